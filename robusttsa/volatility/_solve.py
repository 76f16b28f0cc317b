"""Solving the estimating equations (10) to (12) of Mancini et al. (2005)."""

import math
from typing import NamedTuple

import numpy as np
from scipy import optimize

from robusttsa import _kernels
from robusttsa._typing import Array
from robusttsa.regression._design import refuse_clipped
from robusttsa.volatility._problem import ArchProblem

TOLERANCE = 1e-8


class Root(NamedTuple):
    """`metric` is (A'A)^-1, the second moment of the bounded score."""

    theta: Array
    metric: Array
    converged: bool


def bounded_root(
    problem: ArchProblem,
    centring: _kernels.Centring,
    start: Root,
    c: float,
    maxiter: int,
    tol: float = TOLERANCE,
) -> Root:
    """Iterate from `start`; infinite c gives the quasi-likelihood's equations."""
    lower, upper, positive = problem.bounds()
    score = _kernels.BoundedScore(problem.filter(), centring)
    iteration = _kernels.ScoreIteration(
        score, lower, upper, positive.view(np.uint8), problem.ridge(c)
    )
    theta, metric = start.theta.copy(), start.metric.copy()
    error, _ = iteration.solve(theta, metric, c, maxiter, tol)
    return Root(theta, metric, error < tol)


def classical_root(
    problem: ArchProblem, centring: _kernels.Centring, start: Array, maxiter: int
) -> Root:
    """Maximise the Gaussian quasi-likelihood.

    Outliers make it far from quadratic, where plain scoring steps can wander, so a
    line search comes first and scoring only polishes.
    """
    refuse_clipped(problem.design)
    lower, upper, positive = problem.bounds()
    rows, share = problem.filter(), problem.used / problem.used.sum()
    u, variance, k1, k2 = rows.arrays()

    def loss(theta: Array) -> float:
        return share @ (np.log(variance) + u * u) / 2 if rows.run(theta) else 1e100

    def to_theta(free: Array) -> Array:
        return np.where(positive, np.exp(np.minimum(free, 200)), free)

    def objective(free: Array) -> tuple[float, Array]:
        theta = to_theta(free)
        value = loss(theta)
        gradient = k1 @ (share * (1 - u * u)) - k2 @ (share * u)
        return value, gradient * np.where(positive, theta, 1)

    def to_free(theta: Array) -> Array:
        return np.where(positive, np.log(np.where(positive, theta, 1)), theta)

    # Outliers can put the maximum at a variance far above the robust one.
    loss(start)
    inflated = np.where(positive, start * max(share @ u**2, 1), start)
    fits = [
        optimize.minimize(
            objective,
            to_free(theta),
            jac=True,
            method="L-BFGS-B",
            bounds=optimize.Bounds(to_free(lower), upper),
            options={"maxiter": maxiter, "ftol": 1e-12},
        )
        for theta in ([start, inflated] if share @ u**2 > 1.5 else [start])
    ]
    best = min(fits, key=lambda fit: fit.fun)
    found = Root(np.maximum(to_theta(best.x), lower), np.eye(problem.k), False)
    polished = bounded_root(problem, centring, found, math.inf, maxiter)
    if polished.converged and loss(polished.theta) <= best.fun + 1e-9:
        return polished
    return found._replace(converged=bool(best.success))
