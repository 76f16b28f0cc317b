"""Robust distances of the regressors, and the weights that bound their influence."""

import math

import numpy as np
from scipy import special

from robusttsa._typing import Array
from robusttsa.numerics._scatter import s_coordinates

_SAMPLE_ROWS = 5000  # enough to tell tied columns from continuous ones
_DOWNWEIGHTED = 0.05  # the share of normal regressors that get less than full weight


def robust_distances(exog: Array) -> tuple[Array, int]:
    """Each row's distance from the bulk of the regressors, and the dimension.

    Constants, dummies and other mostly tied columns have no robust scatter and are
    left out.
    """
    sample = exog[:: math.ceil(len(exog) / _SAMPLE_ROWS)]
    tied = (sample == np.median(sample, axis=0)).mean(axis=0) >= 0.5
    is_extreme = (sample == sample.min(axis=0)) | (sample == sample.max(axis=0))
    continuous = ~(tied | is_extreme.all(axis=0))
    if not continuous.any():
        return np.zeros(len(exog)), 0
    white, _ = s_coordinates(exog[:, continuous])
    return np.linalg.norm(white, axis=1), white.shape[1]


def distance_cutoff(dimension: int, tail: float) -> float:
    """The distance that normal regressors exceed with probability `tail`."""
    return float(np.sqrt(special.chdtri(max(dimension, 1), tail)))


def mallows_weights(exog: Array) -> Array:
    """min(1, cutoff^2 / distance^2), after Simpson, Ruppert and Carroll (1992)."""
    distances, dimension = robust_distances(exog)
    return 1 / np.maximum(distances / distance_cutoff(dimension, _DOWNWEIGHTED), 1) ** 2
