"""Regressors in the mean, by generalised least squares on the cleaned series.

The cosine transform nearly diagonalises the covariance of any of these processes, and
that of a random walk plus noise exactly. Regressors come as the rows of `x`.
"""

from typing import NamedTuple

import numpy as np
from scipy import fft, linalg

from robusttsa._typing import Array, BoolArray, IntArray
from robusttsa.data._design import standardise
from robusttsa.inference._hac import cosine_sum
from robusttsa.regression._estimator import Estimator, refuse_exact_fit
from robusttsa.wavelets._cleaning import Cleaned
from robusttsa.wavelets._fine_scales import block_and_terms
from robusttsa.wavelets._layout import NOTHING, Layout
from robusttsa.wavelets._spectrum import Spectrum

# A start needs no precision, so it takes a sample of the rows and a short search.
_START_ROWS = 4000
_START_SUBSETS = 50
_START_EFFICIENCY = 0.85
# Regressors are standardised, so these sizes are in units of their spread.
_HIGH_LEVERAGE = 10
_LARGEST_CHANGE = 1e3  # one wild value must not decide which directions vary
_ROUNDING = 1e-9
_RARE = 0.05  # a regressor that changes in a smaller share of the rows is a dummy
# The mean of a piece stands for the frequencies near zero, where a random walk's spectrum
# is infinite. It gets this fraction of the first cosine's frequency.
_MEAN_FREQUENCY = 0.3


def cosine_frequencies(length: int) -> Array:
    """Those of the terms of the cosine transform, in cycles per row."""
    return np.r_[_MEAN_FREQUENCY, np.arange(1, length)] / (2 * length)


def _varying_directions(x: Array) -> Array:
    """As columns, scaled picks of the regressors that do more than move the level.

    They are not mixed, so a dummy stays one.
    """
    changes = np.clip(np.diff(x), -_LARGEST_CHANGE, _LARGEST_CHANGE)
    gram = changes @ changes.T
    norms = np.sqrt(np.where(np.diag(gram) > 0, np.diag(gram), 1))
    triangle, order = linalg.qr(gram / np.outer(norms, norms), mode="r", pivoting=True)
    above_rounding = np.abs(np.diag(triangle)) > 1e-11
    return np.asarray(np.diag(1 / norms)[:, np.sort(order[above_rounding])])


def _dummy_changes(x: Array) -> IntArray:
    """The rows at which a regressor changes that is otherwise constant."""
    changes = np.abs(np.diff(x)) > _ROUNDING
    is_dummy = changes.mean(axis=1) < _RARE
    return np.flatnonzero(changes[is_dummy].any(axis=0)) + 1


def intervention_dates(x: Array) -> IntArray:
    """The rows at which a pulse occurs, or a step begins or ends.

    The effect of such a dummy cannot be told from a disturbance at the same date. That of
    a dummy that recurs can, from its other dates.
    """
    dates = [NOTHING]
    for regressor in x:
        changes = np.flatnonzero(np.abs(np.diff(regressor)) > _ROUNDING) + 1
        if len(changes) > 2:
            continue
        edges = np.r_[0, changes, len(regressor)]
        pulses = edges[:-1][np.diff(edges) == 1]
        dates.append(pulses if len(pulses) else changes)
    return np.unique(np.concatenate(dates))


def beyond_constant(x: Array, integrated: bool) -> BoolArray:
    """Mark the regressors that an autoregression's constant does not stand for."""
    return np.asarray(np.ptp(np.diff(x, int(integrated)), axis=1) > _ROUNDING)


def _mm_regression(
    x: Array, y: Array, name: str, rng: np.random.Generator
) -> tuple[Array, float]:
    """The coefficients and the residual scale."""
    design = standardise(y, x.T, [f"{name} {j}" for j in range(len(x))])
    estimator = Estimator.calibrate(
        "MM", "biweight", 0.5, _START_EFFICIENCY, None, True
    )
    solution = estimator.solve(design, np.ones(len(y)), rng, subsets=_START_SUBSETS)
    # Under a huge spread of y, rounding alone would pass for a residual scale.
    return design.to_params(solution.theta), solution.scale * min(design.y_scale, 1e6)


