"""The results of RobustEMM and RobustIndirect."""

import math
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from robusttsa._checks import check_count
from robusttsa._typing import Array, Labelled
from robusttsa.base._prediction import forecast_frame
from robusttsa.base._results import RobustResults
from robusttsa.base._summary import Rows
from robusttsa.data._calendar import Calendar
from robusttsa.indirect._estimate import SimulationEstimate
from robusttsa.indirect._match import Search
from robusttsa.inference._moments import misfit
from robusttsa.inference._tests import JTest
from robusttsa.processes._arma_garch import ArmaGarch

_CURVE_ROWS = 50_000


class SimulationResults(RobustResults):
    """A process fitted by matching an auxiliary model.

    Attributes
    ----------
    fittedvalues, resid, std_resid : Series or ndarray
        One-step predictions and their errors, from a filter that steps over outliers. For
        a process other than ARMA-GARCH, that filter is an AR-GARCH approximation.
    cleaned : Series or ndarray
        The series with each outlier moved to its prediction.
    """

    _kept_scalars = (*RobustResults._kept_scalars, "_misfit")
    _row_attrs = (*RobustResults._row_attrs, "cleaned")

    def __init__(self, model: Any, estimate: SimulationEstimate) -> None:
        super().__init__(model, estimate)
        solution = estimate.solution
        self._df, self._exact = (
            len(solution.match.target) - len(solution.minimum.free),
            solution.exact,
        )
        self._process_params = estimate.problem.split(self.params)[1]
        self._auxiliary = str(getattr(solution.match, "score", ""))

    @cached_property
    def _misfit(self) -> tuple[float, pd.Series]:
        (cov, terms), (match, minimum, *_) = (
            self._solution.moment_cov(),
            self._solution.solution,
        )
        statistic, ratios = misfit(
            match.target - minimum.value, minimum.slopes, cov, partial=True
        )
        if self._df:
            # With an estimated covariance this is Hotelling's; report its chi-square equal.
            freedom = terms - self._df + 1
            tail = stats.f.sf(
                statistic * freedom / (terms * self._df), self._df, freedom
            )
            statistic = float(stats.chi2.isf(max(tail, 1e-300), self._df))
        return statistic, pd.Series(
            ratios, pd.Index(match.names, name="moment"), name="t"
        )

    def j_test(self) -> JTest:
        """Test the moments that the parameters leave over (Hansen 1982).

        The result's ``ratios`` hold a t-ratio per moment, which shows where the model fails:
        its square is about what the statistic would lose without that moment.
        """
        statistic, ratios = self._misfit
        return JTest._asymptotic(
            f"the process is {self.model.process}", statistic, self._df, ratios
        )

    @property
    def cleaned(self) -> Array | None:
        if self._estimate is None:
            return None
        keep = self._solution.filtered(self._solution.screen)[2]
        return np.asarray(keep * self.model.endog + (1 - keep) * self.fittedvalues)

    def predict(self, exog: Any = None, transform: bool = True) -> Labelled:
        """Return one-step predictions; for later dates, use ``forecast``.

        `exog` gives other regressors for rows of the sample: all, or some by their index.
        """
        model, fitted = self.model, self._solution.fitted
        if exog is None:
            return self._label(fitted)
        x, index = model._new_exog(exog, transform)
        rows = self._sample_rows(len(x), index)
        mean = np.where(
            rows < 0,
            np.nan,
            fitted[rows] + model._regression(self.params, x - model.exog[rows]),
        )
        return mean if index is None else pd.Series(mean, index=index)

    def forecast(
        self, steps: int = 1, exog: Any = None, *, alpha: float = 0.05
    ) -> pd.DataFrame:
        """Forecast an ARMA or ARMA-GARCH process, stepping over recent outliers.

        `exog` holds the regressors' future values. The columns are ``mean``, its error's
        ``variance``, and the ``1 - alpha`` interval ``obs_ci_lower`` to ``obs_ci_upper``. The
        parameters are taken as known.
        """
        model, estimate, steps = (
            self.model,
            self._solution,
            check_count("steps", steps, 1, 10**6),
        )
        if not isinstance(model.process, ArmaGarch):
            raise ValueError(
                f"Forecasts exist for ARMA and ARMA-GARCH processes, not for {model.process}."
            )
        level, problem = (
            model._regression(self.params, model._future_exog(steps, exog)[0]),
            estimate.problem,
        )
        mean, variance, _ = estimate.predictor.run(
            problem.series, estimate.screen, steps
        )[:, -steps:]
        (centre, unit), index = (
            problem.origin(problem.beta),
            Calendar.of(model._index, model._kept).future(steps),
        )
        return forecast_frame(
            level + centre + unit * mean, unit**2 * variance, alpha, index
        )

    def _simulate(self, nobs: int, exog: Array, rng: np.random.Generator) -> Array:
        model = self.model
        return np.asarray(
            model._regression(self.params, exog)
            + model.process._draw(self._process_params, nobs, rng)
        )

    def _plot_checks(self, left: Any, right: Any) -> None:
        from robusttsa.graphics import _panels

        _panels.ratios(left, self._misfit[1])
        _panels.quantiles(right, self._solution.std_resid, stats.norm)

    def _summary_parts(self, yname: str | None) -> tuple[tuple[Rows, Rows], list[str]]:
        (left, right), notes = super()._summary_parts(yname)
        right.append(
            ("Simulated rows:", "none" if self._exact else str(self.model.sim_length))
        )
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

    def _labelled(self, value: Array) -> pd.Series:
        problem, match = self._solution.problem, self._solution.solution.match
        return pd.Series(
            match.in_units(value, *problem.origin(problem.beta)), match.names
        )

    @property
    def auxiliary_params(self) -> pd.Series:
        return self._labelled(self._solution.solution.match.target)

    def _at(self, params: Any) -> SimulationEstimate:
        """This estimate, or the same estimator with other parameters as the truth."""
        estimate = self._solution
        if params is None:
            return estimate
        problem, (match, minimum, *_) = estimate.problem, estimate.solution
        free, (binding, _) = (
            problem.to_free(self.model._read_start(params)),
            estimate.recipe.binding(problem, match),
        )
        if (value := binding(free)) is None:
            raise ValueError(
                "The auxiliary estimator fails on a simulation at these parameters."
            )
        slopes = Search(binding, match, problem.process._box()).slopes(
            free, value, None
        )
        minimum = minimum._replace(free=free, value=value, slopes=slopes)
        return replace(estimate, solution=estimate.solution._replace(minimum=minimum))

    def binding_function(self, params: Any = None) -> pd.Series:
        """Return the auxiliary parameters that `params` imply; by default, the estimates."""
        return self._labelled(self._at(params).solution.minimum.value)

    def _curve(self, estimate: Any, sizes: Array) -> Array:
        """In working coordinates, for sizes in the auxiliary model's units."""
        problem = estimate.problem
        clean = problem.working(
            problem.process._draw(estimate.own, _CURVE_ROWS, np.random.default_rng(0))
        )
        curve = (
            estimate.solution.match.contamination_effects(clean, sizes)
            @ estimate.loadings.T
        )
        return np.pad(curve, ((0, 0), (len(problem.beta), 0)))

    def influence_curve(self, sizes: Any = None, params: Any = None) -> pd.DataFrame:
        """Return each parameter's bias per share of additive outliers, by their size.

        This is Theorem 1 of Genton and de Luna (2000), with the auxiliary estimator's curve
        found by simulation.

        Parameters
        ----------
        sizes : array_like, optional
            In the data's units. By default, up to ten standard deviations either way.
        params : array_like, optional
            The true parameters; by default, the estimates.
        """
        estimate = self._at(params)
        unit = estimate.problem.origin(estimate.problem.beta)[1]
        sizes = (
            np.linspace(-10, 10, 81) * unit
            if sizes is None
            else np.array(sizes, float, ndmin=1)
        )
        if sizes.ndim != 1 or not (np.abs(sizes / unit) < 1e30).all():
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
        names, estimate = ["gross_error", "self_standardized"], self._solution
        if self.tuning == math.inf:
            return pd.Series(np.inf, names)
        sizes = np.r_[np.geomspace(0.1, 30, 30), 1e2, 1e4]
        curve = self._curve(estimate, np.r_[-sizes, sizes])
        metric = np.linalg.pinv(self.nobs * self._covariance.matrix, hermitian=True)
        lengths = (
            np.linalg.norm(curve @ estimate.jacobian.T, axis=1),
            np.sqrt(np.sum(curve @ metric * curve, axis=1)),
        )
        return pd.Series(np.max(lengths, axis=1), names)

    def _describe(self) -> tuple[Rows, Rows]:
        recipe = self.model._recipe
        auxiliary = f"AR({recipe.lags})" + f", sizes AR({recipe.volatility_lags})" * (
            recipe.volatility_lags > 0
        )
        kind = "least squares" if self.tuning == math.inf else f"GM, {recipe.norm}"
        if recipe.own is not None:
            auxiliary = kind = "own"
        return [
            ("Process:", str(self.model.process)),
            ("Auxiliary:", auxiliary),
            ("Estimator:", kind),
        ], [("Weighting:", self.model.weighting)]
