"""RobustEMM and RobustIndirect: reading their arguments."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from robusttsa._checks import check_choice, check_count, check_flag, reject_extra
from robusttsa._portable import Portable
from robusttsa._typing import Array
from robusttsa.base._model import RobustModel
from robusttsa.data._design import Design, standardise, without_constant
from robusttsa.data._sample import read_sample
from robusttsa.data._time import as_series
from robusttsa.indirect._auxiliary import SNP, Auxiliary
from robusttsa.indirect._data import WorkingData
from robusttsa.indirect._emm_estimator import EMM
from robusttsa.indirect._estimate import SimulationEstimate
from robusttsa.indirect._estimator import SimulationEstimator, check_identified
from robusttsa.indirect._gm import LOWEST_TUNING, tuning_for
from robusttsa.indirect._indirect_estimator import IndirectInference
from robusttsa.indirect._prediction import Predictor, is_heteroskedastic
from robusttsa.indirect._results import RobustEMMResults, RobustIndirectResults
from robusttsa.indirect._series import Series
from robusttsa.indirect._simulator import Simulator, draw_seed
from robusttsa.processes._arma_garch import ArmaGarch
from robusttsa.processes._parse import read_process
from robusttsa.processes._process import MOST_ORDER, Process
from robusttsa.processes._structural import Orders, Structural
from robusttsa.processes._terms import AR1, ARMA, WN

_SHORTEST_SIMULATION = 1000
_MOST_DRAWS = 50_000_000  # 400 MB
_OBSERVATIONS_PER_PARAMETER = 3
_DEFAULT_GM_EFFICIENCY = 0.9
# The further lags of the residuals' sizes that stand in for a GARCH term.
_PERSISTENT_LAGS = 20


def _read_structural(given: Any) -> Structural:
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


def _read_auxiliary(given: Any, default: Orders) -> SNP | Portable:
    if given is None:
        return SNP(*default, moving=False)
    if isinstance(given, Auxiliary):
        return Portable(given)
    if isinstance(given, SNP):
        return given
    if isinstance(given, str) and given.strip().upper() == "SNP":
        return SNP(default.lags, max(default.p, 1), default.q)
    model = _read_structural(given) if isinstance(given, str | Process) else None
    if not isinstance(model, ArmaGarch) or model.ma:
        raise ValueError(
            "auxiliary must be like 'AR(3)', 'AR(3)-ARCH(2)', 'AR(1)-GARCH(1,1)' or 'SNP', an SNP "
            f"object, or an instance of an Auxiliary subclass, not {given!r}."
        )
    return SNP(model.ar, model.p, model.q, 0, False)


def _default_sim_length(nobs: int) -> int:
    """20 times the sample adds 5% to the variances; a long sample makes do with less."""
    affordable = max(2_000_000, 2 * nobs)
    return max(20_000, min(20 * nobs, affordable))


class SimulationModel(RobustModel):
    """What the two models share. A subclass sets `_estimator`."""

    _estimate_class = SimulationEstimate
    _default_cov_type = "HAC"
    _row_data = ("_working_data",)
    _estimator: SimulationEstimator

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
        self.process = _read_structural(process)
        if sim_length is not None:
            longest = _MOST_DRAWS // self.process._n_shocks
            check_count("sim_length", sim_length, _SHORTEST_SIMULATION, longest)
        given = as_series(read_sample(endog, exog, missing), missing).sample
        bare = without_constant(given)

        # The process' constant comes first, and stands for a leading column of ones.
        k_constant = int(self.process._has_constant)
        names = list(self.process.param_names)
        names[k_constant:k_constant] = bare.exog_names
        ones_first = bool(given.exog_names) and given.exog_names[1:] == bare.exog_names
        self._leading_ones = self.process._has_constant and ones_first
        if self._leading_ones:
            names[0] = given.exog_names[0]
        sample = given if self._leading_ones else bare
        super().__init__(sample, names, k_constant, efficiency, tuning)

        nobs = len(self.endog)
        self.sim_length = sim_length or _default_sim_length(nobs)
        fewest = _OBSERVATIONS_PER_PARAMETER * len(names) + 10
        if nobs < fewest:
            raise ValueError(
                f"Too few rows: {len(names)} parameters need at least {fewest}. "
                "Supply more data."
            )
        columns = np.c_[np.ones(nobs), bare.exog]
        design = standardise(self.endog, columns, ["const", *bare.exog_names])
        self._set_design(design)

    def _set_design(self, design: Design) -> None:
        heteroskedastic = is_heteroskedastic(self.process)
        self._working_data = WorkingData(design, self._positions, heteroskedastic)

    def _check_length(self, moments: int, memory: int) -> None:
        """Refuse an auxiliary model that has too few observations with all their lags."""
        count = int(Series.of(self.endog, self._positions).usable(memory).sum())
        fewest = _OBSERVATIONS_PER_PARAMETER * moments + 5
        if count < fewest:
            raise ValueError(
                f"Too few rows: {count} observations have all {memory} lags, and {moments} "
                f"auxiliary parameters need at least {fewest}. Supply more data, or lower "
                "the orders."
            )

    def _prepared_data(self, rng: np.random.Generator) -> WorkingData:
        estimator = self._estimator
        return self._working_data.prepared(estimator.is_robust, estimator.screens, rng)

    def _estimate(
        self, start: Array | None, rng: np.random.Generator, maxiter: int
    ) -> SimulationEstimate:
        seed = draw_seed(rng)
        data = self._prepared_data(rng).standardised()
        simulator = Simulator(self.process, self.sim_length, seed, data.units())
        given = None if start is None else self._process_params(start)
        starts = simulator.starts(data.series, given)
        fit = self._estimator.fit(data.series, simulator, starts, maxiter)
        return SimulationEstimate(data, simulator, self._estimator, fit)

    def _regressor_places(self, params: Array) -> slice:
        first = int(self.process._has_constant)
        return slice(first, first + len(params) - len(self.process.param_names))

    def _process_params(self, params: Array) -> Array:
        return np.delete(params, self._regressor_places(params))

    def _regression(self, params: Array, exog: Array) -> Array:
        """The part of the mean that the regressors give."""
        regressors = exog[:, 1:] if self._leading_ones else exog
        return regressors @ params[self._regressor_places(params)]

    def predict(self, params: Any, exog: Any = None) -> Array:
        """Return the sample's one-step predictions at `params`, given its disturbances.

        `exog` replaces the regressors; the past of the process stays the observed one.
        """
        params = self._read_start(params)
        data = self._prepared_data(np.random.default_rng(0))
        if data.regression is not None:
            coefficients = params[self._regressor_places(params)]
            beta: Any = np.linalg.solve(data.design.jacobian[1:, 1:], coefficients)
            data = replace(data, regression=data.regression._replace(slopes=beta))
        data = data.standardised()
        simulator = Simulator(self.process, self.sim_length, 0, data.units())
        own = self.process._from_free(simulator.to_free(self._process_params(params)))
        mean = data.observed(Predictor.of(simulator, own).run(data).mean)
        x = self.exog if exog is None else self._new_exog(exog, transform=False)[0]
        return data.units().restore(mean) + self._regression(params, x)


class RobustEMM(SimulationModel):
    """The efficient method of moments with a bounded auxiliary score.

    The parameters are those whose simulation gives that score the data's own mean.

    Parameters
    ----------
    endog : array_like
    exog : array_like, optional
        Regressors in the mean; the process describes what they leave.
    process : str or object from robusttsa.processes
        Such as "ARMA(1,1)-ARCH(2)", "GARCH(1,1)", "SV", "AsMA(1)", "CIR", or a `Custom` one.
    auxiliary : str, SNP or Auxiliary, optional
        Such as "AR(3)", "AR(3)-ARCH(2)" or "SNP". Each process has a default.
    variant : {1, 2}
        Whether the whole score is bounded, or only its part that moves the parameters.
        The second suits a large auxiliary model.
    sim_length : int, optional
        By default 20 times the sample and at least 20,000, which adds 5% or less to the
        variances; beyond 100,000 rows, 2,000,000 or twice the sample.
    efficiency : float, optional
        That of the bounded auxiliary score against the unbounded one, if the auxiliary
        model were true. The default is 0.95; 1 gives classical EMM.
    tuning : float, optional
        The bound c, in place of `efficiency`. It must exceed the square root of the number
        of auxiliary parameters or, for the second variant, of structural ones.
    weighting : {"long-run", "lag-0"}
        The variance of the score that measures its length and weighs the moments.
    screen : bool
        Whether the series' ``disturbances()`` are taken out first. False gives the paper's
        estimator, and only reports them.
    missing : {"none", "drop", "raise"}
        With "drop", no lag reaches across a gap.

    Notes
    -----
    The default covariance is "HAC". Every covariance includes the simulation's share.

    References
    ----------
    Ortelli and Trojani (2005), Robust Efficient Method of Moments.
    """

    _results_class = RobustEMMResults

    def __init__(
        self,
        endog: Any,
        exog: Any = None,
        *,
        process: Any,
        auxiliary: Any = None,
        variant: int = 1,
        sim_length: int | None = None,
        efficiency: float | None = None,
        tuning: float | None = None,
        weighting: str = "long-run",
        screen: bool = True,
        missing: str = "none",
        **kwargs: Any,
    ) -> None:
        reject_extra(kwargs, RobustEMM.__init__, "RobustEMM")
        super().__init__(endog, exog, process, sim_length, efficiency, tuning, missing)
        self.variant = check_count("variant", variant, 1, 2)
        self.weighting = check_choice("weighting", weighting, ("long-run", "lag-0"))
        estimator = EMM(
            auxiliary=_read_auxiliary(auxiliary, self.process._orders),
            variant=self.variant,
            long_run=self.weighting == "long-run",
            screened=check_flag("screen", screen),
            efficiency=self._efficiency,
            tuning=self._tuning,
        )
        self._estimator = estimator
        # The size of a user's score is not known until it runs.
        candidates = estimator.candidates()
        if len(candidates) == 1:
            estimator.check(len(candidates[0].names), len(self.process.param_names))
        if candidates:
            self._check_length(len(candidates[-1].names), candidates[-1].memory)


class RobustIndirect(SimulationModel):
    """Indirect inference through a robustly estimated autoregression.

    The parameters are those that imply the autoregression found in the data. For a process
    with changing variance, a second autoregression describes the residuals' sizes.

    Parameters
    ----------
    endog : array_like
    exog : array_like, optional
        Regressors in the mean; the process describes what they leave.
    process : str or object from robusttsa.processes
        As for `RobustEMM`. An ARMA process needs no simulation.
    lags : int, optional
        The order of the autoregression; for ARMA(p,q), p + q + 2 by default. An outlier
        costs one equation per lag.
    sim_length : int, optional
        As for `RobustEMM`.
    efficiency : float, optional
        That of the autoregression's slopes against least squares. The default is 0.9; 1
        gives least squares.
    tuning : float, optional
        The constant c, in place of `efficiency`.
    norm : {"biweight", "huber"}
    weighting : {"optimal", "identity"}
        The weighting of the auxiliary parameters, which are those of standardised data.
    auxiliary : callable, optional
        Your own estimator, in place of the autoregressions: a function from a series to
        a vector or a mapping of numbers. It gets the raw series, so the fit is as robust
        as it is.
    missing : {"none", "drop", "raise"}
        With "drop", no lag reaches across a gap.

    Notes
    -----
    The default covariance is "HAC". Every covariance includes the simulation's share.

    References
    ----------
    Genton and de Luna (2000), Robust simulation-based estimation.
    """

    _results_class = RobustIndirectResults

    def __init__(
        self,
        endog: Any,
        exog: Any = None,
        *,
        process: Any,
        lags: int | None = None,
        sim_length: int | None = None,
        efficiency: float | None = None,
        tuning: float | None = None,
        norm: str = "biweight",
        weighting: str = "optimal",
        auxiliary: Callable[[Array], Any] | None = None,
        missing: str = "none",
        **kwargs: Any,
    ) -> None:
        reject_extra(kwargs, RobustIndirect.__init__, "RobustIndirect")
        super().__init__(endog, exog, process, sim_length, efficiency, tuning, missing)
        self.norm = check_choice("norm", norm, LOWEST_TUNING)
        orders = self.process._orders
        if lags is None:
            self.lags = orders.lags
        else:
            self.lags = check_count("lags", lags, 0, 3 * MOST_ORDER)
        self.weighting = check_choice("weighting", weighting, ("optimal", "identity"))
        size_lags = orders.p + _PERSISTENT_LAGS if orders.q else orders.p
        c = self._read_tuning()
        if auxiliary is None:
            # Each autoregression also has a constant and a scale.
            moments = self.lags + 2
            if size_lags:
                moments += size_lags + 2
            check_identified(moments, len(self.process.param_names), "Raise lags.")
            self._check_length(moments, self.lags + size_lags)
        elif not callable(auxiliary):
            raise TypeError(
                "auxiliary must be a function of a series. For an autoregression, give lags."
            )
        self._estimator = IndirectInference(
            lags=self.lags,
            size_lags=size_lags,
            norm=self.norm,
            optimal_weighting=self.weighting == "optimal",
            user_estimator=None if auxiliary is None else Portable(auxiliary),
            tuning=c,
        )

    def _read_tuning(self) -> float:
        if self._tuning is None:
            efficiency = self._efficiency or _DEFAULT_GM_EFFICIENCY
            return tuning_for(self.norm, efficiency, self.lags)
        bound = LOWEST_TUNING[self.norm]
        if self._tuning <= bound:
            raise ValueError(
                f"tuning={self._tuning:g} is not above its bound {bound:g}. Raise it, or give "
                "efficiency instead."
            )
        return self._tuning
