"""Finding outliers and level shifts, and replacing them before the transform.

The series' differences are taken to follow an autoregression, which is fitted where
nothing is amiss. Outliers and shifts are then chosen as regressors in that model. Each
outlier, like each row of a short gap, is replaced by a draw given its neighbours: their
expectation would leave too little variance.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import linalg, special

from robusttsa import _kernels
from robusttsa._typing import Array, IntArray
from robusttsa.numerics._scatter import centre_and_spread
from robusttsa.wavelets._layout import NOTHING, Layout

_FALSE_DISCOVERIES = 0.02  # the share of replaced rows that may be clean
_FALSE_SHIFT = 0.002  # the chance of one in a clean series
_LONGEST_PATCH = 32
_MOST_ROWS = 20_000
_MOST_LAGS = 16
_FAR = 1e6


class Autoregression(NamedTuple):
    """Row i of `whitener` standardises a difference given i earlier ones."""

    drift: float
    whitener: Array
    df: int

    def on(self, y: Array) -> _kernels.Disturbances:
        return _kernels.Disturbances(y, self.drift, self.whitener)


def _differences(y: Array, spoilt: IntArray, lags: int) -> Array:
    """A sample of rows of consecutive differences, latest first, that none spoilt enters."""
    ends = np.arange(lags, len(y) - 1, max((len(y) - lags) // _MOST_ROWS, 1) | 1)
    ends = ends[
        np.searchsorted(spoilt, ends - lags) == np.searchsorted(spoilt, ends, "right")
    ]
    values = y[ends[:, None] + 1 - np.arange(lags + 2)]
    return np.asarray(values[:, :-1] - values[:, 1:])


def _autoregression(
    y: Array, spoilt: IntArray, low: float, high: float
) -> Autoregression:
    """Least squares on the rows whose differences all lie from `low` to `high`."""
    lags = min(int(len(y) ** (1 / 3)), _MOST_LAGS)
    while True:
        rows = _differences(y, spoilt, lags)
        rows = rows[((rows >= low) & (rows <= high)).all(axis=1)]
        if not lags or len(rows) >= max(8 * lags, min(len(y), _MOST_ROWS) // 8):
            break
        lags = lags * 2 // 3
    if len(rows) < 3 or not np.ptp(rows, axis=0).all():
        raise ValueError(
            "Too few consecutive values vary to screen the series or bridge its gaps. "
            "Supply more data, or average a quantised signal over blocks."
        )
    means, df = rows.mean(axis=0), len(rows) - lags - 1
    cov = (rows - means).T @ (rows - means) / df
    factor = np.linalg.cholesky(
        (cov + 1e-11 * cov[0, 0] * np.eye(lags + 1))[::-1, ::-1]
    )
    inverse, whitener = np.linalg.inv(factor), np.zeros((lags + 1, lags + 1))
    for i in range(lags + 1):
        whitener[i, : i + 1] = inverse[i, i::-1]
    weights = whitener[-1] if whitener[-1].sum() > 0.02 * whitener[-1, 0] else None
    return Autoregression(float(np.average(means, weights=weights)), whitener, df)


def _join_patches(
    features: IntArray, sizes: Array, scores: Array, precision: float
) -> IntArray:
    """Turn each shift that is soon undone, or is near an end, into a run of outliers."""
    is_shift = features % 2 == 1
    shifts = dict(zip((features[is_shift] // 2).tolist(), sizes[is_shift], strict=True))
    found, last, sd = [features[~is_shift]], len(scores) - 2, precision**-0.5
    while shifts:
        size = shifts.pop(row := min(shifts))
        near = np.arange(
            max(row - _LONGEST_PATCH, 0), min(row + _LONGEST_PATCH + 1, last)
        )
        others = scores[near + 1] / precision + [
            shifts.get(t, 0) for t in near.tolist()
        ]
        undone = (np.abs(others) > 3.5 * sd) & (others * size < 0)
        undone &= np.abs(others + size) < max(4 * sd, 0.2 * abs(size))
        if undone.any():
            other = near[np.argmax(np.abs(others) * undone)]
            shifts.pop(other, None)
        elif min(row, last - row) < min(_LONGEST_PATCH // 4, last // 20):
            other = -1 if row < last - row else last
        else:
            found.append(np.array([2 * row + 1]))
            continue
        found.append(2 * np.arange(min(row, other) + 1, max(row, other) + 1))
    return np.concatenate(found)


def _search(y: Array, layout: Layout, model: Autoregression, expected: int) -> IntArray:
    """The features; the outliers' limit is Benjamini and Hochberg's for `expected` of them."""
    shares = np.array([_FALSE_DISCOVERIES * max(expected, 1), _FALSE_SHIFT]) / len(y)
    limits, found = -special.stdtrit(max(model.df, 8), shares / 2), [NOTHING]
    for start, stop in layout.segments():
        if stop - start > 2:
            kernel = model.on(y[start:stop])
            features, sizes = kernel.search(*limits)
            precision = model.whitener[-1] @ model.whitener[-1]
            found.append(
                2 * start + _join_patches(features, sizes, kernel.scores(), precision)
            )
    return np.unique(np.concatenate(found))


def _solve(
    y: Array, layout: Layout, model: Autoregression, features: IntArray
) -> Array:
    """Three rows: the features' sizes, draws of their errors, and their t-ratios."""
    out, width = np.zeros((3, len(features))), 2 * len(model.whitener) + 3
    # Fixed draws make the result a function of the data; their sign follows the data's.
    draws = np.random.default_rng(0).standard_normal(len(features)) * np.sign(
        model.drift or 1
    )
    for start, stop in layout.segments():
        part = slice(*np.searchsorted(features, [2 * start, 2 * stop]))
        if part.start < part.stop:
            banded, scores = model.on(y[start:stop]).normal_equations(
                features[part] - 2 * start, width
            )
            lengths = np.sqrt(banded[0])
            banded[0] += 1e-11 * model.whitener[-1, 0] ** 2
            factor = linalg.cholesky_banded(banded, lower=True)
            out[0, part] = linalg.cho_solve_banded((factor, True), scores)
            out[1, part] = linalg.lapack.dtbtrs(factor, draws[part, None], "L", "T")[0][
                :, 0
            ]
            out[2, part] = out[0, part] * lengths
    return out


