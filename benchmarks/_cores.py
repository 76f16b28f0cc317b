"""What a second core gains: threads within one long job, and workers for many short ones."""

from functools import partial

import _inputs as inputs
import _ours as ours
import joblib
import numpy as np
import pandas as pd
from _timing import interleaved, seconds, threads
from distributed import Client

import robusttsa as rt

THREADS_HEADER = ["Job", "One thread, ms", "Two, ms", "Speed-up", "Same numbers"]
WORKERS_HEADER = ["Workers", "One, s", "Two, s", "Speed-up"]
SERIES = 1000
LENGTH = 1000


def _long_jobs():
    sensor = inputs.sensor_series(900_000)
    errors = partial(partial, ours.errors)
    return {
        "`MMRLM`, n = 100,000, p = 20": errors(
            rt.MMRLM, *inputs.regression(100_000, 20)
        ),
        "Absorbed effects, n = 100,000": partial(ours.absorbed, inputs.panel(5000)),
        "Absorbed effects, n = 1,000,000": partial(ours.absorbed, inputs.panel(50_000)),
        "AR(1)-ARCH(1), n = 100,000": errors(
            rt.RobustARCH, inputs.arch_series(100_000), lags=1
        ),
        "GARCH(1,1), n = 100,000": errors(
            rt.RobustARCH, inputs.garch_series(100_000), q=1
        ),
        "Airline model, n = 100,000": errors(
            rt.RobustARIMA, inputs.airline(100_000), **ours.AIRLINE
        ),
        "Classical wavelet variance, n = 900,000": partial(
            ours.wavelet_variance, sensor, efficiency=1
        ),
        "Robust wavelet variance, n = 900,000": partial(ours.wavelet_variance, sensor),
        "`RobustGMWM`, `3*AR1`, n = 900,000": errors(
            rt.RobustGMWM, sensor, process="3*AR1"
        ),
        "`calibrate_imu`, n = 1,000,000": partial(
            ours.calibration, inputs.imu_log(1_000_000)
        ),
        "`RobustIndirect`, n = 100,000": errors(
            rt.RobustIndirect, inputs.arma_series(100_000), process="ARMA(1,1)"
        ),
    }


def _thread_row(name, job):
    results = {}

    def timed(count):
        with threads(count):
            return seconds(lambda: results.update({count: np.asarray(job())}))

    repeats = int(np.clip(4 / timed(1), 3, 31))  # about four seconds' worth
    one, two = interleaved([partial(timed, 1), partial(timed, 2)], repeats)
    same = "yes" if pd.DataFrame(results[1]).equals(pd.DataFrame(results[2])) else "no"
    return [name, f"{1e3 * one:.0f}", f"{1e3 * two:.0f}", f"{one / two:.2f}", same]


def thread_rows():
    return [_thread_row(name, job) for name, job in _long_jobs().items()]


def worker_rows():
    """Workers that have started already, and have fitted a few of the series."""
    data = pd.DataFrame({i: inputs.garch_series(LENGTH, i) for i in range(SERIES)})

    def timed(n_jobs):
        fit = partial(rt.fit_many, rt.RobustARCH, q=1, n_jobs=n_jobs, progress=False)
        fit(data.iloc[:, :100])
        return seconds(partial(fit, data))

    def on_cluster(workers):
        with (
            Client(n_workers=workers, threads_per_worker=1, dashboard_address=None),
            joblib.parallel_config(backend="dask"),
        ):
            return timed(-1)

    def row(name, run):
        # In this order, a drift in the machine's speed cancels.
        first, one, last = run(2), run(1), run(2)
        two = (first + last) / 2
        return [name, f"{one:.1f}", f"{two:.1f}", f"{one / two:.2f}"]

    return [row("joblib", timed), row("A local Dask cluster", on_cluster)]
