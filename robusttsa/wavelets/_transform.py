"""The maximal overlap discrete wavelet transform, a level at a time, and its variances."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from robusttsa import _kernels
from robusttsa._typing import Array, IntArray
from robusttsa.wavelets._filters import filter_pair, filter_width
from robusttsa.wavelets._layout import NOTHING, Layout
from robusttsa.wavelets._psi import Psi

_MEDIAN_SQUARE = 0.4549364  # of a standard normal variable
_START_ROWS = 2048


class Level(NamedTuple):
    """Coefficient t is (later[t] - earlier[t]) / 2, and covers `width` rows from t on."""

    earlier: Array
    later: Array
    width: int

    def kernel(self, runs: IntArray, psi: Psi) -> _kernels.WaveletLevel:
        arguments = psi.norm == "huber", psi.c, psi.consistency
        return _kernels.WaveletLevel(self.earlier, self.later, runs, *arguments)

    def rough_variance(self, runs: IntArray) -> float:
        """From the median of a sample of the squares that are not zero."""
        ends = np.cumsum(runs[:, 1] - runs[:, 0])
        ranks = np.arange(0, ends[-1], ends[-1] // _START_ROWS | 1)
        rows = ranks + (runs[:, 1] - ends)[np.searchsorted(ends, ranks, "right")]
        squares = (self.later[rows] - self.earlier[rows]) ** 2 / 4
        squares = squares[squares > 0]
        middle = len(squares) // 2
        return (
            float(np.partition(squares, middle)[middle] / _MEDIAN_SQUARE)
            if len(squares)
            else 1.0
        )


def pyramid(series: Array, order: int, levels: int) -> Iterator[Level]:
    """Each level in turn; it is valid until the next is asked for."""
    smooth = series.copy()
    for level in range(1, levels + 1):
        lag, width = 2 ** (level - 1), filter_width(order, level)
        count = len(series) - width + 1
        if order == 1:
            yield Level(smooth[:count], smooth[lag:], width)
            _kernels.haar_smooth(smooth, lag)
            smooth = smooth[:count]
            continue
        parts = [
            smooth[start : start + count] for start in lag * np.arange(2 * order)[::-1]
        ]
        smooth, detail = (
            np.asarray(sum(map(np.multiply, taps, parts)))
            for taps in filter_pair(order)
        )
        yield Level(-detail, detail, width)


def runs_within(segments: IntArray, width: int) -> IntArray:
    """The (start, stop) of the coefficients that lie inside one segment."""
    runs = segments - [0, width - 1]
    return np.ascontiguousarray(runs[runs[:, 1] > runs[:, 0]])


def most_levels(layout: Layout, order: int) -> int:
    """The coarsest level that has a coefficient."""
    return int(math.log2((np.diff(layout.segments()).max() - 1) / (2 * order - 1) + 1))


@dataclass
class Scales:
    """The wavelet variances of `series`; NaN where a level has no root or no coefficient.

    `filled` is the share of the rows that hold draws.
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
        series: Array,
        layout: Layout,
        psi: Psi,
        levels: int,
        order: int = 1,
        shifts: IntArray = NOTHING,
        replaced: int = 0,
        fewest: int = 0,
    ) -> "Scales":
        """Estimate. No coefficient spans an outage, nor a shift that was taken out.

        The size of a shift is known only roughly, and what is left of it would swamp the
        coarse scales. The first `fewest` levels span shifts if they would else be empty.
        """
        segments, pieces = layout.segments(), layout.segments(shifts)
        widths = filter_width(order, np.arange(1, levels + 1)).tolist()
        runs = [runs_within(pieces, width) for width in widths]
        for j, width in enumerate(widths[:fewest] if len(shifts) else []):
            if np.diff(runs[j]).sum() < width:
                runs[j] = runs_within(segments, width)
        filled = (replaced + len(layout.gaps)) / layout.length
        scales = cls(
            series, order, psi, filled, runs, np.full(levels, np.nan), np.ones(levels)
        )
        if psi.c == math.inf and order == 1 and len(pieces) == 1:
            smooth = series.copy()
            for j, ((_, count),) in enumerate(runs):
                scales.variance[j] = (
                    _kernels.haar_smooth(smooth[: count + 2**j], 2**j) / count
                )
            return scales
        for j, level in enumerate(pyramid(series, order, levels)):
            if len(runs[j]):
                scales.variance[j], scales.slopes[j] = scales._solve(level, runs[j])
        return scales

    def _solve(self, level: Level, runs: IntArray) -> tuple[float, float]:
        kernel, start = level.kernel(runs, self.psi), level.rough_variance(runs)
        count = int(np.diff(runs).sum())
        if self.psi.c == math.inf:
            kernel.add_scores(
                start, 1 / count, 0, len(self.series), mean := np.zeros(1)
            )
            return start * (1 + mean[0]), 1.0
        variance, slope = kernel.solve(start)
        # With few independent coefficients the sample's own slope is too noisy.
        is_stable = count >= 32 * level.width and slope > 0.25 * self.psi.slope
        return variance, slope if is_stable else self.psi.slope

    @property
    def counts(self) -> IntArray:
        return np.array([np.diff(runs).sum() for runs in self.runs], np.intp)

    @property
    def usable(self) -> IntArray:
        """The levels, from zero, with a positive estimate."""
        return np.flatnonzero(self.variance > 0)

    def influences(self, chosen: IntArray, block: int = 1) -> Iterator[Array]:
        """For each chosen level, sums over blocks of rows that add up to its relative error."""
        levels, counts = (
            pyramid(self.series, self.order, chosen.max(initial=-1) + 1),
            self.counts,
        )
        for j, level in enumerate(levels):
            if j in chosen:
                sums, weight = (
                    np.zeros(-(-len(self.series) // block)),
                    1 / (counts[j] * self.slopes[j]),
                )
                kernel = level.kernel(self.runs[j], self.psi)
                kernel.add_scores(
                    self.variance[j], weight, level.width // 2, block, sums
                )
                yield sums

    def weights(self, levels: int) -> Iterator[Array]:
        """Each level's weights, at the last row of each coefficient; NaN where there is none."""
        for j, level in enumerate(pyramid(self.series, self.order, levels)):
            weights = np.full(len(self.series), np.nan)
            for start, stop in self.runs[j] if self.variance[j] > 0 else ():
                r = (level.later[start:stop] - level.earlier[start:stop]) / (
                    2 * self.variance[j] ** 0.5
                )
                weights[start + level.width - 1 : stop + level.width - 1] = (
                    self.psi.weight(r)
                )
            yield weights
