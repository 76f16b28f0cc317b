"""A robust estimate of a conditional mean and variance, and how it is found."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special
from statsmodels.tools.sm_exceptions import ConvergenceWarning, EstimationWarning

from robusttsa import _kernels
from robusttsa._typing import Array, BoolArray
from robusttsa.base._estimate import Estimate, Note
from robusttsa.inference._bootstrap import block_rows
from robusttsa.inference._hac import on_grid
from robusttsa.processes._arch import Path
from robusttsa.volatility._centring import centring_table
from robusttsa.volatility._efficiency import Reference
from robusttsa.volatility._problem import ArchProblem, lagged
from robusttsa.volatility._sandwich import influence_rows
from robusttsa.volatility._solve import Root, bounded_root, classical_root

_GROSS_ALPHA = 1e-5  # residuals beyond about 4.4


@dataclass
class ArchEstimate(Estimate):
    """`goal` is the efficiency that `tuning` was calibrated to, if it was."""

    schemes = ("pairs", "block", "parametric")

    problem: ArchProblem
    names: list[str]
    centring: str
    tuning: float
    theta: Array
    metric: Array
    converged: bool
    goal: float | None = None

    def __getstate__(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.__dataclass_fields__}

    @property
    def _table(self) -> _kernels.Centring:
        return centring_table(self.centring)

    @property
    def _root(self) -> Root:
        return Root(self.theta, self.metric, self.converged)

    def _moved(self, root: Root, **changes: Any) -> "ArchEstimate":
        return replace(self, **root._asdict(), **changes)

    def solved(self, c: float, maxiter: int, **tolerance: float) -> "ArchEstimate":
        """The estimate for tuning constant c, starting from this one."""
        if c == math.inf:
            root = classical_root(self.problem, self._table, self.theta, maxiter)
        else:
            root = bounded_root(
                self.problem, self._table, self._root, c, maxiter, **tolerance
            )
        return self._moved(root, tuning=c, goal=None)

    def calibrated(self, efficiency: float, maxiter: int) -> "ArchEstimate":
        """The estimate whose constant gives `efficiency` at that same estimate."""
        estimate, k = self, self.problem.k
        c = math.sqrt(k) * (1.05 + 0.5 / math.sqrt(1 - efficiency))
        for _ in range(6):
            estimate = estimate.solved(c, maxiter, tol=3e-3)
            c = estimate._population().tuning(efficiency, c)
            if abs(c / estimate.tuning - 1) < 0.02:
                break
        return replace(estimate.solved(c, maxiter), goal=efficiency)

    def _filtered(self) -> _kernels.Filter:
        rows = self.problem.filter()
        rows.run(self.theta)
        return rows

    @cached_property
    def _moments(self) -> tuple[Array, Array]:
        u, variance, _, _ = self._filtered().arrays()
        return self.problem.off_grid(u), self.problem.off_grid(variance)

    @property
    def params(self) -> Array:
        return self.problem.to_params(self.theta)

    @property
    def jacobian(self) -> Array:
        return self.problem.jacobian

    @property
    def efficiency(self) -> float:
        return self.goal or self._population().efficiency(self.tuning)

    @property
    def weights(self) -> Array:
        score = _kernels.BoundedScore(self._filtered(), self._table)
        return self.problem.off_grid(score.rows(self.metric, self.tuning)[1])

    @property
    def fitted(self) -> Array:
        return self.problem.design.fitted(self.theta[: self.problem.k_mean])

    @property
    def std_resid(self) -> Array:
        return self._moments[0].copy()

    @property
    def volatility(self) -> Array:
        return np.sqrt(self._moments[1]) * self.problem.design.y_scale

    def path(self, cutoff: float = math.inf) -> Path:
        """Follow the sample on its time grid, stepping over values beyond `cutoff`."""
        problem = self.problem
        process, coefficients, history = problem.process(self.theta)
        present = on_grid(np.ones(len(problem.endog), bool), problem.positions)
        y = np.where(present, on_grid(problem.endog, problem.positions), np.nan)
        level = (problem.exog @ coefficients)[np.cumsum(present) - 1]
        return process.run(history, level, y=y, cutoff=cutoff)

    def flag(self, alpha: float) -> BoolArray:
        """Rows that are outlying whether earlier outliers were real or misprints.

        A misprint spoils the next residuals of the plain filter; a real shock spoils
        those of the filter that steps over it. Neither spoils both.
        """
        cutoff = -special.ndtri(alpha / 2)
        flagged = np.abs(self._moments[0]) > cutoff
        if flagged.any():
            flagged &= self.problem.off_grid(self.path(cutoff).y) != self.problem.endog
        return np.asarray(flagged)

    def _reference(self) -> Reference:
        """The reference model on the rows that no outlier leads.

        Those rows hold much information only if the outlier is taken at face value.
        """
        problem = self.problem
        u, _, k1, k2 = self._filtered().arrays()
        gross = (np.abs(u) > -special.ndtri(_GROSS_ALPHA / 2)) & problem.observed
        lengths = np.einsum("jt,jt->t", k2, k2)
        clean = (problem.used > 0) & (
            lengths <= 400 * np.median(lengths[problem.observed])
        )
        for lag in range(1, problem.memory + 1):
            clean &= ~lagged(gross, lag, False)
        rows = np.flatnonzero(clean)
        reference = Reference(k1[:, rows], k2[:, rows], self._table, problem.ridge)
        if len(rows) < 3 * problem.k or np.linalg.cond(reference.information) > 1e13:
            rows = np.flatnonzero(problem.used)
            reference = Reference(k1[:, rows], k2[:, rows], self._table, problem.ridge)
        return reference

    def _population(self) -> Reference:
        """The reference model on its own data, which no outlier can sway."""
        typical = self.problem.typical(self.theta)
        if typical is None or not (rows := typical.filter()).run(self.theta):
            return self._reference()
        k1, k2 = (k[:, typical.used > 0] for k in rows.arrays()[2:])
        return Reference(k1, k2, self._table, self.problem.ridge)

    def influence(self, **_: Any) -> Array:
        rows = influence_rows(self.problem, self._table, self._root, self.tuning)
        return self.problem.off_grid(rows).T * len(self.problem.endog)

    def model_cov(self, cov_type: str) -> Array:
        return (
            self._reference().avar(self.metric, self.tuning) / self.problem.used.sum()
        )

    def difference_cov(self, long_run: Any) -> Array:
        reference = self._reference()
        excess = reference.avar(self.metric, self.tuning)
        excess -= np.linalg.inv(reference.information)
        return np.asarray(excess / self.problem.used.sum())

    def categories(self) -> Iterable[np.ndarray]:
        return self.problem.design.categories()

    def null_scheme(self, cov_type: str, **_: Any) -> str | None:
        return None if cov_type == "HC0" else "parametric"

    def refit(
        self, scheme: str, rng: np.random.Generator, block_length: int = 1
    ) -> "ArchEstimate":
        problem = self.problem
        if scheme == "parametric":
            process, coefficients, history = problem.process(self.theta)
            level = on_grid(problem.exog @ coefficients, problem.positions)
            path = process.run(history, level, shocks=rng.standard_normal(len(level)))
            problem = problem.with_endog(problem.off_grid(path.y))
        else:
            # A row is drawn together with its own past, so no false join arises.
            rows = np.flatnonzero(problem.used)
            drawn = rows[block_rows(len(rows), block_length, rng)]
            counts = np.bincount(drawn, minlength=len(problem.used))
            problem = replace(problem, used=counts.astype(float))
        return replace(self, problem=problem).solved(self.tuning, 200, tol=1e-6)

    def classical(self) -> "ArchEstimate":
        return self.solved(math.inf, 500)

    def notes(self) -> list[Note]:
        problem, notes = self.problem, []
        count = int(problem.used.sum())
        if not self.converged:
            text = (
                "The iteration did not converge, so the estimates are unreliable. Raise "
                "maxiter or the efficiency, or lower the orders."
            )
            notes.append(Note(text, ConvergenceWarning))
        lower, upper, _ = problem.bounds()
        if (held := (self.theta <= lower) | (self.theta >= upper)).any():
            text = (
                f"At a bound: {', '.join(np.array(self.names)[held])}. The fit is valid, "
                "but the usual tests and intervals are conservative there."
            )
            notes.append(Note(text))
        if count < max(60, 10 * problem.k):
            text = (
                f"Only {count} rows determine {problem.k} parameters, so the standard "
                "errors are rough and tend to be too small."
            )
            notes.append(Note(text, EstimationWarning))
        return notes
