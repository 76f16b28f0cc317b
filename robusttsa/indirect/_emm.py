"""The RobustEMM model."""

from typing import Any

from robusttsa._checks import check_choice, check_count, check_flag, reject_extra
from robusttsa._portable import Portable
from robusttsa.indirect._auxiliary import SNP, Auxiliary
from robusttsa.indirect._base import SimulationModel, read_structural
from robusttsa.indirect._emm_recipe import EMM
from robusttsa.indirect._results import RobustEMMResults
from robusttsa.processes._arma_garch import ArmaGarch
from robusttsa.processes._process import Process
from robusttsa.processes._structural import Orders


def _read_auxiliary(given: Any, default: Orders) -> SNP | Portable:
    if given is None:
        return SNP(*default, moving=False)
    if isinstance(given, Auxiliary):
        return Portable(given)
    if isinstance(given, SNP):
        return given
    if isinstance(given, str) and given.strip().upper() == "SNP":
        return SNP(default.lags, max(default.p, 1), default.q)
    model = read_structural(given) if isinstance(given, str | Process) else None
    if not isinstance(model, ArmaGarch) or model.ma:
        raise ValueError(
            "auxiliary must be like 'AR(3)', 'AR(3)-ARCH(2)', 'AR(1)-GARCH(1,1)' or 'SNP', an SNP "
            f"object, or an instance of an Auxiliary subclass, not {given!r}."
        )
    return SNP(model.ar, model.p, model.q, 0, False)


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
        Whether rows whose score is over three times the bound fade out, with the rows
        that lag them. False gives the paper's estimator.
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
        self._recipe = recipe = EMM(
            _read_auxiliary(auxiliary, self.process._orders),
            self.variant,
            self.weighting == "long-run",
            check_flag("screen", screen),
            self._efficiency,
            self._tuning,
        )
        if scores := recipe.candidates():
            if len(scores) == 1:
                recipe.check(len(scores[0].names), len(self.process.param_names))
            self._check_rows(len(scores[-1].names), scores[-1].memory)
