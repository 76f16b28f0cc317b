"""The variance-equality test of every model; its size is in replications/inference.py."""

import numpy as np
import pytest
from samples import CASES, garch, gauss_markov
from scipy import signal, stats

import robusttsa as rt

REPS = 45


def are_uniform(pvalues):
    """By Fisher's method, at 0.1% on either side."""
    return 0.001 < stats.combine_pvalues(pvalues).pvalue < 0.999


@pytest.mark.parametrize("name", ["ARCH", "GMWM", "EMM", "Indirect", "ARIMA"])
@pytest.mark.slow
def test_the_reference_model_is_not_rejected_on_its_own_data(name):
    case = CASES[name]
    fits = [case.formula(case.frame(1000, seed)).fit() for seed in range(3)]
    tests = [fit.test_variance_equality("nonrobust", REPS) for fit in fits]
    assert are_uniform([test.pvalue for test in tests])
    assert are_uniform([test.pvalue_bootstrap - 0.5 / (REPS + 1) for test in tests])
    k = len(fits[0].params)
    assert tests[0].df == k * (k + 1) // 2
    assert tests[0].pvalue == pytest.approx(
        stats.chi2.sf(tests[0].statistic, tests[0].df)
    )
    assert "bootstrap p" in repr(tests[0])


def test_the_coarse_scales_of_a_random_walk_are_no_false_alarm():
    rng = np.random.default_rng(0)
    walks = np.cumsum(0.05 * rng.standard_normal((5, 2000)), axis=1)
    fits = [rt.RobustGMWM(y).fit() for y in walks + rng.standard_normal(walks.shape)]
    assert are_uniform([x.test_variance_equality("nonrobust", 19).pvalue for x in fits])


@pytest.mark.parametrize("name", ["ARCH", "GARCH", "EMM", "Indirect", "ARIMA"])
def test_uncorrelated_influence_is_not_rejected(name):
    case = CASES[name]
    fits = [case.formula(case.frame(600, seed)).fit() for seed in range(8)]
    assert are_uniform([fit.test_variance_equality("HC0", 99).pvalue for fit in fits])


@pytest.mark.parametrize("name", ["ARCH", "GMWM", "EMM", "Indirect", "ARIMA"])
@pytest.mark.parametrize("cov_type", ["HC0", "nonrobust"])
def test_clustered_volatility_that_the_model_lacks_is_rejected(name, cov_type):
    y = signal.lfilter([1], [1, -0.5], garch(2000, 0.1, 0.25, 0, 0.65))
    settings = {"p": 0} if name == "ARCH" else {}
    fit = CASES[name].model(y, None, **settings).fit()
    test = fit.test_variance_equality(cov_type, 19)
    assert test.pvalue_bootstrap == 1 / 20
    assert test.pvalue < 0.01


def test_a_pulse_is_no_sign_of_dependence():
    pulse = 1.0 * (np.arange(500) == 200)
    samples = [gauss_markov(500, seed=seed) for seed in range(12)]
    fits = [rt.RobustARCH(y, pulse, lags=1).fit() for y in samples]
    assert are_uniform([fit.test_variance_equality("HC0", 59).pvalue for fit in fits])


def test_a_series_too_short_for_cosines_is_compared_with_a_window():
    fits = [
        rt.RobustGMWM(gauss_markov(100, seed=s), process="AR1").fit() for s in range(3)
    ]
    assert are_uniform([x.test_variance_equality("nonrobust", 19).pvalue for x in fits])


def test_bad_requests(fit):
    with pytest.raises(ValueError, match="not a special case of HAC"):
        fit.test_variance_equality("HAC")
    with pytest.raises(ValueError, match="too few"):
        fit.test_variance_equality("HC0", reps=5)


def test_a_burst_of_volatility_is_no_serial_correlation():
    sd = np.where(np.abs(np.arange(400) - 200) < 20, 6.0, 1.0)
    samples = sd * np.random.default_rng(0).standard_normal((40, 400))
    fits = [rt.MMRLM(y, np.ones(400), efficiency=1).fit() for y in samples]
    pvalues = [fit.test_variance_equality("HC0", 39).pvalue_bootstrap for fit in fits]
    assert np.mean(np.less_equal(pvalues, 0.05)) < 0.2
