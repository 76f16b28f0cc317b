"""The built-in means and variances on a series, in working coordinates."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from robusttsa import _kernels
from robusttsa._typing import Array, BoolArray, IntArray
from robusttsa.data._design import FAR, Design, moved_rows, refuse_clipped, standardise
from robusttsa.numerics._scatter import centre_and_spread
from robusttsa.processes._composed import ComposedProcess
from robusttsa.processes._distribution import Distribution
from robusttsa.processes._mean import IN_MEAN_FORMS, ArmaMean
from robusttsa.processes._variance import Bounds, Variance
from robusttsa.volatility._dynamics import (
    OUTLYING_SQUARED_LENGTH,
    Dynamics,
    check_size,
    without_shocks,
)
from robusttsa.volatility._series import GridSeries, lagged
from robusttsa.volatility._start import first_variance, start_mean, start_variance

# Without ARCH effects the equations are flat in kappa and beta. Their metric gets this
# much added, and kappa moves by at most this much in one iteration.
_FLAT_RIDGE = 1e-6
_KAPPA_STRIDE = 1
# The size at which the residuals of a rare category are clipped.
_RARE_CLIP = 2
_NOBS_PER_REGIME_PARAMETER = 5


def _upper_regime(
    mean: ArmaMean, series: GridSeries, params: Array | None
) -> BoolArray:
    """Before there are parameters, the median stands in for the mean's change of sign."""
    if not mean.has_regimes:
        return np.zeros(series.nobs, bool)
    if mean.switches_on_sign and params is not None:
        level = series.exog[:, : mean.k_exog] @ params[mean.places.exog]
        lags, _ = series.lags(mean.lags)
        return np.asarray(level + params[mean.places.ar] @ lags > 0)
    (last,), _ = series.lags([1])
    threshold = np.median(last) if mean.switches_on_sign else mean.threshold
    return np.asarray(last > threshold)


def check_regimes(mean: ArmaMean, upper: BoolArray) -> None:
    fewest = min(upper.sum(), (~upper).sum())
    if mean.has_regimes and fewest < _NOBS_PER_REGIME_PARAMETER * (len(mean.lags) + 1):
        cause = (
            ", as the fitted mean seldom changes sign" if mean.switches_on_sign else ""
        )
        raise ValueError(
            f"One regime holds only {fewest} rows{cause}. That is too few to estimate "
            "it. Give threshold a value inside the data's range."
        )


def _lay_out(
    mean: ArmaMean, variance: Variance, series: GridSeries, upper: BoolArray
) -> tuple[Array, BoolArray, Array]:
    """The regressors of the mean, and the masks `observed` and `used`."""
    lags, complete = series.lags(mean.lags)
    regressors = [series.exog[:, : mean.k_exog].T, lags]
    if mean.has_regimes:
        regressors.append(lags * upper)
    observed = series.on_grid(complete)
    used = observed.copy()
    # With lagged variances no observation has its whole past, and all rest on a backcast.
    if not variance.is_recursive:
        for lag in range(1, variance.shock_lags + 1):
            used &= lagged(observed, lag)
    return np.vstack(regressors).T, observed, without_shocks(series, used)


