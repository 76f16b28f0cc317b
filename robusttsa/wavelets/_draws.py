"""Normal draws that are a function of the data, so that a fit needs no seed for them."""

import math

import numpy as np
from scipy import special

from robusttsa._typing import Array, IntArray


def sign_of(values: Array) -> float:
    """One or minus one; it turns with the values, and ignores their level."""
    half = len(values) // 2
    return math.copysign(1, values[:half].sum() - values[len(values) - half :].sum())


def normal_shocks(times: IntArray, ordinary: Array) -> Array:
    """Evenly spaced normal quantiles, in an order that is fixed for each time.

    One more time then changes little for the others. The sign follows that of the series'
    `ordinary` values.
    """
    if not len(times):
        return np.empty(0)
    keys = np.random.default_rng(0).random(times[-1] + 1)[times]
    ranks = np.argsort(np.argsort(keys))
    return sign_of(ordinary) * special.ndtri((ranks + 0.5) / len(times))
