"""Rolling and expanding refits, with one-step forecasts out of sample."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from statsmodels.tools.sm_exceptions import ConvergenceWarning

from robusttsa._checks import warn
from robusttsa._typing import Array, Seed
from robusttsa.base._saving import Saved
from robusttsa.inference._bootstrap import run_all
from robusttsa.volatility._estimator import DEFAULT_MAXITER
from robusttsa.volatility._fit import Fit
from robusttsa.volatility._identification import is_identified
from robusttsa.volatility._joint_fit import JointFit
from robusttsa.volatility._residuals import predictions
from robusttsa.volatility._risk import RiskRequest, backtest_value_at_risk
from robusttsa.volatility._series import GridSeries

# Each run of this many refits begins afresh, so the workers' number changes nothing.
_CHAIN = 16
_FORECAST_COLUMNS = ["mean", "variance", "value_at_risk", "expected_shortfall"]


@dataclass(frozen=True, repr=False)
class RollingARCHResults(Saved):
    """What ``RobustARCH.fit_rolling`` returns.

    Attributes
    ----------
    params : DataFrame
        One row per refit, labelled by the last observation that it used.
    converged : Series
    forecasts : DataFrame
        For each row after the first window, its ``observed`` value and the ``mean``,
        ``variance``, ``value_at_risk`` and ``expected_shortfall`` known a period before.
    alpha : float
        The probability of a loss beyond the value at risk.
    """

    params: pd.DataFrame
    converged: pd.Series
    forecasts: pd.DataFrame
    alpha: float
    _times: np.ndarray

    def __repr__(self) -> str:
        return f"{len(self.params)} refits with {len(self.forecasts)} forecasts\n{self.backtest()}"

    def backtest(self) -> pd.DataFrame:
        """Return the tests of `robusttsa.backtest_value_at_risk` for the forecasts."""
        rows = self.forecasts.set_axis(self._times).reindex(range(self._times[-1] + 1))
        return backtest_value_at_risk(
            rows["observed"], rows["value_at_risk"], self.alpha, missing="drop"
        )


class RollingWindows(NamedTuple):
    """A fit every `step` observations: to the last `length`, or to all if `expanding`."""

    length: int
    step: int
    expanding: bool


class _Refit(NamedTuple):
    """`forecasts` has a row for each observation up to the next refit."""

    params: Array
    converged: bool
    forecasts: Array


class _Refitter(NamedTuple):
    """All that a worker needs."""

    model: Any
    series: GridSeries
    windows: RollingWindows
    request: RiskRequest
    seed: int

    def run(self, stops: range) -> list[_Refit]:
        """The fits that end at `stops`, each started from the one before."""
        refits = []
        fit = None
        for stop in stops:
            start = 0 if self.windows.expanding else stop - self.windows.length
            try:
                joint = self._fit(self.series.window(start, stop), fit)
            except ValueError as error:
                raise ValueError(
                    f"Rows {start} to {stop - 1} cannot be fitted. {error}"
                ) from error
            fit = joint.fit
            forecasts = self._forecasts(joint, start, stop)
            refits.append(_Refit(fit.params_at(fit.theta), fit.converged, forecasts))
        return refits

    def _fit(self, window: GridSeries, previous: Fit | None) -> JointFit:
        model = self.model
        if (
            previous is not None
            and previous.converged
            and is_identified(previous.dynamics)
        ):
            guess = previous.on_series(window, new_start=True)
            settings = guess.settings._replace(screen_nobs=window.nobs)
            joint = model._solve(replace(guess, settings=settings), DEFAULT_MAXITER)
            if joint.fit.converged:
                return joint
        dynamics, _ = model._build(window)
        guess = model._first_guess(dynamics, None, np.random.default_rng(self.seed))
        return model._solve(guess, DEFAULT_MAXITER)

    def _forecasts(self, joint: JointFit, start: int, stop: int) -> Array:
        series = self.series.window(start, stop + self.windows.step)
        mixtures = predictions(joint, self.request.view, replace(joint, series=series))
        mixtures = mixtures.at(np.arange(series.nobs) >= stop - start)
        pool = self.request.pool(joint)
        losses = self.request.losses(mixtures, joint.fit.distribution, pool)
        return np.vstack([mixtures.mean, mixtures.variance, losses]).T


def fit_rolling(
    model: Any,
    windows: RollingWindows,
    request: RiskRequest,
    rng: Seed,
    n_jobs: int | None,
    progress: bool | None,
) -> RollingARCHResults:
    """The work of ``RobustARCH.fit_rolling``."""
    series = model._series_of(model._sample)
    seed = int(np.random.default_rng(rng).integers(2**63))
    first = windows.length
    stops = range(first, series.nobs, windows.step)
    chains = [stops[i : i + _CHAIN] for i in range(0, len(stops), _CHAIN)]
    task = partial(_Refitter.run, _Refitter(model, series, windows, request, seed))
    refits = [
        refit for chain in run_all(task, chains, n_jobs, progress) for refit in chain
    ]
    params, converged, forecasts = zip(*refits, strict=True)
    if not all(converged):
        warn(
            f"{converged.count(False)} of {len(refits)} refits did not converge; 'converged' "
            "marks them. Lengthen the window, or lower the orders.",
            ConvergenceWarning,
        )
    times = np.flatnonzero(model._kept)
    labels = model._index if model._is_pandas else pd.Index(times)
    ends = labels[np.array(stops) - 1]
    table = np.c_[model.endog[first:], np.vstack(forecasts)]
    return RollingARCHResults(
        pd.DataFrame(np.array(params), ends, model._param_names),
        pd.Series(converged, ends, name="converged"),
        pd.DataFrame(table, labels[first:], ["observed", *_FORECAST_COLUMNS]),
        request.alpha,
        times[first:] if model._positions is None else model._positions[first:],
    )
