"""The maximal overlap discrete wavelet transform, a level at a time, and its variances.

See section 2 of Guerrier and Molinari, and chapters 5 and 8 of Percival and Walden (2000).
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from robusttsa import _kernels
from robusttsa._typing import Array, IntArray
from robusttsa.wavelets._cleaning import Cleaned
from robusttsa.wavelets._filters import HAAR, filter_pair, filter_width
from robusttsa.wavelets._layout import Layout
from robusttsa.wavelets._psi import Psi

_MEDIAN_SQUARE = 0.4549364  # of a standard normal variable
_START_ROWS = 2048
# The equation's slope in the sample replaces that at the normal model only if this many
# coefficients do not overlap, and if it is at least this share of it. Else it is too noisy.
_STABLE_COEFFICIENTS = 32
_STABLE_SLOPE = 0.25
_MOST_FILLED = 0.8  # keeps covariances finite when nearly every row is a draw


class Level(NamedTuple):
    """Coefficient t is (later[t] - earlier[t]) / 2, and covers `width` rows from t on.

    The methods take `runs`, the (start, stop) of the coefficients that count.
    """

    earlier: Array
    later: Array
    width: int

    def coefficients(self, rows: slice | IntArray) -> Array:
        return (self.later[rows] - self.earlier[rows]) / 2

    def kernel(self, runs: IntArray, psi: Psi) -> _kernels.WaveletLevel:
        is_huber = psi.norm == "huber"
        return _kernels.WaveletLevel(
            self.earlier, self.later, runs, is_huber, psi.c, psi.consistency
        )

    def _rough_variance(self, runs: IntArray) -> float:
        """From the median of a sample of the squares that are not zero."""
        ends = np.cumsum(runs[:, 1] - runs[:, 0])
        odd_stride = ends[-1] // _START_ROWS | 1
        ranks = np.arange(0, ends[-1], odd_stride)
        skipped = runs[:, 1] - ends
        rows = ranks + skipped[np.searchsorted(ends, ranks, "right")]
        squares = self.coefficients(rows) ** 2
        squares = squares[squares > 0]
        if not len(squares):
            return 1.0
        middle = len(squares) // 2
        return float(np.partition(squares, middle)[middle] / _MEDIAN_SQUARE)

    def variance(self, runs: IntArray, psi: Psi) -> tuple[float, float]:
        """The root of the M-estimator's equation, and the equation's slope there."""
        kernel = self.kernel(runs, psi)
        start = self._rough_variance(runs)
        count = int(np.diff(runs).sum())
        if not psi.is_robust:  # the mean of square / start - 1 gives the root at once
            mean_score = np.zeros(1)
            kernel.add_scores(start, 1 / count, 0, len(self.earlier), mean_score)
            return start * (1 + mean_score[0]), 1.0
        variance, slope = kernel.solve(start)
        is_long = count >= _STABLE_COEFFICIENTS * self.width
        if is_long and slope > _STABLE_SLOPE * psi.slope:
            return variance, slope
        return variance, psi.slope


def pyramid(series: Array, order: int, levels: int) -> Iterator[Level]:
    """Each level in turn; it is valid until the next is asked for."""
    smooth = series.copy()
    smoothing_filter, wavelet_filter = filter_pair(order)
    for level in range(1, levels + 1):
        lag = 2 ** (level - 1)
        width = filter_width(order, level)
        count = len(series) - width + 1
        if order == HAAR:
            yield Level(smooth[:count], smooth[lag:], width)
            _kernels.haar_smooth(smooth, lag)
            smooth = smooth[:count]
        else:
            starts = lag * np.arange(2 * order)[::-1]
            lagged = [smooth[start : start + count] for start in starts]
            smooth = np.asarray(sum(map(np.multiply, smoothing_filter, lagged)))
            detail = np.asarray(sum(map(np.multiply, wavelet_filter, lagged)))
            yield Level(-detail, detail, width)


def _classical_haar_variances(series: Array, levels: int) -> Array:
    """For an unbroken series, the pass that smooths also sums the squares."""
    smooth = series.copy()
    variances = np.empty(levels)
    for j in range(levels):
        lag = 2**j
        count = len(series) - 2 * lag + 1
        variances[j] = _kernels.haar_smooth(smooth[: count + lag], lag) / count
    return variances


def _variances_and_slopes(
    series: Array, order: int, psi: Psi, runs: list[IntArray]
) -> tuple[Array, Array]:
    variance = np.full(len(runs), np.nan)
    slopes = np.ones(len(runs))
    for j, level in enumerate(pyramid(series, order, len(runs))):
        if len(runs[j]):
            variance[j], slopes[j] = level.variance(runs[j], psi)
    return variance, slopes


def _runs_within(segments: IntArray, width: int) -> IntArray:
    """The (start, stop) of the coefficients that lie inside one segment."""
    runs = segments - [0, width - 1]
    return np.ascontiguousarray(runs[runs[:, 1] > runs[:, 0]])


@dataclass
class Scales:
    """The wavelet variances of `series`; NaN where a level has no root or no coefficient.

    `filled` is the share of the rows that hold draws. For each level, `runs` has the
    (start, stop) of the coefficients that count, and `slopes` the slope of its equation.
    """

    series: Array
    order: int
    psi: Psi
    filled: float
    runs: list[IntArray]
    variance: Array
    slopes: Array

    @classmethod
    def of(
        cls,
        cleaned: Cleaned,
        layout: Layout,
        psi: Psi,
        levels: int,
        order: int = HAAR,
        needed: int = 0,
    ) -> "Scales":
        """Estimate. No coefficient spans an outage, nor a shift that was taken out.

        The size of a shift is known only roughly, and what is left of it would swamp the
        coarse scales. The first `needed` levels span shifts if they would else be empty.
        """
        series = cleaned.series
        pieces = layout.segments(cleaned.shifts)
        widths = filter_width(order, np.arange(1, levels + 1)).tolist()
        runs = [_runs_within(pieces, width) for width in widths]
        if len(cleaned.shifts):
            for j, width in enumerate(widths[:needed]):
                if np.diff(runs[j]).sum() < width:
                    runs[j] = _runs_within(layout.segments(), width)

        if not psi.is_robust and order == HAAR and len(pieces) == 1:
            estimates = _classical_haar_variances(series, levels), np.ones(levels)
        else:
            estimates = _variances_and_slopes(series, order, psi, runs)
        filled = (len(cleaned.replaced) + len(layout.gaps)) / layout.length
        return cls(series, order, psi, filled, runs, *estimates)

    def like(self, series: Array) -> "Scales":
        """Those of another series, from the coefficients in the same places."""
        variance, slopes = _variances_and_slopes(
            series, self.order, self.psi, self.runs
        )
        return replace(self, series=series, variance=variance, slopes=slopes)

    @property
    def counts(self) -> IntArray:
        return np.array([np.diff(runs).sum() for runs in self.runs], np.intp)

    @property
    def usable(self) -> IntArray:
        """The levels, from zero, with a positive estimate."""
        return np.flatnonzero(self.variance > 0)

    @property
    def observed_share(self) -> float:
        """The share of the rows that inform; a draw only adds noise."""
        return 1 - min(self.filled, _MOST_FILLED)

    def influences(self, chosen: IntArray, block: int = 1) -> Iterator[Array]:
        """For each chosen level, sums over blocks of rows that add up to its relative error."""
        counts = self.counts
        levels = chosen.max(initial=-1) + 1
        for j, level in enumerate(pyramid(self.series, self.order, levels)):
            if j in chosen:
                sums = np.zeros(math.ceil(len(self.series) / block))
                factor = 1 / (counts[j] * self.slopes[j])
                centre = level.width // 2
                kernel = level.kernel(self.runs[j], self.psi)
                kernel.add_scores(self.variance[j], factor, centre, block, sums)
                yield sums

    def weights(self, levels: int) -> Iterator[Array]:
        """Each level's weights, at the last row of each coefficient; NaN where there is none."""
        for j, level in enumerate(pyramid(self.series, self.order, levels)):
            weights = np.full(len(self.series), np.nan)
            if self.variance[j] > 0:
                by_first_row = weights[level.width - 1 :]
                sd = math.sqrt(self.variance[j])
                for start, stop in self.runs[j]:
                    run = slice(start, stop)
                    by_first_row[run] = self.psi.weight(level.coefficients(run) / sd)
            yield weights
