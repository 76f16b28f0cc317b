"""The estimating equations of one problem, and their solution.

These are (10) to (12) of Mancini et al. (2005), followed by the equation of the
degrees of freedom if those are estimated; eta = 1 / nu is then the last of theta.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize

from robusttsa import _kernels
from robusttsa._typing import Array
from robusttsa.volatility._gmm import UnconditionalScore
from robusttsa.volatility._law import ETA_BOUNDS, Law
from robusttsa.volatility._problem import Bounds, Problem

TOLERANCE = 1e-8


class Estimator(NamedTuple):
    """`horizon` is the length of the sample that the recursion's screen is set for."""

    law: Law
    gmm: bool
    horizon: int

    def law_at(self, theta: Array) -> Law:
        return self.law.at(theta[-1]) if self.law.estimated else self.law


class Root(NamedTuple):
    """`metric` is (A'A)^-1, the second moment of the bounded score."""

    theta: Array
    metric: Array
    converged: bool


class System:
    """The equations for tuning constant c; infinite c gives the likelihood's."""

    def __init__(self, problem: Problem, estimator: Estimator, c: float) -> None:
        self.problem, self.estimator, self.c, self.k = problem, estimator, c, problem.k
        self.filter, self.law = problem.filter(), estimator.law
        self._share = problem.used / problem.used.sum()
        self._score: Any
        if estimator.gmm:
            length = max(10_000, 5 * estimator.horizon)
            self._score = UnconditionalScore(problem, self.filter, self.law, length)
            self._equations: Any = _kernels.PythonEquations(self.k, self._score.measure)
        else:
            self._score = self._equations = _kernels.BoundedScore(
                self.filter, self.law.for_kernel()
            )

    def bounds(self) -> Bounds:
        bounds = self.problem.bounds()
        if not self.law.estimated:
            return bounds
        extra = (*ETA_BOUNDS, False, np.inf)
        return Bounds(*(np.append(a, b) for a, b in zip(bounds, extra, strict=True)))

    def _set_law(self, theta: Array) -> None:
        self.law = self.estimator.law_at(theta)
        self.filter.set_screen(self.law.recursion_screen(self.estimator.horizon))
        if self.estimator.gmm:
            self._score.law = self.law
        else:
            self._score.set_reference(self.law.for_kernel())

    def move(self, theta: Array) -> bool:
        """Evaluate the model at theta, and say whether that is valid."""
        self._set_law(theta)
        return bool(self._score.move(theta[: self.k]))

    def _shape_rows(self) -> Array:
        if not self.law.estimated:
            return np.empty((0, len(self._share)))
        return self.law.shape_equation(self.filter.moments()[0], self.c < math.inf)[
            None
        ]

    def moments(self, metric: Array, thin: int = 1) -> tuple[Array, Array]:
        """The mean of all equations, and the second moment of the bounded score."""
        mean, second = self._score.sample_moments(metric, self.c, thin)
        return np.concatenate([mean, self._shape_rows() @ self._share]), second

    def slope(self, metric: Array) -> Array:
        """The expected slope D of the bounded score."""
        return np.asarray(self._score.expected_moments(metric, self.c)[0])

    def rows(self, metric: Array) -> tuple[Array, Array]:
        """Each row's term in the equations, and its weight."""
        psi, weights = self._score.rows(metric, self.c)
        return np.vstack(
            [psi, self._shape_rows()]
        ) if self.law.estimated else psi, weights

    def _iterate(self, start: Root, bounds: Bounds, maxiter: int, tol: float) -> Root:
        """Solve for all but eta."""
        theta, metric = start.theta.copy(), start.metric.copy()
        self._set_law(theta)
        lower, upper, positive, stride = bounds.first(self.k)
        iteration = _kernels.ScoreIteration(
            self._equations,
            lower,
            upper,
            positive.view(np.uint8),
            stride,
            self.problem.ridge(self.c),
        )
        error, _ = iteration.solve(theta[: self.k], metric, self.c, maxiter, tol)
        return Root(theta, metric, error < tol)

    def metric_at(self, start: Root) -> Root:
        """Solve for the metric alone."""
        held = self.bounds()._replace(lower=start.theta, upper=start.theta)
        return self._iterate(start, held, 200, 1e-6)

    def _maximise(self, start: Root, maxiter: int, tol: float) -> Root:
        """Maximise the likelihood in all but eta.

        Outliers make it far from quadratic, where plain scoring steps can wander, so a
        line search comes first and scoring only polishes.
        """
        bounds, share, k = self.problem.bounds(), self._share, self.k
        (u, _, variance), (k1, k2) = self.filter.moments(), self.filter.vectors()
        positive = bounds.positive
        self._set_law(start.theta)

        def loss(theta: Array) -> float:
            if not self.filter.run(theta[:k]):
                return math.inf
            return float(share @ (np.log(variance) / 2 - self.law.log_density(u)))

        def to_free(theta: Array) -> Array:
            return np.where(positive, np.log(np.where(positive, theta, 1)), theta)

        def to_theta(free: Array) -> Array:
            return np.where(positive, np.exp(np.minimum(free, 200)), free)

        def objective(free: Array) -> tuple[float, Array]:
            theta = to_theta(free)
            if (value := loss(theta)) == math.inf:
                return ceiling, np.zeros(k)
            f1, f2 = self.law.scores(u)
            gradient = k1 @ (share * f1) + k2 @ (share * f2)
            return value, -gradient * np.where(positive, theta, 1)

        starts = [start.theta[:k]]
        ceiling = loss(starts[0]) + 1
        # Outliers can put the maximum at a variance far above the robust one.
        if not self.law.eta and (inflation := share @ u**2) > 1.5:
            starts.append(np.where(positive, inflation, 1) * starts[0])
        best = min(
            (
                optimize.minimize(
                    objective,
                    to_free(theta),
                    jac=True,
                    method="L-BFGS-B",
                    bounds=optimize.Bounds(to_free(bounds.lower), bounds.upper),
                    options={"maxiter": maxiter, "ftol": 1e-12},
                )
                for theta in starts
            ),
            key=lambda fit: fit.fun,
        )
        theta = np.r_[np.maximum(to_theta(best.x), bounds.lower), start.theta[k:]]
        polished = self._iterate(Root(theta, np.eye(k), False), bounds, maxiter, tol)
        if polished.converged and loss(polished.theta) <= best.fun + 1e-9:
            return polished
        stationary = np.abs(
            np.clip(best.x - best.jac, to_free(bounds.lower), bounds.upper) - best.x
        )
        return Root(theta, np.eye(k), bool(stationary.max() < 1e-4))

    def solve(self, start: Root, maxiter: int, tol: float = TOLERANCE) -> Root:
        """Solve all equations, from `start`."""

        def given_eta(start: Root) -> Root:
            if self.c == math.inf:
                return self._maximise(start, maxiter, tol)
            return self._iterate(start, self.bounds(), maxiter, tol)

        root = given_eta(start)
        if not self.law.estimated:
            return root
        # Secant steps on the profile equation, which falls in eta, inside a bracket.
        (low, high), slope, last = (-math.inf, math.inf), -4.0, None
        for _ in range(min(maxiter, 40)):
            self.move(root.theta)
            eta, value = root.theta[-1], float(self._shape_rows()[0] @ self._share)
            low, high = (eta, high) if value > 0 else (low, eta)
            if last is not None and (value - last[1]) * (eta - last[0]) < 0:
                slope = (value - last[1]) / (eta - last[0])
            new = np.clip(eta - np.clip(value / slope, -0.1, 0.1), *ETA_BOUNDS)
            if abs(new - eta) < 10 * tol:
                return root
            new, last = new if low < new < high else (low + high) / 2, (eta, value)
            root = given_eta(root._replace(theta=np.r_[root.theta[:-1], new]))
        return root._replace(converged=False)
