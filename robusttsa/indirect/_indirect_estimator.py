"""Robust indirect inference: Genton and de Luna (2000), sections 2 and 3."""

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from robusttsa._portable import Portable
from robusttsa._typing import Array
from robusttsa.indirect._autoregressions import AutoregressionFit
from robusttsa.indirect._estimator import (
    SimulationEstimator,
    StructuralFit,
    check_identified,
)
from robusttsa.indirect._gm import GMEstimator, slope_efficiency
from robusttsa.indirect._matching import (
    TOLERANCE,
    AuxiliaryFit,
    MinimumDistance,
    newey_west_weights,
    simulated_binding,
)
from robusttsa.indirect._series import Series
from robusttsa.indirect._simulator import Simulator
from robusttsa.indirect._user_auxiliary import UserEstimatorFit
from robusttsa.processes._arma_garch import ArmaGarch
from robusttsa.processes._structural import Structural

# Without a simulation's error, and its cost, the search can go further.
_ANALYTIC_TOLERANCE = 1e-9
_TINY = 1e-300
_WORKING_SIZE = 4  # arrays of a simulation's length that its autoregressions hold


@dataclass(frozen=True)
class IndirectInference(SimulationEstimator):
    """Equation (1), through GM autoregressions or, if given, a `user_estimator`.

    `size_lags` is the order of a second autoregression, of the residuals' sizes.
    """

    lags: int
    size_lags: int
    norm: str
    optimal_weighting: bool
    user_estimator: Portable | None
    tuning: float

    @property
    def screens(self) -> bool:
        # A user's estimator cannot skip an observation.
        return self.is_robust and self.user_estimator is None

    def fit(
        self, data: Series, simulator: Simulator, starts: list[Array], maxiter: int
    ) -> StructuralFit:
        analytic = self._is_analytic(simulator.process)
        if not analytic:
            simulator.check_room(_WORKING_SIZE)
        auxiliary = self._fit_auxiliary(data, simulator)
        count = len(auxiliary.moments)
        parameters = len(simulator.process.param_names)
        check_identified(count, parameters, "Return more values from it.")
        if not self.optimal_weighting:
            nobs = data.usable(0).sum()
            auxiliary.whitener = math.sqrt(nobs) * np.eye(count)

        tol = _ANALYTIC_TOLERANCE if analytic else TOLERANCE
        match = self.distance(auxiliary, simulator).minimise(starts, maxiter, tol)
        converged = auxiliary.converged and match.converged
        return StructuralFit(
            auxiliary, match, self.tuning, converged, analytic=analytic
        )

    def _fit_auxiliary(self, data: Series, simulator: Simulator) -> AuxiliaryFit:
        if self.user_estimator is not None:
            return UserEstimatorFit.of(self.user_estimator, simulator.units, data)
        estimator = GMEstimator(self.lags, self.norm, self.tuning)
        return AutoregressionFit.of(estimator, self.size_lags, data)

    def _is_analytic(self, process: Structural) -> bool:
        """At a Gaussian ARMA process, GM and least squares estimate the same thing."""
        is_arma = isinstance(process, ArmaGarch) and process.p == 0
        return is_arma and self.user_estimator is None

    def distance(
        self, auxiliary: AuxiliaryFit, simulator: Simulator
    ) -> MinimumDistance:
        """The objective, with its binding function."""
        process = simulator.process
        if isinstance(process, ArmaGarch) and self._is_analytic(process):
            binding = partial(_best_linear_predictor, process, self.lags)
            return MinimumDistance(binding, auxiliary, process._box())
        simulated = simulated_binding(simulator, auxiliary.moments_of)
        return MinimumDistance(simulated, auxiliary, process._box())

    def for_refit(self, fit: StructuralFit) -> "IndirectInference":
        return self

    def lag_weights(self, data: Series, memory: int) -> Array:
        if not self.optimal_weighting:
            return np.zeros(1)
        return newey_west_weights(len(data.values), self.lags)

    def classical(self, fit: StructuralFit) -> "IndirectInference":
        # A user's estimator has no classical version; least squares stands in.
        return replace(self, tuning=math.inf, user_estimator=None)

    def efficiency_of(self, fit: StructuralFit, simulator: Simulator) -> float:
        if self.user_estimator is not None:
            return math.nan
        return slope_efficiency(self.norm, self.tuning, self.lags)


def _best_linear_predictor(process: ArmaGarch, lags: int, free: Array) -> Array:
    """The constant, the slopes and the log scale that an ARMA process implies."""
    coefficients = process._parts(process._from_free(free))
    ar, variance = coefficients.projection(lags)
    constant = coefficients.mean * (1 - ar.sum())
    return np.r_[constant, ar, math.log(max(variance, _TINY)) / 2]
