"""The results of RobustEMM and RobustIndirect."""

import math
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from robusttsa._checks import check_choice, check_count
from robusttsa._typing import Array, Labelled
from robusttsa.base._prediction import forecast_frame
from robusttsa.base._series_results import SeriesResults, warn_undecided
from robusttsa.base._summary import Rows
from robusttsa.disturbances._mixture import Mixtures
from robusttsa.disturbances._undecided import VIEWS, undecided_time, under_view
from robusttsa.indirect._estimate import SimulationEstimate
from robusttsa.inference._moments import misfit
from robusttsa.inference._tests import JTest, hotelling_to_chi2
from robusttsa.processes._arma_garch import ArmaGarch

# The length of the clean path behind an influence curve.
_CURVE_LENGTH = 50_000
# Sizes of outliers in robust standard deviations: to show, and to search for the worst.
_SHOWN_SIZES = np.linspace(-10, 10, 81)
_SEARCHED_SIZES = np.r_[np.geomspace(0.1, 30, 30), 1e2, 1e4]
_LARGEST_SIZE = 1e30  # its powers must stay finite


class SimulationResults(SeriesResults):
    """A process fitted by matching an auxiliary model.

    Attributes
    ----------
    fittedvalues, resid, std_resid : Series or ndarray
        One-step predictions and their errors, given the ``disturbances()``. For a process
        other than ARMA-GARCH they come from an AR-GARCH approximation.
    cleaned : Series or ndarray
        The series with each additive outlier replaced by what its neighbours imply.
    """

    _kept_scalars = (*SeriesResults._kept_scalars, "_misfit")

    def __init__(self, model: Any, estimate: SimulationEstimate) -> None:
        super().__init__(model, estimate)
        fit = estimate.fit
        self._df = len(fit.auxiliary.moments) - len(fit.match.free)
        self._exact = fit.analytic
        self._auxiliary = str(getattr(fit.auxiliary, "score", ""))

    @cached_property
    def _misfit(self) -> tuple[float, pd.Series]:
        """Hansen's statistic, and a t-ratio per moment."""
        fit = self._solution.fit
        cov, wishart_df = self._solution.moment_cov()
        errors = fit.auxiliary.moments - fit.match.moments
        statistic, ratios = misfit(errors, fit.match.jacobian, cov, partial=True)
        if self._df:
            statistic = hotelling_to_chi2(statistic, self._df, wishart_df)
        index = pd.Index(fit.auxiliary.names, name="moment")
        return statistic, pd.Series(ratios, index, name="t")

    def j_test(self) -> JTest:
        """Test the moments that the parameters leave over (Hansen 1982).

        The result's ``ratios`` hold a t-ratio per moment, which shows where the model fails:
        its square is about what the statistic would lose without that moment.
        """
        statistic, ratios = self._misfit
        return JTest._asymptotic(
            f"the process is {self.model.process}", statistic, self._df, ratios
        )

    def predict(self, exog: Any = None, transform: bool = True) -> Labelled:
        """Return one-step predictions; for later dates, use ``forecast``.

        `exog` gives other regressors for rows of the sample: all, or some by their index.
        """
        model = self.model
        fitted = self._solution.fitted
        if exog is None:
            return self._label(fitted)
        x, index = model._new_exog(exog, transform)
        rows = self._sample_rows(x, index)
        change = model._regression(self.params, x - model.exog[rows])
        mean = np.where(rows < 0, np.nan, fitted[rows] + change)
        return mean if index is None else pd.Series(mean, index=index)

    def forecast(
        self,
        steps: int = 1,
        exog: Any = None,
        *,
        alpha: float = 0.05,
        outliers: str = "auto",
    ) -> pd.DataFrame:
        """Forecast an ARMA or ARMA-GARCH process, with its parameters taken as known.

        Parameters
        ----------
        steps : int
        exog : array_like, optional
            The regressors' future values.
        alpha : float
            The intervals cover ``1 - alpha``.
        outliers : {"auto", "misprints", "real"}
            With "auto", the mean follows the likeliest explanation of recent surprises,
            and the interval covers the others. "misprints" takes them all for
            additive outliers, and "real" takes no value for one.

        Returns
        -------
        DataFrame
            ``mean``, its error's ``variance``, ``obs_ci_lower`` and ``obs_ci_upper``.
        """
        model = self.model
        estimate = self._solution
        steps = check_count("steps", steps, 1, 10**6)
        view = check_choice("outliers", outliers, VIEWS)
        if not isinstance(model.process, ArmaGarch):
            raise ValueError(
                f"Forecasts exist for ARMA and ARMA-GARCH processes, not for {model.process}."
            )
        level = model._regression(self.params, model._future_exog(steps, exog)[0])
        data = estimate.data
        explanations = under_view(
            data.disturbances.explanations(),
            view,
            len(data.series.values),
            partial(estimate.predictor.errors_from, data),
        )
        paths = [estimate.predictor.run(data, each, steps) for each in explanations]
        forecasts = Mixtures.of_paths(
            [each.probability for each in explanations],
            [path.mean[-steps:] for path in paths],
            [path.variance[-steps:] for path in paths],
        )
        centre, unit = data.units()
        index = self._future_labels(steps)
        frame = forecast_frame(forecasts.moved(level + centre, unit), alpha, index)
        warn_undecided(self._undecided_label(undecided_time(explanations, forecasts)))
        if view == "auto":
            past = model._regression(self.params, model.exog)
            self._warn_if_far(past, frame["mean"].iloc[0] - level[0])
        return frame

    def _simulate(self, nobs: int, exog: Array, rng: np.random.Generator) -> Array:
        model = self.model
        path = model.process._draw(model._process_params(self.params), nobs, rng)
        return np.asarray(model._regression(self.params, exog) + path)

    def _plot_checks(self, left: Any, right: Any) -> None:
        from robusttsa.graphics import _panels

        _panels.ratios(left, self._misfit[1])
        _panels.quantiles(right, self._solution.std_resid, stats.norm)

    def _summary_parts(self, yname: str | None) -> tuple[tuple[Rows, Rows], list[str]]:
        (left, right), notes = super()._summary_parts(yname)
        simulated = "none" if self._exact else str(self.model.sim_length)
        right.append(("Simulated rows:", simulated))
        if self._df:
            test = self.j_test()
            right += test._summary_rows()
            notes += test._rejection()
        return (left, right), notes


