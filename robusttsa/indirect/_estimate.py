"""An estimate of a process from matched moments."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from statsmodels.tools.sm_exceptions import ConvergenceWarning, EstimationWarning

from robusttsa._typing import Array, BoolArray
from robusttsa.base._edges import persistence_notes, root_notes
from robusttsa.base._estimate import Estimate, Note, OwnCovariance
from robusttsa.indirect._autoregressions import OwnEstimatorMatch
from robusttsa.indirect._problem import Problem
from robusttsa.indirect._recipe import Recipe, Solution
from robusttsa.indirect._residuals import Predictor
from robusttsa.inference._hac import cosine_sum, cosine_terms
from robusttsa.inference._moments import least_squares_map
from robusttsa.processes._arma_garch import ArmaGarch
from robusttsa.processes._nonlinear import Vasicek
from robusttsa.processes._paths import NO_SCREEN, Screen
from robusttsa.processes._structural import EDGE

_REFERENCE_ROWS = 20_000
_OWN_SAMPLES = 300


def _derivative(function: Any, at: Array, steps: Array) -> Array:
    return np.transpose(
        [(function(at + h) - function(at - h)) / (2 * h.sum()) for h in np.diag(steps)]
    )


@dataclass
class SimulationEstimate(Estimate):
    """theta holds the regression's coefficients, then the process' parameters."""

    schemes = ("parametric",)

    problem: Problem
    recipe: Recipe
    solution: Solution

    def __post_init__(self) -> None:
        problem, solution = self.problem, self.solution
        self.own = problem.process._from_free(solution.minimum.free)
        self.theta, self.tuning = np.r_[problem.beta, self.own], solution.tuning
        self.converged = bool(
            solution.converged and (problem.slopes is None or problem.slopes.converged)
        )

    def __getstate__(self) -> dict[str, Any]:
        names = (
            *self.__dataclass_fields__,
            "own",
            "theta",
            "tuning",
            "converged",
            "predictor",
        )
        return {name: value for name, value in vars(self).items() if name in names}

    @property
    def params(self) -> Array:
        return self.problem.to_params(self.theta)

    @property
    def jacobian(self) -> Array:
        # The map is linear in each coordinate, so wide steps are exact.
        return _derivative(
            self.problem.to_params, self.theta, np.maximum(np.abs(self.theta), 1) * 1e3
        )

    @property
    def efficiency(self) -> float:
        if self.tuning == math.inf:
            return 1.0
        return self.solution.efficiency or self.recipe.efficiency_of(
            self.problem, self.solution
        )

    def inflation(self) -> float:
        return (
            1.0
            if self.solution.exact
            else 1 + self.problem.nobs / self.problem.sim_length
        )

    @property
    def weights(self) -> Array:
        return self.problem.series.observed(self.solution.match.weights)

    @cached_property
    def predictor(self) -> Predictor:
        return Predictor.of(self.problem, self.own)

    @property
    def screen(self) -> Screen:
        return NO_SCREEN if self.tuning == math.inf else self.predictor.screen()

    def filtered(self, screen: Screen) -> Array:
        """Three rows: standardised residuals, predictions, and the share that is kept."""
        series = self.problem.series
        mean, variance, keep = self.predictor.run(series, screen)
        return series.observed(
            np.array([(series.values - mean) / np.sqrt(variance), mean, keep])
        )

    @property
    def fitted(self) -> Array:
        problem = self.problem
        level = problem.centre + problem.unit * self.filtered(self.screen)[1]
        return (
            problem.design.fitted(np.r_[0, problem.beta])
            + problem.design.y_scale * level
        )

    @property
    def std_resid(self) -> Array:
        return np.array(self.filtered(self.screen)[0])

    def flag(self, alpha: float) -> BoolArray:
        """Rows that are outlying whether earlier outliers were real or misprints.

        A row that is far out after stepping over misprints counts as one, too, unless
        it merely follows a real shock.
        """
        cutoff = self.predictor.cutoff(alpha)
        stepping, raw = (
            np.abs(self.filtered(x)[0]) > cutoff
            for x in (Screen(cutoff, cutoff), NO_SCREEN)
        )
        return np.asarray(stepping & (raw | ~np.r_[False, stepping[:-1]]))

    @cached_property
    def _expansion(self) -> tuple[Array, Array, BoolArray]:
        """The matrix P of Theorem 1, a covariance for what is undetermined, and its mask."""
        match, minimum, process = (
            self.solution.match,
            self.solution.minimum,
            self.problem.process,
        )
        chain = _derivative(
            process._from_free,
            self._inside(minimum.free),
            np.full(len(minimum.free), 1e-6),
        )
        white, ranges = (
            match.whitener @ minimum.slopes @ np.linalg.pinv(chain, 0),
            process._ranges(),
        )
        norms = np.linalg.norm(white, axis=0)
        # An unbounded parameter is undetermined if the others raise its error a hundredfold.
        unbounded = np.where(
            norms > 0, 100 / norms.clip(1e-150), 10 * np.abs(np.diag(chain))
        )
        loadings, spanning, weak = least_squares_map(
            white, np.where(ranges < np.inf, ranges, unbounded) ** -2.0
        )
        return loadings @ match.whitener, spanning, weak

    def _inside(self, free: Array) -> Array:
        lower, upper = self.problem.process._box()
        return np.clip(free, lower + 1e-6, upper - 1e-6)

    @property
    def loadings(self) -> Array:
        return self._expansion[0]

    @cached_property
    def moment_rows(self) -> Array:
        """The moments' terms, allowing for the level that the regression's error adds."""
        problem, match = self.problem, self.solution.match
        if problem.slopes is None:
            return match.rows
        ends = [match.value(problem.series.moved(step, 1)) for step in (-0.01, 0.01)]
        if ends[0] is None or ends[1] is None:
            return match.rows
        level = (
            np.clip(problem.design.x[1:], -20, 20).mean(axis=1)
            @ problem.slopes.rows
            / problem.unit
        )
        return match.rows - np.outer((ends[0] - ends[1]) / 0.02, level)

    def influence(self, **_: Any) -> Array:
        problem, rows = self.problem, self.loadings @ self.moment_rows
        if problem.slopes is not None:
            rows = np.vstack([problem.slopes.rows, rows])
        return problem.series.observed(rows).T * problem.nobs

    def _with_regression(self, cov: Array, share: float) -> Array:
        """Add the regression's block, `share` of its sandwich, to the process' own."""
        m = len(self.problem.beta)
        full = np.pad(cov, (m, 0))
        if (slopes := self.problem.slopes) is not None and share:
            full[:m, :m] = share * slopes.rows @ slopes.rows.T
            level = self.loadings @ (self.moment_rows - self.solution.match.rows)
            full[m:, m:] += level @ level.T
            full[m:, :m] = level @ slopes.rows.T
            full[:m, m:] = full[m:, :m].T
        return full

    def unidentified_cov(self) -> Array:
        return self._with_regression(self._expansion[1], 0)

    def _reference_cov(self, *tunings: float) -> Array:
        """The covariance of the estimator, or of the difference of two, on clean data."""
        free = self.solution.minimum.free
        problem, rows = self.problem.lengthened(free, _REFERENCE_ROWS), []
        for tuning in tunings:
            recipe = self.recipe.settled(self.solution, tuning)
            rows.append(
                type(self)(
                    problem, recipe, recipe.solve(problem, [free], 100)
                ).influence()
            )
        total = cosine_sum(rows[0] - sum(rows[1:]), cosine_terms(_REFERENCE_ROWS))
        return total / (_REFERENCE_ROWS * self.problem.nobs) * self.inflation()

    def model_cov(self, cov_type: str) -> Array:
        match = self.solution.match
        if not isinstance(match, OwnEstimatorMatch):
            return self._with_regression(self._reference_cov(self.tuning), 1)
        return self._with_regression(
            self.loadings @ self.own_moment_cov @ self.loadings.T * self.inflation(), 1
        )

    @cached_property
    def own_moment_cov(self) -> Array:
        """From the user's estimator on many simulated samples of the data's length."""
        problem, rng = self.problem, np.random.default_rng([self.problem.seed, 2])
        paths = (
            problem.working(problem.process._draw(self.own, problem.nobs, rng))
            for _ in range(_OWN_SAMPLES)
        )
        values = [
            value
            for path in paths
            if (value := self.solution.match.value(path)) is not None
        ]
        return np.atleast_2d(np.cov(np.transpose(values)))

    def own_hac(self) -> OwnCovariance | None:
        if not isinstance(self.solution.match, OwnEstimatorMatch):
            return None
        return OwnCovariance(
            self.model_cov("nonrobust"), f"from {_OWN_SAMPLES} simulated samples", None
        )

    def moment_cov(self) -> tuple[Array, int]:
        """The moments' covariance, and its degrees of freedom as a Wishart matrix."""
        if isinstance(self.solution.match, OwnEstimatorMatch):
            return self.own_moment_cov * self.inflation(), _OWN_SAMPLES - 1
        rows = self.moment_rows
        terms = min(
            max(cosine_terms(self.problem.nobs), 2 * len(rows) + 4), rows.shape[1] - 1
        )
        return cosine_sum(rows.T, terms) * self.inflation(), terms

    def difference_cov(self, long_run: Any) -> Array:
        return self._with_regression(self._reference_cov(self.tuning, math.inf), 0)

    def categories(self) -> Iterable[np.ndarray]:
        return self.problem.design.categories()

    def null_scheme(self, cov_type: str, **_: Any) -> str | None:
        return None if cov_type == "HC0" else "parametric"

    def _solved(
        self, problem: Problem, tuning: float, starts: list[Array]
    ) -> "SimulationEstimate":
        recipe = self.recipe.settled(self.solution, tuning)
        return type(self)(problem, recipe, recipe.solve(problem, starts, 200))

    def refit(
        self, scheme: str, rng: np.random.Generator, block_length: int = 1
    ) -> "SimulationEstimate":
        problem = self.problem
        path = problem.working(
            problem.process._draw(self.own, len(problem.series.values), rng)
        ).values
        try:
            problem = problem.with_path(path).regressed(self.tuning < math.inf, rng)
            return self._solved(problem, self.tuning, [self.solution.minimum.free])
        except (ValueError, np.linalg.LinAlgError):  # counted as a failed replicate
            return replace(self, solution=self.solution._replace(converged=False))

    def classical(self) -> "SimulationEstimate":
        problem = replace(
            self.problem.regressed(False, np.random.default_rng(0)),
            seed=self.problem.seed,
        )
        return self._solved(problem, math.inf, problem.starts(None))

    def notes(self) -> list[Note]:
        problem, free, notes = self.problem, self.solution.minimum.free, []
        names, (lower, upper) = (
            np.array(problem.process.param_names),
            problem.process._box(),
        )
        if not self.converged:
            text = (
                "The search did not converge, so the estimates are unreliable. Raise "
                "maxiter or the efficiency, or simplify the models."
            )
            notes.append(Note(text, ConvergenceWarning))
        if (weak := self._expansion[2]).any():
            text = (
                "The binding function is weak or rank-deficient in "
                f"{', '.join(names[weak])}: the auxiliary model barely tells their "
                "values apart, and their errors are only a sign of that. Simplify the "
                "process, or enlarge the auxiliary model."
            )
            notes.append(Note(text, EstimationWarning))
        if (held := (free <= lower) | (free >= upper)).any():
            text = (
                "At a bound, alone or with the terms before it: "
                f"{', '.join(names[held])}. The usual tests and intervals are only "
                "rough there."
            )
            notes.append(Note(text))
        if isinstance(problem.process, ArmaGarch):
            _, ar, ma, _, alpha, beta = problem.process._parts(self.own)
            notes += root_notes(ar, ma, problem.nobs)
            notes += persistence_notes(alpha.sum() + beta.sum(), problem.nobs, EDGE)
        elif isinstance(problem.process, Vasicek):
            notes += root_notes(free[:1], np.empty(0), problem.nobs)
        if problem.nobs < max(100, 10 * len(self.solution.match.target)):
            text = (
                f"Only {problem.nobs} rows determine the auxiliary model, so the "
                "estimates and their errors are rough."
            )
            notes.append(Note(text, EstimationWarning))
        return notes
