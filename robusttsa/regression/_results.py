"""The results of MMRLM."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from robusttsa._typing import Array, Labelled
from robusttsa.base._results import OUTLIER_ALPHA, RobustResults
from robusttsa.base._summary import Rows, number
from robusttsa.numerics import _norms
from robusttsa.regression import _leverage
from robusttsa.regression._inference import RegressionEstimate
from robusttsa.regression._prediction import Prediction

_LEVERAGE_TAIL = 0.025  # the cutoff of Rousseeuw and van Zomeren (1990)


class MMRLMResults(RobustResults):
    """A fitted robust regression.

    Attributes
    ----------
    scale : float
        The robust standard deviation of the errors.
    rsquared, rsquared_adj : float
        The robust R-squared of Renaud and Victoria-Feser (2010), as in ``lmrob``.
    robust_distances : Series or ndarray
        Each row's distance from the bulk of the continuous regressors.
    """

    _title = "Robust Regression Results"
    _kept_scalars = (*RobustResults._kept_scalars, "rsquared")
    _row_attrs = (*RobustResults._row_attrs, "robust_distances")

    def __init__(self, model: Any, estimate: RegressionEstimate) -> None:
        super().__init__(model, estimate)
        self.scale = 0.0 if estimate.exact else estimate.scale * estimate.design.y_scale

    @property
    def mse_resid(self) -> float:
        """The square of `scale`, which statsmodels' plots ask for."""
        return float(self.scale**2)

    @cached_property
    def rsquared(self) -> float:
        estimate = self._solution
        if estimate.exact:
            return 1.0
        psi = estimate.estimator.psi
        weights = estimate.weights
        fitted = estimate.theta @ estimate.design.x / estimate.scale
        if self.k_constant:
            fitted -= np.average(fitted, weights=weights)
        # The factor undoes the shrinkage that the weights cause at normal errors.
        factor = psi.normal_mean(lambda u, rho, weight, _: weight)
        factor /= psi.normal_mean(lambda u, rho, weight, slope: slope)
        explained = weights @ fitted**2
        return float(explained / (explained + factor * weights @ estimate.std_resid**2))

    @property
    def rsquared_adj(self) -> float:
        ratio = (self.nobs - self.k_constant) / self.df_resid
        return float(1 - (1 - self.rsquared) * ratio)

    @property
    def robust_distances(self) -> Array | None:
        if self._estimate is None:
            return None
        return _leverage.robust_distances(self.model.exog)[0]

    def _regressors(self, exog: Any, transform: bool) -> tuple[Array, pd.Index | None]:
        if exog is None and self._solution:
            return self.model.exog, self.model._index
        return self.model._new_exog(exog, transform)

    def predict(self, exog: Any = None, transform: bool = True) -> Labelled:
        """Predict the response; a row with a missing regressor gives NaN.

        Parameters
        ----------
        exog : array_like, optional
            New regressors; by default the sample's. Named columns are matched by name.
        transform : bool
            Whether `exog` goes through the model's formula.

        Returns
        -------
        Series or ndarray
            A Series if the regressors have an index.
        """
        x, index = self._regressors(exog, transform)
        mean = x @ self.params
        return mean if index is None else pd.Series(mean, index=index)

    def get_prediction(self, exog: Any = None, transform: bool = True) -> Prediction:
        """Predict, as ``predict`` does, with standard errors and intervals."""
        x, index = self._regressors(exog, transform)
        working = x @ self._jacobian
        variance = np.einsum("ti,ti->t", working @ self._covariance.matrix, working)
        dist = stats.t(self.df_resid_inference) if self.use_t else stats.norm
        return Prediction(
            x @ self.params, np.maximum(variance, 0), self.scale, dist, index
        )

    def plot_outlier_map(self, ax: Any = None) -> Any:
        """Plot the standardised residuals against the regressors' robust distances.

        The plot tells vertical outliers from good and bad leverage points. Returns
        the matplotlib figure.
        """
        from robusttsa.graphics import _panels

        std_resid = self._solution.std_resid
        distances, dimension = _leverage.robust_distances(self.model.exog)
        far = _leverage.distance_cutoff(dimension, _LEVERAGE_TAIL)
        ax = _panels.axes(ax)
        _panels.outlier_map(
            ax, distances, std_resid, far, stats.norm.isf(OUTLIER_ALPHA / 2)
        )
        return ax.figure

    def _plot_checks(self, left: Any, right: Any) -> None:
        from robusttsa.graphics import _panels

        self.plot_outlier_map(left)
        _panels.quantiles(right, self._solution.std_resid, stats.norm)

    def _simulate(self, nobs: int, exog: Array, rng: np.random.Generator) -> Array:
        return np.asarray(exog @ self.params + self.scale * rng.standard_normal(nobs))

    def _describe(self) -> tuple[Rows, Rows]:
        estimator = self.model._estimator
        method = "least squares"
        right = [
            ("Df Residuals:", str(self.df_resid)),
            ("Scale:", number(self.scale)),
            ("Robust R-squared:", f"{self.rsquared:.3f}"),
        ]
        if estimator.method != "OLS":
            method = f"{estimator.method}, {estimator.psi.name}"
            # Huber's psi lets one leverage point move the coefficients anywhere.
            subject = (
                "Scale breakdown:" if estimator.psi.name == "huber" else "Breakdown:"
            )
            right.append((subject, f"{_norms.breakdown_of(estimator.rho):.0%}"))
        return [("Model:", "MMRLM"), ("Estimator:", method)], right
