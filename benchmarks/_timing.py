"""Interleaved timings, and a description of the machine that took them."""

import os
import platform
import statistics
import time
import tracemalloc
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib.metadata import version
from pathlib import Path
from unittest import mock

from threadpoolctl import threadpool_limits


def seconds(job: Callable[[], object]) -> float:
    start = time.perf_counter()
    job()
    return time.perf_counter() - start


def interleaved(timers: list[Callable[[], float]], repeats: int) -> list[float]:
    """The median of each timer over rounds that run them all, after one warm-up."""
    rounds = [[timer() for timer in timers] for _ in range(repeats + 1)]
    return [statistics.median(times) for times in zip(*rounds[1:], strict=True)]


@contextmanager
def threads(count: int) -> Iterator[None]:
    """Limit the package, the libraries that are loaded, and any new process."""
    variables = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
    settings = dict.fromkeys(variables, str(count))
    with mock.patch.dict(os.environ, settings), threadpool_limits(count):
        yield


def peak_bytes(job: Callable[[], object]) -> int:
    """The most memory that the job holds at once, beyond what it was given."""
    tracemalloc.start()
    job()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def machine(packages: list[str]) -> str:
    info, processor = Path("/proc/cpuinfo"), platform.machine()
    for line in info.read_text().splitlines() if info.exists() else []:
        if line.startswith("model name"):
            processor = line.partition(":")[2].strip()
    versions = ", ".join(f"{name} {version(name)}" for name in packages)
    return f"{processor}, {os.cpu_count()} cores; Python {platform.python_version()}, {versions}"
