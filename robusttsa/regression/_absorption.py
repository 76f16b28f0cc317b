"""Slopes and fixed effects that minimise one robust loss together.

Demeaning would spread each outlier over its entity. Here the effects are weighted means,
with the weights that the residuals give. The scale is design-adaptive, since each effect
takes a large share of its few rows' errors.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from robusttsa._typing import Array, IntArray
from robusttsa.data._design import FAR, Design, standardise
from robusttsa.numerics._norms import Norm
from robusttsa.numerics._scatter import centre_and_spread
from robusttsa.regression._absorbed_start import PanelData, Start, robust_start
from robusttsa.regression._design_scale import design_scale
from robusttsa.regression._effects import EXACT, Factors, Projection
from robusttsa.regression._estimator import Estimator, Solution, hat_values
from robusttsa.regression._search import SCALE_FLOOR

# The iteration ends when a step moves the slopes by this many standard errors, and the
# typical fitted value by the root of that many scales. The scale needs less.
_TOLERANCE = 1e-5
_SCALE_TOLERANCE = 1e-2
# So many rows decide the scale, to a tenth of a percent.
_SCALE_ROWS = 200_000
# Regressors need be only roughly free of the effects, for steps that hardly interfere.
_ROUGHLY = 1e-6
_EXACT = 1e-8  # a smaller scale is what the iteration leaves of an exact fit
_ROWS_FOR_UNITS = 20_000
# Of a regressor with less than this share left within the levels, nothing is left.
_ABSORBED = 1e-5
_GOLDEN = (math.sqrt(5) - 1) / 2


class Search(NamedTuple):
    """The user's settings for a fit."""

    rng: np.random.Generator
    maxiter: int
    subsets: int | None = None


class Absorbed(NamedTuple):
    """A solution, with the regression that is left when its effects are taken out.

    Attributes
    ----------
    design : Design
        Of the partialled regressors and response, times the roots of the user's weights.
    solution : Solution
    leverage : ndarray
        The effects' share in each row's fitted value.
    """

    design: Design
    solution: Solution
    leverage: Array


