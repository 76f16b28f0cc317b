"""A regression's tests, plots and notes, and the designs on which its errors need care."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from panel_samples import panel
from samples import gauss_markov, regression
from scipy import signal, stats
from statsmodels.api import OLS
from statsmodels.stats.anova import anova_lm
from statsmodels.tools.sm_exceptions import EstimationWarning

import robusttsa as rt
from robusttsa._checks import collected_warnings


def are_uniform(pvalues):
    return stats.kstest(pvalues, "uniform").pvalue > 0.001


def text(fit):
    return " ".join(str(fit.summary()).split())


def contaminated(errors, seed, extra=0):
    """With 5% bad leverage points, and so many regressors more that do not matter."""
    rng = np.random.default_rng([seed, 1])
    x = np.column_stack(
        [np.ones(len(errors)), rng.standard_normal((len(errors), 1 + extra))]
    )
    y = x[:, 1] + (errors(x[:, 1]) if callable(errors) else errors)
    rows = rng.choice(len(y), len(y) // 20, replace=False)
    x[rows, 1] += 10
    y[rows] -= 30
    return y, x


def quick(y, x, **settings):
    return rt.MMRLM(y, x, subsets=20, **settings).fit("HC3")


def test_serial_correlation_under_leverage_points():
    def pvalue(phi, seed):
        return (
            quick(*contaminated(gauss_markov(200, phi, seed=seed), seed))
            .test_serial_correlation(2)
            .pvalue
        )

    assert are_uniform([pvalue(0, seed) for seed in range(60)])
    assert max(pvalue(0.5, seed) for seed in range(5)) < 0.01


def test_serial_correlation_within_absorbed_entities():
    def pvalue(seed, phi=0.0):
        data = panel(100, 5, seed)
        data["y"] += signal.lfilter(
            [phi], [1, -phi], np.random.default_rng(seed + 99).normal(0, 3, (100, 5))
        ).ravel()
        fit = rt.MMRLM.from_formula("y ~ x + z", data, absorb=["firm", "year"]).fit()
        return fit.test_serial_correlation().pvalue

    assert are_uniform([pvalue(seed) for seed in range(30)])
    assert pvalue(0, 0.8) < 0.01


def test_heteroskedasticity_under_leverage_points():
    samples = [
        contaminated(gauss_markov(300, 0, seed=seed), seed) for seed in range(60)
    ]
    assert are_uniform(
        [quick(*sample).test_heteroskedasticity().pvalue for sample in samples]
    )
    y, x = samples[0]
    for spread in (np.exp(x[:, 1].clip(-3, 3) / 2), 0.3 + np.abs(x[:, 1].clip(-3, 3))):
        fit = quick(x[:, 1] + spread * (y - x[:, 1]), x)
        assert fit.test_heteroskedasticity().pvalue < 0.001
    assert fit.test_heteroskedasticity(np.arange(300)).df == 2


def test_nested_models_under_leverage_points():
    found = []
    for seed in range(60):
        y, x = contaminated(gauss_markov(200, 0, seed=seed), seed, extra=2)
        larger, true, smaller = (quick(y, x[:, :k]) for k in (4, 2, 1))
        found.append(
            [
                larger.compare_f_test(true)[1],
                larger.compare_lr_test(true)[1],
                true.bic < min(larger.bic, smaller.bic),
            ]
        )
    wald, ratio, is_chosen = np.transpose(found)
    assert are_uniform(wald) and are_uniform(ratio)
    assert is_chosen.mean() > 0.9
    assert larger.f_pvalue < 1e-10 and larger.compare_lr_test(smaller)[1] < 1e-10
    assert "Prob (F)" in text(larger)


def test_nested_least_squares_is_statsmodels():
    y, x = regression(60, 4)
    designs = x, np.column_stack([x[:, 0], x[:, 1] + x[:, 2], x[:, 3]])
    ours = [rt.MMRLM(y, design, efficiency=1).fit("nonrobust") for design in designs]
    theirs = [OLS(y, design).fit() for design in designs]
    assert_allclose(
        ours[0].compare_f_test(ours[1]), theirs[0].compare_f_test(theirs[1])
    )
    assert_allclose(
        ours[0].compare_lr_test(ours[1]), theirs[0].compare_lr_test(theirs[1])
    )
    with pytest.raises(ValueError, match="not nested"):
        ours[1].compare_f_test(ours[0])
    with pytest.raises(ValueError, match="same response"):
        ours[0].compare_f_test(rt.MMRLM(y[1:], x[1:, :2]).fit())
    with pytest.raises(AttributeError, match="compare_f_test"):
        anova_lm(*ours)


def test_the_design_adaptive_scale():
    samples = [regression(50, 25, seed) for seed in range(20)]
    with pytest.warns(EstimationWarning, match="method='SMDM'"):
        rt.MMRLM(*samples[0], subsets=30).fit()
    fits = [quick(*sample, method="SMDM") for sample in samples]
    assert np.mean([fit.scale for fit in fits]) == pytest.approx(0.95, abs=0.1)
    assert np.mean([len(fit.outliers()) for fit in fits]) < 1  # MM flags three
    ours = np.mean([(fit.params - 1) ** 2 for fit in fits])
    assert ours < 1.25 * np.mean(
        [(OLS(*sample).fit().params - 1) ** 2 for sample in samples]
    )


def test_errors_that_grow_with_a_skewed_regressor():
    x, noise = np.random.default_rng(0).standard_normal((2, 500))
    exog = pd.DataFrame({"const": 1.0, "size": np.exp(x)})
    with pytest.warns(EstimationWarning, match="decide size.*weights="):
        rt.MMRLM(exog["size"] * noise, exog).fit()
    rt.MMRLM(exog["size"] * noise, exog, weights=exog["size"] ** -2).fit()
    rt.MMRLM(noise, exog).fit()


def test_persistent_errors_with_a_late_step():
    x = np.column_stack([np.ones(200), np.arange(200) >= 160])
    with collected_warnings():
        fits = [
            rt.MMRLM(gauss_markov(200, 0.9, seed=s), x, subsets=20).fit()
            for s in range(60)
        ]
    cov = 0.9 ** np.abs(np.subtract.outer(np.arange(200), np.arange(200))) / (1 - 0.81)
    loadings = np.linalg.pinv(x)[1]
    assert np.median([fit.bse[1] for fit in fits]) == pytest.approx(
        np.sqrt(loadings @ cov @ loadings), rel=0.2
    )
    assert "AR(1) errors" in text(fits[0])


def test_a_spurious_regression_is_named():
    y, x = np.cumsum(np.random.default_rng(0).standard_normal((2, 10, 300)), axis=2)
    with collected_warnings() as messages:
        for own, other in zip(y, x, strict=True):
            rt.MMRLM(own, np.vander(other, 2), subsets=20).fit()
    assert sum("spurious" in message for message in messages) >= 4


def test_a_cross_sections_missing_rows():
    data = panel().reset_index()
    data.loc[[7, 100], "x"] = np.nan
    model = rt.MMRLM.from_formula("y ~ x", data)
    assert "2 row(s) with a missing value" in text(model.fit("HC3"))
    with pytest.raises(ValueError, match=r"missing='drop'.*HC0"):
        model.fit()
    assert "taken to be in time order" in text(
        rt.MMRLM.from_formula("y ~ z", data).fit()
    )


@pytest.mark.parametrize("dtype", ["category", object, int])
def test_unused_levels_are_dropped(dtype):
    data = panel(4, 30).reset_index()
    data["g"] = data["firm"].astype(dtype)
    expected = rt.MMRLM.from_formula("y ~ x + C(firm)", data[30:]).fit("HC0")
    for rows in (data[30:], data.assign(x=data["x"].where(data["firm"] > 0))):
        fit = rt.MMRLM.from_formula("y ~ x + C(g)", rows).fit("HC0")
        assert_allclose(fit.params, expected.params)
        assert_allclose(fit.predict(data[-3:]), expected.fittedvalues[-3:])


def test_a_rejected_category_is_named():
    data = panel().reset_index()
    data["g"] = np.where(data.index < 7, "odd", "usual")
    data.loc[:6, "y"] = [500, -900, 3000, -70, 1e4, 200, -400]
    assert "rejected in the base level beside g[T.usual]" in text(
        rt.MMRLM.from_formula("y ~ x + g", data).fit("nonrobust")
    )
    assert "rejected in firm = 0" in text(
        rt.MMRLM.from_formula("y ~ x", data, absorb="firm").fit()
    )


@pytest.mark.parametrize("term", ["I(x**2)", "np.exp(x)", "x:z", "I(x**2) + I(x**3)"])
def test_leverage_weights_spare_a_regressors_own_functions(term):
    data = panel().reset_index()
    plain, richer = (
        rt.MMRLM.from_formula(formula, data, leverage_weights=True).fit("HC0")
        for formula in ("y ~ x + z", f"y ~ x + z + {term}")
    )
    assert_allclose(richer.robust_distances, plain.robust_distances)
    assert (richer.weights < 0.1).mean() < 0.01


def test_close_minima_raise_the_effort():
    samples = [regression(40, 12, seed) for seed in range(8)]
    scales = [
        [rt.MMRLM(*x, subsets=n).fit("HC0").scale for n in (None, 500)] for x in samples
    ]
    grown, plain = np.transpose(scales)
    assert (grown <= plain).all()


def test_the_plots_draw_the_robust_fit(pyplot):
    fit = quick(*contaminated(gauss_markov(200, 0), 0))
    line = fit.plot_partial_residuals("x1").axes[0].lines[0]
    assert np.polyfit(*line.get_data(), 1)[0] == pytest.approx(fit.params[1])
    accepted, outliers = (
        x.get_offsets() for x in fit.plot_influence().axes[0].collections
    )
    assert outliers[:, 0].min() > accepted[:, 0].max()
