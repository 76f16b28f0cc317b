"""The steps of the robust efficient method of moments."""

import math
from dataclasses import dataclass, replace

import numpy as np

from robusttsa._portable import Portable
from robusttsa._typing import Array
from robusttsa.indirect._auxiliary import SNP
from robusttsa.indirect._calibration import ROWS, Calibration
from robusttsa.indirect._match import Minimum, Search
from robusttsa.indirect._problem import Problem
from robusttsa.indirect._recipe import Recipe, Solution, check_moments
from robusttsa.indirect._scores import HermiteScore, OwnScore, Score
from robusttsa.indirect._truncation import ScoreMatch, Truncation

_ROUGH = 1e-2


def check_bound(tuning: float | None, dimension: int, which: str) -> None:
    if tuning is not None and tuning <= math.sqrt(dimension):
        raise ValueError(
            f"tuning={tuning:g} is not above its bound {math.sqrt(dimension):.4g}, the "
            "square root of "
            f"the number of {which} parameters. Raise it, or give efficiency instead."
        )


def _calibration(
    problem: Problem, match: ScoreMatch, minimum: Minimum | None
) -> Calibration:
    return Calibration(
        match, None if minimum is None else problem.simulation(minimum.free, ROWS)
    )


@dataclass(frozen=True)
class EMM(Recipe):
    """Ortelli and Trojani (2005), section 4.3."""

    auxiliary: SNP | Portable
    variant: int
    long_run: bool
    screened: bool
    efficiency: float | None
    tuning: float | None

    def check(self, moments: int, parameters: int) -> None:
        check_moments(moments, parameters, "Choose a larger auxiliary model.")
        check_bound(
            self.tuning,
            *(
                (moments, "auxiliary")
                if self.variant == 1
                else (parameters, "structural")
            ),
        )

    def candidates(self) -> list[HermiteScore]:
        spec = self.auxiliary
        if not isinstance(spec, SNP):
            return []
        degrees = (0, 4, 6) if spec.degree is None else (spec.degree,)
        moves = (False, True) if spec.moving is None else (spec.moving,)
        pairs = dict.fromkeys(
            (degree, moving and degree > 0) for degree in degrees for moving in moves
        )
        return [
            HermiteScore(spec.lags, spec.p, spec.q, *pair, self.tuning != math.inf)
            for pair in pairs
        ]

    def _first_match(self, problem: Problem, score: Score, tol: float) -> ScoreMatch:
        """The first variant's; the second needs it to start from."""
        bound = math.sqrt(len(score.names))
        c = 2.2 * bound if self.tuning is None else self.tuning
        truncation = Truncation(
            c if self.variant == 1 else max(c, 1.5 * bound),
            self.long_run,
            self.screened,
        )
        return ScoreMatch.first(score, truncation, problem.series).fitted(
            truncation, problem.series, tol
        )

    def _chosen_score(self, problem: Problem) -> Score:
        data, k = problem.series, len(problem.process.param_names)
        if isinstance(self.auxiliary, Portable):
            return OwnScore.of(self.auxiliary, data, *problem.origin(problem.beta))
        limit = math.inf if self.tuning is None or self.variant == 2 else self.tuning**2
        scores = [score for score in self.candidates() if k <= len(score.names) < limit]
        if len(scores) < 2:
            return (scores or self.candidates())[-1]
        used = data.usable(scores[-1].memory)

        def criterion(score: HermiteScore) -> float:
            theta = (
                replace(self, tuning=None if score.robust else math.inf)
                ._first_match(problem, score, 1e-3)
                .theta
            )
            return float(
                len(theta) * math.log(used.sum())
                - 2 * score.bounded_likelihoods(theta, data) @ used
            )

        return min(scores, key=criterion)

    def _second_variant(
        self,
        problem: Problem,
        match: ScoreMatch,
        minimum: Minimum,
        c: float,
        maxiter: int,
        tol: float,
    ) -> tuple[ScoreMatch, Minimum, bool]:
        """Iterate the metric, theta and the structural parameters until those stand still."""
        slopes, fewest = minimum.slopes, 0.85 * np.count_nonzero(match.weights)
        for step in range(min(maxiter, 40)):
            last = minimum
            truncation = replace(match.truncation, c=c, slopes=slopes)
            match = match.refitted(truncation, problem.series, 1e-4, fewest)
            minimum = Search(
                problem.binding(match), match, problem.process._box()
            ).best([], maxiter, minimum)
            if (
                step
                and np.linalg.norm(
                    match.whitener @ minimum.slopes @ (minimum.free - last.free)
                )
                < tol
            ):
                return match, minimum, True
            slopes = slopes + (minimum.slopes - slopes) / max(
                step - 1, 1
            )  # which damps a cycle
        return match, minimum, False

    def _calibrated(
        self, problem: Problem, match: ScoreMatch, minimum: Minimum | None
    ) -> tuple[float, float]:
        bound, goal = math.sqrt(len(match.centre)), self.efficiency or 0.95
        if self.variant == 2 and minimum is not None:
            bound = math.sqrt(len(minimum.free))
            match = replace(
                match, truncation=replace(match.truncation, slopes=minimum.slopes)
            )
        c, reached = _calibration(problem, match, minimum).tuning(goal, bound)
        if self.efficiency and reached > goal + 0.02:
            raise ValueError(
                f"efficiency={goal:g} needs a tuning constant too near its bound {bound:.3g} for "
                f"this model. Use efficiency >= {reached + 0.005:.2f}."
            )
        return c, reached

    def solve(self, problem: Problem, starts: list[Array], maxiter: int) -> Solution:
        score, box = self._chosen_score(problem), problem.process._box()
        self.check(len(score.names), box.shape[1])
        c, efficiency, settled, minimum = self.tuning, None, True, None
        second = self.variant == 2 and c != math.inf
        match = self._first_match(problem, score, 1e-2 if c is None or second else 1e-6)
        if second or (c is None and isinstance(score, OwnScore)):
            minimum = Search(problem.binding(match), match, box).best(
                starts, maxiter, tol=_ROUGH
            )
        if c is None:
            c, efficiency = self._calibrated(problem, match, minimum)
        if second and minimum is not None:
            match, minimum, settled = self._second_variant(
                problem, match, minimum, c, maxiter, 0.03
            )
        else:
            if c != match.truncation.c:
                match = match.fitted(replace(match.truncation, c=c), problem.series)
            minimum = Search(problem.binding(match), match, box).best(
                starts, maxiter, minimum
            )
        plain = Search(problem.binding(match, search=False), match, box)
        value = plain.binding(minimum.free)
        if value is not None and not np.array_equal(value, minimum.value):
            minimum = minimum._replace(
                value=value, slopes=plain.slopes(minimum.free, value, minimum.slopes)
            )
        return Solution(
            match,
            minimum,
            c,
            efficiency,
            settled and match.converged and minimum.converged,
        )

    def settled(self, solution: Solution, tuning: float) -> "EMM":
        assert isinstance(solution.match, ScoreMatch)
        score, auxiliary = solution.match.score, self.auxiliary
        if isinstance(score, HermiteScore):
            auxiliary = SNP(score.lags, score.p, score.q, score.degree, score.moving)
        return replace(self, auxiliary=auxiliary, tuning=tuning)

    def efficiency_of(self, problem: Problem, solution: Solution) -> float:
        assert isinstance(solution.match, ScoreMatch)
        return _calibration(problem, solution.match, solution.minimum).efficiency(
            solution.tuning, 12
        )