@dataclass(frozen=True)
class AbsorbedData:
    """`x` has a row for each regressor, and `precisions` holds the user's weights."""

    y: Array
    x: Array
    names: list[str]
    factors: Factors
    precisions: Array
    prior: Array

    def canonical_order(self) -> IntArray:
        """By the first factor, and then by the values, so that no result depends on a sort."""
        mix = 1 + np.arange(1, len(self.x) + 1) * _GOLDEN % 1
        with np.errstate(over="ignore", invalid="ignore"):
            by_value = np.argsort(self.y + (mix[:, None] * self.x).sum(axis=0))
        return by_value[np.argsort(self.factors.codes[0, by_value], kind="stable")]

    def standardised(self, rows: IntArray) -> tuple["AbsorbedData", Array]:
        """These rows in robust units, and those units: y's, and then each regressor's."""
        table = np.take(np.vstack([self.y, self.x]), rows, axis=1)
        centres, units = centre_and_spread(
            table[:, :: 1 + len(rows) // _ROWS_FOR_UNITS].T
        )
        units[units == 0] = 1
        table -= centres[:, None]
        with np.errstate(over="ignore"):
            table /= units[:, None]
        table.clip(-FAR, FAR, out=table)
        own = self.factors.of_rows(rows), self.precisions[rows], self.prior[rows]
        return AbsorbedData(table[0], table[1:], self.names, *own), units


def _partialled(data: AbsorbedData, weights: Array, tolerance: float) -> Array:
    """The regressors less their effects; raises if nothing is left of one."""
    projection = Projection(data.factors, weights)
    x = np.array([projection.residuals(column, tolerance) for column in data.x])
    is_absorbed = [
        (weights * left) @ left <= _ABSORBED**2 * ((weights * whole) @ whole)
        for left, whole in zip(x, data.x, strict=True)
    ]
    if any(is_absorbed):
        raise absorbed_regressors(np.compress(is_absorbed, data.names).tolist())
    return x


def absorbed_regressors(names: list[str]) -> ValueError:
    return ValueError(
        f"The absorbed effects leave nothing of the regressors {names}, which are collinear "
        "with them. Drop those regressors, or absorb less."
    )


class _Iteration:
    """Reweighted least squares, in turns for the effects and for the slopes."""

    def __init__(self, psi: Norm, data: AbsorbedData, start: Start) -> None:
        self.data = data
        self.psi = psi
        self.slopes, self.resid = start.slopes, start.resid
        self.scale = max(start.scale, SCALE_FLOOR)
        self._roots = np.sqrt(data.precisions)
        self._given = data.precisions * data.prior
        self.x = _partialled(data, self.weights(), _ROUGHLY) if start.scale else data.x

    def weights(self) -> Array:
        u = self._roots * self.resid / self.scale
        return np.asarray(self._given * self.psi.values(u)[1])

    def move_effects(self) -> tuple[Array, Array]:
        """Return the weights of that step, and the residuals before it."""
        weights, before = self.weights(), self.resid
        self.resid = Projection(self.data.factors, weights).residuals(before, steps=1)
        return weights, before

    def _step(self) -> float:
        """Return how far it moved, on the scale of the tolerances."""
        weights, before = self.move_effects()
        resid = self.resid
        weighted = self.x * weights
        gradient = weighted @ resid
        change = np.linalg.lstsq(weighted @ self.x.T, gradient, rcond=None)[0]
        resid -= change @ self.x
        moved = resid - before
        of_rows = (weights * moved) @ moved / (len(moved) * self.scale**2)
        self.slopes = self.slopes + change
        return max(math.sqrt(abs(change @ gradient)) / self.scale, float(of_rows))

    def descend(self, tolerance: float, maxiter: int) -> bool:
        return any(self._step() < tolerance for _ in range(maxiter))

    def adapt_scale(self) -> None:
        weights = self.weights()
        leverage = Projection(self.data.factors, weights).leverage()
        leverage += hat_values(self.x, weights)
        # Whole entities, whose rows are sorted by their values.
        rows = self.data.factors.codes[0] % (1 + len(weights) // _SCALE_ROWS) == 0
        resid = (self._roots * self.resid)[rows]
        self.scale = design_scale(
            self.psi,
            resid,
            leverage[rows].clip(max=1),
            self.data.prior[rows],
            self.scale,
        )


def _robust(
    estimator: Estimator, data: AbsorbedData, search: Search
) -> tuple[_Iteration, bool]:
    """The end of the iteration, and whether it converged."""
    panel = PanelData(data.y, data.x, data.names, data.factors, data.precisions)
    start = robust_start(estimator, panel, search.subsets, search.rng)
    iteration = _Iteration(estimator.psi, data, start)
    if not start.scale:
        return iteration, True
    # The slopes wait for a right scale, as too wide a one would let leverage points in.
    iteration.move_effects()
    for tolerance in (_SCALE_TOLERANCE, _TOLERANCE):
        iteration.adapt_scale()
        if iteration.scale <= _EXACT:
            iteration.scale = SCALE_FLOOR
            return iteration, True
        converged = iteration.descend(tolerance, search.maxiter)
    return iteration, converged


def _in_order(rows: IntArray, values: Array) -> Array:
    """Undo the canonical order along the last axis."""
    restored = np.empty_like(values)
    restored[..., rows] = values
    return restored


def absorb(estimator: Estimator, given: AbsorbedData, search: Search) -> Absorbed:
    rows = given.canonical_order()
    data, units = given.standardised(rows)
    entities = data.factors.codes[0]
    is_fixed = ~((np.diff(data.x) != 0) & (np.diff(entities) == 0)).any(axis=1)
    if is_fixed.any():
        raise absorbed_regressors(np.compress(is_fixed, data.names).tolist())
    if estimator.method == "OLS":
        weights = data.precisions * data.prior
        x = _partialled(data, weights, EXACT)
        y = Projection(data.factors, weights).residuals(data.y)
    else:
        iteration, converged = _robust(estimator, data, search)
        slopes, scale, weights = iteration.slopes, iteration.scale, iteration.weights()
        if (
            scale == SCALE_FLOOR
        ):  # the few rows that are left may not show every regressor
            weights = data.precisions
        x = _partialled(data, weights, _ROUGHLY)
        y = slopes @ x + iteration.resid
    roots = np.sqrt(data.precisions)
    design = standardise(roots * y, (roots * x).T, data.names)
    design = design.rescaled(
        1 / design.y_scale
    )  # after an exact fit, that is only rounding
    if estimator.method == "OLS":
        solution = estimator.solve(design, data.prior, search.rng)
        n, k = len(y), len(x)
        spare = math.sqrt((n - k) / (n - k - data.factors.rank))
        solution = solution._replace(scale=solution.scale * spare)
    else:
        theta = design.to_theta(slopes)
        solution = Solution(theta, theta, scale, converged)
    in_units = replace(
        design,
        x=_in_order(rows, design.x),
        y=_in_order(rows, design.y),
        y_scale=design.y_scale * units[0],
        jacobian=design.jacobian * (units[0] / units[1:, None]),
        sparse=design.sparse[:0],
    )
    leverage = _in_order(rows, Projection(data.factors, weights).leverage())
    return Absorbed(in_units, solution, leverage)
