"""Checks of a fit on bounded residuals: autocorrelations and a robust likelihood."""

import math

import numpy as np
from scipy import stats

from robusttsa._checks import check_count
from robusttsa._typing import Array
from robusttsa.data._grid import on_grid
from robusttsa.inference._tests import HypothesisTest, weighted_chi2_sf
from robusttsa.processes._paths import Screen
from robusttsa.volatility._estimate import ArchEstimate
from robusttsa.volatility._problem import lagged

_CAP = 3.0


def _scores(estimate: ArchEstimate, theta: Array, power: int, screen: Screen) -> Array:
    """Capped powers of the residuals on the time grid, with mean 0 and variance 1.

    A gross outlier counts as missing, so that a patch of them shows no dependence.
    """
    problem, data = estimate.problem, estimate.problem.data
    path = problem.follow(theta, screen)
    with np.errstate(over="ignore"):
        u = (on_grid(data.endog, data.positions) - path.mean) / np.sqrt(path.variance)
    keep, cap = (
        screen.keep(u) * (problem.used > 0),
        _CAP if screen.low < math.inf else 1e50,
    )
    values = np.clip(u, -cap, cap) ** power
    values = keep * (values - np.average(values, weights=keep))
    return np.asarray(
        values / np.sqrt(values @ values / np.count_nonzero(problem.used))
    )


def autocorrelations(
    estimate: ArchEstimate, lags: int, power: int, theta: Array | None = None
) -> tuple[Array, Array]:
    """From lag one: the autocorrelations, and each row's term in them."""
    used = estimate.problem.used > 0
    theta = estimate.dynamics if theta is None else theta
    scores = _scores(estimate, theta, power, estimate.screen_for(None))
    terms = np.array(
        [
            scores
            * lagged(scores, lag)
            / math.sqrt(used.sum() * max((used & lagged(used, lag)).sum(), 1))
            for lag in range(1, lags + 1)
        ]
    )
    return terms.sum(axis=1), terms


def _read_lags(estimate: ArchEstimate, name: str, lags: int | None) -> int:
    count = int(np.count_nonzero(estimate.problem.used))
    lags = min(10, max(count // 5, 1)) if lags is None else lags
    return check_count(name, lags, 1, min(count // 2, 500))


def portmanteau(estimate: ArchEstimate, lags: int | None, power: int) -> HypothesisTest:
    """Ljung and Box's statistic, with the limit of Francq, Roy and Zakoian (2005).

    That limit is a weighted sum of chi-squares, which allows for the estimation of
    the parameters, whatever the estimator.
    """
    lags, count = (
        _read_lags(estimate, "lags", lags),
        np.count_nonzero(estimate.problem.used),
    )
    found, terms = autocorrelations(estimate, lags, power)
    rows = estimate.expansion.rows
    slopes = [
        (autocorrelations(estimate, lags, power, theta)[0] - found) / step
        for step, theta in estimate.nudged(rows @ rows.T, 0.1)
    ]
    terms += np.transpose(slopes) @ rows[: len(slopes)]
    terms -= terms.mean(axis=1, keepdims=True)
    weights = np.maximum(np.linalg.eigvalsh(count * terms @ terms.T), 0)
    statistic = float(count * found @ found)
    what = "standardised residuals" if power == 1 else "squared standardised residuals"
    null = f"the {what} are uncorrelated up to lag {lags}"
    return HypothesisTest(null, statistic, lags, weighted_chi2_sf(statistic, weights))


def one_sided_arch_test(estimate: ArchEstimate, p: int) -> HypothesisTest:
    """The score test of alpha = 0 against alpha >= 0, for a fit with constant variance.

    The scores are independent under the null, so the statistic's limit is a binomial
    mixture of chi-squares (Demos and Sentana 1998).
    """
    p, count = _read_lags(estimate, "p", p), np.count_nonzero(estimate.problem.used)
    ratios = math.sqrt(count) * (autocorrelations(estimate, p, 2)[0] + 1 / count)
    # Products of squares are skewed; Wilson and Hilferty's cube root undoes that.
    cubes = _scores(estimate, estimate.dynamics, 2, estimate.screen_for(None)) ** 3
    skew = max(cubes.sum() ** 2 / count**2.5, 1e-6)
    ratios = np.maximum(6 / skew * (np.cbrt(1 + skew * ratios / 2) - 1) + skew / 6, 0)
    statistic, df = float(ratios @ ratios), np.arange(1, p + 1)
    pvalue = (
        stats.binom.pmf(df, p, 0.5) @ stats.chi2.sf(statistic, df) if statistic else 1
    )
    return HypothesisTest(f"no ARCH effect up to lag {p}", statistic, p, float(pvalue))


def log_likelihoods(estimate: ArchEstimate) -> Array:
    """Each row's log-likelihood; for a robust fit, one that no outlier can sway.

    There, residuals are capped and misprints stepped over. The variances are also
    scaled by the best common factor: otherwise fat tails, which shrink them, would
    decide between models.
    """
    (u, _, sd), law, size = estimate.follow(), estimate.law, 1.0
    cap = estimate.screen_for(None).low
    if cap < math.inf:
        used = u[estimate.problem.data.off_grid(estimate.problem.used) > 0]
        for _ in range(30 if len(used) else 0):
            inside = used[np.abs(used) < cap * size] / size
            size *= math.sqrt(max((law.scores(inside)[0] + 1).sum() / len(used), 0.5))
    return np.asarray(law.log_density(np.clip(u / size, -cap, cap)) - np.log(size * sd))
