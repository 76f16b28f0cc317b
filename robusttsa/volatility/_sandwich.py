"""The linear expansion of the estimator, valid off the reference model too."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from robusttsa._memory import check_memory
from robusttsa._typing import Array, BoolArray
from robusttsa.volatility._equations import EstimatingEquations, Root
from robusttsa.volatility._fit import Fit

# The metric's effect is a small correction, for which one-sided differences on part of a
# long sample suffice.
_METRIC_STEP = 0.02
_METRIC_NOBS = 20_000
# Steps in theta, in standard errors. A bounded score has kinks, and one observation after
# an outlier can have an enormous slope over a far shorter range, so it takes secants.
_ROBUST_STEP = 0.5
_CLASSICAL_STEP = 1e-4
_LONGEST_RELATIVE_STEP = 0.3  # of a positive parameter
_JACOBIAN_COPIES = 5  # its columns, their stack, the inverse and two for LAPACK
_SHORTEST_STEP = 1e-9  # for a parameter without an error


class Expansion(NamedTuple):
    """`rows` has shape (k, times), and sums to about ``theta - truth``.

    `slope` is the derivative of the equations' mean in theta, for a fixed metric.
    `free` marks the parameters that are not held at one value. The columns of `kinks`
    are typical errors that are not linear in the observations. `rows_of` turns the
    equations' terms on another series into such rows.
    """

    rows: Array
    slope: Array
    free: BoolArray
    kinks: Array
    rows_of: Callable[[Array], Array]


class _StackedEquations:
    """(10) for the free parameters, then the distinct entries of (11), whitened."""

    def __init__(self, equations: EstimatingEquations, root: Root) -> None:
        self.equations = equations
        self.theta = root.theta
        self.metric = root.metric
        self.bounds = equations.bounds()
        self.free = self.bounds.free
        self.is_classical = equations.c == math.inf
        self.factor = np.linalg.cholesky(root.metric)
        self.whitener = np.linalg.inv(self.factor)
        self.entries = np.tril_indices(0 if self.is_classical else equations.k)
        equations.move(root.theta)
        self.mean, self.second = equations.moments(root.metric)
        self.at_root = self._stack(self.mean, self.second - root.metric)

    def _stack(self, mean: Array, excess: Array) -> Array:
        whitened = self.whitener @ excess @ self.whitener.T
        return np.concatenate([mean[self.free], whitened[self.entries]])

    def _at(self, metric: Array, thin: int = 1) -> Array:
        mean, second = self.equations.moments(metric, thin)
        return self._stack(mean, second - metric)

    def slopes_in_metric(self) -> list[Array]:
        """These need the equations at the root, so they come first."""
        thin = max(len(self.equations.shares) // _METRIC_NOBS, 1)
        base = self.at_root if thin == 1 else self._at(self.metric, thin)
        slopes = []
        for i, j in np.transpose(self.entries).tolist():
            change = np.outer(self.factor[:, i], self.factor[:, j]) * _METRIC_STEP
            rise = self._at(self.metric + change + change.T, thin) - base
            slopes.append(rise / _METRIC_STEP)
        return slopes

    def slopes_in_theta(self, errors: Array) -> list[Array]:
        """Central differences, over a share of the standard `errors`."""
        is_smooth = self.is_classical and self.equations.dynamics.is_smooth
        steps = errors * (_CLASSICAL_STEP if is_smooth else _ROBUST_STEP)
        longest = _LONGEST_RELATIVE_STEP * np.abs(self.theta)
        steps = np.where(self.bounds.positive, np.minimum(steps, longest), steps)
        slopes = []
        for j in np.flatnonzero(self.free).tolist():
            high, above = self._after_step(j, steps[j])
            low, below = self._after_step(j, -steps[j])
            slopes.append((above - below) / (high - low))
        return slopes

    def _after_step(self, j: int, step: float) -> tuple[float, Array]:
        """Where theta[j] ends, and the equations there; it stays if the end is not valid."""
        moved = self.theta.copy()
        moved[j] = min(max(moved[j] + step, self.bounds.lower[j]), self.bounds.upper[j])
        if self.equations.move(moved):
            return moved[j], self._at(self.metric)
        return self.theta[j], self.at_root

    def metric_form(self, coefficients: Array) -> Array:
        """This combination of the entries of (11), as a quadratic form in the score."""
        form = np.zeros_like(self.metric)
        form[self.entries] = coefficients
        return np.asarray(self.whitener.T @ form @ self.whitener)


def check_room(k: int) -> None:
    """Refuse k parameters if the bounded equations' Jacobian could not be inverted."""
    size = k + math.comb(k + 1, 2)
    check_memory(
        _JACOBIAN_COPIES * size**2,
        f"The covariance of a robust fit with {k} parameters",
        "Lower the orders or the number of regressors, or pass efficiency=1.",
    )


def expand(equations: EstimatingEquations, root: Root) -> Expansion:
    """Stack (10) and (11) of Mancini et al. (2005), and differentiate in the sample.

    Their equation (9) holds at the reference model. With fatter tails the slope of
    the score is not D, and the estimate also moves with the estimated A.
    """
    stacked = _StackedEquations(equations, root)
    free = stacked.free
    psi, _ = equations.rows(root.metric)
    rough_errors = 1 / np.sqrt(np.maximum(psi**2 @ equations.dynamics.used, 1))
    by_metric = stacked.slopes_in_metric()
    by_theta = stacked.slopes_in_theta(rough_errors)
    size = len(stacked.at_root)
    jacobian = np.reshape(by_theta + by_metric, (size, size)).T
    n_free = len(by_theta)
    inverse = -np.linalg.inv(jacobian)[:n_free]
    # Not the equations themselves, whose filter holds arrays as long as the series.
    mean = stacked.mean[:, None]
    second = stacked.second
    shares = equations.shares
    forms = [stacked.metric_form(row) for row in inverse[:, n_free:]]

    def rows_of(terms: Array) -> Array:
        rows = np.zeros_like(terms)
        rows[free] = inverse[:, :n_free] @ (terms - mean)[free]
        score = terms[: len(second)]
        for j, form in zip(np.flatnonzero(free), forms, strict=True):
            rows[j] += np.einsum("jt,jt->t", form @ score, score)
            rows[j] -= (form * second).sum()
        rows *= shares
        return rows

    slope = jacobian[:n_free, :n_free]
    return Expansion(rows_of(psi), slope, free, np.empty((len(psi), 0)), rows_of)


def perturbations(fit: Fit, cov: Array, size: float) -> list[tuple[float, Array]]:
    """For the delta method: each coefficient's step of `size` errors, and its end point."""
    bounds = fit.dynamics.bounds()
    # Coordinates are of order one, and an unidentified one's error must not set its step.
    errors = np.minimum(np.sqrt(np.diag(cov))[: fit.dynamics.k], 1)
    steps = size * errors + _SHORTEST_STEP
    # A beta that is held at zero may rise; only a true upper bound turns a step round.
    blocked = (fit.coefficients + steps > bounds.upper) & bounds.free
    steps = np.where(blocked, -steps, steps)
    return list(zip(steps, fit.coefficients + np.diag(steps), strict=True))
