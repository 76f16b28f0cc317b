"""With efficiency=1, RobustARIMA is statsmodels' exact maximum likelihood."""

import warnings

import numpy as np
import pandas as pd
import pytest
from arima_samples import AIRLINE, arma, monthly, passengers
from numpy.testing import assert_allclose
from statsmodels.stats.diagnostic import acorr_ljungbox
from statsmodels.tsa.arima.model import ARIMA
from statsmodels.tsa.statespace.sarimax import SARIMAX

import robusttsa as rt


def peer_fit(model):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about its starting values
        first = model.fit(disp=False)
        return model.fit(first.params, method="nm", maxiter=2000, disp=False)


def test_the_airline_model():
    ours = rt.RobustARIMA(passengers(), efficiency=1, **AIRLINE).fit("nonrobust")
    theirs = peer_fit(SARIMAX(passengers(), **AIRLINE))
    pd.testing.assert_series_equal(ours.params, theirs.params, atol=2e-4)
    for name in ("llf", "aic", "bic"):
        assert getattr(ours, name) == pytest.approx(getattr(theirs, name), abs=1e-3)
    pd.testing.assert_frame_equal(
        ours.get_forecast(24).summary_frame(),
        theirs.get_forecast(24).summary_frame(),
        atol=1e-4,
    )
    by_hessian = theirs.model.smooth(ours.params, cov_type="approx")
    assert_allclose(ours.bse, by_hessian.bse, rtol=1e-2)
    resid = by_hessian.standardized_forecasts_error[0, 13:]
    statistic = acorr_ljungbox(resid, [24])["lb_stat"].iloc[0]
    assert ours.test_serial_correlation().statistic == pytest.approx(
        statistic, rel=1e-3
    )
    assert ours.disturbances().empty


def test_regressors_and_gaps():
    y = passengers()
    x = pd.DataFrame({"x": np.random.default_rng(0).standard_normal(150)})
    x.index = pd.period_range("1949-01", periods=150, freq="M")
    y += 0.05 * x["x"]
    y = y.iloc[:144].rename("air")
    y.iloc[[20, 50, 51, 52, 100, 142]] = np.nan
    settings = {"order": (1, 1, 0), "seasonal_order": (0, 1, 1, 12)}
    ours = rt.RobustARIMA(y, x[:144], efficiency=1, missing="drop", **settings).fit()
    theirs = peer_fit(SARIMAX(y, x[:144], **settings))
    pd.testing.assert_series_equal(ours.params, theirs.params, atol=2e-4)
    assert ours.llf == pytest.approx(theirs.llf, abs=1e-3)
    pd.testing.assert_frame_equal(
        ours.get_forecast(6, x[144:]).summary_frame(),
        theirs.get_forecast(6, exog=x[144:]).summary_frame(),
        atol=1e-4,
    )


@pytest.mark.parametrize(
    "settings",
    [
        {"order": (2, 0, 1)},
        {"order": (1, 0, 0), "trend": "ct"},
        {"order": (1, 1, 1), "trend": "t"},
        {"order": ([1, 3], 0, [0, 1]), "trend": "n"},
        {"order": (0, 2, 1), "trend": [0, 0, 1]},
        {"order": (1, 0, 0), "seasonal_order": (1, 0, 1, 4)},
    ],
    ids=str,
)
@pytest.mark.parametrize("form", [None, np.asarray, pd.DataFrame])
def test_names_likelihood_and_forecasts_at_our_estimate(settings, form):
    y = arma([0.6], [0.3]) + np.roll(arma([0.6], [0.3]), 4) / 2
    for _ in range(settings["order"][1]):
        y = np.cumsum(y)
    x = pd.DataFrame({"a": np.cos(np.arange(203.0))})
    past, future = (None, None) if form is None else (form(x[:200]), form(x[200:]))
    y = pd.Series(y) if form is pd.DataFrame else y
    ours = rt.RobustARIMA(y, past, efficiency=1, **settings).fit()
    peer = ARIMA(y, past, **settings)
    assert ours.model.exog_names == peer.param_names
    theirs = peer.smooth(np.asarray(ours.params), cov_type="none")
    assert ours.llf == pytest.approx(theirs.llf, abs=1e-3)
    assert_allclose(
        ours.forecast(3, future)["mean"],
        theirs.forecast(3, exog=future),
        rtol=1e-5,
        atol=1e-5,
    )


@pytest.fixture(scope="module")
def both():
    y = monthly(np.cumsum(arma([0.5], n=100)))
    ours = rt.RobustARIMA(y, order=(1, 1, 0), efficiency=1).fit()
    return ours, ARIMA(y, order=(1, 1, 0)).smooth(ours.params)


@pytest.mark.parametrize(
    "arguments",
    [
        {"start": 1},
        {"start": 95, "end": 104},
        {"start": -5},
        {"start": 103},
        {"start": "2007-06", "end": "2009-02"},
        {"start": 90, "end": 105, "dynamic": True},
        {"start": 80, "dynamic": 7},
        {"start": "2006-01", "end": "2008-12", "dynamic": "2007-03"},
    ],
    ids=str,
)
def test_predictions(both, arguments):
    ours, theirs = (fit.get_prediction(**arguments) for fit in both)
    pd.testing.assert_frame_equal(
        ours.summary_frame(0.1), theirs.summary_frame(alpha=0.1), atol=1e-4
    )
    pd.testing.assert_frame_equal(ours.conf_int(), theirs.conf_int(), atol=1e-4)
    assert_allclose(both[0].predict(**arguments), theirs.predicted_mean, atol=1e-4)


def test_append_and_apply(both):
    later = monthly([3.0, 4, 2], "2008-05")
    for method in ("append", "apply"):
        ours, theirs = (getattr(fit, method)(later) for fit in both)
        assert_allclose(ours.params, theirs.params)
        pd.testing.assert_frame_equal(
            ours.get_forecast(3).summary_frame(),
            theirs.get_forecast(3).summary_frame(),
            atol=1e-4,
        )
