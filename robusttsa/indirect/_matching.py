"""Minimum distance: the structural parameters whose moments match the data's."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import signal

from robusttsa._typing import Array
from robusttsa.indirect._series import Series
from robusttsa.indirect._simulator import Simulator
from robusttsa.inference._hac import kernel_sum, lag_weights, newey_west_lags
from robusttsa.numerics._least_squares import LeastSquares, Minimum, Residuals, cost_of

# The last step, in squared standard errors. A simulation's own error is far larger.
TOLERANCE = 1e-5
# A direction is flat if the standard error along it is above ten.
_RIDGE = 1e-2
_MOST_DESCENTS = 3
# A search that did not converge must beat one that did by more than this.
_UNCONVERGED_HANDICAP = 1e-3
# Added to a correlation matrix, so that moments that others determine stay usable.
_CORRELATION_RIDGE = 1e-9

#: From free coordinates to the moments that they imply; None if there are none.
Binding = Callable[[Array], Array | None]


class AuxiliaryFit(ABC):
    """An auxiliary model fitted to the data, and the moments that it takes of any series.

    Attributes
    ----------
    names : list of str
        One per moment.
    moments : ndarray
        The data's.
    influence : ndarray
        A column per time, which sum to about the error of `moments`.
    weights : ndarray
        The robustness weight at each time.
    whitener : ndarray
        The square root of the weighting matrix; it turns moments into standard errors.
    converged : bool
    """

    names: list[str]
    moments: Array
    influence: Array
    weights: Array
    whitener: Array
    converged: bool

    @abstractmethod
    def moments_of(self, series: Series) -> Array | None:
        """The moments of another series; None if they do not exist."""


class EquationsFit(AuxiliaryFit):
    """One that rests on an equation per time, and so can skip an observation."""

    @property
    @abstractmethod
    def memory(self) -> int:
        """The lags that an equation needs."""

    @abstractmethod
    def terms_of(self, series: Series) -> Array:
        """A column per time, whose mean over the usable ones is the moments' change."""


def simulated_binding(
    simulator: Simulator, moments_of: Callable[[Series], Array | None]
) -> Binding:
    """The binding function that takes the moments of one long simulation."""

    def binding(free: Array) -> Array | None:
        series = simulator.simulate(free)
        return None if series is None else moments_of(series)

    return binding


def newey_west_weights(nobs: int, extra_lags: int = 0) -> Array:
    """Newey and West's (1987) weights, from lag zero."""
    bandwidth = newey_west_lags(nobs) + extra_lags + 1
    return lag_weights("bartlett", bandwidth, bandwidth)


def long_run_sum(terms: Array, nobs: int, extra_lags: int = 0) -> Array:
    """Their sum of products, for `terms` with a column per time."""
    return kernel_sum(terms.T, newey_west_weights(nobs, extra_lags))


def weighting_terms(terms: Array, weights: Array, pull: Array) -> Array:
    """Each time's part of the sum of products with these lag `weights`, times `pull`.

    The weighting matrix is that sum's inverse. So if `pull` is the weighted misfit, these
    terms act on the estimate as the moments' own do, with the opposite sign.
    """
    earlier = signal.lfilter(np.append(weights[0] / 2, weights[1:]), 1, terms)
    return np.asarray(terms * (pull @ earlier) + earlier * (pull @ terms))


def inverse_root(cov: Array) -> Array:
    """W with W cov W' = I. Moments that others determine get a bounded weight."""
    sd = np.sqrt(np.diag(cov))
    varies = (sd > 0) & (sd < np.inf)
    if not varies.all():
        raise ValueError(
            f"Auxiliary moment {np.argmin(varies)} (counting from zero) does not vary, or "
            "is not finite. Leave it out, or lower the efficiency if outliers are the cause."
        )
    correlation = cov / np.outer(sd, sd) + _CORRELATION_RIDGE * np.eye(len(sd))
    return np.asarray(np.linalg.inv(np.linalg.cholesky(correlation)) / sd)


