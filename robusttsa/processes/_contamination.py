"""The contamination schemes of Guerrier and Molinari, section 4."""

import math
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from robusttsa._checks import check_choice, check_count, check_number
from robusttsa._typing import Labelled, Seed

_LENGTHS = {
    "additive": 1,
    "replacement": 1,
    "patchy": 5,
    "level shift": None,
    "scale": 8,
}


class Contaminated(NamedTuple):
    """A contaminated `series`, and the `mask` of the rows that were changed."""

    series: Labelled
    mask: Labelled


def contaminate(
    endog: Any,
    scheme: str = "additive",
    share: float = 0.01,
    size: float = 10.0,
    *,
    length: int | None = None,
    rng: Seed = None,
) -> Contaminated:
    """Return a copy of a series with outliers, and their mask.

    Parameters
    ----------
    endog : array_like
    scheme : {"additive", "replacement", "patchy", "level shift", "scale"}
        Normal draws are added to single rows, replace them, or are added to runs of
        rows; `size` itself is added to a run; or a Haar wavelet with a normal amplitude
        is added, which disturbs mainly the scale `length`.
    share : float
        The share of rows to change, rounded to whole runs.
    size : float
        The draws' standard deviation or the shift, in the data's units.
    length : int, optional
        The rows per run: by default 5 for patches, 8 for a scale, and all of `share`
        for a level shift.
    rng : int or numpy.random.Generator, optional
    """
    scheme = check_choice("scheme", str(scheme).replace("_", " "), _LENGTHS)
    y = np.array(endog, dtype=float)
    generator = np.random.default_rng(rng)
    if y.ndim != 1:
        raise ValueError(f"endog must be one series, but its shape is {y.shape}.")
    total = len(y) * check_number("share", share, 0, 1)
    size = check_number(
        "size", size, -math.inf if scheme == "level shift" else 0, math.inf
    )
    default = _LENGTHS[scheme] or max(round(total), 1)
    length = check_count("length", default if length is None else length, 1, len(y))
    count = min(max(round(total / length), 1), len(y) // length)
    # Runs that cannot overlap: choose among the rows left once each run is shrunk to one.
    starts = np.sort(
        generator.choice(len(y) - count * (length - 1), count, replace=False)
    )
    rows = (starts + np.arange(count) * (length - 1))[:, None] + np.arange(length)
    draws: Any = size * generator.standard_normal(rows.shape)
    if scheme == "scale":
        draws = draws[:, :1] * np.where(np.arange(length) < length / 2, 1, -1)
    if scheme == "replacement":
        y[rows] = draws
    elif scheme == "level shift":
        y[rows] += size
    else:
        y[rows] += draws
    mask = np.zeros(len(y), bool)
    mask[rows] = True
    if isinstance(endog, pd.Series):
        return Contaminated(
            pd.Series(y, endog.index, name=endog.name), pd.Series(mask, endog.index)
        )
    return Contaminated(y, mask)
