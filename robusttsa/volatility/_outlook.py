"""The forecasts and risk measures of RobustARCH's results."""

import math
from typing import Any

import numpy as np
import pandas as pd

from robusttsa._checks import check_choice, check_count, check_flag, check_number
from robusttsa._typing import Array, Seed
from robusttsa.base._results import RobustResults
from robusttsa.data._calendar import Calendar
from robusttsa.volatility import _extend
from robusttsa.volatility._estimate import ArchEstimate
from robusttsa.volatility._forecast import Forecaster, draw_shocks
from robusttsa.volatility._risk import (
    OUTLIER_VIEWS,
    RiskRequest,
    read_view,
    residual_pool,
    sample_tail,
)


class OutlookResults(RobustResults):
    """Keeps the end of the sample, so that it can look ahead without the data."""

    def __init__(self, model: Any, estimate: ArchEstimate) -> None:
        super().__init__(model, estimate)
        self._law, self._periods = estimate.law, len(estimate.problem.used)
        self._calendar = Calendar.of(model._index, model._kept)
        self._forecasters: dict[str, Forecaster] = {}

    def _forecaster(self, outliers: str | None) -> Forecaster:
        view = outliers or ("real" if self.tuning == math.inf else "misprints")
        if view not in self._forecasters:
            self._forecasters[view] = Forecaster.of(
                self._solution, self._covariance.matrix, view
            )
        return self._forecasters[view]

    @property
    def _all_forecasters(self) -> list[Forecaster]:
        return [self._forecaster(view) for view in OUTLIER_VIEWS]

    def _future(
        self, steps: int, exog: Any, exog_variance: Any, index: Any
    ) -> tuple[Array, Any]:
        """The regressors and the labels of the next rows."""
        steps = check_count("steps", steps, 1, 10**6)
        x, z, dates = _extend.new_regressors(self.model, steps, exog, exog_variance)
        if not (np.isfinite(x).all() and np.isfinite(z).all()):
            raise ValueError("The future regressors must have no missing value.")
        if index is None:
            is_dated = isinstance(dates, pd.DatetimeIndex | pd.PeriodIndex)
            index = dates if is_dated else self._calendar.future(steps)
        if len(index) != steps:
            raise ValueError(f"index must hold {steps} labels, not {len(index)}.")
        return self.model._regressors(x, z, self._periods + np.arange(steps)), index

    def forecast(
        self,
        steps: int = 1,
        exog: Any = None,
        *,
        exog_variance: Any = None,
        alpha: float = 0.05,
        outliers: str | None = None,
        method: str | None = None,
        reps: int = 10_000,
        rng: Seed = 0,
        index: Any = None,
    ) -> pd.DataFrame:
        """Forecast the mean and the variance from the end of the sample.

        Parameters
        ----------
        steps : int
        exog, exog_variance : DataFrame, mapping or array_like, optional
            The regressors' future values, matched by name; `exog` may hold both kinds.
        alpha : float
            The intervals cover ``1 - alpha``.
        outliers : {"misprints", "real"}, optional
            Whether recent gross outliers are stepped over or move the forecast in
            full. The default is "misprints", and "real" for the classical fit.
        method : {"analytic", "simulation", "bootstrap"}, optional
            By default analytic where possible, and else simulated from the reference
            distribution. "bootstrap" draws from the standardised residuals.
        reps : int
            The number of simulated paths.
        rng : int or numpy.random.Generator
        index : array_like, optional
            Labels for the forecasts. By default the data's index goes on, over
            weekdays for trading days; one with no pattern gives the horizon.

        Returns
        -------
        DataFrame
            ``mean``; ``variance``, of the forecast error; ``residual_variance``, the
            expected conditional variance; ``mean_se``; and intervals, in columns that
            end in ``_lower`` and ``_upper``. ``mean_ci`` and ``variance_ci`` allow for
            the error in the parameters, and ``obs_ci`` is for the observation itself.
        """
        regressors, index = self._future(steps, exog, exog_variance, index)
        alpha, forecaster = (
            check_number("alpha", alpha, 0, 1),
            self._forecaster(read_view(outliers)),
        )
        default = "analytic" if forecaster.is_analytic else "simulation"
        method = check_choice(
            "method", method or default, ("analytic", "simulation", "bootstrap")
        )
        shocks = None
        if method != "analytic":
            pool = (
                residual_pool(self._solution, read_view(outliers))
                if method == "bootstrap"
                else None
            )
            reps = check_count("reps", reps, 100)
            shocks = draw_shocks(
                self._law, pool, reps, steps, np.random.default_rng(rng)
            )
        elif not forecaster.is_analytic:
            raise ValueError(
                "This model's forecasts have no closed form. Use method='simulation'."
            )
        columns = forecaster.table(
            regressors, shocks, self._law, self._covariance.matrix, alpha
        )
        return pd.DataFrame(columns, index=index)

    def value_at_risk(
        self,
        alpha: float = 0.01,
        steps: int = 1,
        exog: Any = None,
        *,
        exog_variance: Any = None,
        method: str = "model",
        outliers: str | None = None,
        cumulative: bool = False,
        in_sample: bool = False,
        reps: int = 100_000,
        rng: Seed = 0,
        index: Any = None,
    ) -> pd.DataFrame:
        """Return the value at risk and the expected shortfall, as positive losses.

        Parameters
        ----------
        alpha : float
            The probability of a loss beyond the value at risk.
        steps, exog, exog_variance, reps, rng, index
            As for ``forecast``. Steps after the first are simulated.
        method : {"model", "filtered"}
            Whether the tail is the reference distribution's or the residuals' own.
        outliers : {"misprints", "real"}, optional
            A real crash raises the next volatility and belongs in the filtered tail;
            a misprint does neither. The default is "misprints", and "real" for the
            classical fit.
        cumulative : bool
            Whether the loss is that of the sum up to each step.
        in_sample : bool
            Whether to return each observation's one-step figures, not forecasts.

        Returns
        -------
        DataFrame
            With the columns ``value_at_risk`` and ``expected_shortfall``.
        """
        request = RiskRequest.read(alpha, method, outliers)
        pool = (
            residual_pool(self._solution, request.outliers)
            if request.filtered
            else None
        )
        columns, cumulative = (
            ["value_at_risk", "expected_shortfall"],
            check_flag("cumulative", cumulative),
        )
        if check_flag("in_sample", in_sample):
            if steps != 1:
                raise ValueError(
                    "In the sample, the value at risk is for one step. Omit steps."
                )
            _, mean, sd = self._solution.follow(request.outliers)
            return pd.DataFrame(
                request.losses(mean, sd, self._law, pool).T, self._row_labels, columns
            )
        regressors, index = self._future(steps, exog, exog_variance, index)
        origin = self._forecaster(request.outliers).origin
        first = origin.paths(regressors[:1], None)
        losses = request.losses(first.mean, np.sqrt(first.variance), self._law, pool)
        if steps > 1:
            reps = check_count("reps", reps, 100)
            shocks = draw_shocks(
                self._law, pool, reps, steps, np.random.default_rng(rng)
            )
            y = origin.paths(regressors, shocks).y
            later = (y.cumsum(axis=1) if cumulative else y)[:, 1:]
            losses = np.c_[losses, -sample_tail(later, request.alpha)]
        return pd.DataFrame(losses.T, index, columns)
