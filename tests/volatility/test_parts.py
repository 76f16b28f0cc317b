"""EGARCH, APARCH, the skewed t, MA terms, fixed parameters, the backcast and stationarity."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from samples import garch, reference_file
from scipy import optimize, signal
from statsmodels.tools.sm_exceptions import EstimationWarning, SpecificationWarning

import robusttsa as rt


def notes(fit):
    return " ".join(str(fit.summary()).split())


def stock(name):
    prices = pd.read_csv(reference_file("stocks.csv"), usecols=[name])[name]
    return 100 * np.log(prices).diff().dropna().to_numpy()


@pytest.mark.parametrize(
    "settings",
    [
        {"vol": "EGARCH", "o": 1},
        {"vol": "EGARCH", "p": 2, "o": 1, "dist": "t"},
        {"vol": "APARCH"},
        {"vol": "APARCH", "o": 1},
        {"dist": "skewt", "o": 1},
    ],
    ids=lambda settings: "-".join(map(str, settings.values())),
)
def test_full_efficiency_is_the_arch_package(sp500, settings):
    from arch import arch_model

    theirs = arch_model(sp500, **settings).fit(disp="off")
    ours = rt.RobustARCH(sp500, q=1, efficiency=1, **settings).fit()
    assert list(ours.params.index[1:]) == list(theirs.params.index[1:])
    assert_allclose((ours.params - theirs.params.to_numpy()) / ours.bse, 0, atol=0.1)
    assert ours.llf == pytest.approx(theirs.loglikelihood, abs=0.1)
    assert ours.forecast()["variance"].iloc[0] == pytest.approx(
        theirs.forecast().variance.iloc[-1, 0], rel=0.005
    )


def test_the_backcast_is_that_of_arch(sp500):
    from arch import arch_model

    y = sp500[:500]
    for settings in ({"q": 1}, {"q": 0, "p": 2}, {"q": 1, "vol": "EGARCH"}):
        theirs = arch_model(y, **settings).fit(disp="off", backcast=9.0)
        ours = rt.RobustARCH(y, backcast=9, efficiency=1, **settings).fit()
        assert ours.llf == pytest.approx(theirs.loglikelihood, abs=0.01)


@pytest.mark.parametrize("outliers", [0, 40])
def test_arma_garch_recovers_its_parameters(outliers):
    y = signal.lfilter([1, 0.4], [1, -0.5], garch(4000))
    y[50::100][:outliers] += 12 * (-1) ** np.arange(outliers)
    fit = rt.RobustARCH(y, lags=1, ma=1, q=1).fit()
    assert fit.model.data.param_names[:3] == ["const", "ar.L1", "ma.L1"]
    assert (np.abs(fit.params - [0, 0.5, 0.4, 0.05, 0.1, 0.85]) < 3 * fit.bse).all()
    assert len(fit.disturbances()) == pytest.approx(outliers, abs=1)
    assert "ARMA(1,1)-GARCH(1,1)" in notes(fit)


def test_a_moving_average_is_that_of_arima():
    from statsmodels.tsa.arima.model import ARIMA

    noise = np.random.default_rng(0).standard_normal(2000)
    y = signal.lfilter([1, -0.5, 0.3], [1, -0.4], noise)
    theirs = ARIMA(y, order=(1, 0, 2), trend="n").fit(cov_type="robust_approx")
    ours = rt.RobustARCH(y, lags=1, ma=2, p=0, trend="n", efficiency=1).fit()
    assert_allclose((ours.params - theirs.params) / theirs.bse, 0, atol=0.2)
    assert_allclose(ours.bse, theirs.bse, rtol=0.1)
    expected = theirs.get_forecast(4)
    assert_allclose(ours.forecast(4)["mean"], expected.predicted_mean, atol=0.02)
    assert_allclose(ours.forecast(4)["variance"], expected.var_pred_mean, rtol=0.01)


def test_nearly_cancelling_roots_converge():
    assert rt.RobustARCH(stock("T")[:4275], lags=1, ma=1, q=1).fit().converged


@pytest.mark.parametrize("vol", ["EGARCH", "APARCH"])
def test_outliers_and_units_leave_the_volatility_alone(sp500, vol):
    y = sp500[:2000].to_numpy()
    dirty = y.copy()
    dirty[50::100] += 30 * (-1) ** np.arange(20)
    clean, fractions, other = (
        rt.RobustARCH(x, vol=vol, q=1).fit() for x in (y, y / 100, dirty)
    )
    assert_allclose(
        100 * fractions.conditional_volatility, clean.conditional_volatility, 1e-5
    )
    assert (np.abs(other.params - clean.params) < clean.bse).all()
    assert fractions.long_run_variance == pytest.approx(
        clean.long_run_variance / 1e4, 1e-4
    )


@pytest.mark.parametrize(
    ("settings", "values"),
    [
        ({"vol": "EGARCH"}, [0.1, 0.2, -0.1, 0.8]),
        ({"vol": "APARCH"}, [0.2, 0.15, 0.5, 0.7, 1.2]),
        ({"dist": "skewt"}, [0.2, 0.02, 0.2, 0.6, 10, -0.5]),
    ],
    ids=["EGARCH", "APARCH", "skewt"],
)
def test_forecasts_and_simulations_tend_to_the_long_run_variance(settings, values):
    settings = {"trend": "n", "o": 1, "q": 1, **settings}
    names = rt.RobustARCH(garch(200), **settings).data.param_names
    fixed = dict(zip(names, values, strict=True))
    fit = rt.RobustARCH(garch(200), fixed=fixed, **settings).fit()
    assert fit.simulate(300_000, rng=0).var() == pytest.approx(
        fit.long_run_variance, 0.02
    )
    method = "simulation" if "vol" in settings else "analytic"
    last = fit.forecast(50, method=method)["variance"].iloc[-1]
    assert last == pytest.approx(fit.long_run_variance, 0.02)


def test_egarch_does_not_exponentiate_a_crash(sp500):
    calm = sp500[:"2017-10-18"][-1200:]
    egarch, gjr = (
        rt.RobustARCH(calm, vol=vol, o=1, q=1).fit().append([-10.0])
        for vol in ("EGARCH", "GARCH")
    )
    risks = [fit.value_at_risk(outliers="real").iloc[0, 0] for fit in (egarch, gjr)]
    assert 0.5 < risks[0] / risks[1] < 2


@pytest.mark.parametrize(
    ("settings", "fixed", "smaller"),
    [
        ({"o": 1}, {"gamma[1]": 0}, {}),
        ({"vol": "APARCH"}, {"delta": 2}, {}),
        ({"vol": "EGARCH", "o": 1}, {"gamma[1]": 0}, {"vol": "EGARCH"}),
        ({"dist": "skewt"}, {"lambda": 0, "eta": 6.25}, {"dist": "t", "df": 6.25}),
        ({}, {"const": 0}, {"trend": "n"}),
    ],
    ids=["gamma", "delta", "EGARCH", "shape", "mean"],
)
@pytest.mark.parametrize("tuning", [6, np.inf])
def test_fixing_gives_the_smaller_model(settings, fixed, smaller, tuning):
    y = 0.01 * garch(df=6)
    fit = rt.RobustARCH(y, q=1, fixed=fixed, tuning=tuning, **settings).fit()
    expected = rt.RobustARCH(y, q=1, tuning=tuning, **smaller).fit()
    is_fixed = np.isin(fit.model.data.param_names, list(fixed))
    assert sorted(fit.params[is_fixed]) == sorted(fixed.values())
    assert (fit.bse[is_fixed] == 0).all() and np.isnan(fit.pvalues[is_fixed]).all()
    assert_allclose(
        (fit.params[~is_fixed] - expected.params) / expected.bse, 0, atol=0.05
    )
    assert_allclose(fit.bse[~is_fixed], expected.bse, rtol=0.03)
    assert 2 * fit.llf + fit.aic == pytest.approx(2 * len(expected.params))


@pytest.mark.parametrize(
    "name", ["Intercept", "x", "omega", "alpha[1]", "gamma[1]", "beta[1]"]
)
def test_fixing_at_the_estimate_leaves_the_rest(name):
    data = pd.DataFrame({"x": 5 + np.cos(np.arange(2000))})
    data["y"] = 20 * garch(gamma=0.08, alpha=0.06) + data["x"]
    settings = {"vol": "APARCH", "o": 1, "q": 1, "efficiency": 1}
    free = rt.RobustARCH.from_formula("y ~ x", data, **settings).fit()
    fit = rt.RobustARCH.from_formula(
        "y ~ x", data, fixed=free.params[[name]], **settings
    ).fit()
    assert_allclose((fit.params - free.params) / free.bse, 0, atol=1e-3)


@pytest.mark.parametrize("efficiency", [None, 1])
def test_riskmetrics(sp500, efficiency):
    y = sp500[:1000]
    fixed = {"omega": 0, "alpha[1]": 0.06, "beta[1]": 0.94}
    fit = rt.RobustARCH(y, q=1, trend="n", fixed=fixed, efficiency=efficiency).fit()
    last = (y**2).ewm(alpha=0.06, adjust=False).mean().iloc[-1]
    assert_allclose(fit.forecast(3, method="analytic")["variance"], last)
    assert "Fixed, with no error" in notes(fit)


@pytest.mark.parametrize("settings", [{}, {"o": 1, "dist": "t"}, {"vol": "APARCH"}])
def test_the_persistence_stays_at_one(settings):
    y = garch(1500) * np.exp(np.arange(1500) / 300)
    with pytest.warns(EstimationWarning, match="explosive"):
        free = rt.RobustARCH(y, q=1, stationary=False, **settings).fit()
    fit = rt.RobustARCH(y, q=1, **settings).fit()
    assert fit.converged and fit.persistence == 1 < free.persistence
    assert fit.long_run_variance == np.inf
    assert "stationary=False lifts" in notes(fit)
    if not settings:
        assert 1 - 1e-9 < fit.params[2] + fit.params[3] <= 1


def test_the_likelihood_at_that_bound_is_the_highest_there():
    y = garch(1500) * np.exp(np.arange(1500) / 400)

    def loss(params):
        omega, alpha = params
        news = omega + alpha * np.r_[1, y[:-1] ** 2]
        variance, _ = signal.lfilter([1], [1, alpha - 1], news, zi=[1 - alpha])
        return np.sum(np.log(2 * np.pi * variance) + y**2 / variance) / 2

    best = optimize.minimize(loss, [0.05, 0.1], method="Nelder-Mead", tol=1e-10)
    fit = rt.RobustARCH(y, q=1, trend="n", backcast=1, efficiency=1).fit()
    assert_allclose(fit.params, [*best.x, 1 - best.x[1]], rtol=1e-4)


@pytest.mark.parametrize(("name", "start"), [("UAA", 1364), ("SHLD", 9), ("AMD", 1509)])
def test_the_likelihood_reaches_the_maximum_of_arch(name, start):
    from arch import arch_model

    y = stock(name)[start : start + 1000]
    theirs = arch_model(y).fit(disp="off").loglikelihood
    assert rt.RobustARCH(y, q=1, efficiency=1).fit().llf > theirs - 0.01


@pytest.mark.parametrize("vol", ["GARCH", "EGARCH"])
@pytest.mark.parametrize("q", [0, 1])
def test_regressors_alone_can_move_the_variance(vol, q):
    rng = np.random.default_rng(0)
    z = rng.exponential(size=3000)
    spread = signal.lfilter([1], [1, -0.5 * q], 0.2 + 0.4 * z)
    y = np.sqrt(spread if vol == "GARCH" else np.exp(spread)) * rng.standard_normal(
        3000
    )
    fit = rt.RobustARCH(y, vol=vol, p=0, q=q, exog_variance=z).fit()
    assert (np.abs(fit.params - [0, 0.2, 0.4, 0.5][: 3 + q]) < 3 * fit.bse).all()


def test_keywords_of_arch_get_their_remedy():
    with pytest.raises(TypeError, match="mean='Zero' is trend='n'"):
        rt.RobustARCH(garch(), mean="Zero")


@pytest.mark.parametrize("run", [4, 100])
def test_stale_prices_are_named(run):
    y = garch(1000)
    y[np.arange(1000) % (15 if run == 4 else 1000) < run] = 0
    with pytest.warns((SpecificationWarning, EstimationWarning)) as caught:
        fit = rt.RobustARCH(y, q=1).fit()
    assert f"runs of up to {run}, as stale prices" in str(caught[0].message)
    assert "missing='drop'" in notes(fit)
    y[y == 0] = np.nan
    assert rt.RobustARCH(y, q=1, missing="drop").fit().converged


def test_order_selection_goes_on_after_a_failure():
    with pytest.warns(EstimationWarning, match="left out"):
        table = rt.select_arch_order(garch(600), p=[1], o=0, fixed={"beta[1]": 0.8})
    assert table["q"].tolist() == [1]


def test_sign_bias_finds_the_leverage_effect(sp500):
    y = garch(4000, alpha=0.01, gamma=0.25, beta=0.8)
    y[100::200] = 30
    symmetric, gjr = (rt.RobustARCH(y, o=o, q=1).fit().test_sign_bias() for o in (0, 1))
    assert symmetric.df == 3
    assert symmetric.pvalue < 0.001 < 0.05 < gjr.pvalue


def test_nyblom_finds_a_break_and_not_a_patch():
    y = garch(omega=0.7, alpha=0.3, beta=0)
    broken = y * np.where(np.arange(2000) < 1000, 1, 2)
    y[300:305] = 25 * (-1) ** np.arange(5)
    patch, shift = (
        rt.RobustARCH(x).fit().test_parameter_stability() for x in (y, broken)
    )
    assert shift.pvalue < 0.01 < 0.05 < patch.pvalue


def test_nyblom_by_hand():
    """For a constant alone it is the statistic of Kwiatkowski et al. (1992)."""
    y = np.random.default_rng(0).standard_normal(500) + np.linspace(0, 0.45, 500)
    fit = rt.RobustARCH(y, p=0, fixed={"omega": 1}, efficiency=1).fit()
    test = fit.test_parameter_stability()
    statistic = np.sum(np.cumsum(y - y.mean()) ** 2) / (500**2 * y.var())
    pvalue = np.interp(
        statistic, [0.347, 0.463, 0.574, 0.739], [0.1, 0.05, 0.025, 0.01]
    )
    assert 0.01 < pvalue < 0.1  # within their table
    assert test.statistic == pytest.approx(statistic)
    assert test.pvalue == pytest.approx(pvalue, abs=0.007)


def test_outliers_do_not_pass_for_fat_tails():
    """They would if the pilot fit lowered nu to suit them."""
    rng = np.random.default_rng(0)
    changes = []
    for seed in range(8):
        y = garch(df=5, seed=seed)
        clean = rt.RobustARCH(y, q=1, dist="t").fit()
        rows = rng.choice(2000, 20, replace=False)
        y[rows] += 8 * clean.conditional_volatility[rows] * rng.choice([-1, 1], 20)
        dirty = rt.RobustARCH(y, q=1, dist="t").fit()
        changes.append((dirty.params[2] - clean.params[2]) / clean.bse[2])
    assert np.median(np.abs(changes)) < 0.7
