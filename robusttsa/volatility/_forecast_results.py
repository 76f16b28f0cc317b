"""The forecasts and risk measures of RobustARCH's results."""

from typing import Any

import numpy as np
import pandas as pd

from robusttsa._checks import check_choice, check_count, check_flag, check_number
from robusttsa._typing import Array, Seed
from robusttsa.base._series_results import SeriesResults, warn_undecided
from robusttsa.data._calendar import Calendar
from robusttsa.disturbances._undecided import VIEWS
from robusttsa.volatility import _extend
from robusttsa.volatility._estimate import ArchEstimate
from robusttsa.volatility._forecast import Forecaster, draw_shocks
from robusttsa.volatility._residuals import predictions, read_view, residual_pool
from robusttsa.volatility._risk import RiskRequest, sample_tail

_MOST_STEPS = 10**6
_FEWEST_PATHS = 100
_RISK_COLUMNS = ["value_at_risk", "expected_shortfall"]


class ForecastResults(SeriesResults):
    """Keeps the end of the sample, so that it can look ahead without the data."""

    def __init__(self, model: Any, estimate: ArchEstimate) -> None:
        super().__init__(model, estimate)
        self._reference = estimate.fit.reference
        self._periods = len(estimate.fit.dynamics.used)
        self._calendar = Calendar.of(model._index, model._kept)
        self._forecasters: dict[str, Forecaster] = {}

    def _forecaster(self, view: str) -> Forecaster:
        if view not in self._forecasters:
            self._forecasters[view] = Forecaster.at_end(
                self._solution.joint,
                view,
                self._covariance.matrix,
                self._undecided_label,
            )
        return self._forecasters[view]

    @property
    def _all_forecasters(self) -> list[Forecaster]:
        return [self._forecaster(view) for view in VIEWS]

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
        outliers : {"auto", "misprints", "real"}, optional
            "auto" weighs the explanations of recent surprises: the mean follows the
            likeliest, and the variances and intervals allow for all. The other two step
            over every gross outlier, or take each in full. The default is "auto", and
            "real" for the classical fit.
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
        view = read_view(outliers, self.tuning)
        forecaster = self._forecaster(view)
        default = "analytic" if forecaster.is_analytic else "simulation"
        method = check_choice(
            "method", method or default, ("analytic", "simulation", "bootstrap")
        )
        shocks = None
        if method == "bootstrap":
            pool = residual_pool(self._solution.joint, view)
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
        warn_undecided(forecaster.undecided)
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
        outliers : {"auto", "misprints", "real"}, optional
            A real crash raises the next volatility and belongs in the filtered tail;
            a misprint does neither. "auto" weighs the two by what has followed. It is the
            default, except that the classical fit's is "real".
        cumulative : bool
            Whether the loss is that of the sum up to each step.
        in_sample : bool
            Whether to return each observation's one-step figures, not forecasts.

        Returns
        -------
        DataFrame
            With the columns ``value_at_risk`` and ``expected_shortfall``.
        """
        request = RiskRequest.read(alpha, method, read_view(outliers, self.tuning))
        cumulative = check_flag("cumulative", cumulative)
        distribution = self._reference.distribution
        # The distribution's own tail needs no data, which may have been removed.
        pool = request.pool(self._solution.joint) if request.filtered else None
        if check_flag("in_sample", in_sample):
            if steps != 1:
                raise ValueError(
                    "In the sample, the value at risk is for one step. Omit steps."
                )
            mixtures = predictions(self._solution.joint, request.view)
            losses = request.losses(mixtures, distribution, pool)
            return pd.DataFrame(losses.T, self._row_labels, _RISK_COLUMNS)
        regressors, index = self._future(steps, exog, exog_variance, index)
        forecaster = self._forecaster(request.view)
        first = forecaster.expected(regressors[:1]).without_negligible()
        losses = request.losses(first, distribution, pool)
        if steps > 1:
            shocks = self._shocks(pool, reps, steps, rng)
            _, y = forecaster.simulated(regressors, shocks)
            if cumulative:
                y = y.cumsum(axis=1)
            losses = np.c_[losses, -sample_tail(y[:, 1:], request.alpha)]
        warn_undecided(forecaster.undecided)
        return pd.DataFrame(losses.T, index, _RISK_COLUMNS)
