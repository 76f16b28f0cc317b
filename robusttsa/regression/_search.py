"""The global search for the S-estimate, equation (2.8) of Croux et al. (2003)."""

from functools import partial

import numpy as np

from robusttsa import _kernels
from robusttsa._threads import in_threads
from robusttsa._typing import Array
from robusttsa.data._design import Design, moved_rows
from robusttsa.numerics._norms import Norm, level_of

# The size of rounding errors in standardised residuals, and so the smallest scale.
SCALE_FLOOR = 1e-14
TOLERANCE = 1e-9
_GROUPS = 5

Candidate = tuple[float, Array]


class SProblem:
    """The S-criterion on one set of rows.

    `dof_share` is (n - p) / n where the scale equation is corrected, else one.
    """

    def __init__(
        self, x: Array, y: Array, prior: Array, rho: Norm, dof_share: float
    ) -> None:
        self.x, self.y, self.prior, self.rho, self.dof_share = (
            x,
            y,
            prior,
            rho,
            dof_share,
        )
        equation = (rho.code, rho.c, level_of(rho) * dof_share, SCALE_FLOOR)
        self.kernel = _kernels.Regression(x, y, prior, equation)

    def subset(self, rows: np.ndarray) -> "SProblem":
        x = np.take(self.x, rows, axis=1)
        return SProblem(x, self.y[rows], self.prior[rows], self.rho, self.dof_share)

    def descend(
        self, start: Candidate, maxiter: int, tol: float = TOLERANCE
    ) -> tuple[Candidate, bool]:
        """The local minimum that a candidate leads to, and whether it was reached."""
        theta = start[1].copy()
        scale, converged = self.kernel.descend(
            theta, start[0], self.rho.code, self.rho.c, True, maxiter, tol
        )
        return (scale, theta), converged

    def uniforms(self, count: int, rng: np.random.Generator) -> Array:
        return rng.random(count * (len(self.x) + 2) + 1)

    def draw(self, count: int, keep: int, uniforms: Array) -> list[Candidate]:
        """The best of `count` exact fits to random subsets, each improved twice."""
        thetas, scales = _kernels.s_candidates(self.kernel, uniforms, count, 2, keep)
        return [(scales[i], thetas[i]) for i in np.argsort(scales, kind="stable")]

    def finalists(self, candidates: list[Candidate], keep: int) -> list[Candidate]:
        """The lowest distinct minima that the candidates lead to."""
        minima = [self.descend(start, 100, 1e-5)[0] for start in candidates]
        minima.sort(key=lambda minimum: minimum[0])
        distinct = minima[:1]
        for minimum in minima[1:]:
            if (1 + 1e-5) * distinct[-1][0] < minimum[0] < 1.25 * distinct[0][0]:
                distinct.append(minimum)
        return distinct[:keep]

    def central_start(self) -> Candidate:
        """A fit to the half of the rows with the most ordinary regressors.

        Random subsets are rarely clean when there are many regressors; this start
        avoids leverage points whatever their number.
        """
        lengths = np.einsum("jt,jt->t", self.x, self.x)
        half = self.subset(np.flatnonzero(lengths <= np.median(lengths)))
        return half.descend((1.0, np.zeros(len(self.x))), 20, 1e-2)[0]

    def _undetermined(self, scale: float, resid: Array) -> Array:
        """Directions in which only rejected rows carry information."""
        weights = self.prior * self.rho.values(resid / scale)[1]
        values, vectors = np.linalg.eigh(self.x * weights @ self.x.T)
        return np.asarray(vectors[:, values < 1e-12 * values[-1]].T)

    def _best_shift(self, scale: float, resid: Array, effect: Array) -> float:
        """The best move along a direction among those that fit some row exactly."""
        rows = np.flatnonzero(moved_rows(effect))
        resid, effect, prior = resid[rows], effect[rows], self.prior[rows]

        def losses(shifts: Array, stride: int) -> Array:
            moved = resid[::stride] - shifts[:, None] * effect[::stride]
            rho = self.rho.values(moved.ravel() / scale)[0]
            return np.asarray(rho.reshape(moved.shape) @ prior[::stride])

        ratios = np.sort(resid / effect)
        shifts = ratios[:: -(-len(ratios) // 40)]
        shift = shifts[np.argmin(losses(shifts, -(-len(rows) // 500)))]
        stay, move = losses(np.array([0, shift]), 1)
        return float(shift) if move < stay - 1e-6 else 0.0

    def polish(
        self, start: Candidate, sparse: Array, maxiter: int
    ) -> tuple[Candidate, bool]:
        """Descend, then search globally along directions that few rows determine.

        With many small categories every random subset holds some outlier, and its
        category stays fitted to it. These searches release one category at a time.
        """
        best, converged = self.descend(start, maxiter)
        for _ in range(len(self.x) + 5):
            if converged and not len(sparse):
                break
            scale, theta = best[0], best[1].copy()
            resid = self.y - theta @ self.x
            for direction in np.vstack([sparse, self._undetermined(scale, resid)]):
                effect = direction @ self.x
                if shift := self._best_shift(scale, resid, effect):
                    theta += shift * direction
                    resid -= shift * effect
            if np.array_equal(theta, best[1]):
                break
            best, converged = self.descend((scale, theta), maxiter)
        return best, converged


def s_search(
    problem: SProblem,
    design: Design,
    rng: np.random.Generator,
    start: Array | None,
    maxiter: int,
    subsets: int = 500,
) -> tuple[Candidate, bool]:
    """The lowest minimum found from random subsets, a central fit and `start`.

    Large samples are searched in groups, and only the finalists meet all rows.
    """
    p, n = design.x.shape
    size = max(400, 12 * p)
    if n <= 2 * size:
        pool = problem
        # Small samples have the most local minima, and their subsets cost least.
        effort = 3 if n <= 150 else 1
        count = effort * subsets
        candidates = pool.draw(
            count, effort * max(subsets // 50, 3), pool.uniforms(count, rng)
        )
    else:
        pool = problem
        if n > _GROUPS * size:
            pool = problem.subset(np.sort(rng.choice(n, _GROUPS * size, replace=False)))
        order = np.resize(rng.permutation(len(pool.y)), (_GROUPS, size))
        count = subsets // _GROUPS
        jobs = [
            partial(pool.subset(rows).draw, count, 2, pool.uniforms(count, rng))
            for rows in order
        ]
        groups = in_threads(jobs, work=subsets * size * p * p)
        candidates = [candidate for group in groups for candidate in group]
    finalists = pool.finalists([*candidates, pool.central_start()], 3)
    if start is not None:
        finalists.append((1.0, start))
    minima = [
        problem.polish(finalist, design.sparse, maxiter) for finalist in finalists
    ]
    return min(minima, key=lambda minimum: minimum[0][0])
