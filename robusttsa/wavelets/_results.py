"""The results of RobustGMWM."""

import math
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import special, stats

from robusttsa._checks import check_count
from robusttsa._typing import Array, Labelled, Seed
from robusttsa.base._covariance import report_failures
from robusttsa.base._estimate import Note
from robusttsa.base._prediction import forecast_frame
from robusttsa.base._results import RobustResults
from robusttsa.base._summary import Rows
from robusttsa.data._calendar import Calendar, on_every_period
from robusttsa.inference._bootstrap import replicate
from robusttsa.inference._tests import JTest
from robusttsa.processes._latent import scale_index
from robusttsa.wavelets import _sensor, _series, _state_space
from robusttsa.wavelets._estimate import WaveletEstimate
from robusttsa.wavelets._variance import WaveletVariance


def _refitted_j(estimate: WaveletEstimate, rng: np.random.Generator) -> Array | None:
    """The asymptotic p-value, which stays comparable if a scale has no root."""
    fit = estimate.refit("parametric", rng).fit
    df = len(fit.implied) - len(fit.params)
    return (
        np.array([stats.chi2.sf(fit.misfit()[0], df)]) if fit.converged and df else None
    )


def _positive_interval(value: float, reach: float) -> Array:
    """On the log scale; near zero, on that of the value plus a constant."""
    centre = max(value, reach)
    return np.asarray(
        np.maximum(
            value - centre + centre * np.exp(np.array([-reach, reach]) / centre), 0
        )
    )


def _root_interval(value: float, reach: float) -> Array:
    if (rest := 1 - value * value) > 2 * reach:
        return np.asarray(np.tanh(math.atanh(value) + np.array([-reach, reach]) / rest))
    # Next to a unit root, or not determined.
    limits = math.copysign(1, value) * (1 - _positive_interval(1 - abs(value), reach))
    return np.sort(limits).clip(-1 + 1e-15, 1 - 1e-15)


