"""The (quasi-)likelihood estimator, at a given shape of the distribution."""

import math
from collections.abc import Callable
from functools import partial
from operator import attrgetter

import numpy as np
from scipy import optimize

from robusttsa._typing import Array
from robusttsa.processes._bounds import Bounds
from robusttsa.volatility._equations import EstimatingEquations, Root
from robusttsa.volatility._stationarity import PersistenceLimit

_LARGEST_LOG = 200  # keeps the exponential finite
# Outliers can put the normal likelihood's maximum at a variance far above the robust
# one. A second search starts there if the residuals' mean square exceeds this.
_INFLATED = 1.5
# They also make a bound a maximum of its own, so a last search starts this share of the way
# back from the best to the robust start.
_BACK_INSIDE = 0.1
_HOPELESS = 1e20  # a loss so far above the start's that its gradient may overflow
_LOSS_TOLERANCE = 1e-12
_LOSS_ROUNDING = 1e-9
_GRADIENT_TOLERANCE = 1e-4
# The score rounds the likelihood's kinks, if it has any. Its root confirms a maximum that
# it misses by less than this, which is a quarter of a standard error.
_NEGLIGIBLE_LIKELIHOOD = 0.03


class _Loss:
    """Minus the mean log-likelihood. Free coordinates take the log of positive parameters."""

    def __init__(self, equations: EstimatingEquations) -> None:
        self.filter = equations.filter
        self.shares = equations.shares
        self.distribution = equations.reference.distribution
        self.positive = equations.dynamics.bounds().positive
        self.u, _, self.variance = self.filter.moments()
        # Stands for the loss where there is none, as a line search needs a finite value.
        self.ceiling = math.inf

    def at(self, theta: Array) -> float:
        if not self.filter.run(theta):
            return math.inf
        with np.errstate(over="ignore", invalid="ignore"):
            losses = np.log(self.variance) / 2 - self.distribution.log_density(self.u)
            value = float(self.shares @ losses)
        return value if math.isfinite(value) else math.inf

    def to_free(self, theta: Array) -> Array:
        return np.where(self.positive, np.log(np.where(self.positive, theta, 1)), theta)

    def to_theta(self, free: Array) -> Array:
        return np.where(self.positive, np.exp(np.minimum(free, _LARGEST_LOG)), free)

    def with_gradient(self, free: Array) -> tuple[float, Array]:
        theta = self.to_theta(free)
        value = self.at(theta)
        if value > self.ceiling + _HOPELESS:
            return self.ceiling, np.zeros(len(theta))
        k1, k2 = self.filter.vectors()
        f1, f2 = self.distribution.scores(self.u)
        score = k1 @ (self.shares * f1) + k2 @ (self.shares * f2)
        return value, -score * np.where(self.positive, theta, 1)


def _starts(equations: EstimatingEquations, loss: _Loss, theta: Array) -> list[Array]:
    dynamics = equations.dynamics
    calm = dynamics.with_constant_variance(theta)
    if loss.at(theta) > loss.at(calm) + _HOPELESS:
        theta = calm
    loss.ceiling = loss.at(theta) + 1
    inflation = equations.shares @ loss.u**2
    if len(loss.distribution.shape) or inflation <= _INFLATED:
        return [theta]
    return [theta, dynamics.inflated(theta, inflation)]


class _Search:
    """SciPy's searches in the loss's free coordinates, within the bounds."""

    def __init__(self, loss: _Loss, bounds: Bounds, maxiter: int) -> None:
        self.loss = loss
        self.bounds = bounds
        self.box = optimize.Bounds(loss.to_free(bounds.lower), bounds.upper)
        self.options = {"maxiter": maxiter, "ftol": _LOSS_TOLERANCE}

    def theta(self, free: Array) -> Array:
        return self.bounds.clip(self.loss.to_theta(free))

    def within_bounds(self, free: Array) -> optimize.OptimizeResult:
        found = optimize.minimize(
            self.loss.with_gradient,
            free,
            jac=True,
            method="L-BFGS-B",
            bounds=self.box,
            options=self.options,
        )
        step = np.clip(found.x - found.jac, self.box.lb, self.box.ub) - found.x
        found.success = np.abs(step).max() < _GRADIENT_TOLERANCE
        return found

    def within_limit(
        self, limit: PersistenceLimit, free: Array
    ) -> optimize.OptimizeResult:
        """The limit involves no positive parameter, so its gradient serves as it is."""
        # As constraints, since older versions of SLSQP warn of their rounding at bounds.
        sides = np.vstack([np.eye(len(free)), -np.eye(len(free))])
        ends = np.r_[self.box.lb, -self.box.ub]
        sides = sides[np.isfinite(ends)]
        ends = ends[np.isfinite(ends)]
        constraints = {
            "type": "ineq",
            "fun": lambda x: np.r_[sides @ x - ends, -limit.excess(self.theta(x))],
            "jac": lambda x: np.vstack([sides, -limit.gradient(self.theta(x))]),
        }

        def inside(free: Array) -> Array:
            return self.loss.to_free(limit.inside(self.theta(free)))

        found = optimize.minimize(
            lambda x: self.loss.with_gradient(np.clip(x, self.box.lb, self.box.ub)),
            inside(free),
            jac=True,
            method="SLSQP",
            constraints=constraints,
            options=self.options,
        )
        found.x = inside(found.x)
        found.fun = self.loss.at(self.theta(found.x))
        return found


def _best_of(
    search: Callable[[Array], optimize.OptimizeResult], starts: list[Array]
) -> optimize.OptimizeResult:
    best = min(map(search, starts), key=attrgetter("fun"))
    if len(starts) == 1:
        return best
    inside = best.x + _BACK_INSIDE * (starts[0] - best.x)
    return min(best, search(inside), key=attrgetter("fun"))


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
    loss = _Loss(equations)
    starts = list(map(loss.to_free, _starts(equations, loss, start.theta[:k])))
    if not bounds.free.any():
        return Root(start.theta, np.eye(k), True)
    search = _Search(loss, bounds, maxiter)
    best = _best_of(search.within_bounds, starts)
    limit = PersistenceLimit.of(equations.dynamics, loss.distribution, bounds)
    if limit is not None and limit.binds(search.theta(best.x)):
        best = _best_of(partial(search.within_limit, limit), [*starts, best.x])
    theta = np.r_[search.theta(best.x), start.theta[k:]]
    polished = equations.iterate(Root(theta, np.eye(k), False), bounds, maxiter, tol)
    shortfall = (
        loss.at(polished.theta[:k]) - best.fun if polished.converged else math.inf
    )
    if shortfall <= _LOSS_ROUNDING:
        return polished
    is_confirmed = shortfall * equations.dynamics.used.sum() < _NEGLIGIBLE_LIKELIHOOD
    return Root(theta, np.eye(k), bool(best.success or is_confirmed))
