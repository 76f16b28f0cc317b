"""The variances of a series' wavelet coefficients, level by level.

See section 2 of Guerrier and Molinari, and chapter 8 of Percival and Walden (2000).
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple, TypeVar

import numpy as np

from robusttsa._typing import Array, BoolArray, IntArray
from robusttsa.wavelets._cleaning import Cleaned
from robusttsa.wavelets._filters import HAAR, filter_width
from robusttsa.wavelets._layout import Layout
from robusttsa.wavelets._outages import Bridges
from robusttsa.wavelets._psi import Psi
from robusttsa.wavelets._pyramid import (
    Level,
    for_each_level,
    haar_mean_squares,
    pyramid,
)
from robusttsa.wavelets._rough import median_variance

T = TypeVar("T")

_START_ROWS = 2048
_SAMPLES_PER_WIDTH = 4  # so that a kurtosis meets every rare event
_MOST_SAMPLES = 2**18
# The equation's slope in the sample replaces that at the normal model only if this many
# coefficients do not overlap, and if it is at least this share of it. Else it is too noisy.
_STABLE_COEFFICIENTS = 32
_STABLE_SLOPE = 0.25
_MOST_FILLED = 0.8  # keeps covariances finite when nearly every row is a draw


class _Estimates(NamedTuple):
    variance: Array
    slopes: Array
    mean_squares: Array


def _estimate_level(
    psi: Psi, runs: list[IntArray], j: int, level: Level
) -> tuple[float, float, float]:
    """The root of the M-estimator's equation, its slope there, and the mean square."""
    if not len(runs[j]):
        return math.nan, 1.0, math.nan
    kernel = level.kernel(runs[j], psi)
    if not psi.is_robust:
        mean_square = kernel.mean_square()
        return mean_square, 1.0, mean_square
    variance, slope = kernel.solve(median_variance(kernel.sample(_START_ROWS)))
    is_long = _count(runs[j]) >= _STABLE_COEFFICIENTS * level.width
    if not (is_long and slope > _STABLE_SLOPE * psi.slope):
        slope = psi.slope
    return variance, slope, kernel.mean_square()


def _estimate(series: Array, order: int, psi: Psi, runs: list[IntArray]) -> _Estimates:
    levels = len(runs)
    is_unbroken = _count(runs[0]) == len(series) - 1
    if order == HAAR and is_unbroken and not psi.is_robust:
        mean_squares = haar_mean_squares(series, levels)
        return _Estimates(mean_squares, np.ones(levels), mean_squares)
    by_level = for_each_level(
        partial(_estimate_level, psi, runs), series, order, levels
    )
    return _Estimates(*np.transpose(by_level).copy())


def _count(runs: IntArray) -> int:
    return int((runs[:, 1] - runs[:, 0]).sum())


def _runs_within(segments: IntArray, bridges: Bridges, width: int) -> IntArray:
    """The (start, stop) of the bridged series' coefficients that lie inside one segment."""
    ends = bridges.places(segments - np.array([0, 1], np.intp))
    runs = ends - [0, width - 2]
    return np.ascontiguousarray(runs[runs[:, 1] > runs[:, 0]])


def _runs_by_level(
    layout: Layout, shifts: IntArray, bridges: Bridges, widths: list[int], needed: int
) -> list[IntArray]:
    """The first `needed` levels span shifts if they would else be empty."""
    if not (len(shifts) or len(layout.outages)):
        whole = np.array([[[0, layout.length - x + 1]] for x in widths], np.intp)
        return list(whole)
    runs = []
    for j, width in enumerate(widths):
        run = _runs_within(layout.segments(shifts, width), bridges, width)
        if len(shifts) and j < needed and _count(run) < width:
            run = _runs_within(layout.segments(width=width), bridges, width)
        runs.append(run)
    return runs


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
        runs = _runs_by_level(layout, cleaned.shifts, bridges, widths, needed)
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

    def _for_each_level(self, task: Callable[[int, Level], T], count: int) -> list[T]:
        return for_each_level(task, self.bridges.insert(self.series), self.order, count)

    @cached_property
    def widths(self) -> IntArray:
        return np.asarray(filter_width(self.order, np.arange(1, len(self.runs) + 1)))

    @cached_property
    def counts(self) -> IntArray:
        return self._run_sums(1).astype(np.intp)

    @cached_property
    def typical_runs(self) -> Array:
        """For each level, the mean over its coefficients of the length of their run."""
        return np.asarray(self._run_sums(2) / np.maximum(self.counts, 1))

    def _run_sums(self, power: int) -> Array:
        """For each level, the sum of this power of its runs' lengths."""
        starts, stops = np.concatenate(self.runs).T
        levels = np.arange(len(self.runs))
        owners = np.repeat(levels, [len(runs) for runs in self.runs])
        powers = (stops - starts).astype(float) ** power
        return np.asarray(np.bincount(owners, powers, len(levels)), float)

    @property
    def independent(self) -> Array:
        """The number of each level's coefficients that do not overlap."""
        return self.counts / self.widths

    @cached_property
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
        sizes = np.minimum(_SAMPLES_PER_WIDTH * self.independent, _MOST_SAMPLES)

        def kurtosis(j: int, level: Level) -> float:
            if not is_wanted[j]:
                return 0.0
            squares = level.kernel(self.runs[j]).sample(int(sizes[j])) ** 2
            if not squares.any():
                return 0.0
            return float(np.mean((squares / squares.mean()) ** 2) - 3)

        return np.array(self._for_each_level(kurtosis, len(self.runs)))

    def _influence(self, j: int, level: Level, block: int) -> Array:
        length = len(self.series)
        # Bridges make the blocks unequal, so then the kernel leaves the summing to NumPy.
        inserted = int(self.bridges.lengths.sum())
        step = 1 if inserted else block
        sums = np.zeros(math.ceil((length + inserted) / step))
        factor = 1 / (self.counts[j] * self.slopes[j])
        centre = level.width // 2
        kernel = level.kernel(self.runs[j], self.psi)
        kernel.add_scores(self.variance[j], factor, centre, step, sums)
        if not inserted:
            return sums
        return np.add.reduceat(sums, self.bridges.places(np.arange(0, length, block)))

    def influences(self, chosen: IntArray) -> Iterator[Array]:
        """For each chosen level in turn, the rows' parts of its relative error."""
        for j, level in enumerate(self.levels(chosen.max(initial=-1) + 1)):
            if j in chosen:
                yield self._influence(j, level, block=1)

    def block_influences(self, chosen: IntArray, block: int) -> list[Array]:
        """The same for all of them at once, summed over blocks of rows."""

        def influence(j: int, level: Level) -> Array:
            return self._influence(j, level, block) if j in chosen else np.empty(0)

        by_level = self._for_each_level(influence, chosen.max(initial=-1) + 1)
        return [by_level[j] for j in chosen]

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
