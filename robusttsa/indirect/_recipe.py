"""What leads from a problem to its solution."""

from abc import ABC, abstractmethod
from typing import NamedTuple

from robusttsa._typing import Array
from robusttsa.indirect._match import Match, Minimum
from robusttsa.indirect._problem import Problem


class Solution(NamedTuple):
    """`efficiency` is None until it is asked for. `exact` says that nothing was simulated."""

    match: Match
    minimum: Minimum
    tuning: float
    efficiency: float | None
    converged: bool
    exact: bool = False


class Recipe(ABC):
    """An estimator with its settings; `tuning` is None if `efficiency` decides."""

    tuning: float | None

    @abstractmethod
    def solve(
        self, problem: Problem, starts: list[Array], maxiter: int
    ) -> Solution: ...

    @abstractmethod
    def settled(self, solution: Solution, tuning: float) -> "Recipe":
        """This recipe with the choices that led to `solution`, at the given constant."""

    @abstractmethod
    def efficiency_of(self, problem: Problem, solution: Solution) -> float: ...


def check_moments(moments: int, parameters: int, remedy: str) -> None:
    if moments < parameters:
        raise ValueError(
            f"The auxiliary model has fewer parameters ({moments}) than the structural one "
            f"({parameters}), which is then not identified. {remedy}"
        )
