"""Checks of a fit on bounded residuals: autocorrelations and a robust likelihood."""

import math

import numpy as np
from scipy import stats

from robusttsa._checks import check_count
from robusttsa._typing import Array
from robusttsa.inference._tests import HypothesisTest, weighted_chi2_sf
from robusttsa.volatility._estimate import ArchEstimate
from robusttsa.volatility._fit import Fit
from robusttsa.volatility._joint_fit import JointFit
from robusttsa.volatility._residuals import complete_observations, decided_residuals
from robusttsa.volatility._sandwich import perturbations
from robusttsa.volatility._series import lagged

_ROBUST_CAP = 3.0  # in standard deviations
_CLASSICAL_CAP = 1e50  # only keeps fourth powers finite
_DEFAULT_LAGS = 10
_MOST_LAGS = 500
_STEP = 0.1  # in standard errors; wide, as capped residuals have kinks
_LEAST_SKEWNESS = 1e-6  # the cube-root transformation divides by it
# The common factor of the variances takes so many steps, none of which more than halves it.
_SCALE_ITERATIONS = 30
_SMALLEST_SCALE_STEP = 0.5


def _capped_powers(fit: Fit, coefficients: Array, power: int) -> Array:
    """Capped powers of the residuals on the time grid, with mean 0 and variance 1.

    A disturbance counts as missing, so that a patch of them shows no dependence.
    """
    u, _ = decided_residuals(fit, coefficients)
    used = fit.dynamics.used > 0
    cap = _ROBUST_CAP if fit.tuning < math.inf else _CLASSICAL_CAP
    values = np.clip(u, -cap, cap) ** power
    values = used * (values - values[used].mean())
    return np.asarray(values / np.sqrt(values @ values / used.sum()))


def _lagged_products(fit: Fit, coefficients: Array, lags: int, power: int) -> Array:
    """Each time's term in the autocorrelations, with a row per lag from one."""
    used = fit.dynamics.used > 0
    values = _capped_powers(fit, coefficients, power)
    terms = np.empty((lags, len(values)))
    for lag in range(1, lags + 1):
        pairs = max((used & lagged(used, lag)).sum(), 1)
        terms[lag - 1] = values * lagged(values, lag) / math.sqrt(used.sum() * pairs)
    return terms


def autocorrelations(fit: Fit, lags: int, power: int) -> Array:
    """Those of the capped powers of the residuals, from lag one."""
    return np.asarray(_lagged_products(fit, fit.coefficients, lags, power).sum(axis=1))


def _read_lags(name: str, lags: int | None, nobs: int) -> int:
    if lags is None:
        lags = min(_DEFAULT_LAGS, max(nobs // 5, 1))
    return check_count(name, lags, 1, min(nobs // 2, _MOST_LAGS))


def portmanteau(estimate: ArchEstimate, lags: int | None, power: int) -> HypothesisTest:
    """Ljung and Box's statistic, with the limit of Francq, Roy and Zakoian (2005).

    That limit is a weighted sum of chi-squares, which allows for the estimation of
    the parameters, whatever the estimator.
    """
    fit = estimate.joint.without_disturbances
    nobs = int(np.count_nonzero(fit.dynamics.used))
    lags = _read_lags("lags", lags, nobs)
    terms = _lagged_products(fit, fit.coefficients, lags, power)
    correlations = terms.sum(axis=1)
    influence = estimate.expansion.rows
    slopes = [
        (_lagged_products(fit, near, lags, power).sum(axis=1) - correlations) / step
        for step, near in perturbations(fit, influence @ influence.T, _STEP)
    ]
    terms += np.transpose(slopes) @ influence[: len(slopes)]
    terms -= terms.mean(axis=1, keepdims=True)
    weights = np.maximum(np.linalg.eigvalsh(nobs * terms @ terms.T), 0)
    statistic = float(nobs * correlations @ correlations)
    what = "standardised residuals" if power == 1 else "squared standardised residuals"
    null = f"the {what} are uncorrelated up to lag {lags}"
    return HypothesisTest(null, statistic, lags, weighted_chi2_sf(statistic, weights))


def one_sided_arch_test(fit: Fit, p: int) -> HypothesisTest:
    """The score test of alpha = 0 against alpha >= 0, for a fit with constant variance.

    The scores are independent under the null, so the statistic's limit is a binomial
    mixture of chi-squares (Demos and Sentana 1998).
    """
    nobs = int(np.count_nonzero(fit.dynamics.used))
    p = _read_lags("p", p, nobs)
    ratios = math.sqrt(nobs) * (autocorrelations(fit, p, 2) + 1 / nobs)
    # Products of squares are skewed; Wilson and Hilferty's cube root undoes that.
    cubes = _capped_powers(fit, fit.coefficients, 2) ** 3
    skew = max(cubes.sum() ** 2 / nobs**2.5, _LEAST_SKEWNESS)
    normal = 6 / skew * (np.cbrt(1 + skew * ratios / 2) - 1) + skew / 6
    statistic = float(np.sum(np.maximum(normal, 0) ** 2))
    pvalue = 1.0
    if statistic:
        df = np.arange(1, p + 1)
        pvalue = float(stats.binom.pmf(df, p, 0.5) @ stats.chi2.sf(statistic, df))
    return HypothesisTest(f"no ARCH effect up to lag {p}", statistic, p, pvalue)


def log_likelihoods(joint: JointFit) -> Array:
    """Each observation's log-likelihood; for a robust fit, one that no outlier can sway.

    There, residuals are capped and misprints stepped over. The variances are also
    scaled by the best common factor: otherwise fat tails, which shrink them, would
    decide between models.
    """
    fit = joint.without_disturbances
    distribution = fit.distribution
    cap = math.inf
    if fit.tuning < math.inf:
        cap = fit.reference.screen(fit.settings.screen_nobs).low
    u, sd = map(joint.series.off_grid, decided_residuals(fit, fit.coefficients))
    used = u[complete_observations(joint)]
    scale = 1.0
    if cap < math.inf and len(used):
        for _ in range(_SCALE_ITERATIONS):
            inside = used[np.abs(used) < cap * scale] / scale
            mean_square = (inside * distribution.location_score(inside)).sum() / len(
                used
            )
            scale *= math.sqrt(max(mean_square, _SMALLEST_SCALE_STEP))
    capped = np.clip(u / scale, -cap, cap)
    return np.asarray(distribution.log_density(capped) - np.log(scale * sd))
