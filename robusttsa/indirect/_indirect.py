"""The RobustIndirect model."""

from collections.abc import Callable
from typing import Any

from robusttsa._checks import check_choice, check_count, reject_extra
from robusttsa._portable import Portable
from robusttsa._typing import Array
from robusttsa.indirect import _gm
from robusttsa.indirect._base import SimulationModel
from robusttsa.indirect._indirect_recipe import Indirect
from robusttsa.indirect._recipe import check_moments
from robusttsa.indirect._results import RobustIndirectResults
from robusttsa.processes._process import MOST_ORDER

_PERSISTENT_LAGS = 20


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
        spoils one row per lag, so more lags buy efficiency with bias.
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
        a vector or a mapping of numbers. The fit is as robust as it is.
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
        orders, self.norm = self.process._orders, check_choice("norm", norm, _gm.BOUNDS)
        self.lags = (
            orders.lags
            if lags is None
            else check_count("lags", lags, 0, 3 * MOST_ORDER)
        )
        self.weighting = check_choice("weighting", weighting, ("optimal", "identity"))
        size_lags = orders.p + _PERSISTENT_LAGS * (orders.q > 0)
        c, bound = self._tuning, _gm.BOUNDS[self.norm][0]
        if c is None:
            c = _gm.tuning_for(self.norm, self._efficiency or 0.9, self.lags)
        elif c <= bound:
            raise ValueError(
                f"tuning={c:g} is not above its bound {bound:g}. Raise it, or give "
                "efficiency instead."
            )
        if auxiliary is None:
            moments = self.lags + 2 + (size_lags + 2) * (size_lags > 0)
            check_moments(moments, len(self.process.param_names), "Raise lags.")
            self._check_rows(moments, self.lags + size_lags)
        elif not callable(auxiliary):
            raise TypeError(
                "auxiliary must be a function of a series. For an autoregression, give lags."
            )
        own = None if auxiliary is None else Portable(auxiliary)
        self._recipe = Indirect(
            self.lags, size_lags, self.norm, self.weighting == "optimal", own, c
        )
