"""The (quasi-)likelihood estimator, at a given shape of the distribution."""

import math
from operator import attrgetter

import numpy as np
from scipy import optimize

from robusttsa._typing import Array
from robusttsa.volatility._equations import EstimatingEquations, Root

_LARGEST_LOG = 200  # keeps the exponential finite
# Outliers can put the normal likelihood's maximum at a variance far above the robust
# one. A second search starts there if the residuals' mean square exceeds this.
_INFLATED = 1.5
# They also make a bound a maximum of its own, so a last search starts this share of the way
# back from the best to the robust start.
_BACK_INSIDE = 0.1
_LOSS_TOLERANCE = 1e-12
_LOSS_ROUNDING = 1e-9
_GRADIENT_TOLERANCE = 1e-4


class _Loss:
    """Minus the mean log-likelihood. Free coordinates take the log of positive parameters."""

    def __init__(self, equations: EstimatingEquations, start: Array) -> None:
        self.filter = equations.filter
        self.shares = equations.shares
        self.distribution = equations.reference.distribution
        self.positive = equations.dynamics.bounds().positive
        self.u, _, self.variance = self.filter.moments()
        # Stands for the loss where there is none, as a line search needs a finite value.
        self.ceiling = self.at(start) + 1

    def at(self, theta: Array) -> float:
        if not self.filter.run(theta):
            return math.inf
        losses = np.log(self.variance) / 2 - self.distribution.log_density(self.u)
        return float(self.shares @ losses)

    def to_free(self, theta: Array) -> Array:
        return np.where(self.positive, np.log(np.where(self.positive, theta, 1)), theta)

    def to_theta(self, free: Array) -> Array:
        return np.where(self.positive, np.exp(np.minimum(free, _LARGEST_LOG)), free)

    def with_gradient(self, free: Array) -> tuple[float, Array]:
        theta = self.to_theta(free)
        value = self.at(theta)
        if value == math.inf:
            return self.ceiling, np.zeros(len(theta))
        k1, k2 = self.filter.vectors()
        f1, f2 = self.distribution.scores(self.u)
        score = k1 @ (self.shares * f1) + k2 @ (self.shares * f2)
        return value, -score * np.where(self.positive, theta, 1)


def maximise_likelihood(
    equations: EstimatingEquations, start: Root, maxiter: int, tol: float
) -> Root:
    """Maximise in all of theta but the shape.

    Outliers make the likelihood far from quadratic, where plain scoring steps can
    wander, so a line search comes first and scoring only polishes.
    """
    k = equations.k
    bounds = equations.dynamics.bounds()
    equations.set_shape(start.theta)
    starts = [start.theta[:k]]
    loss = _Loss(equations, starts[0])
    inflation = equations.shares @ loss.u**2
    if not len(loss.distribution.shape) and inflation > _INFLATED:
        starts.append(np.where(bounds.positive, inflation, 1) * starts[0])
    box = optimize.Bounds(loss.to_free(bounds.lower), bounds.upper)

    def search(free: Array) -> optimize.OptimizeResult:
        options = {"maxiter": maxiter, "ftol": _LOSS_TOLERANCE}
        return optimize.minimize(
            loss.with_gradient,
            free,
            jac=True,
            method="L-BFGS-B",
            bounds=box,
            options=options,
        )

    best = min((search(loss.to_free(theta)) for theta in starts), key=attrgetter("fun"))
    if len(starts) > 1:
        inside = best.x + _BACK_INSIDE * (loss.to_free(starts[0]) - best.x)
        best = min(best, search(inside), key=attrgetter("fun"))
    theta = np.r_[np.maximum(loss.to_theta(best.x), bounds.lower), start.theta[k:]]
    polished = equations.iterate(Root(theta, np.eye(k), False), bounds, maxiter, tol)
    if polished.converged and loss.at(polished.theta[:k]) <= best.fun + _LOSS_ROUNDING:
        return polished
    projected_gradient = np.clip(best.x - best.jac, box.lb, box.ub) - best.x
    converged = bool(np.abs(projected_gradient).max() < _GRADIENT_TOLERANCE)
    return Root(theta, np.eye(k), converged)
