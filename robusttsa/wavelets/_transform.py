"""The maximal overlap discrete wavelet transform, a level at a time, and its variances.

See section 2 of Guerrier and Molinari, and chapters 5 and 8 of Percival and Walden (2000).
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from robusttsa import _kernels
from robusttsa._typing import Array, BoolArray, IntArray
from robusttsa.wavelets._cleaning import Cleaned
from robusttsa.wavelets._filters import HAAR, filter_pair, filter_width
from robusttsa.wavelets._layout import Layout
from robusttsa.wavelets._outages import Bridges
from robusttsa.wavelets._psi import CLASSICAL, Psi
from robusttsa.wavelets._rough import median_variance

_START_ROWS = 2048
_SAMPLES_PER_WIDTH = 4  # so that a kurtosis meets every rare event
_MOST_SAMPLES = 2**18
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

    def sample(self, runs: IntArray, size: int) -> Array:
        """About so many coefficients, evenly spaced."""
        ends = np.cumsum(runs[:, 1] - runs[:, 0])
        odd_stride = ends[-1] // size | 1
        ranks = np.arange(0, ends[-1], odd_stride)
        skipped = runs[:, 1] - ends
        return self.coefficients(ranks + skipped[np.searchsorted(ends, ranks, "right")])

    def variance(self, runs: IntArray, psi: Psi) -> tuple[float, float]:
        """The root of the M-estimator's equation, and the equation's slope there."""
        kernel = self.kernel(runs, psi)
        start = median_variance(self.sample(runs, _START_ROWS))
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


class _Estimates(NamedTuple):
    variance: Array
    slopes: Array
    mean_squares: Array


def _estimate(series: Array, order: int, psi: Psi, runs: list[IntArray]) -> _Estimates:
    levels = len(runs)
    variance, mean_squares = np.full((2, levels), np.nan)
    slopes = np.ones(levels)
    is_plain = order == HAAR and np.diff(runs[0]).sum() == len(series) - 1
    if is_plain:
        mean_squares = _classical_haar_variances(series, levels)
    if psi.is_robust or not is_plain:
        for j, level in enumerate(pyramid(series, order, levels)):
            if len(runs[j]) and psi.is_robust:
                variance[j], slopes[j] = level.variance(runs[j], psi)
            if len(runs[j]) and not is_plain:
                mean_squares[j], _ = level.variance(runs[j], CLASSICAL)
    return _Estimates(variance if psi.is_robust else mean_squares, slopes, mean_squares)


def _runs_within(segments: IntArray, bridges: Bridges, width: int) -> IntArray:
    """The (start, stop) of the bridged series' coefficients that lie inside one segment."""
    ends = bridges.places(segments - np.array([0, 1], np.intp))
    runs = ends - [0, width - 2]
    return np.ascontiguousarray(runs[runs[:, 1] > runs[:, 0]])


