"""A robust estimate of a conditional mean and variance, and how it is found."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from statsmodels.tools.sm_exceptions import ConvergenceWarning, EstimationWarning

from robusttsa import _kernels
from robusttsa._typing import Array, BoolArray
from robusttsa.base._covariance import hac
from robusttsa.base._estimate import Estimate, Note
from robusttsa.inference._bootstrap import block_rows
from robusttsa.processes._paths import NO_SCREEN, Screen
from robusttsa.volatility._efficiency import Reference
from robusttsa.volatility._law import Law
from robusttsa.volatility._problem import Data, Problem, lagged
from robusttsa.volatility._regimes import with_moving_border
from robusttsa.volatility._sandwich import Expansion, expand
from robusttsa.volatility._system import TOLERANCE, Estimator, Root, System

GROSS_ALPHA = 1e-5  # for normal innovations, residuals beyond about 4.4
_CALIBRATION_ROWS = 5000
_SIMULATION_ROWS = 20_000


@dataclass
class ArchEstimate(Estimate):
    """`goal` is the efficiency that `tuning` was calibrated to, if it was."""

    schemes = ("pairs", "block", "parametric")

    problem: Problem
    estimator: Estimator
    names: list[str]
    tuning: float
    theta: Array
    metric: Array
    converged: bool
    goal: float | None = None

    def __getstate__(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.__dataclass_fields__}

    @property
    def law(self) -> Law:
        return self.estimator.law_at(self.theta)

    @property
    def dynamics(self) -> Array:
        """theta without the degrees of freedom."""
        return self.theta[: self.problem.k]

    @property
    def root(self) -> Root:
        return Root(self.theta, self.metric, self.converged)

    def system(self) -> System:
        return System(self.problem, self.estimator, self.tuning)

    def solved(self, c: float, maxiter: int, tol: float = TOLERANCE) -> "ArchEstimate":
        """The estimate for tuning constant c, starting from this one."""
        problem, root, k = self.problem, self.root, self.problem.k
        for _ in range(20):
            root = System(problem, self.estimator, c).solve(root, maxiter, tol)
            if (revision := problem.revised(root.theta[:k], root.converged)) is None:
                break
            problem, root = (
                revision[0],
                Root(np.r_[revision[1], root.theta[k:]], root.metric, False),
            )
        return replace(self, problem=problem, tuning=c, goal=None, **root._asdict())

    def calibrated(self, efficiency: float, maxiter: int) -> "ArchEstimate":
        """The estimate whose constant gives `efficiency` at that same estimate."""
        estimate, bound = self, math.sqrt(self.problem.k)
        c = self.tuning or bound * (1.05 + 0.5 / math.sqrt(1 - efficiency))
        for _ in range(6):
            estimate = estimate.solved(c, maxiter, 3e-3)
            c = estimate._population().tuning(efficiency, c)
            if abs(c / estimate.tuning - 1) < 0.02:
                break
        for _ in range(6 * self.estimator.gmm):
            # Unconditional centring loses a little more, which only simulation shows.
            shortfall = (1 - replace(estimate, tuning=c).efficiency) / (1 - efficiency)
            if abs(shortfall - 1) < 0.03:
                break
            c = bound + (c - bound) * np.clip(shortfall, 0.3, 3) ** 0.6
        return replace(estimate.solved(c, maxiter), goal=efficiency)

    def at_params(self, params: Array) -> "ArchEstimate":
        """A first guess with the user's parameters in place of its own."""
        k = self.problem.k
        theta = np.r_[
            self.problem.to_theta(params[:k]), 1 / np.maximum(params[k:], 1e-9)
        ]
        lower, upper, _, _ = self.system().bounds()
        if (outside := (theta < lower - 1e-11) | (theta > upper + 1e-11)).any():
            raise ValueError(
                f"start_params puts {self.names[np.argmax(outside)]} outside its bounds. "
                "omega must be positive, no alpha, alpha + gamma or beta negative, each "
                "beta below 1, and nu from 2.5 to 500."
            )
        moved = replace(self, theta=np.clip(theta, lower, upper))
        moved.filtered()
        return moved.on_data(self.problem.data)

    @property
    def is_identified(self) -> bool:
        """False if a parameter is held at one value because the data say nothing on it."""
        lower, upper, _, _ = self.problem.bounds()
        return bool((lower < upper).all())

    def on_data(self, data: Data, anew: bool = False) -> "ArchEstimate":
        """The same parameters with other data; `anew` if they begin elsewhere."""
        problem = self.problem.with_data(data, self.dynamics)
        if anew:
            problem = problem.restarted(self.dynamics, self.tuning < math.inf)
        return replace(self, problem=problem)

    def screen_for(self, outliers: str | None) -> Screen:
        """What keeps misprints out of a path; by default, none for the classical fit."""
        if outliers is None:
            outliers = "real" if self.tuning == math.inf else "misprints"
        return (
            NO_SCREEN if outliers == "real" else self.law.screen(self.estimator.horizon)
        )

    def follow(self, outliers: str | None = None) -> tuple[Array, Array, Array]:
        """Each row's residual over its volatility, its mean and that volatility."""
        data = self.problem.data
        path = self.problem.follow(self.dynamics, self.screen_for(outliers))
        mean, sd = data.off_grid(path.mean), np.sqrt(data.off_grid(path.variance))
        with np.errstate(over="ignore"):
            return (data.endog - mean) / sd, mean, sd

    def nudged(self, cov: Array, size: float) -> list[tuple[float, Array]]:
        """For each of `dynamics`, a step of `size` standard errors and its end point."""
        _, upper, _, _ = self.problem.bounds()
        steps = size * np.sqrt(np.diag(cov))[: self.problem.k] + 1e-9
        steps = np.where((self.dynamics + steps > upper) & (upper != 0), -steps, steps)
        return list(zip(steps, self.dynamics + np.diag(steps), strict=True))

    def filtered(self, theta: Array | None = None) -> _kernels.Filter:
        """The filter, run at the estimate or at another theta."""
        rows = self.problem.filter()
        rows.set_screen(self.law.recursion_screen(self.estimator.horizon))
        if not rows.run(self.dynamics if theta is None else theta):
            raise ValueError(
                "The parameters give a variance that is not positive on these data. "
                "Check the regressors in the variance, or the starting values."
            )
        return rows

    @cached_property
    def _moments(self) -> Array:
        return self.problem.data.off_grid(np.array(self.filtered().moments()))

    @cached_property
    def expansion(self) -> Expansion:
        system = self.system()
        fixed = expand(system, self.root)
        if (border := self.problem.border()) is None:
            return fixed
        return with_moving_border(system, self.root, fixed, border)

    def params_at(self, theta: Array) -> Array:
        k = self.problem.k
        return np.r_[self.problem.to_params(theta[:k]), 1 / theta[k:]]

    def jacobian_at(self, theta: Array) -> Array:
        k = self.problem.k
        jacobian = np.diag(np.r_[np.zeros(k), -1 / theta[k:] ** 2])
        jacobian[:k, :k] = self.problem.jacobian
        return jacobian

    @property
    def params(self) -> Array:
        return self.params_at(self.theta)

    @property
    def jacobian(self) -> Array:
        return self.jacobian_at(self.theta)

    @property
    def efficiency(self) -> float:
        if self.goal or not self.estimator.gmm:
            return self.goal or self._population().efficiency(self.tuning)
        robust, classical = self._simulated_rows()
        identified = np.flatnonzero(robust[:, : self.problem.k].any(axis=0))
        sizes = [
            np.linalg.slogdet(hac(rows[:, identified], None, maxlags=None).matrix)[1]
            for rows in (classical, robust)
        ]
        return min(math.exp((sizes[0] - sizes[1]) / len(identified)), 1.0)

    @property
    def weights(self) -> Array:
        system = self.system()
        system.move(self.theta)
        return self.problem.data.off_grid(system.rows(self.metric)[1])

    @property
    def fitted(self) -> Array:
        origin, unit = self.problem.units
        return np.asarray(origin + unit * self._moments[1])

    @property
    def std_resid(self) -> Array:
        return np.array(self._moments[0])

    @property
    def volatility(self) -> Array:
        return np.asarray(np.sqrt(self._moments[2]) * self.problem.units[1])

    def flag(self, alpha: float) -> BoolArray:
        """Rows that are outlying whether earlier outliers were real or misprints.

        A misprint spoils the next residuals of the fitted filter; a real shock spoils
        those of the filter that steps over it. Neither spoils both.
        """
        cutoff, data = self.law.cutoff(alpha), self.problem.data
        flagged = np.abs(self._moments[0]) > cutoff
        if flagged.any():
            path = self.problem.follow(self.dynamics, Screen(cutoff, cutoff))
            sd = np.sqrt(data.off_grid(path.variance))
            flagged &= np.abs(data.endog - data.off_grid(path.mean)) > cutoff * sd
        return np.asarray(flagged)

    def _reference_on(self, rows: _kernels.Filter, chosen: BoolArray) -> Reference:
        lower, upper, _, _ = self.problem.bounds()
        free = np.flatnonzero(lower < upper)
        k1, k2 = (k[np.ix_(free, chosen)] for k in rows.vectors())
        return Reference(
            k1, k2, self.law, lambda c: self.problem.ridge(c)[np.ix_(free, free)]
        )

    def _reference(self) -> Reference:
        """The reference model on the sample's rows that no outlier leads.

        Those rows hold much information only if the outlier is taken at face value.
        """
        problem, rows = self.problem, self.filtered()
        u, k2 = rows.moments()[0], rows.vectors()[1]
        gross: BoolArray = (np.abs(u) > self.law.cutoff(GROSS_ALPHA)) & problem.observed
        lengths = np.einsum("jt,jt->t", k2, k2)
        clean = (problem.used > 0) & (
            lengths <= 400 * np.median(lengths[problem.observed])
        )
        for lag in range(1, problem.memory + 1):
            clean &= ~lagged(gross, lag)
        if clean.sum() >= 3 * problem.k:
            reference = self._reference_on(rows, clean)
            if np.linalg.cond(reference.information) < 1e13:
                return reference
        return self._reference_on(rows, problem.used > 0)

    def _population(self) -> Reference:
        """The reference model on its own data, which no outlier can sway."""
        typical = self.problem.typical(self.dynamics, self.law, _CALIBRATION_ROWS)
        if typical is None or not (rows := typical.filter()).run(self.dynamics):
            return self._reference()
        return self._reference_on(rows, typical.used > 0)

    def as_classical(self) -> "ArchEstimate":
        law = replace(self.estimator.law, screened=False, laplace=False)
        estimator = self.estimator._replace(law=law, gmm=False)
        return replace(self, estimator=estimator, tuning=math.inf)

    def _simulated_rows(self) -> tuple[Array, Array]:
        """The influence of this and the classical estimator on a long clean sample."""
        typical = self.problem.typical(self.dynamics, self.law, _SIMULATION_ROWS)
        if typical is None:
            raise ValueError(
                "The fitted model is explosive, so it has no stationary distribution "
                "to simulate. Use cov_type='HC0' and method='conditional'."
            )
        rows = []
        for estimate in (self, self.as_classical()):
            system = System(typical, estimate.estimator, estimate.tuning)
            rows.append(
                expand(system, system.metric_at(self.root)).rows.T * len(typical.used)
            )
        return rows[0], rows[1]

    @property
    def _has_closed_form(self) -> bool:
        return self.is_identified and not (self.estimator.gmm or self.law.estimated)

    def _reference_cov(self, against_classical: bool) -> Array:
        if self._has_closed_form:
            reference = self._reference()
            avar = reference.avar(self.metric, self.tuning)
            if against_classical:
                avar -= np.linalg.inv(reference.information)
        else:
            robust, classical = self._simulated_rows()
            rows = robust - classical if against_classical else robust
            avar = hac(
                rows, None, maxlags=None if self.estimator.gmm else 0
            ).matrix * len(rows)
        return np.asarray(avar / self.problem.used.sum())

    def model_cov(self, cov_type: str) -> Array:
        return self._reference_cov(against_classical=False)

    def difference_cov(self, long_run: Any) -> Array:
        return self._reference_cov(against_classical=True)

    def influence(self, **_: Any) -> Array:
        data = self.problem.data
        return data.off_grid(self.expansion.rows).T * len(data.endog)

    @cached_property
    def _lone(self) -> Array:
        """A standard deviation's move of each category that one row decides alone."""
        small = [pair for pair in self.problem.category_moves() if pair[0].sum() <= 50]
        weights = self.weights if small else np.empty(0)
        moves = [move for rows, move in small if weights[rows].sum() < 1.5]
        return np.reshape(moves, (-1, self.problem.k))

    def unidentified_cov(self) -> Array | float:
        cov = self.problem.unidentified_cov(self.dynamics)
        cov = self._lone.T @ self._lone + (0 if cov is None else cov)
        cov = np.pad(cov, (0, len(self.theta) - len(cov)))
        if self.problem.border() is not None:
            cov += self.expansion.kinks @ self.expansion.kinks.T
        return cov

    def categories(self) -> Iterable[np.ndarray]:
        return self.problem.categories()

    def null_scheme(self, cov_type: str, **_: Any) -> str | None:
        return None if cov_type == "HC0" else "parametric"

    def refit(
        self, scheme: str, rng: np.random.Generator, block_length: int = 1
    ) -> "ArchEstimate":
        problem, data = self.problem, self.problem.data
        if scheme == "parametric":
            process, history = problem.process(self.dynamics)
            shocks = self.law.draw(rng, len(problem.used))
            y = process.run(history, data.filled(data.exog), shocks=shocks).y
            problem = problem.with_data(
                data._replace(endog=data.off_grid(y)), self.dynamics
            )
        else:
            # A row is drawn together with its own past, so no false join arises.
            rows = np.flatnonzero(problem.used)
            drawn = rows[block_rows(len(rows), block_length, rng)]
            counts = np.bincount(drawn, minlength=len(problem.used))
            problem = replace(problem, used=counts.astype(float))
        return replace(self, problem=problem).solved(self.tuning, 200, 1e-6)

    def classical(self, maxiter: int = 500) -> "ArchEstimate":
        problem = self.problem.for_classical()
        return replace(self.as_classical(), problem=problem).solved(math.inf, maxiter)

    def notes(self) -> list[Note]:
        problem, notes = self.problem, []
        if not self.converged:
            text = (
                "The iteration did not converge, so the estimates are unreliable. Raise "
                "maxiter or the efficiency, or lower the orders."
            )
            notes.append(Note(text, ConvergenceWarning))
        lower, upper, _, _ = self.system().bounds()
        if not self.is_identified:
            text = (
                "The data show no clear ARCH effect, and without one beta is not "
                "identified. It is held at zero, with an error that spans its range. "
                "Use q=0."
            )
            notes.append(Note(text))
        if (
            held := (lower < upper) & ((self.theta <= lower) | (self.theta >= upper))
        ).any():
            text = f"At a bound: {', '.join(np.array(self.names)[held])}."
            if self.converged:
                text += (
                    " The fit is valid, but tests and intervals are conservative there."
                )
            notes.append(Note(text))
        if self._lone.size:
            text = "A category has at most one usable row, so its coefficient is not robust."
            notes.append(Note(text))
        notes += problem.edge_notes(self.dynamics)
        if (count := int(problem.used.sum())) < max(60, 10 * problem.k):
            text = (
                f"Only {count} rows determine {problem.k} parameters, so the standard "
                "errors are rough and tend to be too small."
            )
            notes.append(Note(text, EstimationWarning))
        return notes
