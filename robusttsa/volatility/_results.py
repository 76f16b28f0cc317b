"""The results of RobustARCH."""

import math
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from robusttsa._checks import check_count, check_number
from robusttsa._typing import Array, Labelled
from robusttsa.base._results import RobustResults
from robusttsa.base._summary import Rows
from robusttsa.base._time import Calendar
from robusttsa.processes._arch import History
from robusttsa.volatility._estimate import ArchEstimate

_BURN_IN = 500


class RobustARCHResults(RobustResults):
    """A fitted model of conditional mean and variance.

    Attributes
    ----------
    conditional_volatility : Series or ndarray
        Each observation's standard deviation given the earlier ones.
    std_resid : Series or ndarray
        The residuals over that.
    nobs_effective : int
        The number of rows with all their lags, which enter the estimate.
    """

    _title = "Robust ARCH Results"
    _kept_scalars = (*RobustResults._kept_scalars, "_end")
    _row_attrs = (*RobustResults._row_attrs, "conditional_volatility")

    def __init__(self, model: Any, estimate: ArchEstimate) -> None:
        super().__init__(model, estimate)
        problem = estimate.problem
        self.nobs_effective = int(problem.used.sum())
        self.df_resid = self.nobs_effective - len(self.params)
        self._process, self._coefficients, self._first = problem.process(estimate.theta)
        self._calendar = Calendar.of(model._index, model._kept)
        self._periods = len(problem.used)

    @property
    def conditional_volatility(self) -> Array | None:
        return self._rows("volatility")

    @cached_property
    def _end(self) -> History:
        return self._solution.path().end

    def predict(self, exog: Any = None, transform: bool = True) -> Labelled:
        """Return one-step conditional means; for later dates, use ``forecast``.

        Parameters
        ----------
        exog : array_like, optional
            Other regressors. If the mean has lags or a trend, the rows must be the
            sample's: all of them, or some, named by their index.
        transform : bool
            Whether `exog` goes through the model's formula.
        """
        model = self.model
        if exog is None:
            return self._label(self._solution.fitted)
        x, index = model._new_exog(exog, transform)
        if not model.lags and "t" not in model.trend:
            mean = model._mean_terms(x, np.zeros(len(x))) @ self._coefficients
        else:
            fitted = self._solution.fitted
            rows = np.arange(self.nobs)
            if index is not None and model._is_pandas:
                rows = model._index.get_indexer(index)
            if len(rows) != len(x) or (rows < 0).all():
                raise ValueError(
                    "The mean depends on earlier values, so predict serves only rows of "
                    "the sample. Use forecast(steps, exog=...) for later dates."
                )
            shift = (x - model.exog[rows]) @ model._exog_coefficients(self.params)
            mean = np.where(rows < 0, np.nan, fitted[rows] + shift)
        return mean if index is None else pd.Series(mean, index=index)

    def _future_exog(self, steps: int, exog: Any) -> tuple[Array, pd.Index | None]:
        model = self.model
        if exog is None:
            if set(model._exog_names) - {"Intercept"}:
                raise ValueError(
                    f"The forecast needs the future values of {model._exog_names}. Pass "
                    f"them as exog, with {steps} rows."
                )
            return np.ones((steps, len(model._exog_names))), None
        x, index = model._new_exog(exog, True)
        if len(x) != steps or not np.isfinite(x).all():
            raise ValueError(f"exog must have {steps} rows, with no missing value.")
        return x, index if isinstance(
            index, pd.DatetimeIndex | pd.PeriodIndex
        ) else None

    def forecast(
        self,
        steps: int = 1,
        exog: Any = None,
        *,
        alpha: float = 0.05,
        index: Any = None,
    ) -> pd.DataFrame:
        """Forecast the mean and the variance from the end of the sample.

        Parameters
        ----------
        steps : int
        exog : DataFrame, mapping or array_like, optional
            The regressors' future values, matched by name.
        alpha : float
            The intervals cover ``1 - alpha``.
        index : array_like, optional
            Labels for the forecasts. By default the data's index goes on, over
            weekdays for trading days; one with no pattern gives the horizon.

        Returns
        -------
        DataFrame
            ``mean``; ``variance``, of the forecast error; ``residual_variance``, the
            expected conditional variance; and the interval from ``obs_ci_lower`` to
            ``obs_ci_upper``. Parameters are taken as known.
        """
        model, steps = self.model, check_count("steps", steps, 1, 10**6)
        x, dates = self._future_exog(steps, exog)
        level = (
            model._mean_terms(x, self._periods + np.arange(steps)) @ self._coefficients
        )
        path = self._process.run(self._end, level)
        variance = self._process.error_variance(path.variance)
        reach = stats.norm.isf(check_number("alpha", alpha, 0, 1) / 2) * np.sqrt(
            variance
        )
        if index is None:
            index = dates
        if index is None:
            index = self._calendar.future(steps)
        if len(index) != steps:
            raise ValueError(f"index must hold {steps} labels, not {len(index)}.")
        columns = {
            "mean": path.mean,
            "variance": variance,
            "residual_variance": path.variance,
            "obs_ci_lower": path.mean - reach,
            "obs_ci_upper": path.mean + reach,
        }
        return pd.DataFrame(columns, index=index)

    def _simulate(self, nobs: int, exog: Array, rng: np.random.Generator) -> Array:
        level = self.model._mean_terms(exog, np.arange(nobs)) @ self._coefficients
        process = self._process
        # The variance burns in; the mean starts where the sample did, which also
        # suits a series with a trend or a unit root.
        warm = process.run(
            self._first, np.zeros(_BURN_IN), shocks=rng.standard_normal(_BURN_IN)
        )
        start = warm.end._replace(y=self._first.y)
        return process.run(start, level, shocks=rng.standard_normal(nobs)).y

    def _plot_checks(self, left: Any, right: Any) -> None:
        from statsmodels.tsa.stattools import acf

        from robusttsa.graphics import _panels

        std_resid = self._solution.std_resid
        correlations = acf(np.minimum(std_resid**2, 9), nlags=min(20, self.nobs // 4))
        title = "Squared residuals, capped at 9"
        _panels.correlogram(left, correlations[1:], self.nobs, title)
        _panels.quantiles(right, std_resid, stats.norm)

    def _describe(self) -> tuple[Rows, Rows]:
        model = self.model
        name = f"ARCH({model.p})"
        if model.lags:
            name = f"AR({max(model.lags)})-{name}"
        method = "quasi-likelihood" if self.tuning == math.inf else "bounded influence"
        left = [("Model:", name), ("Estimator:", method)]
        return left, [
            ("Rows used:", str(self.nobs_effective)),
            ("Centring:", model._centring),
        ]
