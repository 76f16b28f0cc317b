"""What the efficient method of moments and indirect inference have in common.

Both fit an auxiliary model to a series, which may have gaps, and then search for the
structural parameters that imply the same moments. `_emm_estimator` and
`_indirect_estimator` hold each paper's steps.
"""

import math
from abc import ABC, abstractmethod
from typing import NamedTuple

from robusttsa._typing import Array
from robusttsa.indirect._matching import AuxiliaryFit, Match
from robusttsa.indirect._series import Series
from robusttsa.indirect._simulator import Simulator


class StructuralFit(NamedTuple):
    """The auxiliary fit, and the structural parameters that match it.

    `efficiency` is set if `tuning` was calibrated to it. `analytic` says that the binding
    function needed no simulation.
    """

    auxiliary: AuxiliaryFit
    match: Match
    tuning: float
    converged: bool
    efficiency: float | None = None
    analytic: bool = False


class SimulationEstimator(ABC):
    """An estimator with its settings; `tuning` is None if an efficiency decides it."""

    tuning: float | None

    @property
    def is_robust(self) -> bool:
        return self.tuning != math.inf

    @property
    @abstractmethod
    def screens(self) -> bool:
        """Whether it is fitted to the series without its disturbances."""

    @abstractmethod
    def fit(
        self, data: Series, simulator: Simulator, starts: list[Array], maxiter: int
    ) -> StructuralFit:
        """Estimate the simulator's process from `data`, searching from `starts`."""

    @abstractmethod
    def for_refit(self, fit: StructuralFit) -> "SimulationEstimator":
        """This estimator with the auxiliary model and the constant that `fit` chose."""

    @abstractmethod
    def lag_weights(self, data: Series, memory: int) -> Array:
        """Those of the moments' covariance that weighs them; zero if none does."""

    @abstractmethod
    def classical(self, fit: StructuralFit) -> "SimulationEstimator":
        """The same, without bounds."""

    @abstractmethod
    def efficiency_of(self, fit: StructuralFit, simulator: Simulator) -> float:
        """The efficiency of the auxiliary estimator against its classical version.

        NaN if it has none.
        """


def check_identified(moments: int, parameters: int, remedy: str) -> None:
    if moments < parameters:
        raise ValueError(
            f"The auxiliary model has fewer parameters ({moments}) than the structural one "
            f"({parameters}), which is then not identified. {remedy}"
        )
