"""The benchmarks' data."""

import numpy as np
import pandas as pd
from arch.data import sp500
from scipy import signal

from robusttsa.processes import AR, AR1, ARCH, ARMA, GARCH, contaminate

PERIOD = 12
YEARS = 20
REGRESSORS = [f"x{j}" for j in range(5)]
AXES = {"gyroscope": ["gx", "gy", "gz"], "accelerometer": ["ax", "ay", "az"]}


def regression(n, p):
    """A tenth of the rows are bad leverage points."""
    rng = np.random.default_rng(n)
    x = np.column_stack([np.ones(n), rng.standard_normal((n, p - 1))])
    y = x.sum(axis=1) + rng.standard_normal(n)
    x[rng.choice(n, n // 10, replace=False), 1] += 10
    return y, x


def panel(firms):
    """The regressors move with both effects, and 5% of the rows are bad leverage points."""
    rng = np.random.default_rng(firms)
    firm, year = np.divmod(np.arange(firms * YEARS), YEARS)
    effects = rng.standard_normal(firms)[firm] + rng.standard_normal(YEARS)[year]
    x = rng.standard_normal((len(firm), len(REGRESSORS))) + effects[:, None]
    y = x.sum(axis=1) + effects + rng.standard_normal(len(firm))
    x[rng.random(len(firm)) < 0.05, 0] += 10
    return pd.DataFrame(x, columns=REGRESSORS).assign(y=y, firm=firm, year=year)


def returns():
    """5,030 daily returns of the S&P 500."""
    return 100 * sp500.load()["Adj Close"].pct_change().dropna()


def arch_series(n):
    return ARCH(1, AR(1)).simulate([0.01, 0.8, 0.02, 0.8], n, rng=0)


def garch_series(n, seed=0):
    return GARCH(1, 1).simulate([0, 0.05, 0.1, 0.85], n, rng=seed)


def arma_series(n):
    return ARMA(1, 1).simulate([0.7, 0.3, 1], n, rng=0)


def airline(n, share=0.03):
    """With that share of additive outliers, of 8 standard deviations."""
    rng = np.random.default_rng(n)
    now, last_year = np.eye(PERIOD + 1)[[0, -1]]
    ma = np.convolve([1, -0.4], now - 0.6 * last_year)
    ar = np.convolve([1, -1], now - last_year)
    y = signal.lfilter(ma, ar, rng.standard_normal(n))
    rows = rng.choice(n, round(share * n), replace=False)
    y[rows] += 8 * rng.choice([-1, 1], len(rows))
    return y


def emm_series(n):
    return ARCH(2, ARMA(1, 1)).simulate([0, 0.9, -0.5, 0.04, 0.6, 0.3], n, rng=0)


def sensor_series(n):
    clean = (3 * AR1()).simulate([0.3, 1, 0.95, 0.02, 0.9995, 1e-4], n, rng=0)
    return contaminate(clean, share=0.004, rng=1).series


def imu_log(n):
    """A sensor at 100 Hz behind a low-pass filter, so that each fit must find its range."""
    columns = AXES["gyroscope"] + AXES["accelerometer"]
    white, steps = np.random.default_rng(0).standard_normal((2, len(columns), n))
    noise = 1e-2 * white + np.cumsum(1e-5 * steps, axis=1)
    readings = signal.lfilter(*signal.butter(2, 20, fs=100), noise)
    return pd.DataFrame(dict(zip(columns, readings, strict=True)))
