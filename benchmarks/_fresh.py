"""Timings in a new process, which has imported nothing and reuses no memory."""

import json
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import _inputs as inputs
import _peers as peers
import numpy as np

FIRST_FIT_HEADER = [
    "First fit",
    "Imports, s",
    "Fit, s",
    "Against",
    "Imports, s",
    "Fit, s",
]
_PROCESSES = 3
# Arrays come from files, since making them would warm the allocator.
_PROGRAM = """
import json, time
start = time.perf_counter()
import numpy as np
{imports}
times = [time.perf_counter() - start]
y = np.load("y.npy")
x = np.load("x.npy")
for call in [{calls}] * {rounds}:
    start = time.perf_counter()
    call()
    times.append(time.perf_counter() - start)
print(json.dumps(times))
"""


class Side(NamedTuple):
    """Source text, which may use the arrays y and x."""

    imports: str
    call: str


def _ours(name, arguments, ending=".fit().bse"):
    return Side(f"from robusttsa import {name}", f"{name}({arguments}){ending}")


def _arch(arguments):
    call = f"arch_model(y, rescale=False, {arguments}).fit(disp='off').std_err"
    return Side("from arch import arch_model", call)


_OADEV = Side(
    "from allantools import oadev", "oadev(y, data_type='freq', taus='octave')"
)
_CLASSICAL_VARIANCE = _ours("wavelet_variance", "y, efficiency=1", "")
_STATSFORECAST = Side(
    "from statsforecast.models import ARIMA",
    "ARIMA((0, 1, 1), 12, (0, 1, 1)).fit(y).predict(18, level=[95])",
)


def _seconds(sides, rounds, y, x=()):
    """Those of the imports, and then of each call."""
    program = _PROGRAM.format(
        imports="\n".join(side.imports for side in sides),
        calls=", ".join(f"lambda: {side.call}" for side in sides),
        rounds=rounds,
    )
    with tempfile.TemporaryDirectory() as folder:
        np.save(Path(folder) / "y.npy", y)
        np.save(Path(folder) / "x.npy", x)
        output = subprocess.check_output([sys.executable, "-c", program], cwd=folder)
    return json.loads(output)


def _first_lmrob(y, x):
    """R's start counts among the imports."""
    start = time.perf_counter()
    with peers.lmrob() as lmrob:
        return [time.perf_counter() - start, lmrob.seconds(y, x)]


def _first_fit_row(name, own, rival, theirs, *data):
    def other():
        return _seconds([theirs], 1, *data) if theirs else _first_lmrob(*data)

    runs = [_seconds([own], 1, *data) + other() for _ in range(_PROCESSES)]
    times = [f"{x:.2f}" for x in np.median(runs, axis=0)]
    return [name, *times[:2], rival, *times[2:]]


def first_fits():
    returns = inputs.returns().to_numpy()
    sensor = inputs.sensor_series(900_000)
    airline = "y, order=(0, 1, 1), seasonal_order=(0, 1, 1, 12)"
    jobs = [
        (
            "`MMRLM`, n = 1,000",
            _ours("MMRLM", "y, x"),
            "`lmrob`",
            None,
            *inputs.regression(1000, 5),
        ),
        ("GARCH(1,1)", _ours("RobustARCH", "y, q=1"), "`arch`", _arch("q=1"), returns),
        (
            "GJR(1,1,1), t",
            _ours("RobustARCH", "y, o=1, q=1, dist='t'"),
            "`arch`",
            _arch("o=1, dist='t'"),
            returns,
        ),
        (
            "Airline model, n = 144",
            _ours("RobustARIMA", airline, ".fit().forecast(18)"),
            "`statsforecast`",
            _STATSFORECAST,
            inputs.airline(144),
        ),
        ("Classical wavelet variance", _CLASSICAL_VARIANCE, "`oadev`", _OADEV, sensor),
        (
            "`RobustGMWM`",
            _ours("RobustGMWM", "y, process='3*AR1'"),
            "`oadev`",
            _OADEV,
            sensor,
        ),
        (
            "`RobustEMM`",
            _ours("RobustEMM", "y, process='ARMA(1,1)-ARCH(2)'"),
            "`arch`",
            _arch("mean='AR', lags=3, vol='ARCH', p=2"),
            inputs.emm_series(800),
        ),
    ]
    return [_first_fit_row(*job) for job in jobs]


def wavelet_ratio():
    """The classical wavelet variance over `oadev`, where every large array is new memory."""
    times = _seconds([_CLASSICAL_VARIANCE, _OADEV], 15, inputs.sensor_series(900_000))
    return statistics.median(times[1::2]) / statistics.median(times[2::2])
