"""Choosing the structural parameters whose simulation matches the data's moments."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from robusttsa._typing import Array
from robusttsa.indirect._series import Series
from robusttsa.inference._hac import kernel_sum, lag_weights, newey_west_lags

_NUDGE = 0.01  # in standard errors, for derivatives
_SETTLED = 1e-5  # in the objective, which is a chi-square

Binding = Callable[[Array], Array | None]


class Match(ABC):
    """Moments of a series, as fitted to the data.

    `rows` has a column per row of the data, and sums to about the error of `target`.
    `whitener` is the root of the weighting matrix, in units of standard errors.
    """

    names: list[str]
    target: Array
    rows: Array
    weights: Array
    whitener: Array
    converged: bool
    memory: int

    @abstractmethod
    def value(self, series: Series) -> Array | None:
        """The moments of another series; None if they do not exist."""

    def for_search(self, length: int) -> Callable[[Series], Array | None]:
        """`value` for many simulations of one length, in the form that a search needs."""
        return self.value


def long_run_sum(rows: Array, nobs: int, extra: int = 0) -> Array:
    """Newey and West's sum, for terms with a column per row."""
    return kernel_sum(
        rows.T,
        lag_weights("bartlett", newey_west_lags(nobs) + extra + 1, rows.shape[1]),
    )


def inverse_root(cov: Array) -> Array:
    """W with W cov W' = I. Moments that others determine get a bounded weight."""
    sd = np.sqrt(np.diag(cov))
    if not ((sd > 0) & (sd < np.inf)).all():
        raise ValueError(
            f"Auxiliary moment {np.argmin((sd > 0) & (sd < np.inf))} (counting from zero) does not "
            "vary, or is not finite. Leave it out, or lower the efficiency if outliers "
            "are the cause."
        )
    return np.asarray(
        np.linalg.inv(
            np.linalg.cholesky(cov / np.outer(sd, sd) + 1e-9 * np.eye(len(sd)))
        )
        / sd
    )


class Minimum(NamedTuple):
    """`slopes` is the derivative of the moments `value` in the coordinates `free`."""

    free: Array
    value: Array
    slopes: Array
    cost: float
    converged: bool


class Search:
    """Levenberg-Marquardt steps inside a box; a point without moments is a rejected step."""

    def __init__(self, binding: Binding, match: Match, box: Array) -> None:
        self.binding, self.match, (self.lower, self.upper) = binding, match, box

    def _cost(self, value: Array | None) -> float:
        if value is None:
            return math.inf
        with np.errstate(over="ignore", invalid="ignore"):
            cost = float(
                np.sum((self.match.whitener @ (self.match.target - value)) ** 2)
            )
        return cost if cost < math.inf else math.inf

    def slopes(self, free: Array, value: Array, rough: Array | None) -> Array:
        """Secants over a small share of a standard error, as judged by `rough` slopes."""
        if rough is None:
            steps = np.full(len(free), 1e-4)
        else:
            steps = _NUDGE / np.clip(
                np.linalg.norm(self.match.whitener @ rough, axis=0), 1, 1e7
            )
        slopes = np.zeros((len(value), len(free)))
        for j, step in enumerate(np.minimum(steps, (self.upper - self.lower) / 4)):
            for signed in (step, -step):
                moved = free.copy()
                moved[j] += signed
                inside = self.lower[j] <= moved[j] <= self.upper[j]
                near = self.binding(moved) if inside else None
                if near is not None and self._cost(near) < math.inf:
                    slopes[:, j] = (near - value) / signed
                    break
        return slopes

    def _step(self, free: Array, white: Array, errors: Array, damping: float) -> Array:
        gram, pull = white.T @ white, errors @ white
        system = gram + np.diag(damping * np.diag(gram) + 1e-2)
        step, moving = (
            np.zeros(len(free)),
            ~(
                ((free <= self.lower) & (pull < 0))
                | ((free >= self.upper) & (pull > 0))
            ),
        )
        while moving.any():
            rest = pull - gram @ (step * ~moving)
            step[moving] = np.linalg.solve(system[np.ix_(moving, moving)], rest[moving])
            inside = np.clip(step, self.lower - free, self.upper - free)
            if (inside == step).all():
                break
            moving, step = moving & (inside == step), inside
        return step

    def descend(
        self, free: Array, value: Array, slopes: Array | None, maxiter: int, tol: float
    ) -> Minimum:
        """Between fresh derivatives, Broyden's update reuses what each step has shown."""
        cost, damping, whitener = self._cost(value), 1e-3, self.match.whitener
        fresh = slopes is None
        slopes = self.slopes(free, value, None) if slopes is None else slopes.copy()
        for _ in range(maxiter):
            white, errors = whitener @ slopes, whitener @ (self.match.target - value)
            step = self._step(free, white, errors, damping)
            promised = cost - float(np.sum((errors - white @ step) ** 2))
            gained, stuck = (
                -math.inf,
                np.sum((white @ step) ** 2) < tol * (1 + cost / 10),
            )
            if not stuck:
                trial = np.clip(free + step, self.lower, self.upper)
                gained = cost - self._cost(near := self.binding(trial))
                if gained > 0 and near is not None:
                    scaled = step * (np.sum(white**2, axis=0) + 1)
                    slopes += np.outer(
                        near - value - slopes @ step, scaled / (scaled @ step)
                    )
                    free, value, cost = trial, near, cost - gained
            if stuck and fresh:
                return Minimum(free, value, slopes, cost, True)
            if fresh:
                damping = (
                    max(damping / 10, 1e-9)
                    if gained > 0.5 * promised
                    else damping * 2
                    if gained > 0
                    else max(damping * 8, 1e-3)
                )
            if gained > 0.3 * abs(promised):
                fresh = False
            elif gained > 0 or not fresh:
                slopes, fresh = self.slopes(free, value, slopes), True
        return Minimum(free, value, slopes, cost, False)

    def best(
        self,
        starts: list[Array],
        maxiter: int,
        near: Minimum | None = None,
        tol: float = _SETTLED,
    ) -> Minimum:
        """Descend from the best start; if that ends badly, from the next ones too."""
        if near is not None:
            starts = [near.free, *starts]
            if (value := self.binding(near.free)) is not None:
                found = self.descend(near.free, value, near.slopes, maxiter, tol)
                if found.converged:
                    return found
        points = [np.clip(start, self.lower, self.upper) for start in starts]
        scored = [
            (self._cost(value), free, value)
            for free in points
            if (value := self.binding(free)) is not None
        ]
        fits: list[Minimum] = []
        for cost, free, value in sorted(scored, key=lambda entry: entry[0])[:3]:
            if cost < math.inf:
                fits.append(self.descend(free, value, None, maxiter, tol))
                if fits[-1].converged and fits[-1].cost < 15 + 3 * (
                    len(value) - len(free)
                ):
                    break
        if not fits:
            raise ValueError(
                "At the starting values the simulation explodes, or is so unlike the data that "
                "the auxiliary model fails on it. Choose starting values nearer to the data."
            )
        return min(fits, key=lambda fit: fit.cost + 1e-3 * (not fit.converged))