def start_from_differences(
    x: Array, y: Array, robust: bool, rng: np.random.Generator
) -> Array:
    """A regression of the differences, which needs no model of the errors."""
    basis = _varying_directions(x)
    if not basis.size:
        return np.zeros(len(x))
    odd_stride = len(y) // _START_ROWS | 1
    rows = np.union1d(np.arange(1, len(y), odd_stride), _dummy_changes(x)[:_START_ROWS])
    dx = basis.T @ (x[:, rows] - x[:, rows - 1])
    dy = y[rows] - y[rows - 1]
    if not robust:
        return np.asarray(basis @ np.linalg.lstsq(dx.T, dy, rcond=None)[0])
    coefficients, _ = _mm_regression(dx, dy, "change", rng)
    _, scale = _mm_regression(x[:, rows], y[rows], "regressor", rng)
    refuse_exact_fit(scale)
    return np.asarray(basis @ coefficients)


class CosineRegression(NamedTuple):
    """Regressors and residuals after the cosine transform of each piece of the series.

    The `pieces` lie between outages and shifts. `kept` marks the terms that count.
    """

    x: Array
    resid: Array
    frequencies: Array
    kept: BoolArray
    pieces: IntArray

    @classmethod
    def of(
        cls, x: Array, resid: Cleaned, layout: Layout, has_level: bool
    ) -> "CosineRegression":
        rows = np.vstack([layout.spread(x), resid.series])
        # The draw that replaces a bad leverage point must not keep its leverage.
        at_draws = rows[:-1, resid.replaced]
        rows[:-1, resid.replaced] = np.where(
            np.abs(at_draws) > _HIGH_LEVERAGE, 0, at_draws
        )

        pieces = layout.segments(resid.shifts)
        frequencies = np.empty(layout.length)
        for start, stop in pieces:
            rows[:, start:stop] = fft.dct(rows[:, start:stop], norm="ortho")
            frequencies[start:stop] = cosine_frequencies(stop - start)

        # A piece's mean counts only if it shares the level. Among shifts, the longest
        # piece defines the level.
        means = pieces[:, 0]
        kept = np.ones(layout.length, bool)
        kept[means] = has_level and not len(resid.shifts)
        kept[means[np.argmax(np.diff(pieces))]] = has_level
        return cls(rows[:-1], rows[-1], frequencies, kept, pieces)

    def _whitened(self, spectrum: Spectrum) -> tuple[Array, Array, Array]:
        """The weighted regressors and residuals, and the coefficients' covariance."""
        weights = self.kept / np.sqrt(spectrum(self.frequencies))
        x = self.x * weights
        gram = x @ x.T
        norms = np.sqrt(np.diag(gram))
        # If the process has no level, only rounding is left of the constant.
        vanished = np.abs(self.x * self.kept).max(axis=1) < 1e-7
        norms[vanished] = np.inf
        sizes = np.outer(norms, norms)
        cov = np.linalg.pinv(gram / sizes, rcond=1e-13, hermitian=True) / sizes
        return x, self.resid * weights, cov

    def update(self, spectrum: Spectrum) -> tuple[Array, Array]:
        """The change of the coefficients, which is taken out of `resid`, and its covariance."""
        x, resid, cov = self._whitened(spectrum)
        change = cov @ (x @ resid)
        self.resid[:] -= change @ self.x
        return change, cov

    def in_time(self, rows: Array) -> Array:
        """Undo the transform."""
        pieces = (fft.idct(rows[..., a:b], norm="ortho") for a, b in self.pieces)
        return np.concatenate(list(pieces), axis=-1)

    def loadings(self, spectrum: Spectrum) -> Array:
        """The derivative of the coefficients in each term of the transformed series."""
        x, _, cov = self._whitened(spectrum)
        return np.asarray(cov @ x / np.sqrt(spectrum(self.frequencies)))

    def influence(self, spectrum: Spectrum) -> Array:
        """Uncorrelated terms, one column per row, that sum to the coefficients' error."""
        x, resid, cov = self._whitened(spectrum)
        return np.asarray(cov @ (self.in_time(x) * self.in_time(resid)))

    def unseen_cov(self, spectrum: Spectrum) -> Array:
        """What the cosine estimator misses, as the residuals lack each fitted direction."""
        x, _, cov = self._whitened(spectrum)
        x = self.in_time(x)
        sds = np.sqrt(np.diag(cov)).clip(1e-150)
        values, vectors = np.linalg.eigh(cov / np.outer(sds, sds))
        directions = (vectors * np.sqrt(values.clip(0))).T * sds @ x
        loadings = cov @ x
        block, terms = block_and_terms(len(self.resid))
        starts = np.arange(0, len(self.resid), block)
        products = (np.add.reduceat(loadings * d, starts, axis=1) for d in directions)
        return np.sum([cosine_sum(rows.T, terms) for rows in products], axis=0)
