"""The benchmarks' data."""

import numpy as np
import pandas as pd
from scipy import signal

from robusttsa.processes import AR, AR1, ARCH, ARMA, GARCH, contaminate


def regression(n, p):
    """A tenth of the rows are bad leverage points."""
    rng = np.random.default_rng(n)
    x = np.column_stack([np.ones(n), rng.standard_normal((n, p - 1))])
    y = x.sum(axis=1) + rng.standard_normal(n)
    x[rng.choice(n, n // 10, replace=False), 1] += 10
    return y, x


def arch_series(n):
    return ARCH(1, AR(1)).simulate([0.01, 0.8, 0.02, 0.8], n, rng=0)


def garch_series(n):
    return GARCH(1, 1).simulate([0, 0.05, 0.1, 0.85], n, rng=0)


def emm_series(n):
    return ARCH(2, ARMA(1, 1)).simulate([0, 0.9, -0.5, 0.04, 0.6, 0.3], n, rng=0)


def sensor_series(n):
    clean = (3 * AR1()).simulate([0.3, 1, 0.95, 0.02, 0.9995, 1e-4], n, rng=0)
    return contaminate(clean, share=0.004, rng=1).series


def imu_log(n, columns):
    """A sensor at 100 Hz behind a low-pass filter, so that each fit must find its range."""
    white, steps = np.random.default_rng(0).standard_normal((2, len(columns), n))
    noise = 1e-2 * white + np.cumsum(1e-5 * steps, axis=1)
    readings = signal.lfilter(*signal.butter(2, 20, fs=100), noise)
    return pd.DataFrame(dict(zip(columns, readings, strict=True)))
