"""Derivatives by differences, for functions that are defined only within bounds."""

from collections.abc import Callable
from typing import Any

import numpy as np

from robusttsa._typing import Array


def central_differences(
    function: Callable[[Array], Any], x: Array, steps: Array, lower: Array, upper: Array
) -> Array:
    """The derivative in each entry of x, along the first axis; zero in one that is held."""
    slopes = np.zeros((len(x), *np.shape(function(x))))
    for j in np.flatnonzero(lower < upper).tolist():
        low = x.copy()
        high = x.copy()
        low[j] = max(x[j] - steps[j], lower[j])
        high[j] = min(x[j] + steps[j], upper[j])
        slopes[j] = (function(high) - function(low)) / (high[j] - low[j])
    return slopes
