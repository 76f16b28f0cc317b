"""What the two simulation-based models share: reading a process, and fitting it."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from robusttsa._checks import check_count
from robusttsa._typing import Array
from robusttsa.base._model import RobustModel
from robusttsa.data._design import standardise, without_constant
from robusttsa.data._sample import read_sample
from robusttsa.data._time import as_series
from robusttsa.indirect._estimate import SimulationEstimate
from robusttsa.indirect._problem import Problem
from robusttsa.indirect._recipe import Recipe
from robusttsa.indirect._regression import Slopes
from robusttsa.indirect._residuals import Predictor
from robusttsa.indirect._series import Series
from robusttsa.processes._arma_garch import ArmaGarch
from robusttsa.processes._parse import read_process
from robusttsa.processes._paths import NO_SCREEN
from robusttsa.processes._structural import Structural
from robusttsa.processes._terms import AR1, ARMA, WN

LONGEST_SIMULATION = 50_000_000


def read_structural(given: Any) -> Structural:
    process = read_process(given)
    if isinstance(process, ARMA | AR1):
        return ArmaGarch(process.p, process.q)
    if process == WN():
        return ArmaGarch(0, 0)
    if not isinstance(process, Structural):
        raise ValueError(
            f"The process {process} is a latent sum. Use RobustGMWM, or processes.Custom."
        )
    return process


class SimulationModel(RobustModel):
    """A subclass sets `_recipe`."""

    _estimate_class = SimulationEstimate
    _default_cov_type = "HAC"
    _row_data = ("_problem",)
    _recipe: Recipe

    def __init__(
        self,
        endog: Any,
        exog: Any,
        process: Any,
        sim_length: Any,
        efficiency: Any,
        tuning: Any,
        missing: str,
    ) -> None:
        self.process = read_structural(process)
        if sim_length is not None:
            check_count(
                "sim_length",
                sim_length,
                1000,
                LONGEST_SIMULATION // self.process._n_shocks,
            )
        given, _ = as_series(read_sample(endog, exog, missing), missing)
        bare, names, has_constant = (
            without_constant(given),
            self.process.param_names,
            self.process._has_constant,
        )
        # The process' constant stands for a leading column of ones.
        self._leads = (
            has_constant and bare.exog_names == given.exog_names[1:] != given.exog_names
        )
        if has_constant:
            names = [
                given.exog_names[0] if self._leads else names[0],
                *bare.exog_names,
                *names[1:],
            ]
        else:
            names = bare.exog_names + names
        super().__init__(
            given if self._leads else bare, names, int(has_constant), efficiency, tuning
        )
        nobs = len(self.endog)
        self.sim_length = sim_length or max(
            20_000, min(20 * nobs, max(2_000_000, 2 * nobs))
        )
        if nobs < 3 * len(names) + 10:
            raise ValueError(
                f"Too few rows: {len(names)} parameters need at least "
                f"{3 * len(names) + 10}. Supply more data."
            )
        design = standardise(
            self.endog, np.c_[np.ones(nobs), bare.exog], ["const", *bare.exog_names]
        )
        self._problem = Problem(design, self._positions, self.process, self.sim_length)

    def _check_rows(self, moments: int, memory: int) -> None:
        count = int(Series.of(self.endog, self._positions).usable(memory).sum())
        if count < 3 * moments + 5:
            raise ValueError(
                f"Too few rows: {count} observations have all {memory} lags, and "
                f"{moments} auxiliary "
                f"parameters need at least {3 * moments + 5}. Supply more data, or "
                "lower the orders."
            )

    def _estimate(
        self, start: Array | None, rng: np.random.Generator, maxiter: int
    ) -> SimulationEstimate:
        problem = self._problem.regressed(
            self._recipe.tuning != math.inf, rng
        ).centred()
        return SimulationEstimate(
            problem,
            self._recipe,
            self._recipe.solve(problem, problem.starts(start), maxiter),
        )

    def _regression(self, params: Array, exog: Array) -> Array:
        first = int(self.process._has_constant)
        return (
            exog[:, self._leads :] @ params[first : first + exog.shape[1] - self._leads]
        )

    def predict(self, params: Any, exog: Any = None) -> Array:
        """Return the sample's one-step predictions at `params`, stepping over outliers.

        `exog` replaces the regressors; the past of the process stays the observed one.
        """
        params, problem = self._read_start(params), self._problem
        beta: Any = np.linalg.solve(
            problem.design.jacobian[1:, 1:], problem.split(params)[0]
        )
        problem = replace(problem, slopes=Slopes(beta, np.empty(0))).centred()
        predictor = Predictor.of(
            problem, self.process._from_free(problem.to_free(params))
        )
        screen = NO_SCREEN if self._recipe.tuning == math.inf else predictor.screen()
        centre, unit = problem.origin(beta)
        x = self.exog if exog is None else self._new_exog(exog, transform=False)[0]
        mean = problem.series.observed(predictor.run(problem.series, screen)[0])
        return np.asarray(centre + unit * mean + self._regression(params, x))
