"""The minimum of equation (3.2) of Guerrier and Molinari, for one weighting.

The implied wavelet variance is linear in the terms' variances, so those come from
non-negative least squares, and only the shapes are searched (variable projection).
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import optimize

from robusttsa._typing import Array, IntArray
from robusttsa.processes._latent import Latent

_TINY = 1e-100
_STARTS = 5
# A root within this over n of one cannot be told from a random walk's.
NEAREST = 0.1


class Point(NamedTuple):
    """`free` holds the shapes in unbounded coordinates."""

    cost: float
    free: Array
    variances: Array
    converged: bool = False


@lru_cache(maxsize=32)
def _spread_points(count: int, dimension: int) -> Array:
    """An additive low-discrepancy sequence in the unit cube."""
    root = 2.0
    for _ in range(40):
        root = (1 + root) ** (1 / (dimension + 1))
    return np.asarray(
        (0.5 + np.outer(np.arange(count), root ** -np.arange(1.0, dimension + 1))) % 1
    )


class Objective:
    """The squared length of ``whitener @ (target - implied)`` on the `usable` levels."""

    def __init__(
        self,
        process: Latent,
        usable: IntArray,
        target: Array,
        whitener: Array,
        nobs: int,
    ) -> None:
        self.terms, self.usable, self.whitener = process._summands, usable, whitener
        self.target = whitener @ target
        ends = np.cumsum([0, *(len(term._names) - 1 for term in self.terms)]).tolist()
        self.places = list(map(slice, ends[:-1], ends[1:]))
        self.limit = math.atanh(1 - NEAREST / nobs)

    def params(self, point: Point) -> Array:
        parts = zip(self.terms, self.places, point.variances, strict=True)
        return np.concatenate(
            [np.r_[term._from_free(point.free[at]), v] for term, at, v in parts]
        )

    def _column(self, i: int, free: np.ndarray) -> np.ndarray:
        """Term i's whitened wavelet variance for each row of its own coordinates."""
        term = self.terms[i]
        if (lost := term._lost(free.real)) is not None:
            free = np.where(lost[:, None], 0, free)
        values = term._wavelet(term._from_free(free), int(self.usable[-1]) + 1)
        columns = values[:, self.usable] @ self.whitener.T
        if lost is not None:
            # This column gets no weight, so such a point is never an improvement.
            columns[lost] = -self.target
        return np.asarray(columns)

    def _linearise(self, free: Array) -> tuple[Point, Array, Array]:
        """The point, its residuals, and their derivative in Kaufman's form."""
        columns, slopes = [], []
        for i, at in enumerate(self.places):
            size = at.stop - at.start
            values = self._column(i, free[at] + 1j * _TINY * np.eye(max(size, 1), size))
            columns.append(values[0].real)
            slopes.append(values[:size].imag / _TINY)
        design = np.transpose(columns)
        norms = np.linalg.norm(design, axis=0)
        design /= norms
        weights = optimize.nnls(design, self.target, maxiter=1000)[0]
        residuals, variances = self.target - design @ weights, weights / norms
        slope = np.concatenate(
            [v * rows for v, rows in zip(variances, slopes, strict=True)]
        ).T
        if weights.any() and len(free):
            active = design[:, weights > 0]
            gram = active.T @ active + 1e-13 * np.eye(active.shape[1])
            slope -= active @ np.linalg.solve(gram, active.T @ slope)
        return Point(float(residuals @ residuals), free, variances), residuals, slope

    def descend(self, free: Array, maxiter: int, tol: float = 1e-12) -> Point:
        """Levenberg-Marquardt steps, until the cost can fall by less than `tol` of itself."""
        point, residuals, slope = self._linearise(
            np.clip(free, -self.limit, self.limit)
        )
        damping, identity = 1.0, np.eye(len(free))
        for _ in range(maxiter):
            pull = residuals @ slope
            moving = (np.abs(point.free) < self.limit) | (pull * point.free < 0)
            pull, gram = pull * moving, slope.T @ slope * np.outer(moving, moving)
            step = np.linalg.solve(
                gram + (damping + 1e-14 * np.trace(gram)) * identity, pull
            )
            if (promised := step @ (2 * pull - gram @ step)) < tol * (1 + point.cost):
                return point._replace(converged=True)
            step /= max(np.abs(step).max(), 1)
            trial = self._linearise(np.clip(point.free + step, -self.limit, self.limit))
            if (gained := point.cost - trial[0].cost) > 0:
                point, residuals, slope = trial
            if gained > 0.5 * promised:
                damping = max(damping / 10, 1e-6)
            elif gained < 0.1 * promised:
                damping = max(damping * 4, float(pull @ pull / promised) / 20)
            if 0 < gained < tol * (1 + point.cost):
                return point._replace(converged=True)
        return point

    def _costs(self, columns: list[np.ndarray]) -> Array:
        """Nearly the least cost for each row of the terms' columns, all at once."""
        design = np.stack(
            np.broadcast_arrays(*(column.real for column in columns)), axis=1
        )
        design /= np.linalg.norm(design, axis=2, keepdims=True)
        gram, pull = design @ design.transpose(0, 2, 1), design @ self.target
        kept, rows = np.ones(pull.shape), np.arange(len(pull))
        for _ in columns:
            system = gram * kept[:, :, None] * kept[:, None] + 1e-10 * np.eye(
                len(columns)
            )
            weights = np.linalg.solve(system, (pull * kept)[..., None])[..., 0]
            if weights.min() >= 0:
                break
            kept[rows, weights.argmin(axis=1)] *= weights.min(axis=1) >= 0
        return np.asarray(
            ((self.target - np.einsum("nt,ntj->nj", weights.clip(0), design)) ** 2).sum(
                axis=1
            )
        )

    def _candidates(self, i: int, cube: Array) -> Array:
        """Spread term i's coordinates; only its first goes far towards a unit root."""
        free = 4 * cube - 2
        if cube.shape[1] and self.terms[i]._names[0] != "ma.L1":
            free[:, 0] = -1.5 + cube[:, 0] * (1.5 + self.limit - 1)
        return free

    def _reseeded(self, best: Point, maxiter: int) -> Point:
        """Try each shaped term everywhere else, with the others in place."""
        for i, at in enumerate(self.places):
            if size := at.stop - at.start:
                own = self._candidates(i, _spread_points(64 * size, size))
                columns = [
                    self._column(j, own if j == i else best.free[None, place])
                    for j, place in enumerate(self.places)
                ]
                free = best.free.copy()
                free[at] = own[np.argmin(self._costs(columns))]
                if np.abs(free - best.free).max() > 0.3:
                    best = min(
                        best, self.descend(free, maxiter, 1e-6), key=lambda x: x.cost
                    )
        return best

    def search(self, starts: list[Array], maxiter: int) -> Point:
        """The best of the descents from `starts` and from well-spread good points."""
        dimension = self.places[-1].stop
        if not dimension:
            return self.descend(np.empty(0), 1)
        cube = _spread_points(min(24 * 3**dimension, 1500), dimension)
        parts = [self._candidates(i, cube[:, at]) for i, at in enumerate(self.places)]
        costs = self._costs([self._column(i, part) for i, part in enumerate(parts)])
        free, repeats = (
            np.hstack(parts)[np.argsort(costs)],
            [
                at.start
                for at, term in zip(self.places, self.terms, strict=True)
                if term._repeats
            ],
        )
        free[:, repeats] = np.sort(free[:, repeats], axis=1)
        starts = list(starts)
        for _ in range(min(_STARTS + dimension, 2 * dimension)):
            if len(free):
                starts.append(free[0])
                free = free[np.abs(free - free[0]).max(axis=1) > 0.7]
        best = min(
            (self.descend(start, min(maxiter, 30), 1e-6) for start in starts),
            key=lambda x: x.cost,
        )
        for _ in range(3):
            best, before = self._reseeded(best, min(maxiter, 30)), best.cost
            if best.cost > before - 1e-3 * (1 + before):
                break
        return self.descend(best.free, maxiter)