class RobustGMWMResults(RobustResults):
    """A fitted sum of latent processes.

    Attributes
    ----------
    wavelet_variance : WaveletVariance
        The estimates that were fitted: after screening, regression and any drift.
    implied_variance : DataFrame
        The wavelet variance of each term, and their ``total``, by scale.
    level_shifts : Series
        The size of each shift that screening finds, at its first row.
    fittedvalues, resid : Series or ndarray
        The regression and drift, and the series without them.
    std_resid : Series or ndarray
        Each value's standardised distance from what its neighbours predict.
    """

    _title = "Robust GMWM Results"

    def __init__(self, model: Any, estimate: WaveletEstimate) -> None:
        super().__init__(model, estimate)
        self._notes = model._tie_notes + self._notes
        self._process_params = self.params[len(model._exog_names) :]
        self._levels, self._df = (
            estimate.problem.levels,
            len(estimate.fit.implied) - len(estimate.fit.params),
        )
        self._j, ratios = estimate.fit.misfit()
        self._ratios = pd.Series(
            ratios, scale_index(self._levels)[estimate.fit.scales.usable], name="t"
        )
        if self._df:
            self._notes += map(Note, self.j_test()._rejection())

    def _inside_space(self, limits: Array) -> Array:
        """Symmetric in the logarithm of a variance and in atanh of a single root."""
        reach, i = (limits[:, 1] - limits[:, 0]) / 2, len(self.model._exog_names)
        for term, shape, variance in self.model.process._split(self._process_params):
            for part in (shape[: term.p], shape[term.p :]) if len(shape) else ():
                for lag, value in enumerate(part, 1):
                    bound = special.comb(len(part), lag)
                    limits[i] = (
                        _root_interval(value, reach[i])
                        if len(part) == 1
                        else limits[i].clip(-bound, bound)
                    )
                    i += 1
            if term._power == 1:
                limits[i] = _positive_interval(variance, reach[i])
            i += 1
        return limits

    def j_test(
        self,
        reps: int | None = None,
        *,
        rng: Seed = 0,
        n_jobs: int | None = None,
        progress: bool | None = None,
    ) -> JTest:
        """Test whether the process explains all the scales (Hansen 1982).

        Parameters
        ----------
        reps : int, optional
            If given, ``pvalue`` comes from this many refits to simulated series, and not
            from the chi-square distribution. Prefer that for short series.
        rng : int or numpy.random.Generator
        n_jobs : int, optional
        progress : bool, optional
        """
        test = JTest._asymptotic(
            f"the process is {self.model.process}", self._j, self._df, self._ratios
        )
        if reps is None:
            return test
        pvalues = replicate(
            partial(_refitted_j, self._solution), reps, rng, n_jobs, progress
        )
        report_failures(len(pvalues), reps)
        return test._bootstrapped(int(np.sum(pvalues <= test.pvalue)), len(pvalues))

    @cached_property
    def wavelet_variance(self) -> WaveletVariance:
        estimate = self._solution
        problem, rate = estimate.problem, self.model.sample_rate
        raw = problem.resid(estimate.beta)
        return WaveletVariance(
            estimate.fit.scales,
            raw,
            problem.layout,
            problem.unit,
            self._row_labels,
            rate,
        )

    def remove_data(self) -> None:
        super().remove_data()
        self.__dict__.pop("wavelet_variance", None)

    @property
    def implied_variance(self) -> pd.DataFrame:
        process = self.model.process
        shares = process._shares(self._process_params, self._levels)
        return pd.DataFrame(
            shares.T, scale_index(self._levels), process._labels()
        ).assign(total=shares.sum(axis=0))

    @property
    def level_shifts(self) -> pd.Series:
        problem, screening = self._solution.problem, self._solution.screening
        rows = self._row_labels[problem.layout.observed(screening.shifts)]
        return pd.Series(screening.shift_sizes * problem.unit, rows, name="shift")

    def _expected_values(self) -> Array:
        return np.asarray(self._solution.expected)

    def predict(self, exog: Any = None, transform: bool = True) -> Labelled:
        """Return the regression and drift, for the sample or for other regressors."""
        if exog is None:
            return self._label(self._solution.fitted)
        x, index = self.model._new_exog(exog, transform)
        mean = self.model.predict(self.params, x)
        return mean if index is None else pd.Series(mean, index=index)

    def sensor_parameters(
        self, unit: str = "u", sample_rate: float | None = None
    ) -> pd.DataFrame:
        """Return the terms in continuous time, with their errors and units.

        Parameters
        ----------
        unit : str
            The unit of the readings, such as "rad/s". It only labels the result.
        sample_rate : float, optional
            In hertz, if the model does not know it.

        Returns
        -------
        DataFrame
            The rows ``noise_density`` (WN), ``random_walk`` (RW), ``quantisation`` (QN),
            ``bias_instability`` (FN) and ``drift`` (DR), and for each AR1 its
            ``correlation_time``, stationary ``std`` and ``driving_density``.
        """
        rate = _series.read_rate(sample_rate) or self.model.sample_rate
        if rate is None:
            raise ValueError(
                "Continuous time needs the rate. Pass sample_rate, in hertz."
            )
        first = len(self.model._exog_names)
        cov = self.cov_params_default[first:, first:]
        return _sensor.sensor_parameters(
            self.model.process, self._process_params, cov, rate, str(unit)
        )

    def state_space(self) -> _state_space.StateSpace:
        """Return the matrices of a Kalman filter at the sampling rate.

        Flicker noise becomes a bank of AR1 states that matches it over the sample's span.
        """
        return _state_space.state_space(
            self.model.process, self._process_params, self.nobs
        )

    def _filter_input(self) -> Array:
        """The series without its regression, outliers and earlier levels."""
        model, estimate = self.model, self._solution
        y = model.endog - model.exog @ self.params[: len(model._exog_names)]
        if model.screen:
            layout, steps = estimate.problem.layout, estimate.screening.steps()
            y -= estimate.problem.unit * layout.gather(steps - steps[-1])
            y[layout.observed(estimate.screening.replaced)] = np.nan
        return np.asarray(y)

    def state_space_model(self) -> Any:
        """Return a statsmodels ``MLEModel`` of the sample, with nothing left to estimate.

        Call its ``smooth([])`` or ``filter([])``. The regression is taken out, screened
        values are missing, and level shifts are undone so that the last level stands.
        """
        model = self.model
        endog = on_every_period(
            self._filter_input(), model._index, model._positions, model.endog_names
        )
        return _state_space.statsmodels_model(self.state_space(), endog)

    def forecast(
        self, steps: int = 1, exog: Any = None, *, alpha: float = 0.05
    ) -> pd.DataFrame:
        """Forecast by the Kalman filter, with the parameters taken as known.

        `exog` holds the regressors' future values. The columns are ``mean``, its error's
        ``variance``, and the ``1 - alpha`` interval ``obs_ci_lower`` to ``obs_ci_upper``.
        """
        model, steps = self.model, check_count("steps", steps, 1, 10**6)
        level = (
            model._future_exog(steps, exog)[0] @ self.params[: len(model._exog_names)]
        )
        endog = on_every_period(self._filter_input(), None, model._positions, "y")
        unit, system = self._solution.problem.unit, self.state_space()
        scaled = system._replace(
            state_intercept=system.state_intercept / unit,
            **{
                name: getattr(system, name) / unit**2
                for name in ("state_cov", "obs_cov", "initial_cov")
            },
        )
        padded = np.r_[endog / unit, np.full(steps, np.nan)]
        run = _state_space.statsmodels_model(scaled, padded).ssm.filter()
        mean, variance = (
            level + unit * run.forecasts[0, -steps:],
            unit**2 * run.forecasts_error_cov[0, 0, -steps:],
        )
        return forecast_frame(
            mean, variance, alpha, Calendar.of(model._index, model._kept).future(steps)
        )

    def _simulate(self, nobs: int, exog: Array, rng: np.random.Generator) -> Array:
        mean = exog @ self.params[: exog.shape[1]]
        return np.asarray(
            mean + self.model.process._draw(self._process_params, nobs, rng)
        )

    def plot(self, ax: Any = None) -> Any:
        """Plot the empirical and implied wavelet variance and each term; returns the figure."""
        from robusttsa.graphics import _panels

        ax, implied, empirical = (
            _panels.axes(ax),
            self.implied_variance,
            self.wavelet_variance,
        )
        table = pd.concat([empirical.variance, empirical.conf_int()], axis=1)
        _panels.scale_band(ax, table.add(implied.get("dr", 0), axis=0), "empirical")
        _panels.scale_shares(ax, implied)
        return ax.figure

    def _plot_checks(self, left: Any, right: Any) -> None:
        from robusttsa.graphics import _panels

        self.plot(left)
        _panels.quantiles(right, self._solution.std_resid, stats.norm)

    def _describe(self) -> tuple[Rows, Rows]:
        model = self.model
        kind = (
            "classical"
            if self.tuning == math.inf
            else "robust, screened"
            if model.screen
            else "robust"
        )
        left = [
            ("Process:", str(model.process).replace(" ", "")),
            ("Estimator:", kind),
            ("Weighting:", model.weighting),
        ]
        right = [("Scales:", f"2 to {2**self._levels}")]
        if model.sample_rate:
            right.append(("Rate:", f"{model.sample_rate:.6g} Hz"))
        return left, right + (self.j_test()._summary_rows() if self._df else [])
