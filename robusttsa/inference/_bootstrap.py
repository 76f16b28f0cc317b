"""Resampling: multipliers on influence rows, blocks, and the loop over refits."""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeVar

import numpy as np

from robusttsa._checks import check_count
from robusttsa._typing import Array, IntArray, Seed
from robusttsa.inference._hac import andrews_bandwidth, mean_lag, window_for

T = TypeVar("T")

MULTIPLIERS = ("rademacher", "mammen", "normal")
MOST_REPS = 10_000_000
_MOST_CHUNKS = 64  # enough to balance the workers, and few enough to dispatch cheaply
_MOST_MULTIPLIERS = 2**20  # in memory at once
# Blocks may miss this share of a variance, which leaves 95% intervals covering 93.7%.
_MOST_MISSED = 0.1
_FEWEST_BLOCKS = 4


def block_length(grid: Array, nobs: int, reach: int) -> int:
    """For blocks or multipliers that hold the dependence of every column, and `reach`."""
    lag = max(mean_lag(column) for column in grid.T)
    least_error = (1.5 * nobs * lag**2) ** (1 / 3)  # for the mean square (Andrews 1991)
    pooled = andrews_bandwidth(grid, "bartlett")  # which sees negative dependence too
    length = max(lag / _MOST_MISSED, least_error, pooled, window_for(reach))
    return max(min(math.ceil(length), nobs // _FEWEST_BLOCKS), 1)


def multipliers(kind: str, shape: tuple[int, ...], rng: np.random.Generator) -> Array:
    """Independent draws with mean zero and variance one."""
    if kind == "normal":
        return rng.standard_normal(shape)
    if kind == "rademacher":
        return 2.0 * rng.integers(2, size=shape, dtype=np.int8) - 1
    golden = (1 + math.sqrt(5)) / 2
    return np.where(rng.random(shape) < golden / math.sqrt(5), 1 - golden, golden)


def wild_sums(
    grid: Array, reps: int, window: int, kind: str, rng: np.random.Generator
) -> Array:
    """Draws of the sum of the rows, each times a random multiplier.

    The multipliers are moving sums of `window` independent ones, which gives them
    the Bartlett autocorrelation of Shao's (2010) dependent wild bootstrap.
    """
    # Smoothing the rows once equals smoothing every replicate's multipliers.
    total = np.cumsum(np.pad(grid, ((window, window - 1), (0, 0))), axis=0)
    smooth = (total[window:] - total[:-window]) / math.sqrt(window)
    batch = max(_MOST_MULTIPLIERS // len(smooth), 1)
    return np.concatenate(
        [
            multipliers(kind, (min(batch, reps - done), len(smooth)), rng) @ smooth
            for done in range(0, reps, batch)
        ]
    )


def block_rows(
    nobs: int, length: int, rng: np.random.Generator, lead_in: int = 0
) -> IntArray:
    """Row numbers of a circular block bootstrap; pairs if `length` is one.

    Each block follows the `lead_in` rows that precede it, which are extra.
    """
    starts = rng.integers(nobs, size=math.ceil(nobs / length))
    rows = (starts[:, None] + np.arange(-lead_in, length)).ravel()
    return rows[: nobs + lead_in * len(starts)] % nobs


def _run_chunk(task: Callable[[Any], T], items: Sequence[Any]) -> list[T]:
    return [task(item) for item in items]


def run_all(
    task: Callable[[Any], T],
    items: Sequence[Any],
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> list[T]:
    """Apply `task` to every item through joblib, in order.

    With ``progress=None`` a bar appears on a terminal once the work has taken two
    seconds.
    """
    from joblib import Parallel, delayed
    from tqdm.auto import tqdm

    size = math.ceil(len(items) / _MOST_CHUNKS)
    chunks: Iterable[list[T]] = Parallel(n_jobs=n_jobs, return_as="generator")(
        delayed(_run_chunk)(task, items[start : start + size])
        for start in range(0, len(items), size)
    )
    results: list[T] = []
    hidden = None if progress is None else not progress
    with tqdm(
        total=len(items), disable=hidden, delay=0 if progress else 2, leave=False
    ) as bar:
        for chunk in chunks:
            results += chunk
            bar.update(len(chunk))
    return results


def replicate(
    task: Callable[[np.random.Generator], Array | None],
    reps: int,
    rng: Seed,
    n_jobs: int | None,
    progress: bool | None,
) -> Array:
    """Stack `reps` results of `task`, leaving out the failed ones, which are None.

    Each replicate has its own generator, so the result does not depend on `n_jobs`.
    """
    reps = check_count("reps", reps, 2, MOST_REPS)
    root = int(np.random.default_rng(rng).integers(2**63))
    results = run_all(
        lambda i: task(np.random.default_rng([root, i])), range(reps), n_jobs, progress
    )
    good = [row for row in results if row is not None and np.isfinite(row).all()]
    if len(good) < max(reps / 2, 2):
        raise ValueError(
            f"Only {len(good)} of {reps} bootstrap samples could be fitted: the sample "
            "is too small or its categories too rare for this resampling. Use a "
            "covariance that needs no refit, such as cov_type='wild'."
        )
    return np.array(good)