@dataclass
class Screening:
    """`series` lacks the `shifts`, and has draws in the gaps and the `replaced` rows.

    Each shift is named by its first row. `excess` is a replaced value minus its
    expectation, and `ratios` the same in standard deviations.
    """

    series: Array
    layout: Layout
    model: Autoregression
    replaced: IntArray
    excess: Array
    ratios: Array
    shifts: IntArray
    shift_sizes: Array

    def steps(self) -> Array:
        """The shifts as a series, which is zero on their longest stretch."""
        lengths = np.diff(self.shifts, prepend=0, append=len(self.series))
        levels = np.r_[0, np.cumsum(self.shift_sizes)]
        return np.repeat(levels - levels[np.argmax(lengths)], lengths)

    def surprises(self) -> tuple[Array, Array]:
        """Each value minus its expectation given all others, and that in standard deviations."""
        excess, ratios = np.zeros((2, len(self.series)))
        for start, stop in self.layout.segments():
            if stop - start > 1:
                kernel = self.model.on(self.series[start:stop])
                (precision,), scores = kernel.normal_equations(
                    2 * np.arange(stop - start), 1
                )
                excess[start:stop], ratios[start:stop] = (
                    scores / precision,
                    scores / precision**0.5,
                )
        excess[self.replaced], ratios[self.replaced] = self.excess, self.ratios
        return excess, ratios


def _spoilt(layout: Layout, features: IntArray) -> IntArray:
    """The differences that gaps, outages or features enter."""
    rows = np.r_[layout.gaps, features[features % 2 == 0] // 2]
    return np.unique(np.r_[rows - 1, rows, features // 2, layout.outages - 1])


def _cleaned(
    y: Array, layout: Layout, model: Autoregression, features: IntArray
) -> Screening:
    features = np.union1d(features, 2 * layout.gaps)
    sizes, errors, ratios = _solve(y, layout, model, features)
    rows, is_shift = features // 2, features % 2 == 1
    real = ~is_shift & ~np.isin(rows, layout.gaps)
    y[rows[~is_shift]] -= (sizes + errors)[~is_shift]
    screening = Screening(
        y,
        layout,
        model,
        rows[real],
        sizes[real],
        ratios[real],
        rows[is_shift] + 1,
        sizes[is_shift],
    )
    if is_shift.any():
        y -= screening.steps()
    return screening


def bridge(y: Array, layout: Layout) -> Array:
    """Fill the short gaps, trusting every value."""
    if not len(layout.gaps):
        return y
    model = _autoregression(y, _spoilt(layout, NOTHING), -np.inf, np.inf)
    return _cleaned(y.copy(), layout, model, NOTHING).series


def screen(y: Array, layout: Layout, no_shift: IntArray = NOTHING) -> Screening:
    """Screen y, which this overwrites; no shift is taken within three rows of `no_shift`."""
    spoilt = _spoilt(layout, NOTHING)
    sample = _differences(y, spoilt, 0)
    (centre,), (spread,) = centre_and_spread(
        sample if len(sample) else np.zeros((1, 1))
    )
    # Nearer than this, sums keep their precision; any value further out is replaced.
    (middle,), (reach,) = centre_and_spread(y[:: len(y) // _MOST_ROWS + 1, None])
    np.clip(
        y, middle - _FAR * max(reach, spread), middle + _FAR * max(reach, spread), out=y
    )
    reach, distances = 6 * spread, np.abs(sample - centre)  # four standard deviations
    if np.sum(distances > reach) > 0.47 * len(sample):  # a signal that alternates
        reach = 6 * np.quantile(distances, 0.7)
    expected = int(np.sum(distances > reach) / max(len(sample), 1) * len(y) / 2)
    model = _autoregression(y, spoilt, centre - reach, centre + reach)
    if len(layout.gaps):
        y[layout.gaps] -= _solve(y, layout, model, 2 * layout.gaps)[0]
    features = _search(y, layout, model, expected)
    for _ in range(3):
        if not (expected := len(np.setdiff1d(features, 2 * layout.gaps))):
            break
        model = _autoregression(
            y, _spoilt(layout, features), centre - 2 * reach, centre + 2 * reach
        )
        features = _search(y, layout, model, expected)
        if len(np.setdiff1d(features, 2 * layout.gaps)) < 1.2 * expected:
            break
    vetoed = 2 * (no_shift[:, None] + np.arange(-4, 3)) + 1
    return _cleaned(y, layout, model, np.setdiff1d(features, vetoed))
