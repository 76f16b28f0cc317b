"""How time and memory grow with the sample."""

import tempfile
from functools import partial
from pathlib import Path

import _inputs as inputs
import numpy as np
from _ours import AIRLINE, absorbed, errors
from _timing import interleaved, peak_bytes, seconds

import robusttsa as rt

HEADER = ["Model", "n", "Time, 10n over n", "Peak memory over input, at n", "At 10n"]


def _row(name, n, draw, fit):
    samples = [draw(n), draw(10 * n)]
    samples = [x if isinstance(x, tuple) else (x,) for x in samples]
    jobs = [partial(fit, *sample) for sample in samples]
    small, large = interleaved([partial(seconds, job) for job in jobs], 3)
    sizes = [sum(np.asarray(part).nbytes for part in sample) for sample in samples]
    peaks = [
        f"{peak_bytes(job) / size:.1f}" for job, size in zip(jobs, sizes, strict=True)
    ]
    return [name, f"{n:,}", f"{large / small:.1f}", *peaks]


def rows():
    fit = partial(partial, errors)
    arch = partial(fit, rt.RobustARCH, q=1)
    cases = [
        ("`MMRLM`, p = 20", 100_000, partial(inputs.regression, p=20), fit(rt.MMRLM)),
        (
            "Absorbed effects",
            100_000,
            lambda n: inputs.panel(n // inputs.YEARS),
            absorbed,
        ),
        ("GARCH(1,1)", 20_000, inputs.garch_series, arch()),
        ("EGARCH(1,1,1)", 20_000, inputs.garch_series, arch(vol="EGARCH", o=1)),
        ("APARCH(1,1,1)", 20_000, inputs.garch_series, arch(vol="APARCH", o=1)),
        (
            "Airline model, 3% outliers",
            10_000,
            inputs.airline,
            fit(rt.RobustARIMA, **AIRLINE),
        ),
        (
            "`RobustGMWM`, `3*AR1`",
            900_000,
            inputs.sensor_series,
            fit(rt.RobustGMWM, process="3*AR1"),
        ),
        (
            "`RobustEMM`",
            2000,
            inputs.emm_series,
            fit(rt.RobustEMM, process="ARMA(1,1)-ARCH(2)"),
        ),
        (
            "`RobustIndirect`",
            100_000,
            inputs.emm_series,
            fit(rt.RobustIndirect, process="ARMA(1,1)"),
        ),
    ]
    return [_row(*case) for case in cases]


def mapped_file(n=10**8):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "series.npy"
        np.save(path, inputs.sensor_series(n))
        job = partial(
            errors, rt.RobustGMWM, np.load(path, mmap_mode="r"), process="3*AR1"
        )
        peaks = []
        taken = seconds(lambda: peaks.append(peak_bytes(job)))
    return (
        f"`RobustGMWM` fits `3*AR1` to {n:,} values from a memory-mapped file in "
        f"{taken:.0f} s, with a peak of {peaks[0] / (8 * n):.1f} times the input."
    )
