"""Measure the tables of the performance page. Run it on an idle machine.

Needs the packages of "tox -e benchmarks", Rscript with robustbase, and 6 GB of memory.
"""

import argparse
import sys
import warnings
from functools import partial
from pathlib import Path

import _cores
import _fresh
import _peers
import _rivals
import _scaling
from _timing import machine, threads

sys.path.insert(0, str(Path(__file__).resolve().parent.parent / "replications"))

from _common import publish, table

PACKAGES = ["numpy", "scipy", "pandas", "statsmodels"]
PEERS = ["arch", "allantools", "pyfixest", "statsforecast"]


def against(jobs):
    return table(_rivals.HEADER, [job.row() for job in jobs()])


def regression():
    with _peers.lmrob() as lmrob:
        return against(partial(_rivals.regression, lmrob))


def wavelets():
    return (
        f"{against(_rivals.wavelets)}\n\nIn a new process, whose large arrays are all fresh "
        f"memory, the classical ratio is {_fresh.wavelet_ratio():.2g}."
    )


def described():
    with _peers.lmrob() as lmrob:
        return f"Machine: {machine(PACKAGES + PEERS)}; {lmrob.versions}."


STUDIES = {
    "machine": described,
    "regression": regression,
    "volatility": partial(against, _rivals.volatility),
    "arima": partial(against, _rivals.arima),
    "wavelets": wavelets,
    "simulation": partial(against, _rivals.simulation),
    "first-fit": lambda: table(_fresh.FIRST_FIT_HEADER, _fresh.first_fits()),
    "threads": lambda: table(_cores.THREADS_HEADER, _cores.thread_rows()),
    "workers": lambda: table(_cores.WORKERS_HEADER, _cores.worker_rows()),
    "scaling": lambda: table(_scaling.HEADER, _scaling.rows()),
    "mapped-file": _scaling.mapped_file,
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--write", action="store_true", help="update the docs' tables")
    parser.add_argument(
        "--only", nargs="+", choices=STUDIES, help="measure these tables"
    )
    options = parser.parse_args()
    warnings.simplefilter("ignore")  # one model cannot suit every series
    for name in options.only or STUDIES:
        with threads(1):
            publish(options, f"timing-{name}", STUDIES[name]())


if __name__ == "__main__":
    main()
