"""The steps of robust indirect inference."""

import math
from dataclasses import dataclass, replace

import numpy as np

from robusttsa._portable import Portable
from robusttsa._typing import Array
from robusttsa.indirect import _gm
from robusttsa.indirect._autoregressions import AutoregressionMatch, OwnEstimatorMatch
from robusttsa.indirect._match import Binding, Match, Search
from robusttsa.indirect._problem import Problem
from robusttsa.indirect._recipe import Recipe, Solution, check_moments
from robusttsa.processes._arma_garch import ArmaGarch


@dataclass(frozen=True)
class Indirect(Recipe):
    """Genton and de Luna (2000), equation (1). `own` replaces the autoregressions."""

    lags: int
    volatility_lags: int
    norm: str
    optimal: bool
    own: Portable | None
    tuning: float

    def binding(self, problem: Problem, match: Match) -> tuple[Binding, bool]:
        """The binding function, and whether it is analytic."""
        process = problem.process
        if self.own is not None or not isinstance(process, ArmaGarch) or process.p:
            return problem.binding(match), False

        def analytic(free: Array) -> Array:
            parts = process._parts(process._from_free(free))
            ar, variance = parts.projection(self.lags)
            return np.r_[
                parts.mean * (1 - ar.sum()), ar, math.log(max(variance, 1e-300)) / 2
            ]

        return analytic, True

    def solve(self, problem: Problem, starts: list[Array], maxiter: int) -> Solution:
        box, match = problem.process._box(), self._match(problem)
        check_moments(len(match.target), box.shape[1], "Return more values from it.")
        if not self.optimal:
            match.whitener = np.eye(len(match.target)) * math.sqrt(problem.nobs)
        binding, exact = self.binding(problem, match)
        minimum = Search(binding, match, box).best(
            starts, maxiter, tol=1e-9 if exact else 1e-5
        )
        return Solution(
            match,
            minimum,
            self.tuning,
            None,
            match.converged and minimum.converged,
            exact,
        )

    def _match(self, problem: Problem) -> Match:
        if self.own is not None:
            return OwnEstimatorMatch(
                self.own, problem.series, *problem.origin(problem.beta)
            )
        sizes = [_gm.GM(self.volatility_lags, "huber", math.inf)] * (
            self.volatility_lags > 0
        )
        return AutoregressionMatch(
            [_gm.GM(self.lags, self.norm, self.tuning), *sizes], problem.series
        )

    def settled(self, solution: Solution, tuning: float) -> "Indirect":
        return replace(
            self, tuning=tuning, own=None if tuning == math.inf else self.own
        )

    def efficiency_of(self, problem: Problem, solution: Solution) -> float:
        return _gm.slope_efficiency(self.norm, self.tuning, self.lags)
