"""Threads for large jobs that release the GIL. How they are split never depends on the count."""

import os
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from joblib import cpu_count

T = TypeVar("T")

_SMALL = 15_000_000  # operations; below this, starting threads costs more than it saves
_PIECE = 2**18  # rows; a pass over so many takes far longer than handing it to a thread


def pieces(length: int) -> list[slice]:
    """Consecutive rows for the jobs of one pass over a series."""
    count = -(-length // _PIECE)
    return [slice(length * i // count, length * (i + 1) // count) for i in range(count)]


def thread_count() -> int:
    """One inside another's thread pool, and else what OMP_NUM_THREADS allows.

    joblib and Dask set that variable in their worker processes.
    """
    if threading.current_thread() is not threading.main_thread():
        return 1
    limit = os.environ.get("OMP_NUM_THREADS", "").partition(",")[0].strip()
    return max(int(limit), 1) if limit.isdecimal() else int(cpu_count())


def in_threads(
    jobs: Sequence[Callable[[], T]], work: float, most: int | None = None
) -> list[T]:
    """Each job's result, in order; `work` is a rough count of all their operations.

    No more than `most` run at once.
    """
    if work < _SMALL or (count := min(thread_count(), most or len(jobs))) < 2:
        return [job() for job in jobs]
    pool = ThreadPoolExecutor(count)
    try:
        return [future.result() for future in [pool.submit(job) for job in jobs]]
    finally:
        pool.shutdown(wait=False, cancel_futures=True)  # so that Ctrl-C need not wait
