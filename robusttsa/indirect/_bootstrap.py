"""A block bootstrap in which each block brings its own past.

A simulator cannot be inverted for its shocks, so the series itself is resampled. Joining
blocks directly would give the first equations of each the wrong lags and variance.
"""

from typing import NamedTuple

import numpy as np

from robusttsa._typing import IntArray
from robusttsa.indirect._series import Series
from robusttsa.inference._bootstrap import block_rows


class BlockSample(NamedTuple):
    """A resampled series, and the times of the data whose equations count in it."""

    series: Series
    times: IntArray


def block_sample(
    series: Series, length: int, lead_in: int, rng: np.random.Generator
) -> BlockSample:
    """Circular blocks, each after `lead_in` values that serve only as its past."""
    nobs = len(series.values)
    times = block_rows(nobs, length, rng, lead_in)
    resampled = series.at(times)
    if not lead_in:
        return BlockSample(resampled, times)
    is_lead_in = np.arange(len(times)) % (lead_in + length) < lead_in
    # The series' end is no past for its start.
    joined = resampled.without(times == 0)._replace(lead_in=is_lead_in)
    return BlockSample(joined, times[~is_lead_in])
