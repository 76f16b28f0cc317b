"""Robust distances of the regressors, and the weights that bound their influence."""

import numpy as np
from scipy import special

from robusttsa._typing import Array
from robusttsa.numerics._scatter import s_coordinates


def robust_distances(exog: Array) -> tuple[Array, int]:
    """Each row's distance from the bulk of the regressors, and the dimension.

    Constants, dummies and other mostly tied columns have no robust scatter and are
    left out.
    """
    sample = exog[:: -(-len(exog) // 5000)]
    tied = (sample == np.median(sample, axis=0)).mean(axis=0) >= 0.5
    binary = ((sample == sample.min(axis=0)) | (sample == sample.max(axis=0))).all(
        axis=0
    )
    if (tied | binary).all():
        return np.zeros(len(exog)), 0
    white, _ = s_coordinates(exog[:, ~(tied | binary)])
    return np.linalg.norm(white, axis=1), white.shape[1]


def distance_cutoff(dimension: int, tail: float) -> float:
    """The distance that normal regressors exceed with probability `tail`."""
    return float(np.sqrt(special.chdtri(max(dimension, 1), tail)))


def mallows_weights(exog: Array) -> Array:
    """min(1, cutoff^2 / distance^2), after Simpson, Ruppert and Carroll (1992)."""
    distances, dimension = robust_distances(exog)
    return 1 / np.maximum(distances / distance_cutoff(dimension, 0.05), 1) ** 2