class Match(NamedTuple):
    """Free coordinates, the moments that they imply, and those moments' derivative."""

    free: Array
    moments: Array
    jacobian: Array
    cost: float
    converged: bool


@dataclass(frozen=True)
class MinimumDistance:
    """The distance between the data's moments and the binding function's, in a `box`.

    This is the objective (1) of Genton and de Luna (2000). At its minimum it is about
    chi-square.
    """

    binding: Binding
    auxiliary: AuxiliaryFit
    box: Array

    def _residuals(self, free: Array) -> Residuals | None:
        implied = self.binding(free)
        if implied is None:
            return None
        with np.errstate(over="ignore", invalid="ignore"):
            return Residuals(
                self.auxiliary.whitener @ (implied - self.auxiliary.moments)
            )

    @property
    def _search(self) -> LeastSquares:
        return LeastSquares(self._residuals, self.box[0], self.box[1], ridge=_RIDGE)

    def _unwhitened(self, minimum: Minimum) -> Match:
        whitener = self.auxiliary.whitener
        moments = self.auxiliary.moments + np.linalg.solve(whitener, minimum.residuals)
        jacobian: np.ndarray = np.linalg.solve(whitener, minimum.jacobian)
        return Match(minimum.x, moments, jacobian, minimum.cost, minimum.converged)

    def minimise(
        self, starts: list[Array], maxiter: int, tol: float = TOLERANCE
    ) -> Match:
        """Descend from the best start and, if that ends badly, from the next ones too."""
        points = [np.clip(start, *self.box) for start in starts]
        candidates = [(free, self._residuals(free)) for free in points]
        candidates.sort(key=lambda candidate: cost_of(candidate[1]))

        minima = []
        for free, residuals in candidates[:_MOST_DESCENTS]:
            if cost_of(residuals) == math.inf:
                break
            minimum = self._search.minimise(free, maxiter, tol, residuals)
            minima.append(minimum)
            if minimum.converged and _is_plausible(minimum):
                break
        if not minima:
            raise ValueError(
                "At the starting values the simulation explodes, or is so unlike the data that "
                "the auxiliary model fails on it. Choose starting values nearer to the data."
            )
        return self._unwhitened(min(minima, key=_handicapped_cost))

    def minimise_near(self, near: Match, starts: list[Array], maxiter: int) -> Match:
        """Descend from the match of a similar objective; if that fails, start afresh."""
        residuals = self._residuals(near.free)
        if cost_of(residuals) < math.inf:
            rough = self.auxiliary.whitener @ near.jacobian
            minimum = self._search.minimise(
                near.free, maxiter, TOLERANCE, residuals, rough
            )
            if minimum.converged:
                return self._unwhitened(minimum)
        return self.minimise([near.free, *starts], maxiter)

    def at(self, free: Array) -> Match:
        """The binding function and its derivative at any point."""
        residuals = self._residuals(free)
        if residuals is None:
            raise ValueError(
                "The auxiliary estimator fails on a simulation at these parameters."
            )
        jacobian = self._search.secants(free, residuals.values)
        return self._unwhitened(
            Minimum(
                free, residuals.values, jacobian, cost_of(residuals), converged=True
            )
        )

    def restate(self, match: Match) -> Match:
        """The match of another binding function, with this one's moments if they differ."""
        residuals = self._residuals(match.free)
        cost = cost_of(residuals)
        if residuals is None or cost == match.cost:
            return match
        rough = self.auxiliary.whitener @ match.jacobian
        jacobian = self._search.secants(match.free, residuals.values, rough)
        return self._unwhitened(
            Minimum(match.free, residuals.values, jacobian, cost, match.converged)
        )


def _is_plausible(minimum: Minimum) -> bool:
    """Whether the cost could be a chi-square's, and so need not be a local minimum.

    The line lies above the 99.99% quantile for any degrees of freedom.
    """
    freedom = len(minimum.residuals) - len(minimum.x)
    return minimum.cost < 15 + 3 * freedom


def _handicapped_cost(minimum: Minimum) -> float:
    return minimum.cost if minimum.converged else minimum.cost + _UNCONVERGED_HANDICAP
