"""The quadrature rule behind the centring tables, one table per process."""

from functools import cache

import numpy as np

from robusttsa import _kernels

CENTRINGS = ("accurate", "laplace")


@cache
def centring_table(method: str) -> _kernels.Centring:
    """The table for standard normal innovations.

    The weight has kinks, which would spoil a Gaussian rule; a fine uniform grid
    needs no roots of (16) and serves two or four of them alike.
    """
    u = np.linspace(-8, 8, 1024)
    mass = np.exp(-u * u / 2)
    return _kernels.Centring(u * u - 1, u, mass / mass.sum(), method == "laplace")
