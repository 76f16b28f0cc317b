"""The forecasts and risk measures of RobustARCH's results."""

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
from robusttsa.volatility._residuals import (
    OUTLIER_VIEWS,
    default_view,
    one_step,
    read_view,
    residual_pool,
    screen_for,
)
from robusttsa.volatility._risk import RiskRequest, sample_tail

_MOST_STEPS = 10**6
_FEWEST_PATHS = 100
_RISK_COLUMNS = ["value_at_risk", "expected_shortfall"]


class ForecastResults(RobustResults):
    """Keeps the end of the sample, so that it can look ahead without the data."""

    def __init__(self, model: Any, estimate: ArchEstimate) -> None:
        super().__init__(model, estimate)
        self._reference = estimate.fit.reference
        self._periods = len(estimate.fit.dynamics.used)
        self._calendar = Calendar.of(model._index, model._kept)
        self._forecasters: dict[str, Forecaster] = {}

    def _forecaster(self, outliers: str | None) -> Forecaster:
        view = outliers or default_view(self.tuning)
        if view not in self._forecasters:
            fit = self._solution.fit
            cov = self._covariance.matrix
            self._forecasters[view] = Forecaster.at_end(fit, cov, screen_for(fit, view))
        return self._forecasters[view]

    @property
    def _all_forecasters(self) -> list[Forecaster]:
        return [self._forecaster(view) for view in OUTLIER_VIEWS]

    def _shocks(self, pool: Array | None, reps: int, steps: int, rng: Seed) -> Array:
        reps = check_count("reps", reps, _FEWEST_PATHS)
        generator = np.random.default_rng(rng)
        return draw_shocks(self._reference.distribution, pool, reps, steps, generator)

    def _future(
        self, steps: int, exog: Any, exog_variance: Any, index: Any
    ) -> tuple[Array, Any]:
        """The regressors and the labels of the next rows."""
        steps = check_count("steps", steps, 1, _MOST_STEPS)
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
        alpha = check_number("alpha", alpha, 0, 1)
        outliers = read_view(outliers)
        forecaster = self._forecaster(outliers)
        default = "analytic" if forecaster.is_analytic else "simulation"
        method = check_choice(
            "method", method or default, ("analytic", "simulation", "bootstrap")
        )
        shocks = None
        if method == "bootstrap":
            pool = residual_pool(self._solution.fit, outliers)
            shocks = self._shocks(pool, reps, steps, rng)
        elif method == "simulation":
            shocks = self._shocks(None, reps, steps, rng)
        elif not forecaster.is_analytic:
            raise ValueError(
                "This model's forecasts have no closed form. Use method='simulation'."
            )
        columns = forecaster.table(
            regressors,
            shocks,
            self._reference.distribution,
            self._covariance.matrix,
            alpha,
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
        cumulative = check_flag("cumulative", cumulative)
        distribution = self._reference.distribution
        # The distribution's own tail needs no data, which may have been removed.
        pool = request.pool(self._solution.fit) if request.filtered else None
        if check_flag("in_sample", in_sample):
            if steps != 1:
                raise ValueError(
                    "In the sample, the value at risk is for one step. Omit steps."
                )
            fit = self._solution.fit
            _, mean, sd = one_step(fit, screen_for(fit, request.outliers))
            losses = request.losses(mean, sd, distribution, pool)
            return pd.DataFrame(losses.T, self._row_labels, _RISK_COLUMNS)
        regressors, index = self._future(steps, exog, exog_variance, index)
        origin = self._forecaster(request.outliers).origin
        first = origin.paths(regressors[:1], None)
        losses = request.losses(first.mean, np.sqrt(first.variance), distribution, pool)
        if steps > 1:
            y = origin.paths(regressors, self._shocks(pool, reps, steps, rng)).y
            if cumulative:
                y = y.cumsum(axis=1)
            losses = np.c_[losses, -sample_tail(y[:, 1:], request.alpha)]
        return pd.DataFrame(losses.T, index, _RISK_COLUMNS)
