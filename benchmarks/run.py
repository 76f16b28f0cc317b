"""Measure the tables of the performance page. Run it on an idle machine.

Needs the arch and allantools packages, Rscript with robustbase, and 6 GB of memory.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from _inputs import emm_series, garch_series, regression, sensor_series
from _timing import interleaved, machine, peak_bytes, seconds
from jobs import errors

import robusttsa as rt
from robusttsa import _kernels

HERE = Path(__file__).resolve().parent
sys.path.insert(0, str(HERE.parent / "replications"))

from _common import publish, table  # noqa: E402

THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


def timings(threads):
    settings = dict.fromkeys(THREAD_VARIABLES, str(threads))
    output = subprocess.check_output(
        [sys.executable, HERE / "jobs.py"], env=os.environ | settings
    )
    return [json.loads(line) for line in output.splitlines()]


def rivals():
    (r_versions, *one), (_, *every) = timings(1), timings(os.cpu_count())
    rows = [
        [
            job,
            rival,
            f"{1e3 * a:.1f}",
            f"{1e3 * b:.1f}",
            f"{a / b:.3f}",
            f"{c / d:.3f}",
            f"{target:.3g}",
        ]
        for (job, rival, target, a, b), (*_, c, d) in zip(one, every, strict=True)
    ]
    header = [
        "Job",
        "Against",
        "Ours, ms",
        "Theirs, ms",
        "Ratio, one thread",
        "Ratio, all threads",
        "Target",
    ]
    packages = ["numpy", "scipy", "pandas", "statsmodels", "arch", "allantools"]
    return f"{table(header, rows)}\n\nMachine: {machine(packages)}; {r_versions}."


def scaling():
    cases = [
        ("MMRLM, p = 20", 100_000, partial(regression, p=20), rt.MMRLM, {}),
        ("RobustARCH, GARCH(1,1)", 20_000, garch_series, rt.RobustARCH, {"q": 1}),
        *(
            (
                f"RobustARCH, {vol}(1,1,1)",
                20_000,
                garch_series,
                rt.RobustARCH,
                {"vol": vol, "o": 1, "q": 1},
            )
            for vol in ("EGARCH", "APARCH")
        ),
        (
            "RobustGMWM, `3*AR1`",
            900_000,
            sensor_series,
            rt.RobustGMWM,
            {"process": "3*AR1"},
        ),
        (
            "RobustEMM, ARMA(1,1)-ARCH(2)",
            2000,
            emm_series,
            rt.RobustEMM,
            {"process": "ARMA(1,1)-ARCH(2)"},
        ),
        (
            "RobustIndirect, ARMA(1,1)",
            100_000,
            emm_series,
            rt.RobustIndirect,
            {"process": "ARMA(1,1)"},
        ),
    ]
    rows = []
    for name, n, draw, model, settings in cases:
        inputs = [
            data if isinstance(data, tuple) else (data,)
            for data in (draw(n), draw(10 * n))
        ]
        jobs = [partial(errors, model, *data, **settings) for data in inputs]
        small, large = interleaved([partial(seconds, job) for job in jobs], 3)
        peaks = [peak_bytes(job) for job in jobs]
        sizes = [sum(part.nbytes for part in data) for data in inputs]
        memory = ", ".join(
            f"{peak / size:.1f}" for peak, size in zip(peaks, sizes, strict=True)
        )
        rows.append(
            [
                name,
                f"{n:,}",
                f"{large / small:.1f}",
                f"{peaks[1] / peaks[0]:.1f}",
                memory,
            ]
        )
    return table(
        [
            "Model",
            "n",
            "Time, 10n over n",
            "Memory, 10n over n",
            "Peak memory over input, at n and 10n",
        ],
        rows,
    )


def mapped_file(n=10**8):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "series.npy"
        np.save(path, sensor_series(n))
        job = partial(
            errors, rt.RobustGMWM, np.load(path, mmap_mode="r"), process="3*AR1"
        )
        peaks = []
        taken = seconds(lambda: peaks.append(peak_bytes(job)))
    return (
        f"`RobustGMWM` fits `3*AR1` to {n:,} values from a memory-mapped file in "
        f"{taken:.0f} s, with a peak of {peaks[0] / (8 * n):.1f} times the input."
    )


def limits():
    rows, v = [], np.ones(30_000_000)
    jobs = partial(_kernels.haar_smooth, v, 1024), partial(np.multiply, v, 1.0, out=v)
    a, b = interleaved([partial(seconds, job) for job in jobs], 5)
    rows.append(
        [
            f"One level of the pyramid, n = {len(v):,}",
            "One pass through memory, in place",
            f"{a / b:.1f}",
        ]
    )
    for n, p in ((1000, 5), (10_000, 10), (100_000, 20)):
        y, x = regression(n, p)
        jobs = (
            partial(errors, rt.MMRLM, y, x),
            partial(np.linalg.lstsq, x, y, rcond=None),
        )
        a, b = interleaved([partial(seconds, job) for job in jobs], 7)
        rows.append(
            [f"MMRLM, n = {n:,}, p = {p}", "One least-squares solve", f"{a / b:.1f}"]
        )
    return table(["Job", "Limit", "Time over the limit"], rows)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    studies = {
        "benchmarks": rivals,
        "scaling": scaling,
        "mapped-file": mapped_file,
        "limits": limits,
    }
    parser.add_argument("--write", action="store_true", help="update the docs' tables")
    parser.add_argument("--only", choices=studies, help="measure one table")
    options = parser.parse_args()
    for name in [options.only] if options.only else studies:
        publish(options, name, studies[name]())


if __name__ == "__main__":
    main()
