"""Score and likelihood-ratio-type tests: section 4 of Mancini et al. (2005)."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import linalg, stats

from robusttsa import _kernels
from robusttsa._typing import Array
from robusttsa.base._covariance import estimate_covariance
from robusttsa.base._restriction import Restriction
from robusttsa.inference._tests import HypothesisTest, quadratic_form, weighted_chi2_sf
from robusttsa.volatility._estimate import ArchEstimate

_PENALTY = 1e6


class _Constraints:
    """Independent combinations of the restrictions, each of about unit variance."""

    def __init__(self, estimate: ArchEstimate, restriction: Restriction) -> None:
        self.estimate, self.restriction = estimate, restriction
        rows = estimate.expansion.rows
        spread = self._raw_gradient(estimate.theta) @ rows
        sizes = np.linalg.norm(spread, axis=1)
        if not sizes.all():
            raise ValueError(
                "A restriction involves no estimated parameter. Leave it out."
            )
        left, values, _ = np.linalg.svd(spread / sizes[:, None], full_matrices=False)
        self.mix = (left / values)[:, values > 1e-7].T / sizes

    def _raw_gradient(self, theta: Array) -> Array:
        gradient = self.restriction.gradient(self.estimate.params_at(theta))
        return gradient @ self.estimate.jacobian_at(theta)

    def gap(self, theta: Array) -> Array:
        return np.asarray(
            self.mix @ self.restriction.gap(self.estimate.params_at(theta))
        )

    def gradient(self, theta: Array) -> Array:
        return np.asarray(self.mix @ self._raw_gradient(theta))


def _restricted(estimate: ArchEstimate, constraints: _Constraints) -> ArchEstimate:
    """Solve the equations in the directions that the constraints leave free."""
    system, k, size = estimate.system(), estimate.problem.k, len(estimate.theta)
    shape = np.abs(
        np.diag(estimate.expansion.slope)[len(estimate.expansion.slope) - size + k :]
    )
    penalty = _PENALTY / estimate.problem.used.sum()

    def measure(
        theta: Array, metric: Array, c: float
    ) -> tuple[Array, Array, Array] | None:
        if not system.move(theta):
            return None
        inner = np.ascontiguousarray(metric[:k, :k])
        (mean, second), g = system.moments(inner), constraints.gradient(theta)
        second, slope = (
            linalg.block_diag(x, *shape) for x in (second, system.slope(inner))
        )
        return (
            mean - penalty * constraints.gap(theta) @ g,
            second,
            slope + penalty * g.T @ g,
        )

    lower, upper, positive, stride = system.bounds()
    ridge = np.pad(estimate.problem.ridge(estimate.tuning), (0, size - k))
    iteration = _kernels.ScoreIteration(
        _kernels.PythonEquations(size, measure),
        lower,
        upper,
        positive.view(np.uint8),
        stride,
        ridge,
    )
    theta, metric = estimate.theta.copy(), linalg.block_diag(estimate.metric, *shape)
    error, _ = iteration.solve(theta, metric, estimate.tuning, 500, 1e-6)
    if error > 1e-4 or np.abs(constraints.gap(theta)).max() > 0.02:
        raise ValueError(
            "No fit that meets the restrictions was found: they may lie outside the "
            "parameter space, or leave a parameter unidentified. wald_test needs no such fit."
        )
    return replace(estimate, theta=theta, metric=metric[:k, :k].copy())


def lr_test(
    estimate: ArchEstimate, cov: Array, restriction: Restriction
) -> HypothesisTest:
    """Twice the integral of the score from the restricted to the free estimate.

    For the classical score that is the likelihood ratio. Its limit is a weighted sum
    of chi-squares (Heritier and Ronchetti 1994); it is divided by the mean weight.
    """
    constraints = _Constraints(estimate, restriction)
    null, system = _restricted(estimate, constraints), estimate.system()
    path, count, ratio = estimate.theta - null.theta, estimate.problem.used.sum(), 0.0
    for node, weight in zip(*np.polynomial.legendre.leggauss(16), strict=True):
        share = (node + 1) / 2
        if not system.move(null.theta + share * path):
            raise ValueError(
                "The model is not valid all the way to the restricted fit. Use score_test."
            )
        metric = null.metric + share * (estimate.metric - null.metric)
        ratio += count * weight * system.moments(metric)[0] @ path
    (_, slope, free, _), g = estimate.expansion, constraints.gradient(estimate.theta)
    form = -count * np.linalg.inv(g[:, free] @ np.linalg.solve(slope, g[:, free].T))
    weights = np.abs(np.linalg.eigvals((form + form.T) / 2 @ g @ cov @ g.T))
    statistic = max(float(ratio / weights.mean()), 0.0)
    pvalue = weighted_chi2_sf(statistic, weights / weights.mean())
    return HypothesisTest(restriction.text, statistic, len(g), pvalue)


def score_test(
    estimate: ArchEstimate,
    restriction: Restriction,
    cov_type: str,
    kwds: dict[str, Any],
) -> HypothesisTest:
    """The length of the unmet equations, with their slope and variance under the null."""
    constraints = _Constraints(estimate, restriction)
    null = _restricted(estimate, constraints)
    cov = estimate_covariance(null, null.problem.data.positions, cov_type, kwds).matrix
    system, g = null.system(), constraints.gradient(null.theta)
    system.move(null.theta)
    # What a bound leaves unmet says nothing about restrictions on other parameters.
    unmet, (_, slope, free, _) = (
        system.moments(null.metric)[0] * g.any(axis=0),
        null.expansion,
    )
    statistic, df = quadratic_form(
        g[:, free] @ np.linalg.solve(slope, unmet[free]), g @ cov @ g.T
    )
    return HypothesisTest(
        restriction.text, statistic, df, float(stats.chi2.sf(statistic, df))
    )