@dataclass
class Scales:
    """The wavelet variances of `series`; NaN where a level has no root or no coefficient.

    Attributes
    ----------
    filled : float
        The share of the rows that hold draws.
    bridges : Bridges
        What stands in the outages that some level spans.
    runs : list of ndarray
        For each level, the (start, stop) of the bridged series' coefficients that count.
    slopes : ndarray
        That of each level's equation.
    mean_squares : ndarray
        The classical variances of the same coefficients.
    fitted : range
        The levels, from zero, to which a model is fitted.
    shared_errors : ndarray
        One further error of all levels, relative to each: from hops, or a clock's gaps.
    """

    series: Array
    order: int
    psi: Psi
    filled: float
    bridges: Bridges
    runs: list[IntArray]
    variance: Array
    slopes: Array
    mean_squares: Array
    fitted: range
    shared_errors: Array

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
        """Estimate. No coefficient spans a shift that was taken out, nor a long outage.

        The size of a shift is known only roughly, and what is left of it would swamp the
        coarse scales. The first `needed` levels span shifts if they would else be empty.
        """
        series = cleaned.series
        widths = filter_width(order, np.arange(1, levels + 1)).tolist()
        bridges = Bridges.of(series, layout, widths[-1])
        shifts = cleaned.shifts
        runs = []
        for j, width in enumerate(widths):
            run = _runs_within(layout.segments(shifts, width), bridges, width)
            if len(shifts) and j < needed and np.diff(run).sum() < width:
                run = _runs_within(layout.segments(width=width), bridges, width)
            runs.append(run)

        estimates = _estimate(bridges.insert(series), order, psi, runs)
        filled = (len(cleaned.replaced) + len(layout.gaps)) / layout.length
        fitted = range(levels)
        sizes = np.where(estimates.variance > 0, estimates.variance, np.inf)
        shared_errors = cleaned.hidden / (2.0 ** np.arange(1, levels + 1) * sizes)
        return cls(
            series, order, psi, filled, bridges, runs, *estimates, fitted, shared_errors
        )

    def like(self, series: Array) -> "Scales":
        """Those of another series, from the coefficients in the same places."""
        bridges = self.bridges.like(series)
        estimates = _estimate(bridges.insert(series), self.order, self.psi, self.runs)
        return replace(self, series=series, bridges=bridges, **estimates._asdict())

    def levels(self, count: int) -> Iterator[Level]:
        """The first so many, of the bridged series."""
        return pyramid(self.bridges.insert(self.series), self.order, count)

    @property
    def widths(self) -> IntArray:
        return np.asarray(filter_width(self.order, np.arange(1, len(self.runs) + 1)))

    @cached_property
    def counts(self) -> IntArray:
        return np.array([np.diff(runs).sum() for runs in self.runs], np.intp)

    @property
    def independent(self) -> Array:
        """The number of each level's coefficients that do not overlap."""
        return self.counts / self.widths

    @property
    def usable(self) -> IntArray:
        """The fitted levels, from zero, with a positive estimate."""
        fitted = np.array(self.fitted, np.intp)
        return np.asarray(fitted[self.variance[fitted] > 0])

    @property
    def observed_share(self) -> float:
        """The share of the rows that inform; a draw only adds noise."""
        return 1 - min(self.filled, _MOST_FILLED)

    def kurtoses(self, is_wanted: BoolArray) -> Array:
        """The excess kurtosis of each wanted level's coefficients; zero for the others."""
        kurtoses = np.zeros(len(self.runs))
        sizes = _SAMPLES_PER_WIDTH * self.independent
        for j, level in enumerate(self.levels(len(self.runs))):
            if is_wanted[j]:
                squares = (
                    level.sample(self.runs[j], int(min(sizes[j], _MOST_SAMPLES))) ** 2
                )
                if squares.any():
                    kurtoses[j] = np.mean((squares / squares.mean()) ** 2) - 3
        return kurtoses

    def influences(self, chosen: IntArray, block: int = 1) -> Iterator[Array]:
        """For each chosen level, sums over blocks of rows that add up to its relative error."""
        counts = self.counts
        length = len(self.series)
        # Bridges make the blocks unequal, so then the kernel leaves the summing to NumPy.
        inserted = int(self.bridges.lengths.sum())
        step = 1 if inserted else block
        for j, level in enumerate(self.levels(chosen.max(initial=-1) + 1)):
            if j in chosen:
                sums = np.zeros(math.ceil((length + inserted) / step))
                factor = 1 / (counts[j] * self.slopes[j])
                centre = level.width // 2
                kernel = level.kernel(self.runs[j], self.psi)
                kernel.add_scores(self.variance[j], factor, centre, step, sums)
                if inserted:
                    starts = self.bridges.places(np.arange(0, length, block))
                    sums = np.add.reduceat(sums, starts)
                yield sums

    def weights(self, levels: int) -> Iterator[Array]:
        """Each level's weights, at the last row of each coefficient; NaN where there is none."""
        for j, level in enumerate(self.levels(levels)):
            weights = np.full(len(level.earlier) + level.width - 1, np.nan)
            if self.variance[j] > 0:
                by_first_row = weights[level.width - 1 :]
                sd = math.sqrt(self.variance[j])
                for start, stop in self.runs[j]:
                    run = slice(start, stop)
                    by_first_row[run] = self.psi.weight(level.coefficients(run) / sd)
            yield self.bridges.remove(weights)
