"""Derivatives by differences, for functions that are defined only within bounds."""

from collections.abc import Callable
from typing import Any

import numpy as np

from robusttsa._typing import Array

#: A step for an argument of order one: about the cube root of the machine's precision.
STEP = 1e-5
IMAGINARY_STEP = 1e-100  # for a derivative that no subtraction rounds


def central_differences(
    function: Callable[[Array], Any], x: Array, steps: Array, lower: Array, upper: Array
) -> Array:
    """The derivative in each entry of x, along the first axis; zero in one that is held."""
    is_free = lower < upper
    found = []
    for j in np.flatnonzero(is_free).tolist():
        low = x.copy()
        high = x.copy()
        low[j] = max(x[j] - steps[j], lower[j])
        high[j] = min(x[j] + steps[j], upper[j])
        found.append((function(high) - function(low)) / (high[j] - low[j]))
    if not found:
        return np.zeros((len(x), *np.shape(function(x))))
    slopes = np.zeros((len(x), *np.shape(found[0])))
    slopes[is_free] = found
    return slopes
