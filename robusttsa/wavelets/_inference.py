"""The influence and the covariances of an estimate from wavelet variances."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import linalg, stats

from robusttsa._typing import Array, BoolArray, IntArray
from robusttsa.base._estimate import Note, OwnCovariance
from robusttsa.base._series_results import SeriesEstimate
from robusttsa.disturbances._kinds import NO_DISTURBANCES, Disturbances, Kind
from robusttsa.wavelets import _diagnostics
from robusttsa.wavelets._cleaning import Cleaned
from robusttsa.wavelets._covariance import gaussian_cov, with_fine_scales_measured
from robusttsa.wavelets._estimator import GMWM, Residuals
from robusttsa.wavelets._interpolation import InterpolationErrors, interpolation_errors
from robusttsa.wavelets._moments import Expansion, MomentFit, is_variance, whitener_of
from robusttsa.wavelets._psi import CLASSICAL
from robusttsa.wavelets._series import WorkingSeries

_REFIT_MAXITER = 100
# Influences count as dependent over a few times the scale up to which most of each
# parameter's variance arises, but over no more than a fraction of the sample.
_MOST_VARIANCE = 0.9
_SCALES_OF_DEPENDENCE = 4
_FEWEST_STRETCHES = 8


def _block_diagonal(mean: Array, noise: Array) -> Array:
    return np.asarray(linalg.block_diag(mean, noise)) if len(mean) else noise


@dataclass
class WaveletEstimate(SeriesEstimate):
    """theta holds the regression's coefficients, then the parameters of the noise."""

    schemes = ("parametric",)
    row_caveat = "; it misses the dependence at scales beyond its reach, so errors may be too small"

    estimator: GMWM
    data: WorkingSeries
    residuals: Residuals
    fit: MomentFit
    beta: Array
    beta_cov: Array

    def __post_init__(self) -> None:
        self.theta = np.r_[self.beta[self.data.nuisance :], self.fit.params]
        self.tuning = self.estimator.psi.c
        self.converged = self.fit.converged

    @property
    def _noise_units(self) -> Array:
        return np.where(is_variance(self.estimator.noise), self.data.unit**2, 1.0)

    @property
    def params(self) -> Array:
        noise = self.fit.params * self._noise_units
        if self.data.design is None:
            return noise
        return np.r_[self.data.design.to_params(self.beta)[self.data.nuisance :], noise]

    @property
    def jacobian(self) -> Array:
        noise = np.diag(self._noise_units)
        if self.data.design is None:
            return noise
        first = self.data.nuisance
        return _block_diagonal(self.data.design.jacobian[first:, first:], noise)

    @property
    def efficiency(self) -> float:
        return self.estimator.psi.efficiency

    @property
    def raw_resid(self) -> Array:
        """A new array of the residuals, with their disturbances."""
        return self.estimator.resid(self.data, self.beta)

    @cached_property
    def cleaned(self) -> Cleaned:
        """The residuals without disturbances, whether or not the estimate rests on them."""
        return self.residuals.cleaned or self.estimator.clean(self.data, self.beta)

    @property
    def _cleaned_at(self) -> Array:
        """The coefficients whose residuals were cleaned."""
        return self.residuals.beta if self.residuals.cleaned else self.beta

    def _times_of(self, rows: IntArray) -> IntArray:
        """From the layout, which leaves out the outages, to the time grid."""
        observations = self.data.layout.observed(rows)
        positions = self.data.positions
        return observations if positions is None else positions[observations]

    @cached_property
    def disturbances(self) -> Disturbances:
        if not self.estimator.psi.is_robust:
            return NO_DISTURBANCES
        data = self.data
        found = self.cleaned.found
        regression = self._cleaned_at @ data.x[:, data.layout.observed(found.times)]
        found = found.in_units(data.centre + data.unit * regression, data.unit)
        rivals = (x._replace(times=self._times_of(x.times)) for x in found.rivals)
        return replace(found, times=self._times_of(found.times), rivals=tuple(rivals))

    @property
    def weights(self) -> Array:
        """Zero if replaced, else the larger weight of the two finest coefficients."""
        ending_here = next(self.fit.scales.weights(1))
        starting_here = np.r_[ending_here[1:], np.nan]
        weights = np.nan_to_num(np.fmax(ending_here, starting_here), nan=1)
        weights[self.residuals.replaced] = 0
        return self.data.layout.gather(weights)

    @property
    def fitted(self) -> Array:
        design = self.data.design
        if design is None:
            return np.zeros(len(self.data.endog))
        level = design.to_params(self.beta)[: self.data.nuisance].sum()
        return np.asarray(design.fitted(self.beta) - level)

    def _interpolation_errors(self) -> InterpolationErrors:
        raw = self.estimator.resid(self.data, self._cleaned_at)
        return interpolation_errors(raw, self.cleaned, self.data.layout)

    @property
    def expected(self) -> Array:
        """Each value's expectation given its neighbours."""
        errors = self.data.layout.gather(self._interpolation_errors().errors)
        expected = self.data.endog - self.data.unit * errors
        # Of a wild value, that difference would leave only rounding.
        additive = self.disturbances.of_kind(Kind.ADDITIVE)
        expected[np.searchsorted(self.data.times, additive.times)] = additive.estimates
        return np.asarray(expected)

    @property
    def std_resid(self) -> Array:
        return self.data.layout.gather(self._interpolation_errors().std_errors)

    def flag(self, alpha: float) -> BoolArray:
        return np.asarray(np.abs(self.std_resid) > stats.norm.isf(alpha / 2))

    @cached_property
    def _expansion(self) -> Expansion:
        return self.fit.expansion(self.fit.whitener)

    def influence(self, **_: Any) -> Array:
        layout = self.data.layout
        scales = self.fit.scales
        rows = np.zeros((len(self.theta), layout.length))
        mean_rows, noise_rows = np.split(rows, [len(self.beta_cov)])
        if (regression := self.residuals.regression) is not None:
            mean_rows[:] = regression.influence(self.fit.spectrum)[self.data.nuisance :]
        # One level and one parameter at a time, since a row can be millions long.
        by_level = scales.influences(scales.usable)
        for loadings, errors in zip(self._expansion.loadings.T, by_level, strict=True):
            for row, loading in zip(noise_rows, loadings, strict=True):
                row += loading * errors
        if layout.rows is not None:  # a gap's share goes to the observation before it
            rows = np.add.reduceat(rows, layout.rows, axis=1)
        rows *= rows.shape[1]
        return rows.T

    def _cov_from(self, relative_cov: Array) -> Array:
        """The sandwich around this covariance of the scales."""
        loadings = self._expansion.loadings
        return _block_diagonal(self.beta_cov, loadings @ relative_cov @ loadings.T)

    def model_cov(self, cov_type: str) -> Array:
        return self._cov_from(self.fit.relative_cov)

    def own_hac(self) -> OwnCovariance:
        measured = with_fine_scales_measured(self.fit.scales, self.fit.relative_cov)
        cov = self._cov_from(measured.matrix)
        if not len(measured.fine):
            return OwnCovariance(cov, "HAC, from the fitted model at all scales", None)
        text = (
            f"HAC, cosine estimator with {measured.terms} terms up to scale "
            f"{2 ** (measured.fine[-1] + 1)}, and the fitted model beyond"
        )
        return OwnCovariance(cov, text, measured.terms)

    def reach(self) -> int:
        by_level = self._expansion.loadings**2 * np.diag(self.fit.relative_cov)
        variance = np.cumsum(by_level, axis=1)
        enough = variance >= _MOST_VARIANCE * variance[:, -1:]
        level = self.fit.scales.usable[np.argmax(enough, axis=1).max()]
        longest = len(self.data.endog) // _FEWEST_STRETCHES + 1
        return int(min(_SCALES_OF_DEPENDENCE * 2 ** (level + 1), longest))

    def unidentified_cov(self) -> Array:
        return _block_diagonal(
            np.zeros_like(self.beta_cov), self._expansion.unidentified_cov
        )

    def difference_cov(self, long_run: Any) -> Array:
        # A robust variance is the classical one plus an uncorrelated part.
        fit = self.fit
        shared = gaussian_cov(fit.scales, fit.spectrum, CLASSICAL)
        extra = fit.relative_cov - shared
        robust = self._expansion.loadings
        whitener = whitener_of(shared, fit.sizes, self.estimator.efficient)
        difference = robust - fit.expansion(whitener).loadings
        cov = difference @ shared @ difference.T + robust @ extra @ robust.T
        return _block_diagonal(np.zeros_like(self.beta_cov), cov)

    def null_scheme(self, cov_type: str, **_: Any) -> str | None:
        return None if cov_type == "HC0" else "parametric"

    def refit(
        self, scheme: str, rng: np.random.Generator, block_length: int = 1
    ) -> "WaveletEstimate":
        times = self.data.times
        noise = self.estimator.noise._draw(self.fit.params, int(times[-1]) + 1, rng)
        data = replace(self.data, endog=self.data.endog_from(noise[times], self.beta))
        try:
            solution = self.estimator.solve(
                data, rng, self.fit.free, _REFIT_MAXITER, search=False
            )
        except ValueError:  # too few scales have a root
            return replace(self, fit=replace(self.fit, converged=False))
        return WaveletEstimate(self.estimator, data, *solution)

    def classical(self) -> "WaveletEstimate":
        estimator = replace(self.estimator, psi=CLASSICAL, screen=False)
        solution = estimator.solve(self.data, np.random.default_rng(0))
        return WaveletEstimate(estimator, self.data, *solution)

    def notes(self) -> list[Note]:
        nobs = len(self.data.endog)
        notes = _diagnostics.fit_notes(self.fit, nobs)
        if self.estimator.screen:
            notes += _diagnostics.cleaning_notes(self.cleaned, nobs)
        return notes + _diagnostics.sample_notes(self.data.layout, nobs)
