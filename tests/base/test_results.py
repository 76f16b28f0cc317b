"""The statsmodels contract and the shared results members, for every model."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from statsmodels.base.model import LikelihoodModelResults, Model
from statsmodels.iolib.summary2 import summary_col
from statsmodels.tools.sm_exceptions import ConvergenceWarning

import robusttsa as rt


def test_classes_and_labels(case, fit, data):
    assert isinstance(fit.model, Model)
    assert isinstance(fit._results, LikelihoodModelResults)
    assert fit.converged is True
    names = list(fit.params.index)
    assert names[:2] == ["Intercept", "x"]
    for table in (fit.bse, fit.tvalues, fit.pvalues, fit.conf_int(), fit.cov_params()):
        assert list(table.index) == names
    for series in (fit.weights, fit.resid, fit.fittedvalues, fit.std_resid):
        assert series.index.equals(data.index)
        assert series.notna().all()
    assert fit.weights.between(0, 1).all()


def test_arrays_give_the_same_fit_as_arrays(case, fit, data):
    plain = case.arrays(data).fit()
    assert type(plain.params) is type(plain.weights) is np.ndarray
    assert_allclose(plain.params, fit.params, rtol=1e-9)
    assert_allclose(plain.bse, fit.bse, rtol=1e-7)


def test_a_repeated_fit_is_identical(fit):
    assert_array_equal(fit.model.fit().params, fit.params)
    other = fit.model.fit(rng=np.random.default_rng(5))
    simulation_sd = (2 * (fit._solution.inflation() - 1)) ** 0.5
    assert (abs(other.params - fit.params) < (0.01 + 3 * simulation_sd) * fit.bse).all()


def test_tuning_reproduces_efficiency(case, fit, data):
    again = case.formula(data, tuning=fit.tuning).fit()
    # The estimator solves for the inverse of the degrees of freedom.
    powers = np.where(fit.params.index == "eta", -1, 1)
    assert_allclose(again.params**powers, fit.params**powers, atol=1e-6)
    assert again.efficiency == pytest.approx(case.efficiency, abs=0.002)


def test_the_efficiency_is_the_ratio_of_the_variances(case):
    data = case.frame(60_000)
    # RobustIndirect's is that of its slopes. RobustGMWM's is that of one coefficient.
    settings = {
        rt.RobustIndirect: {"lags": 1},
        rt.RobustGMWM: {"process": "WN", "levels": 1},
    }
    settings = settings.get(case.cls, {})
    if case.cls in (rt.MMRLM, rt.RobustGMWM):
        data["y"] = data["x"] + np.random.default_rng(0).standard_normal(len(data))
    fits = [case.formula(data, efficiency=x, **settings).fit() for x in (None, 1)]
    assert fits[0].efficiency == pytest.approx(case.efficiency)
    rows = [fit.get_influence().influence for fit in fits]
    if case.cls is rt.RobustIndirect:
        rows = [table[["ar.L1"]] for table in rows]
    if case.cls is rt.RobustGMWM:
        rows = [table[["wn.sigma2"]] for table in rows]
    robust, classical = (np.linalg.det(np.atleast_2d(np.cov(x.T))) for x in rows)
    measured = (classical / robust) ** (1 / rows[0].shape[1])
    assert 1 - measured == pytest.approx(1 - case.efficiency, rel=0.25)


def test_start_params_lead_to_the_same_root(case, fit, data):
    model = case.formula(data, tuning=fit.tuning)
    other = model.fit(start_params=0.9 * fit.params[::-1])
    assert (abs(other.params - fit.params) < 0.005 * fit.bse).all()


@pytest.mark.parametrize("use_t", [False, True])
def test_tests_agree_with_the_table(fit, use_t):
    fit = fit.get_robustcov_results("HAC", use_t=use_t)
    identity = np.eye(len(fit.params))
    test = fit.t_test(identity)
    assert_allclose(test.effect, fit.params)
    assert_allclose(test.sd, fit.bse)
    assert_allclose(test.pvalue, fit.pvalues)
    assert_allclose(test.conf_int(0.1)[:2], fit.conf_int(0.1)[:2])
    assert_allclose([fit.wald_test(row).pvalue for row in identity], fit.pvalues)
    for summary in (fit.summary(alpha=0.1), fit.summary2(alpha=0.1)):
        assert ("P>|t|" if use_t else "P>|z|") in str(summary)
        assert "[0.05" in str(summary)


def test_cosine_f_test_is_hotellings(fit):
    fit = fit.get_robustcov_results("HAC")
    terms, gap = fit.cov_kwds["terms"], fit.params.iloc[:2] - [0, 1]
    wald = gap @ np.linalg.solve(fit.cov_params().iloc[:2, :2], gap)
    test = fit.f_test("Intercept = 0, x = 1")
    assert test.pvalue == pytest.approx(
        stats.f.sf(wald * (terms - 1) / (2 * terms), 2, terms - 1)
    )
    assert fit.wald_test(
        "Intercept = 0, x = 1", use_f=False
    ).statistic == pytest.approx(wald)


def test_term_and_pairwise_tests(case, data):
    fit = case.formula(data, "y ~ x + C(g)").fit()
    joint = fit.wald_test("C(g)[T.b], C(g)[T.c]")
    assert fit.wald_test_terms().table.loc["C(g)", "pvalue"] == pytest.approx(
        joint.pvalue
    )
    pairs = fit.t_test_pairwise("C(g)").result_frame
    assert pairs["coef"].iloc[0] == pytest.approx(fit.params["C(g)[T.b]"])


def test_fitted_values_and_predictions(fit, data):
    assert_allclose(fit.model.endog - fit.fittedvalues, fit.resid)
    pd.testing.assert_series_equal(fit.predict(), fit.fittedvalues)
    assert_allclose(fit.model.predict(fit.params), fit.fittedvalues, atol=1e-12)
    new = data.iloc[10:15].copy()
    new["x"] += [0, 1, np.nan, 0, 0]
    expected = fit.fittedvalues.iloc[10:15] + fit.params["x"] * (
        new["x"] - data["x"].iloc[10:15]
    )
    pd.testing.assert_series_equal(fit.predict(new), expected)


def test_formula_sees_the_callers_names(case, fit, data):
    def double(x):
        return 2 * x

    direct = case.cls.from_formula("y ~ double(x)", data, **case.settings).fit()
    assert direct.params["double(x)"] == pytest.approx(fit.params["x"] / 2)


def test_formula_subset_and_drop_cols(case, data):
    rows = np.arange(len(data)) < 300
    one = case.formula(
        data, "y ~ x + I(x**2)", subset=rows, drop_cols=["I(x ** 2)"]
    ).fit()
    assert_allclose(one.params, case.formula(data[rows]).fit().params)
    assert_allclose(one.predict(data[rows]), one.fittedvalues)


def test_summaries(fit):
    text = str(fit.summary())
    assert max(map(len, text.splitlines())) <= 80
    for word in (
        "Efficiency",
        "Outliers",
        "2015-01-01",
        fit.cov_type,
        *fit.params.index,
    ):
        assert word in text
    assert "Bartlett kernel with 40 lags" in str(
        fit.get_robustcov_results(maxlags=40).summary()
    )
    assert "Intercept" in fit.summary().as_latex()
    assert "<table" in fit.summary2().as_html()
    assert f"{fit.params['x']:.4f}" in str(summary_col([fit, fit], stars=True))


def test_outliers_are_named_and_harmless(case, fit, data):
    assert len(fit.outliers()) < 0.01 * len(data)
    planted = data.index[[50, 200, 333]]
    data.loc[planted, "y"] += [25, -40, 1e4]
    dirty = case.formula(data).fit()
    assert set(dirty.outliers().index) - set(fit.outliers().index) == set(planted)
    assert (dirty.weights[planted] < 0.1).all()
    assert (abs(dirty.params - fit.params) < 2 * fit.bse).all()
    if (
        case.settings.get("vol") != "EGARCH"
    ):  # whose likelihood may then have no maximum
        assert dirty.compare_classical().pvalue < 1e-6


def test_one_absurd_value_is_just_an_outlier(case, data):
    fits = []
    for value in (1e8, 1e300):
        data.loc[data.index[100], "y"] = value
        fits.append(case.formula(data).fit())
    assert_allclose(fits[1].params, fits[0].params, atol=0.05 * fits[0].bse.min())
    assert_allclose(fits[1].bse, fits[0].bse, rtol=0.05)


@pytest.mark.parametrize("unit", [1e-12, 1e12])
def test_units_change_nothing(case, fit, data, unit):
    other = case.formula(data.assign(y=data["y"] * unit, x=data["x"] / unit)).fit()
    assert other.tuning == pytest.approx(fit.tuning)
    assert_allclose(
        case.scale_free(other.tvalues), case.scale_free(fit.tvalues), rtol=1e-5
    )
    assert_allclose(other.weights, fit.weights, atol=1e-6)
    names = fit.params.index
    everything = np.eye(len(names))[names.isin(case.scale_free(fit.params).index)]
    assert other.f_test(everything).fvalue == pytest.approx(
        fit.f_test(everything).fvalue, rel=1e-5
    )


def test_offsets_change_only_the_intercept(case, fit, data):
    other = case.formula(data.assign(y=data["y"] + 1e9, x=data["x"] + 1e9)).fit()
    assert_allclose(other.tvalues.iloc[1:], fit.tvalues.iloc[1:], rtol=1e-3, atol=1e-4)


def test_simulated_data_give_the_fit_back(case, fit, data):
    pd.testing.assert_series_equal(fit.simulate(50, rng=1), fit.simulate(50, rng=1))
    assert fit.simulate(rng=2).index.equals(data.index)
    long = case.frame(20_000, seed=3)
    long["y"] = fit.simulate(rng=4, exog=long).to_numpy()
    again = case.formula(long).fit()
    assert (abs(again.params - fit.params) < 4 * again.bse).all()


def test_no_convergence_is_reported(case, data):
    with pytest.warns(ConvergenceWarning, match="maxiter") as caught:
        fit = case.formula(data).fit(maxiter=1)
    assert caught[0].filename == __file__
    assert fit.converged is False
    assert "did not converge" in str(fit.summary())


def test_plots(case, data, pyplot):
    data.loc[data.index[50], "y"] = 30
    fit = case.formula(data).fit()
    figure = fit.plot_diagnostics()
    figure.canvas.draw()
    assert len(figure.axes) == 4
    assert 30 in figure.axes[0].lines[1].get_ydata()
    _, ax = pyplot.subplots()
    assert fit.get_influence().plot(ax) is ax.figure
