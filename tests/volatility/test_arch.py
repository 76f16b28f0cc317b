"""RobustARCH on hard data, and its own results members."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from samples import ar_arch, frame
from statsmodels.tools.sm_exceptions import EstimationWarning

import robusttsa as rt


def test_parameter_names():
    data = frame()
    fit = rt.RobustARCH(data["y"], data["x"], lags=[1, 5], p=2, trend="ct").fit()
    names = ["const", "x", "trend", "ar.L1", "ar.L5", "omega", "alpha[1]", "alpha[2]"]
    assert list(fit.params.index) == names
    assert fit.nobs_effective == len(data) - 7
    for bare in (
        rt.RobustARCH(data["y"], trend="n"),
        rt.RobustARCH.from_formula("y ~ 0", data),
    ):
        assert list(bare.fit().params.index) == ["omega", "alpha[1]"]


def test_white_noise_ends_at_the_bound_and_says_so():
    held = 0
    for seed in range(10):
        fit = rt.RobustARCH(np.random.default_rng(seed).standard_normal(500)).fit()
        assert fit.converged
        assert (fit.bse > 0).all()
        assert ("At a bound: alpha[1]" in str(fit.summary())) == (fit.params[-1] == 0)
        held += fit.params[-1] == 0
    assert 2 <= held <= 9


def test_outliers_do_not_capture_the_start():
    y = ar_arch(2000)
    clean = rt.RobustARCH(y, lags=1, tuning=3).fit()
    y[::100] = 1e5
    fit = rt.RobustARCH(y, lags=1, tuning=3).fit()
    assert fit.converged
    assert_allclose(fit.params, clean.params, atol=0.08)


@pytest.mark.parametrize("alpha", [0.0, 0.5])
@pytest.mark.parametrize("kind", ["misprint", "shock"])
def test_only_the_bad_observation_is_flagged(kind, alpha):
    y = ar_arch(ar=0.9, alpha=alpha)
    y[500:] += 30 * (0.9 if kind == "shock" else 0.0) ** np.arange(500)
    fit = rt.RobustARCH(y, lags=1).fit()
    assert list(fit.disturbances().index) == [500]
    assert set(fit.outliers().index) & set(range(450, 550)) == {500}


def test_lags_do_not_span_a_gap():
    first, second = ar_arch(500), ar_arch(500, seed=1)
    fits = [
        rt.RobustARCH(np.r_[a, np.nan, b], lags=1, tuning=6, missing="drop").fit()
        for a, b in ((first, second), (second, first))
    ]
    assert fits[0].nobs_effective == 996
    assert_allclose(fits[0].params, fits[1].params, atol=1e-7)


def test_a_rare_dummy_is_estimated():
    y, dummy = ar_arch(2000, ar=0.0), np.arange(2000) % 200 == 7
    fit = rt.RobustARCH(y + 5 * dummy, dummy).fit()
    assert fit.converged
    assert abs(fit.params[1] - 5) < 3 * fit.bse[1] < 2


@pytest.mark.parametrize(
    ("index", "expected"),
    [
        (pd.period_range("2000-01", periods=300, freq="M"), pd.Period("2025-02", "M")),
        (
            pd.bdate_range(end="2020-01-03", periods=301).delete(9),
            pd.Timestamp("2020-01-07"),
        ),
        (
            pd.date_range(end="2021-03-27", periods=300, tz="Europe/Paris"),
            pd.Timestamp("2021-03-29", tz="Europe/Paris"),
        ),
        (pd.RangeIndex(0, 3000, 10), 3010),
        (pd.Index([f"row {i}" for i in range(300)]), 2),
    ],
)
def test_forecast_labels(index, expected):
    fit = rt.RobustARCH(pd.Series(ar_arch(300), index), lags=1).fit()
    assert fit.forecast(2).index[1] == expected
    before = fit.forecast(2)
    fit.remove_data()
    pd.testing.assert_frame_equal(fit.forecast(2), before)


def test_forecast_takes_regressors_by_name():
    fit = rt.RobustARCH.from_formula("y ~ x", frame()).fit()
    mean = fit.forecast(2, {"other": [9, 9], "x": [0, 1]})["mean"]
    assert_allclose(mean, fit.params["Intercept"] + fit.params["x"] * np.array([0, 1]))
    with pytest.raises(ValueError, match="future values"):
        fit.forecast(2)


def test_short_samples_warn():
    with pytest.warns(EstimationWarning, match="Only 28 rows"):
        rt.RobustARCH(ar_arch(30), lags=1).fit()


def test_refusals():
    y = ar_arch()
    with pytest.raises(ValueError, match="stale prices"):
        rt.RobustARCH(y * (np.arange(1000) % 3 == 0)).fit()
    with pytest.raises(ValueError, match=r"alpha\[1\] outside"):
        rt.RobustARCH(y).fit(start_params=[0, 1, -0.1])
    with pytest.raises(ValueError, match="p must be a whole number from 0 to 50"):
        rt.RobustARCH(y, p=10**9)
    with pytest.raises(ValueError, match="Use forecast"):
        rt.RobustARCH(y, np.arange(1000) % 7, lags=1).fit().predict([1, 2])
