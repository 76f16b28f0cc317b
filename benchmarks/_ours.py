"""The package's side of each job, from building the model to having its standard errors."""

from _inputs import AXES, PERIOD, REGRESSORS

import robusttsa as rt

AIRLINE = {"order": (0, 1, 1), "seasonal_order": (0, 1, 1, PERIOD)}
FORMULA = f"y ~ {' + '.join(REGRESSORS)}"
STEPS = 18


def errors(model, *data, **settings):
    return model(*data, **settings).fit().bse


def variance_test(y, x):
    return rt.MMRLM(y, x).fit().test_variance_equality("HC0", 1000)


def absorbed(data):
    return rt.MMRLM.from_formula(FORMULA, data, absorb=["firm", "year"]).fit().bse


def rolling(y, window):
    return rt.RobustARCH(y, q=1).fit_rolling(window)


def wavelet_variance(y, **settings):
    return rt.wavelet_variance(y, **settings).variance


def calibration(log):
    fits = rt.calibrate_imu(log, **AXES, sample_rate=100).fits
    return [error for fit in fits.values() for error in fit.bse]


def arima_forecast(y, **settings):
    return rt.RobustARIMA(y, **settings or AIRLINE).fit().forecast(STEPS)


def arima_search(y):
    best = rt.select_arima_order(y, period=PERIOD).iloc[0]
    return arima_forecast(y, **best[["order", "seasonal_order", "trend"]])
