"""The filtered volatility and the forecasts of a stochastic volatility."""

import pickle
import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats
from statsmodels.tools.sm_exceptions import EstimationWarning

import robusttsa as rt
from robusttsa.indirect._volatility_filter import REACH, VolatilityFilter
from robusttsa.processes import GARCH, SV

TRUTH = [0.5, 1.0, 0.95, 0.3]
Y = pd.Series(SV().simulate(TRUTH, 2000, rng=0), pd.date_range("2000", periods=2000))
ERRORS = np.where(np.arange(60) // 5 == 4, np.nan, Y[:60] - TRUTH[0])


def fitted(y, exog=None, **settings):
    return rt.RobustEMM(y, exog, process="SV", sim_length=10_000, **settings).fit()


@pytest.fixture(scope="module")
def sv():
    return fitted(Y)


def dense_filter(errors, mu, phi, sigma):
    """The variances, and the next log variance's nodes and masses, on a fine full grid."""
    sd = sigma / np.sqrt(1 - phi**2)
    nodes = mu + sd * np.linspace(-9, 9 + sd, int(40 / np.sqrt(1 - phi**2)))
    moves = stats.norm.pdf(nodes, mu + phi * (nodes[:, None] - mu), sigma)
    masses = stats.norm.pdf(nodes, mu, sd)
    variances = []
    for error in errors:
        variances.append(masses @ np.exp(nodes) / masses.sum())
        if not np.isnan(error):
            masses = masses * np.exp(-(nodes + error**2 * np.exp(-nodes)) / 2)
        masses = masses / masses.sum() @ moves
    return np.array(variances), nodes, masses / masses.sum()


@pytest.mark.parametrize(
    ("phi", "sigma"), [(0.95, 0.3), (0.9995, 0.05), (-0.7, 0.8), (0, 1)]
)
def test_the_filter_against_its_twin(phi, sigma):
    found = VolatilityFilter.of(1, phi, sigma).run(ERRORS).variances
    assert_allclose(found, dense_filter(ERRORS, 1, phi, sigma)[0], rtol=1e-5)
    assert found[0] == pytest.approx(np.exp(1 + sigma**2 / (1 - phi**2) / 2))


@pytest.mark.parametrize("sigma", [0, 1e-10])
def test_a_volatility_that_does_not_move(sigma):
    errors = np.r_[ERRORS, 1e100, 0, ERRORS]
    variances = VolatilityFilter.of(1, 0.9995, sigma).run(errors).variances
    assert_allclose(variances, np.e, rtol=1e-6)


def test_a_gross_value_counts_as_the_largest_within_reach():
    chain = VolatilityFilter.of(1, 0.95, 0.3)
    angles = np.linspace(0, np.pi / 2, 10_000)
    rises = REACH * np.sin(angles) * 0.3 / np.sqrt(1 - 0.95**2)
    largest = np.max(np.exp((1 + rises) / 2) * REACH * np.cos(angles))
    expected = dense_filter(np.r_[largest, ERRORS], 1, 0.95, 0.3)[0]
    assert_allclose(chain.run(np.r_[-1e200, ERRORS]).variances, expected, rtol=1e-4)


def test_the_widest_process_stays_finite():
    errors = np.r_[ERRORS, 1e12, np.zeros(200), 1e12, ERRORS]
    variances = VolatilityFilter.of(0, 0.9995, 5).run(errors).variances
    assert ((variances > 0) & (variances < np.inf)).all()


def test_the_volatility_and_the_forecast_are_exact(sv):
    assert sv.disturbances().empty
    const, *process = sv.params
    errors = np.r_[Y - const, np.full(4, np.nan)]
    variances, nodes, fifth = dense_filter(errors, *process)
    assert sv.conditional_volatility.index.equals(Y.index)
    assert_allclose(sv.conditional_volatility**2, variances[:-4], rtol=1e-5)

    # "auto" would also allow a little for a misprint among the last values.
    forecast = sv.forecast(5, alpha=0.02, outliers="real")
    assert forecast.index[0] == Y.index[-1] + Y.index.freq
    assert_allclose(forecast["mean"], const)
    assert_allclose(forecast["variance"][:4], variances[-4:], rtol=1e-5)
    limits = forecast[["obs_ci_lower", "obs_ci_upper"]].to_numpy()[-1]
    below = special.ndtr(np.outer(limits - const, np.exp(-nodes / 2))) @ fifth
    assert_allclose(below, [0.01, 0.99], rtol=1e-5)


def test_a_distant_forecast_is_the_stationary_distribution(sv):
    _, mu, phi, sigma = sv.params
    last = sv.forecast(5000).iloc[-1]
    stationary = np.exp(mu + sigma**2 / (1 - phi**2) / 2)
    assert last["variance"] == pytest.approx(stationary, rel=1e-5)
    draws = sv.simulate(400_000, rng=0)
    share = draws.between(last["obs_ci_lower"], last["obs_ci_upper"]).mean()
    assert share == pytest.approx(0.95, abs=0.005)


def test_disturbances_gaps_and_regressors_are_taken_out(sv):
    x = pd.Series(np.random.default_rng(1).standard_normal(len(Y)), Y.index, name="x")
    y = Y + 3 * x + 30 * (np.arange(len(Y)) >= 1500)
    y.iloc[-10] = 1e9
    y.iloc[100:105] = np.nan
    fit = fitted(y, x, missing="drop")
    ratios = (fit.conditional_volatility / sv.conditional_volatility).dropna()
    assert len(ratios) == len(Y) - 5
    assert ratios.between(0.6, 1.6).all() and ratios.median() == pytest.approx(
        1, abs=0.05
    )
    auto, real = (
        fit.forecast(1, [[2.0]], outliers=x).iloc[0] for x in ("auto", "real")
    )
    assert auto["mean"] == pytest.approx(36.5, abs=0.5)
    assert auto["variance"] < real["variance"] < 10 * auto["variance"]


def test_a_last_surprise_is_undecided(sv):
    y = Y.copy()
    y.iloc[-1] = 40
    fit = fitted(y)
    with pytest.warns(EstimationWarning, match="too early"):
        auto = fit.forecast().iloc[0]
    misprint = fit.forecast(outliers="misprints").iloc[0]
    assert auto["obs_ci_upper"] > 2 * misprint["obs_ci_upper"]
    assert_allclose(misprint["variance"], sv.forecast()["variance"], rtol=0.3)


def test_other_processes_have_the_volatility_of_their_residuals():
    y = GARCH(1, 1).simulate([0, 1, 0.1, 0.8], 1500, rng=0)
    fit = rt.RobustEMM(y, process="GARCH(1,1)", sim_length=10_000).fit()
    assert_allclose(fit.conditional_volatility * fit.std_resid, fit.resid, atol=1e-12)
    own = fit.params[1:] @ [1, fit.resid[-1] ** 2, fit.conditional_volatility[-1] ** 2]
    # The forecast takes its scale from the residuals, and adds the constant's error.
    expected = own * np.mean(fit.std_resid**2) + fit.bse[0] ** 2
    assert_allclose(fit.forecast()["variance"], expected, rtol=0.005)


def test_saving_removing_and_plotting(sv, pyplot):
    assert "volatility" in sv.plot_volatility().axes[0].get_title()
    loaded = pickle.loads(pickle.dumps(sv))
    assert loaded.conditional_volatility.equals(sv.conditional_volatility)
    assert loaded.forecast(2).equals(sv.forecast(2))
    loaded.remove_data()
    assert loaded.conditional_volatility is None
    for name in (
        "forecast",
        "plot_volatility",
        "moments",
        "plot_moments",
        "sensitivity",
    ):
        with pytest.raises(ValueError, match="remove_data"):
            getattr(loaded, name)()


def test_the_studies_likelihood_where_it_has_a_simple_form():
    script = Path(__file__).parents[2] / "replications" / "_sv_likelihood.py"
    loglike = runpy.run_path(str(script))["loglike"]
    y = Y.to_numpy()[:50]
    constant = stats.norm.logpdf(y, 0.5, np.exp(0.5)).sum()
    assert loglike([0.5, 1, 0.9, 0], y) == pytest.approx(constant)
    nodes, masses = special.roots_hermitenorm(80)
    densities = stats.norm.pdf(y[:, None], 0.5, np.exp((1 + 0.7 * nodes) / 2))
    independent = np.log(densities @ masses / masses.sum()).sum()
    assert loglike([0.5, 1, 0, 0.7], y) == pytest.approx(independent)
