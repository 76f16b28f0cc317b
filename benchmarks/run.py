"""Time each model against its usual alternative, from building it to having bse.

Needs the arch and allantools packages, and Rscript with robustbase. Run it on an idle machine.
"""

import argparse
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import allantools
import numpy as np
from _timing import interleaved, machine, peak_bytes, seconds
from arch import arch_model
from arch.data import sp500
from statsmodels.tsa.arima.model import ARIMA

import robusttsa as rt

HERE = Path(__file__).resolve().parent
sys.path.insert(0, str(HERE.parent / "replications"))

from _arch_designs import BURN_IN, draw, gjr  # noqa: E402
from _common import publish, table  # noqa: E402
from _emm_designs import arma_arch  # noqa: E402


def errors(model, *data, **settings):
    return model(*data, **settings).fit().bse


def row(job, rival, ours, theirs, repeats, input_bytes):
    a, b = interleaved([partial(seconds, ours), theirs], repeats)
    memory = peak_bytes(ours) / input_bytes
    return [
        job,
        f"{1e3 * a:.1f}",
        rival,
        f"{1e3 * b:.1f}",
        f"{a / b:.2f}",
        f"{memory:.1f}",
    ]


def regression_row(r, folder, n, p, repeats):
    rng = np.random.default_rng(n)
    x = np.column_stack([np.ones(n), rng.standard_normal((n, p - 1))])
    y = x.sum(axis=1) + rng.standard_normal(n)
    bad = rng.choice(n, n // 10, replace=False)
    x[bad, 1] += 10
    path = Path(folder) / "data"
    np.column_stack([y, x]).tofile(path)

    def lmrob():
        print(path, n, p, sep="\t", file=r.stdin, flush=True)
        return float(r.stdout.readline())

    def ours():
        return rt.MMRLM(y, x).fit().bse

    job = f"MMRLM with HAC, n = {n:,}, p = {p}"
    return row(job, "`lmrob`", ours, lmrob, repeats, x.nbytes + y.nbytes)


def volatility_row(job, y, settings, their_settings, repeats):
    def ours():
        return rt.RobustARCH(y, **settings).fit().bse

    def theirs():
        return arch_model(y, rescale=False, **their_settings).fit(disp="off").std_err

    job = f"{job}, n = {len(y):,}"
    return row(job, "`arch`", ours, partial(seconds, theirs), repeats, y.nbytes)


def volatility_rows():
    theirs = {"mean": "AR", "lags": 1, "vol": "ARCH", "p": 1}
    for n, repeats in ((1000, 21), (100_000, 5)):
        y = draw(np.random.default_rng(n), 1, "clean", n)
        for name, settings in (("`tuning=9`", {"tuning": 9}), ("default", {})):
            job = f"AR(1)-ARCH(1), {name}"
            yield volatility_row(job, y, {"lags": 1, **settings}, theirs, repeats)
    returns = 100 * sp500.load()["Adj Close"].pct_change().dropna()
    yield volatility_row("GARCH(1,1), S&P 500", returns, {"q": 1}, {}, 21)
    y, _ = gjr(
        0.05, 0.1, 0, 0.85, np.random.default_rng(0).standard_normal(100_000 + BURN_IN)
    )
    yield volatility_row("GARCH(1,1)", y, {"q": 1}, {}, 5)


def wavelet_rows():
    rng = np.random.default_rng(0)
    clean = (3 * rt.processes.AR1()).simulate(
        [0.3, 1, 0.95, 0.02, 0.9995, 1e-4], 900_000, rng
    )
    y = rt.processes.contaminate(clean, share=0.004, rng=rng).series
    theirs = partial(
        seconds, partial(allantools.oadev, y, data_type="freq", taus="octave")
    )
    jobs = {
        "Classical wavelet variance": lambda: (
            rt.wavelet_variance(y, efficiency=1).variance
        ),
        "Robust wavelet variance": lambda: rt.wavelet_variance(y).variance,
        "RobustGMWM, `3*AR1`": lambda: rt.RobustGMWM(y, process="3*AR1").fit().bse,
    }
    for job, ours in jobs.items():
        yield row(f"{job}, n = {len(y):,}", "`oadev`", ours, theirs, 7, y.nbytes)


def simulation_rows():
    y = arma_arch(np.random.default_rng(0), 800)[0]
    settings = {
        "process": "ARMA(1,1)-ARCH(2)",
        "auxiliary": "AR(3)-ARCH(2)",
        "tuning": 10,
    }

    def classical():
        return (
            arch_model(y, mean="AR", lags=3, vol="ARCH", p=2, rescale=False)
            .fit(disp="off")
            .std_err
        )

    for variant in (1, 2):
        ours = partial(errors, rt.RobustEMM, y, variant=variant, **settings)
        yield row(
            f"RobustEMM, variant {variant}, n = 800",
            "`arch`",
            ours,
            partial(seconds, classical),
            15,
            y.nbytes,
        )
    x = rt.processes.ARMA(1, 1).simulate([0.7, 0.3, 1], 1000, rng=0)
    ours, theirs = (
        partial(errors, rt.RobustIndirect, x, process="ARMA(1,1)"),
        partial(errors, ARIMA, x, order=(1, 0, 1)),
    )
    yield row(
        "RobustIndirect, ARMA(1,1), n = 1,000",
        "`ARIMA`",
        ours,
        partial(seconds, theirs),
        15,
        x.nbytes,
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--write", action="store_true", help="update the docs' table")
    options = parser.parse_args()
    command = ["Rscript", HERE / "lmrob_timer.R"]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with (
        subprocess.Popen(command, **pipes) as r,
        tempfile.TemporaryDirectory() as folder,
    ):
        r_versions = r.stdout.readline().strip()
        sizes = ((1000, 5, 21), (10_000, 10, 7), (100_000, 20, 3))
        rows = [regression_row(r, folder, *size) for size in sizes]
    rows += [*volatility_rows(), *wavelet_rows(), *simulation_rows()]
    header = [
        "Job",
        "Ours, ms",
        "Against",
        "Theirs, ms",
        "Ratio",
        "Peak memory / input",
    ]
    packages = ["numpy", "scipy", "pandas", "statsmodels", "arch", "allantools"]
    text = f"{table(header, rows)}\n\nMachine: {machine(packages)}; {r_versions}."
    publish(options, "benchmarks", text)


if __name__ == "__main__":
    main()
