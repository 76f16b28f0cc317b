"""One pass of the bounded score over a long series, shared between threads.

A recursion cannot begin in the middle, so each thread filters the series from its start and
scores only its own stretch. The sums are kept by segment, and no number depends on the threads.
"""

import math
from functools import partial
from itertools import pairwise

import numpy as np

from robusttsa import _kernels
from robusttsa._threads import in_threads, thread_count
from robusttsa._typing import Array
from robusttsa.volatility._dynamics import Dynamics
from robusttsa.volatility._reference import ReferenceModel

_LONG_SERIES = 30_000  # a shorter pass is over before a thread has started
_SCORE_SHARE = 0.75  # of a pass' time; the rest is the filter's
_MOST_THREADS = 4  # with more, the last would do little but filter


def bounded_score(
    dynamics: Dynamics, recursion: _kernels.Filter, reference: ReferenceModel
) -> _kernels.BoundedScore:
    """The score of the dynamics' filter, with helpers if they pay."""
    score = _kernels.BoundedScore(recursion, reference.for_kernel())
    # Other filters are Python, which one thread runs at a time.
    if (
        isinstance(recursion, _kernels.ArchFilter)
        and len(dynamics.used) >= _LONG_SERIES
    ):
        helpers = [
            _kernels.BoundedScore(dynamics.filter(), reference.for_kernel())
            for _ in range(min(thread_count(), _MOST_THREADS) - 1)
        ]
        if helpers:
            score.sum_in_parts = partial(_sum_in_parts, helpers)
    return score


def _borders(segments: int, threads: int) -> list[int]:
    """Later stretches are shorter, by as much as it takes to filter the earlier ones."""
    ends = 1 - _SCORE_SHARE ** np.arange(threads + 1)
    return [round(segments * end / ends[-1]) for end in ends]


def _sum_in_parts(
    helpers: list[_kernels.BoundedScore],
    score: _kernels.BoundedScore,
    theta: Array,
    metric: Array,
    c: float,
    slope: bool,
    sums: Array,
) -> bool:
    for helper in helpers:
        helper.imitate(score)
    # The score itself comes last, so that its own filter sees the whole series.
    workers = [*helpers, score]
    stretches = pairwise(_borders(len(sums), len(workers)))
    jobs = [
        partial(worker.sum_segments, theta, metric, c, slope, sums, first, stop)
        for worker, (first, stop) in zip(workers, stretches, strict=True)
    ]
    return all(in_threads(jobs, work=math.inf))
