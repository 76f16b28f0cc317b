"""Rolling and expanding refits, with one-step forecasts out of sample."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from statsmodels.tools.sm_exceptions import ConvergenceWarning

from robusttsa._checks import check_count, check_flag, warn
from robusttsa._typing import Array, Seed
from robusttsa.base._saving import Saved
from robusttsa.inference._bootstrap import run_all
from robusttsa.volatility._estimate import ArchEstimate
from robusttsa.volatility._problem import Data
from robusttsa.volatility._risk import (
    RiskRequest,
    backtest_value_at_risk,
    residual_pool,
)

# Each run of this many refits begins afresh, so the workers' number changes nothing.
_CHAIN = 16
_MAXITER = 500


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


class _Plan(NamedTuple):
    model: Any
    data: Data
    window: int | None
    step: int
    request: RiskRequest
    seed: int

    def refit(self, rows: Data, last: ArchEstimate | None) -> ArchEstimate:
        model = self.model
        if last is not None and last.converged and last.is_identified:
            guess = last.on_data(rows, anew=True)
            guess = replace(
                guess, estimator=guess.estimator._replace(horizon=len(rows.endog))
            )
            if (estimate := model._solve(guess, _MAXITER)).converged:
                return estimate
        rng = np.random.default_rng(self.seed)
        return model._solve(
            model._first_guess(model._build(rows)[0], None, rng), _MAXITER
        )

    def run(self, stops: range) -> list[tuple[Array, bool, Array]]:
        """The parameters, convergence and forecasts of the fits that end at `stops`."""
        found, estimate, request = [], None, self.request
        for stop in stops:
            start = 0 if self.window is None else stop - self.window
            try:
                estimate = self.refit(self.data.window(start, stop), estimate)
            except ValueError as error:
                raise ValueError(
                    f"Rows {start} to {stop - 1} cannot be fitted. {error}"
                ) from error
            pool = (
                residual_pool(estimate, request.outliers) if request.filtered else None
            )
            longer = estimate.on_data(self.data.window(start, stop + self.step))
            _, mean, sd = np.array(longer.follow(request.outliers))[:, stop - start :]
            forecasts = np.vstack(
                [mean, sd**2, request.losses(mean, sd, estimate.law, pool)]
            )
            found.append((estimate.params, estimate.converged, forecasts.T))
        return found


def fit_rolling(
    model: Any,
    window: int,
    step: int,
    expanding: bool,
    alpha: float,
    method: str,
    outliers: str | None,
    rng: Seed,
    n_jobs: int | None,
    progress: bool | None,
) -> RollingARCHResults:
    """The work of ``RobustARCH.fit_rolling``."""
    if model.endog is None:
        raise ValueError("The model's data were removed. Build it again to refit.")
    data, nobs = model._data_of(model._sample), len(model.endog)
    window, step = (
        check_count("window", window, 2, nobs - 1),
        check_count("step", step, 1),
    )
    request = RiskRequest.read(alpha, method, outliers)
    seed = int(np.random.default_rng(rng).integers(2**63))
    length = None if check_flag("expanding", expanding) else window
    stops = range(window, nobs, step)
    chains = [stops[i : i + _CHAIN] for i in range(0, len(stops), _CHAIN)]
    task = partial(_Plan.run, _Plan(model, data, length, step, request, seed))
    fits = [fit for chain in run_all(task, chains, n_jobs, progress) for fit in chain]
    params, converged, forecasts = zip(*fits, strict=True)
    if not all(converged):
        warn(
            f"{converged.count(False)} of {len(fits)} refits did not converge; 'converged' "
            "marks them. Lengthen the window, or lower the orders.",
            ConvergenceWarning,
        )
    times = np.flatnonzero(model._kept)
    labels = model._index if model._is_pandas else pd.Index(times)
    ends = labels[np.array(stops) - 1]
    columns = ["observed", "mean", "variance", "value_at_risk", "expected_shortfall"]
    return RollingARCHResults(
        pd.DataFrame(np.array(params), ends, model._param_names),
        pd.Series(converged, ends, name="converged"),
        pd.DataFrame(
            np.c_[model.endog[window:], np.vstack(forecasts)], labels[window:], columns
        ),
        request.alpha,
        times[window:] if model._positions is None else model._positions[window:],
    )
