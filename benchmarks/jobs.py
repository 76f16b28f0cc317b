"""Time each model against its usual alternative, and print one JSON row per job.

run.py starts this once per thread setting, since libraries read that on import.
"""

import json
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import allantools
import numpy as np
from _inputs import arch_series, emm_series, imu_log, regression, sensor_series
from _timing import interleaved, seconds
from arch import arch_model
from arch.data import sp500
from statsmodels.tsa.arima.model import ARIMA

import robusttsa as rt


def errors(model, *data, **settings):
    return model(*data, **settings).fit().bse


def report(job, rival, target, ours, theirs, repeats):
    """`theirs` returns its own seconds."""
    times = interleaved([partial(seconds, ours), theirs], repeats)
    print(json.dumps([job, rival, target, *times]), flush=True)


def classical_arch(y, **settings):
    return partial(
        seconds,
        lambda: arch_model(y, rescale=False, **settings).fit(disp="off").std_err,
    )


def regressions(r, path):
    def lmrob(n, p, times=1):
        print(path, n, p, sep="\t", file=r.stdin, flush=True)
        return times * float(r.stdout.readline())

    for n, p, repeats in ((100_000, 20, 3), (10_000, 10, 7), (1000, 5, 21)):
        y, x = regression(n, p)
        np.column_stack([y, x]).tofile(path)
        ours = partial(errors, rt.MMRLM, y, x)
        report(
            f"MMRLM, n = {n:,}, p = {p}",
            "`lmrob`",
            0.1,
            ours,
            partial(lmrob, n, p),
            repeats,
        )

    def test():
        return rt.MMRLM(y, x).fit().test_variance_equality("HC0", 1000)

    def thousand_fits():
        return sum(lmrob(n, p, 100) for _ in range(10))

    report(
        "Variance-equality test, 1,000 replicates",
        "1,000 `lmrob` fits",
        1 / 30,
        test,
        thousand_fits,
        3,
    )


def volatility():
    for n, repeats in ((1000, 21), (100_000, 5)):
        y = arch_series(n)
        ours, theirs = (
            partial(errors, rt.RobustARCH, y, lags=1, tuning=9),
            classical_arch(y, mean="AR", lags=1, vol="ARCH"),
        )
        report(
            f"AR(1)-ARCH(1), `tuning=9`, n = {n:,}", "`arch`", 1, ours, theirs, repeats
        )
    y = 100 * sp500.load()["Adj Close"].pct_change().dropna()
    models = {
        "GARCH(1,1)": {},
        "EGARCH(1,1,1)": {"vol": "EGARCH", "o": 1},
        "EGARCH(1,1,1), t": {"vol": "EGARCH", "o": 1, "dist": "t"},
        "APARCH(1,1,1)": {"vol": "APARCH", "o": 1},
    }
    for name, settings in models.items():
        ours = partial(errors, rt.RobustARCH, y, q=1, **settings)
        report(
            f"{name}, S&P 500", "`arch`", 1.5, ours, classical_arch(y, **settings), 21
        )


def wavelets():
    y = sensor_series(900_000)
    theirs = partial(
        seconds, partial(allantools.oadev, y, data_type="freq", taus="octave")
    )
    for job, target, ours in (
        (
            "Classical wavelet variance",
            1 / 3,
            partial(rt.wavelet_variance, y, efficiency=1),
        ),
        ("Robust wavelet variance", 2, partial(rt.wavelet_variance, y)),
        ("RobustGMWM, `3*AR1`", 6, partial(errors, rt.RobustGMWM, y, process="3*AR1")),
    ):
        report(f"{job}, n = 900,000", "`oadev`", target, ours, theirs, 9)


def calibration():
    axes = {"gyroscope": ["gx", "gy", "gz"], "accelerometer": ["ax", "ay", "az"]}
    log = imu_log(1_000_000, axes["gyroscope"] + axes["accelerometer"])

    def six_curves():
        for _, readings in log.items():
            allantools.oadev(readings.to_numpy(), data_type="freq", taus="octave")

    ours = partial(rt.calibrate_imu, log, **axes, sample_rate=100)
    job = "`calibrate_imu`, six filtered axes, n = 1,000,000"
    report(job, "Six `oadev`", 5, ours, partial(seconds, six_curves), 5)


def simulation():
    y = emm_series(800)
    for variant, target in ((1, 3), (2, 30)):
        ours = partial(
            errors, rt.RobustEMM, y, process="ARMA(1,1)-ARCH(2)", variant=variant
        )
        theirs = classical_arch(y, mean="AR", lags=3, vol="ARCH", p=2)
        report(
            f"RobustEMM, variant {variant}, n = 800", "`arch`", target, ours, theirs, 15
        )
    y = rt.processes.ARMA(1, 1).simulate([0.7, 0.3, 1], 1000, rng=0)
    ours, theirs = (
        partial(errors, rt.RobustIndirect, y, process="ARMA(1,1)"),
        partial(errors, ARIMA, y, order=(1, 0, 1)),
    )
    report(
        "RobustIndirect, ARMA(1,1), n = 1,000",
        "`ARIMA`",
        1 / 3,
        ours,
        partial(seconds, theirs),
        15,
    )


def imports(folder):
    ours, theirs = (
        partial(
            subprocess.run,
            [sys.executable, "-c", f"import {name}"],
            check=True,
            cwd=folder,
        )
        for name in ("robusttsa", "statsmodels.api")
    )
    report(
        "`import robusttsa`", "`statsmodels.api`", 1, ours, partial(seconds, theirs), 5
    )


def main():
    command = ["Rscript", Path(__file__).with_name("lmrob_timer.R")]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with (
        subprocess.Popen(command, **pipes) as r,
        tempfile.TemporaryDirectory() as folder,
    ):
        print(json.dumps(r.stdout.readline().strip()))
        regressions(r, Path(folder) / "data")
        volatility()
        wavelets()
        calibration()
        simulation()
        imports(folder)


if __name__ == "__main__":
    main()