class RobustEMMResults(SimulationResults):
    __doc__ = SimulationResults.__doc__
    _title = "Robust EMM Results"

    def _describe(self) -> tuple[Rows, Rows]:
        kind = (
            "classical" if self.tuning == math.inf else f"variant {self.model.variant}"
        )
        return [
            ("Process:", str(self.model.process)),
            ("Auxiliary:", self._auxiliary),
            ("Estimator:", kind),
        ], []


class RobustIndirectResults(SimulationResults):
    """A process fitted through an auxiliary estimator.

    Attributes
    ----------
    auxiliary_params : Series
        The auxiliary estimate from the data.
    fittedvalues, resid, std_resid, cleaned : Series or ndarray
        As for `RobustEMMResults`.
    """

    _title = "Robust Indirect Inference Results"

    def _labelled(self, moments: Array) -> pd.Series:
        auxiliary = self._solution.fit.auxiliary
        converted = auxiliary.in_units(moments, self._solution.data.units())
        return pd.Series(converted, auxiliary.names)

    @property
    def auxiliary_params(self) -> pd.Series:
        return self._labelled(self._solution.fit.auxiliary.moments)

    def _at(self, params: Any) -> SimulationEstimate:
        """This estimate, or the same estimator with other parameters as the truth."""
        estimate = self._solution
        if params is None:
            return estimate
        given = self.model._process_params(self.model._read_start(params))
        distance = estimate.estimator.distance(
            estimate.fit.auxiliary, estimate.simulator
        )
        match = distance.at(estimate.simulator.to_free(given))
        return replace(estimate, fit=estimate.fit._replace(match=match))

    def binding_function(self, params: Any = None) -> pd.Series:
        """Return the auxiliary parameters that `params` imply; by default, the estimates."""
        return self._labelled(self._at(params).fit.match.moments)

    def _curve(self, estimate: Any, sizes: Array) -> Array:
        """The influence curve of theta, for sizes in the units of the working series."""
        rng = np.random.default_rng(0)
        clean = estimate.simulator.draw(estimate.own, _CURVE_LENGTH, rng)
        of_moments = estimate.fit.auxiliary.influence_curve(clean, sizes)
        of_process = of_moments @ estimate.expansion.loadings.T
        of_regression = np.zeros((len(sizes), len(estimate.data.beta)))
        return np.hstack([of_regression, of_process])

    def influence_curve(self, sizes: Any = None, params: Any = None) -> pd.DataFrame:
        """Return each parameter's bias per share of additive outliers, by their size.

        This is Theorem 1 of Genton and de Luna (2000), with the auxiliary estimator's curve
        found by simulation. It is the curve of the paper's estimator, which every outlier
        reaches; the fit itself leaves out those that ``disturbances()`` lists.

        Parameters
        ----------
        sizes : array_like, optional
            In the data's units. By default, up to ten standard deviations either way.
        params : array_like, optional
            The true parameters; by default, the estimates.
        """
        estimate = self._at(params)
        unit = estimate.data.units().unit
        if sizes is None:
            sizes = _SHOWN_SIZES * unit
        sizes = np.array(sizes, float, ndmin=1)
        if sizes.ndim != 1 or not (np.abs(sizes / unit) < _LARGEST_SIZE).all():
            raise ValueError("sizes must be a list of finite numbers.")
        curve = self._curve(estimate, sizes / unit) @ estimate.jacobian.T
        return pd.DataFrame(
            curve, pd.Index(sizes, name="size"), self.model.data.param_names
        )

    def plot_influence_curve(
        self, sizes: Any = None, params: Any = None, fig: Any = None
    ) -> Any:
        """Plot `influence_curve`, one panel per parameter of the process; returns the figure."""
        from robusttsa.graphics import _panels

        curves = self.influence_curve(sizes, params)
        return _panels.curves(
            fig, curves.loc[:, curves.any()], "size of the outliers", "influence"
        )

    def sensitivity(self) -> pd.Series:
        """Return the gross-error and the self-standardised sensitivity to additive outliers.

        They are the largest length of `influence_curve`, plain and in the metric of the
        asymptotic covariance. Both are infinite for least squares.
        """
        names = ["gross_error", "self_standardized"]
        estimate = self._solution
        if estimate.is_classical:
            return pd.Series(np.inf, names)
        curve = self._curve(estimate, np.r_[-_SEARCHED_SIZES, _SEARCHED_SIZES])
        metric = np.linalg.pinv(self.nobs * self._covariance.matrix, hermitian=True)
        plain = np.linalg.norm(curve @ estimate.jacobian.T, axis=1)
        standardised = np.sqrt(np.sum(curve @ metric * curve, axis=1))
        return pd.Series([plain.max(), standardised.max()], names)

    def _describe(self) -> tuple[Rows, Rows]:
        estimator = self.model._estimator
        auxiliary = f"AR({estimator.lags})"
        if estimator.size_lags:
            auxiliary += f", sizes AR({estimator.size_lags})"
        kind = "least squares" if self.tuning == math.inf else f"GM, {estimator.norm}"
        if estimator.user_estimator is not None:
            auxiliary = kind = "own"
        left = [
            ("Process:", str(self.model.process)),
            ("Auxiliary:", auxiliary),
            ("Estimator:", kind),
        ]
        return left, [("Weighting:", self.model.weighting)]
