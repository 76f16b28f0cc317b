"""Every cov_type and the variance-equality test, for every model."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from statsmodels.stats import sandwich_covariance as sw


@pytest.fixture(scope="module")
def long_fit(case):
    return case.formula(case.frame(1500)).fit()


def influence(fit):
    """The influence rows, scaled to hold the simulation's share of the variance too."""
    return np.asarray(fit.get_influence().influence) * fit._solution.inflation() ** 0.5


@pytest.mark.parametrize(
    ("kwds", "lags", "window"),
    [
        ({"maxlags": 3}, 3, sw.weights_bartlett),
        ({"maxlags": 30}, 30, sw.weights_bartlett),
        ({"maxlags": None}, 5, sw.weights_bartlett),
        ({"maxlags": 2, "kernel": "uniform"}, 2, sw.weights_uniform),
        ({"maxlags": 2, "weights_func": sw.weights_uniform}, 2, sw.weights_uniform),
    ],
)
def test_newey_west_is_statsmodels(fit, kwds, lags, window):
    rows, other = influence(fit), fit.get_robustcov_results("HAC", **kwds)
    expected = sw.S_hac_simple(rows, lags, window) / len(rows) ** 2
    assert_allclose(other.cov_params(), expected, rtol=1e-8)
    assert other.use_t is False


def test_cluster_is_statsmodels(fit, data):
    groups = pd.Series(np.arange(len(data)) // 10, data.index)
    rows, other = (
        influence(fit),
        fit.get_robustcov_results("cluster", groups=groups[::-1]),
    )
    expected = sw.cov_cluster(
        (rows, np.eye(rows.shape[1]) / len(rows)), groups.to_numpy()
    )
    assert_allclose(other.cov_params(), expected, rtol=1e-8)
    assert other.df_resid_inference == 39


@pytest.mark.parametrize(
    ("cov_type", "kwds"),
    [
        ("HAC", {}),
        ("HAC", {"kernel": "bartlett"}),
        ("HAC", {"kernel": "parzen"}),
        ("HAC", {"kernel": "qs"}),
        ("HAC", {"kernel": "cosine", "terms": 60}),
        ("nonrobust", {}),
        ("wild", {}),
        ("wild", {"dependent": False, "multiplier": "mammen"}),
        ("bootstrap", {"reps": 100}),
        ("bootstrap", {"reps": 100, "scheme": "parametric"}),
    ],
)
def test_covariances_agree_on_well_behaved_data(long_fit, cov_type, kwds):
    fit = long_fit
    before = fit.bse.copy()
    other = fit.get_robustcov_results(cov_type, **kwds)
    assert_allclose(other.bse, fit.bse, rtol=0.45)
    assert_array_equal(other.params, fit.params)
    assert_array_equal(fit.bse, before)
    assert_allclose(fit.model.fit(cov_type, kwds).bse, other.bse)


@pytest.mark.parametrize("multiplier", ["rademacher", "mammen", "normal"])
def test_wild_bootstrap_tends_to_its_kernel(fit, multiplier):
    wild = fit.get_robustcov_results(
        "wild", reps=20_000, bandwidth=8, multiplier=multiplier
    )
    assert_allclose(
        wild.bse, fit.get_robustcov_results("HAC", maxlags=7).bse, rtol=0.02
    )


def test_refits_do_not_depend_on_n_jobs(fit):
    one, two = (
        fit.get_robustcov_results("bootstrap", reps=20, n_jobs=n) for n in (1, 2)
    )
    assert_array_equal(one.cov_params(), two.cov_params())


def test_products_do_not_span_a_gap(case, data):
    data.loc[data.index[[100, 101, 102, 250]], "y"] = np.nan
    fit = case.formula(data, missing="drop").fit("HAC", {"maxlags": 3})
    assert fit.weights.index.equals(data.dropna().index)
    rows = (
        pd.DataFrame(influence(fit), fit.weights.index)
        .reindex(data.index, fill_value=0)
        .to_numpy()
    )
    assert_allclose(fit.cov_params(), sw.S_hac_simple(rows, 3) / fit.nobs**2, rtol=1e-8)


@pytest.mark.parametrize("cov_type", ["HC0", "nonrobust"])
def test_variance_equality_members(fit, cov_type):
    k = len(fit.params)
    test = fit.test_variance_equality(cov_type, reps=99)
    assert test.df == k * (k + 1) // 2
    assert 0 <= test.pvalue <= 1
    assert 0.01 <= test.pvalue_bootstrap <= 1
    assert "bootstrap p" in repr(test)


@pytest.mark.parametrize(
    ("cov_type", "kwds", "message"),
    [
        ("HC3", {}, "Unknown cov_type 'HC3'.*'HAC'"),
        ("HAC", {"maxlag": 3}, "Did you mean 'maxlags'"),
        ("HAC", {"maxlags": -1}, "maxlags must be"),
        ("HAC", {"kernel": "gauss"}, "Unknown kernel"),
        ("HAC", {"maxlags": 3, "bandwidth": 4}, "only one of"),
        ("HAC", {"terms": 1}, "too few"),
        ("HC0", {"maxlags": 3}, "Unknown keyword 'maxlags'"),
        ("cluster", {}, "groups"),
        ("cluster", {"groups": [1, 2]}, "one value for each"),
        ("bootstrap", {"scheme": "jackknife"}, "Unknown scheme"),
    ],
)
def test_bad_requests(fit, cov_type, kwds, message):
    with pytest.raises(ValueError, match=message):
        fit.model.fit(cov_type, kwds)


def test_bad_variance_equality_requests(fit):
    with pytest.raises(ValueError, match="not a special case of HAC"):
        fit.test_variance_equality("HAC")
    with pytest.raises(ValueError, match="too few"):
        fit.test_variance_equality("HC0", reps=5)