@dataclass
class BuiltInDynamics(Dynamics):
    """theta holds the coefficients of the standardised design, kappa, and the variance's.

    Attributes
    ----------
    design : Design
        The mean's regressors and lags.
    upper : ndarray of bool
        The observations in the upper regime.
    variance_units : ndarray
        The sizes of the variance's regressors.
    presample : float
        The variance before the first observation, in the design's units.
    memoryless : bool
        Whether the weights of past variances are held at zero.
    revisions, anchor
        How often the regimes have been placed anew, and the theta that last did so.
    """

    mean: ArmaMean
    variance: Variance
    design: Design
    upper: BoolArray
    variance_units: Array
    presample: float = 1.0
    memoryless: bool = False
    revisions: int = 0
    anchor: Array | None = None

    @classmethod
    def build(
        cls, mean: ArmaMean, variance: Variance, series: GridSeries, names: list[str]
    ) -> "BuiltInDynamics":
        """Lay out the series, and refuse one that cannot identify the model."""
        upper = _upper_regime(mean, series, None)
        regressors, observed, used = _lay_out(mean, variance, series, upper)
        check_size(series, used, mean.size + variance.size)
        check_regimes(mean, upper)
        design = standardise(series.endog, regressors, names[: regressors.shape[1]])
        variance_exog = series.exog[:, mean.k_exog :]
        if variance.k_exog:  # standardising refuses collinear regressors
            columns = np.column_stack([np.ones(series.nobs), variance_exog])
            column_names = ["omega", *names[mean.size :][variance.places.exog]]
            standardise(series.endog, columns, column_names)
        centre, spread = centre_and_spread(variance_exog)
        units = np.maximum(np.abs(centre), spread)
        return cls(series, observed, used, mean, variance, design, upper, units)

    def with_series(self, series: GridSeries, theta: Array) -> "BuiltInDynamics":
        upper = _upper_regime(self.mean, series, self.to_params(theta))
        regressors, observed, used = _lay_out(self.mean, self.variance, series, upper)
        design = self.design.with_data(series.endog, regressors)
        return replace(
            self,
            series=series,
            observed=observed,
            used=used,
            design=design,
            upper=upper,
        )

    @property
    def k(self) -> int:
        return self.mean.size + self.variance.size

    @property
    def memory(self) -> int:
        return self.mean.order + self.variance.shock_lags

    @property
    def units(self) -> tuple[float, float]:
        return self.design.y_centre, self.design.y_scale

    def in_theta(self, places: slice) -> slice:
        """Where some of the variance's parameters stand in theta."""
        return slice(self.mean.size + places.start, self.mean.size + places.stop)

    @property
    def _variance_exog(self) -> Array:
        """The variance's regressors in their units, one to a row."""
        return (self.series.exog[:, self.mean.k_exog :] / self.variance_units).T

    def filter(self) -> _kernels.Filter:
        series = self.series
        regimes = [~self.upper, self.upper] if self.mean.has_regimes else [~self.upper]
        intercept = np.vstack([*regimes, np.clip(self._variance_exog, -FAR, FAR)])
        # kappa weighs the logarithm of the variance in the data's units.
        shift = 2 * math.log(self.design.y_scale) if self.mean.in_mean == "log" else 0.0
        return _kernels.ArchFilter(
            np.ascontiguousarray(series.filled(self.design.x.T).T),
            np.ascontiguousarray(series.filled(intercept.T).T),
            series.on_grid(self.design.y),
            self.observed.view(np.uint8),
            self.used,
            self.variance.kernel(np.zeros(self.variance.size), None),
            IN_MEAN_FORMS.index(self.mean.in_mean),
            shift,
            self.presample,
        )

    def bounds(self) -> Bounds:
        bounds = Bounds.open(self.mean.size).followed_by(self.variance.bounds())
        bounds.stride[self.mean.places.kappa] = _KAPPA_STRIDE
        if self.memoryless:
            bounds.upper[self.in_theta(self.variance.feedback)] = 0
        return bounds

    @cached_property
    def jacobian(self) -> Array:
        unit = self.design.y_scale
        k_design = len(self.design.x)
        scales = np.ones(self.variance.size)
        scales[self.variance.intercept] = unit**2
        scales[self.variance.places.exog] /= self.variance_units
        of_variance = scales[:, None] * self.variance.jacobian()
        jacobian = np.zeros((self.k, self.k))
        jacobian[:k_design, :k_design] = self.design.jacobian
        jacobian[self.mean.size :, self.mean.size :] = of_variance
        if self.mean.in_mean:
            kappa_units = {"vol": 1, "var": 1 / unit, "log": unit}
            jacobian[k_design, k_design] = kappa_units[self.mean.in_mean]
        return jacobian

    def to_params(self, theta: Array) -> Array:
        params = self.jacobian @ theta
        params[: len(self.design.x)] += self.design.offset
        return params

    def to_theta(self, params: Array) -> Array:
        k_design = len(self.design.x)
        rest = np.linalg.solve(self.jacobian[k_design:, k_design:], params[k_design:])
        return np.r_[self.design.to_theta(params[:k_design]), rest]

    def ridge(self, c: float) -> Array:
        # A score bounded by c has a second moment below one in a direction that fewer
        # than 1 / c^2 of the observations carry. Such a category is counted as if it
        # held the share that clips its residuals at about _RARE_CLIP.
        least_share = (_RARE_CLIP / c) ** 2
        shares = (self._variance_exog != 0).mean(axis=1)
        diagonal = np.zeros(self.k)
        diagonal[self.mean.places.kappa] = _FLAT_RIDGE
        diagonal[self.in_theta(self.variance.feedback)] = _FLAT_RIDGE
        diagonal[self.in_theta(self.variance.places.exog)] = least_share - shares
        ridge = np.diag(np.maximum(diagonal, 0))
        x = self.design.x
        for direction in self.design.sparse:
            effect = direction @ x
            inside = moved_rows(effect)
            if (lack := least_share - inside.mean()) > 0:
                typical = np.median(x[:, inside] * np.sign(effect[inside]), axis=1)
                ridge[: len(x), : len(x)] += lack * np.outer(typical, typical)
        return ridge

    def ordinary(self) -> IntArray:
        x = np.vstack([self.design.x[: self.mean.k_exog], self._variance_exog])
        lengths = np.einsum("jt,jt->t", x, x)
        usual = max(np.quantile(lengths, 0.75), 1)
        return np.flatnonzero(lengths <= OUTLYING_SQUARED_LENGTH * usual)

    def start(self, rng: np.random.Generator) -> tuple["BuiltInDynamics", Array]:
        coefficients, scale = start_mean(self.design, rng)
        mean = np.zeros(self.mean.size)
        mean[: len(coefficients)] = coefficients / scale
        rescaled = replace(self, design=self.design.rescaled(scale), memoryless=False)
        dynamics = rescaled.with_new_backcast(mean, robust=True)
        variance = start_variance(self.variance, dynamics.filter(), self.used, mean)
        return dynamics, np.r_[mean, variance]

    def with_new_backcast(self, theta: Array, robust: bool) -> "BuiltInDynamics":
        presample = self.presample
        if self.variance.is_recursive:
            resid = self.design.resid(theta[: len(self.design.x)])
            presample = first_variance(resid, robust)
        return replace(self, presample=presample, revisions=0)

    def for_classical(self) -> "BuiltInDynamics":
        refuse_clipped(self.design)
        least_squares = np.linalg.lstsq(self.design.x.T, self.design.y, rcond=None)[0]
        dynamics = self.with_new_backcast(
            np.asarray(least_squares, float), robust=False
        )
        return replace(dynamics, memoryless=False, revisions=self.revisions)

    def process(self, theta: Array) -> tuple[ComposedProcess, Array]:
        process = ComposedProcess(self.mean, self.variance, self.to_params(theta))
        variance = self.presample * self.design.y_scale**2
        return process, process.at_rest(self.series.presample, variance)

    def persistence(
        self, theta: Array, distribution: Distribution
    ) -> tuple[float, float]:
        places = self.variance.places
        params = self.to_params(theta)[self.mean.size :]
        persistence = self.variance.persistence(params)
        if persistence >= 1:
            return persistence, math.inf
        intercept = params[0] + params[places.omega_regime].sum() * self.upper.mean()
        if self.variance.k_exog:
            intercept += self.usual_exog()[self.mean.k_exog :] @ params[places.exog]
        return persistence, float(intercept / (1 - persistence))
