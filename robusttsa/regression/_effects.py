"""Fixed effects of one or more factors, fitted by weighted least squares without dummies."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from robusttsa._typing import Array, BoolArray, IntArray

#: The share of a column's length that is left of its effects after an exact fit.
EXACT = 1e-11
_MOST_STEPS = 10_000


def _totals(codes: IntArray, values: Array) -> Array:
    return np.asarray(np.bincount(codes, values), float)


def _over(totals: Array, sizes: Array) -> Array:
    """Zero for a level that has no weight."""
    return np.asarray(
        np.divide(totals, sizes, out=np.zeros_like(totals), where=sizes > 0)
    )


@dataclass(frozen=True)
class Factors:
    """A row of level numbers for each factor, the one with the most levels first."""

    codes: IntArray

    @cached_property
    def counts(self) -> list[int]:
        return (self.codes.max(axis=1) + 1).tolist()

    def of_rows(self, rows: IntArray) -> "Factors":
        return Factors(np.take(self.codes, rows, axis=1))

    @cached_property
    def rank(self) -> int:
        """The effects that the data determine.

        The first two factors share a level in each connected set of rows (Abowd, Creecy
        and Kramarz 2002). Each further one is taken to share one.
        """
        if len(self.codes) == 1:
            return self.counts[0]
        first, second = self.codes[:2]
        size = sum(self.counts[:2])
        links = np.ones(len(first), bool), (first, self.counts[0] + second)
        shared, _ = connected_components(sparse.coo_array(links, (size, size)), False)
        return int(sum(self.counts) - shared - (len(self.codes) - 2))

    def rank_beside(self, clusters: IntArray) -> int:
        """Those that cost a clustered covariance a degree of freedom.

        A factor whose every level lies within a cluster costs only its mean.
        """
        rank = self.rank
        for codes, count in zip(self.codes, self.counts, strict=True):
            if any(_is_nested(codes, count, way) for way in clusters):
                rank -= count - 1
        return max(rank, 1)

    def holds(self, codes: IntArray) -> bool:
        """Whether one of the factors has these level numbers."""
        return any(np.array_equal(own, codes) for own in self.codes)

    def values(self, effects: Sequence[Array]) -> Array:
        """Each row's sum of effects."""
        total = effects[0][self.codes[0]]
        for own, codes in zip(effects[1:], self.codes[1:], strict=True):
            total += own[codes]
        return np.asarray(total)

    def medians(self, factor: int, values: Array) -> Array:
        """That of its level, for each row."""
        return np.asarray(
            pd.Series(values).groupby(self.codes[factor]).transform("median")
        )


def _is_nested(codes: IntArray, count: int, clusters: IntArray) -> bool:
    one_of_each = np.empty(count, clusters.dtype)
    one_of_each[codes] = clusters
    return bool((one_of_each[codes] == clusters).all())


def repeated_rows(codes: IntArray) -> BoolArray:
    """Mark the rows that are left when those alone in a level are dropped, in turn."""
    kept = np.ones(codes.shape[1], bool)
    while True:
        is_alone = [np.bincount(own, kept)[own] == 1 for own in codes]
        dropped = kept & np.any(is_alone, axis=0)
        if not dropped.any():
            return kept
        kept &= ~dropped


class Projection:
    """Takes the factors' effects out of columns, under some weights.

    The first factor's means are exact. Conjugate gradients find the others' effects, in
    few steps unless the levels are linked by few rows.
    """

    def __init__(self, factors: Factors, weights: Array) -> None:
        self._factors = factors
        self._weights = weights
        self._sizes = [_totals(codes, weights) for codes in factors.codes]

    def _means(self, factor: int, weighted: Array) -> Array:
        return _over(
            _totals(self._factors.codes[factor], weighted), self._sizes[factor]
        )

    def _within(self, values: Array) -> Array:
        """Less the first factor's means."""
        return values - self._means(0, self._weights * values)[self._factors.codes[0]]

    def _other_means(self, resid: Array) -> tuple[Array, float]:
        """The other factors' means end to end, and the squares that they would explain."""
        weighted = self._weights * resid
        means = np.concatenate(
            [self._means(f, weighted) for f in range(1, len(self._sizes))]
        )
        return means, float(means**2 @ np.concatenate(self._sizes[1:]))

    def _other_values(self, effects: Array) -> Array:
        parts = np.split(effects, np.cumsum(self._factors.counts[1:-1]))
        return Factors(self._factors.codes[1:]).values(parts)

    def _solve(
        self, values: Array, tolerance: float, steps: int
    ) -> tuple[Array, Array]:
        resid = self._within(values)
        effects = np.zeros(sum(self._factors.counts[1:]))
        if not len(effects):
            return resid, effects
        enough = tolerance**2 * ((self._weights * resid) @ resid)
        direction, left = self._other_means(resid)
        for step in range(steps):
            if left <= enough:
                break
            change = self._within(self._other_values(direction))
            curvature = (self._weights * change) @ change
            if not curvature > 0:
                break
            resid -= left / curvature * change
            effects += left / curvature * direction
            if step < steps - 1:
                before = left
                means, left = self._other_means(resid)
                direction = means + left / before * direction
        return resid, effects

    def residuals(
        self, values: Array, tolerance: float = EXACT, steps: int = _MOST_STEPS
    ) -> Array:
        """Until the effects that are left are that share of the column's length."""
        return self._solve(values, tolerance, steps)[0]

    def effects(self, values: Array) -> list[Array]:
        """Each factor's; the first holds the level, and the others' average zero."""
        _, others = self._solve(values, EXACT, _MOST_STEPS)
        parts = (
            np.split(others, np.cumsum(self._factors.counts[1:-1]))
            if len(others)
            else []
        )
        parts = [part - part.mean() for part in parts]
        rest = values - self._other_values(np.concatenate(parts)) if parts else values
        return [self._means(0, self._weights * rest), *parts]

    def leverage(self) -> Array:
        """The effects' share in each row's fitted value.

        That is exact for one factor, and for several that are balanced.
        """
        shares = [
            _over(self._weights, sizes[codes])
            for codes, sizes in zip(self._factors.codes, self._sizes, strict=True)
        ]
        shared = (len(shares) - 1) * self._weights / self._weights.sum()
        return np.asarray(np.sum(shares, axis=0) - shared).clip(0, 1)
