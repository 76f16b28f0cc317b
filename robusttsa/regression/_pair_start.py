"""A start for a regression with fixed effects, from differences within an entity.

The difference of two rows of one entity has no fixed effect, so an ordinary MM regression
of such differences gives the slopes and the scale (Aquaro and Cizek 2013). An outlier
spoils two differences, which halves the breakdown point.
"""

import math
from typing import NamedTuple

import numpy as np

from robusttsa._typing import Array, IntArray
from robusttsa.data._design import standardise
from robusttsa.regression._effects import Factors
from robusttsa.regression._estimator import Estimator

_MOST_PAIRS = 10_000
# A regressor that seldom changes gets so many more pairs in which it does.
_PAIRS_PER_RARE_COLUMN = 100
# Further factors are dummies in that regression, as far as they have so many levels in all.
_MOST_DUMMIES = 40
_SUBSETS = 200
_POLISH_ROUNDS = 3


class Start(NamedTuple):
    """The slopes and the scale in the data's units, and each row's sum of effects."""

    slopes: Array
    scale: float
    effects: Array


def _partners(entities: IntArray, rng: np.random.Generator) -> IntArray:
    """For rows that are sorted by entity, another row of each one's entity."""
    sizes = np.bincount(entities)
    starts = np.cumsum(sizes) - sizes
    rows = np.arange(len(entities))
    size, start = sizes[entities], starts[entities]
    return np.asarray(start + (rows - start + rng.integers(1, size)) % size)


def _sampled_rows(x: Array, partners: IntArray, rng: np.random.Generator) -> IntArray:
    if len(partners) <= _MOST_PAIRS:
        return np.arange(len(partners))
    rows = rng.choice(len(partners), _MOST_PAIRS, replace=False)
    more = []
    for column in x:
        if (
            np.count_nonzero(column[rows] != column[partners[rows]])
            < _PAIRS_PER_RARE_COLUMN
        ):
            changes = np.flatnonzero(column != column[partners])
            more.append(rng.permutation(changes)[:_PAIRS_PER_RARE_COLUMN])
    return np.unique(np.concatenate([rows, *more]))


def _dummy_changes(factors: Factors, rows: IntArray, partners: IntArray) -> Array:
    """A basis of the differences of the further factors' dummies, the smallest first."""
    columns: list[Array] = []
    for codes, count in reversed(
        list(zip(factors.codes, factors.counts, strict=True))[1:]
    ):
        if len(columns) + count > _MOST_DUMMIES:
            break
        levels = np.arange(1, count)[:, None]
        columns += list(1.0 * (codes[rows] == levels) - (codes[partners] == levels))
    if not columns:
        return np.empty((len(rows), 0))
    left, lengths, _ = np.linalg.svd(np.transpose(columns), full_matrices=False)
    return np.asarray(left[:, lengths > 1e-6] * math.sqrt(len(rows)))


def _median_effects(factors: Factors, resid: Array) -> Array:
    """Tukey's median polish."""
    rest = resid.copy()
    for _ in range(_POLISH_ROUNDS if len(factors.codes) > 1 else 1):
        for factor in reversed(range(len(factors.codes))):
            rest -= factors.medians(factor, rest)[factors.codes[factor]]
    return resid - rest


def pair_start(
    estimator: Estimator,
    y: Array,
    x: Array,
    names: list[str],
    factors: Factors,
    precisions: Array,
    rng: np.random.Generator,
) -> Start:
    """For rows that are sorted by the first factor; `x` has a row for each regressor."""
    partners = _partners(factors.codes[0], rng)
    rows = _sampled_rows(x, partners, rng)
    partners = partners[rows]
    deviations = np.sqrt(1 / precisions[rows] + 1 / precisions[partners])
    dummies = _dummy_changes(factors, rows, partners)
    columns = np.column_stack([(x[:, rows] - x[:, partners]).T, dummies])
    labels = [*names, *["an absorbed effect"] * dummies.shape[1]]
    design = standardise(
        (y[rows] - y[partners]) / deviations, columns / deviations[:, None], labels
    )
    solution = estimator.solve(design, np.ones(len(rows)), rng, subsets=_SUBSETS)
    slopes = design.to_params(solution.theta)[: len(x)]
    effects = _median_effects(factors, y - slopes @ x)
    return Start(slopes, solution.scale * design.y_scale, effects)
