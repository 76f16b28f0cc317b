"""The distribution of a stochastic volatility given the past, by Kitagawa's (1987) grid."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from robusttsa import _kernels
from robusttsa._typing import Array, IntArray

# In standard deviations; a normal density is 1e-14 of its peak there.
_RANGE = 8.0
# The trapezoid rule's error is below 1e-6 if its step is at most this share of the log
# variance's innovation, and at most this much, for the sake of the observation's density.
_STEP_PER_INNOVATION = 0.8
_LONGEST_STEP = 0.4
# A log variance further than this from its mean is beyond any data, and would overflow.
_FARTHEST = 300.0
# An error counts as at most what its own shock and the log variance's give within this
# many standard deviations. Fewer than one in a hundred million of the process' are larger.
REACH = 6.0
# A forecast has reached the stationary distribution when this share of its start is left.
_FORGOTTEN = 1e-6
_NOTHING_SEEN = np.full(1, np.nan)


class Filtered(NamedTuple):
    """Each error's variance given the earlier ones, and the next time's probabilities."""

    variances: Array
    probabilities: Array


@dataclass(frozen=True)
class VolatilityFilter:
    """An AR(1) log variance as a Markov chain.

    Attributes
    ----------
    nodes : ndarray
        The values of the log variance.
    stationary : ndarray
        Their probabilities before any observation.
    moves, targets : ndarray
        From node i, ``moves[i, k]`` is the probability of node ``targets[i] + k``.
    memory : int
        The number of steps after which the chain has forgotten its start.
    """

    nodes: Array
    stationary: Array
    moves: Array
    targets: IntArray
    memory: int

    @classmethod
    def of(cls, mu: float, phi: float, sigma: float) -> "VolatilityFilter":
        """The grid is in stationary standard deviations, so it also serves a sigma of zero."""
        innovation = math.sqrt(1 - phi**2)
        sd = sigma / innovation
        step = _STEP_PER_INNOVATION * innovation
        # The expected variance weighs the log variance as if it were `sd` deviations higher.
        below = _RANGE
        above = _RANGE + sd
        if sd > 0:
            step = min(step, _LONGEST_STEP / sd)
            below = min(below, _FARTHEST / sd)
            above = min(above, _FARTHEST / sd)
        grid = np.arange(-below, above + step, step)

        half_width = math.ceil((_RANGE + sigma) * innovation / step)
        width = min(2 * half_width + 1, len(grid))
        nearest = np.rint((phi * grid + below) / step).astype(np.intp)
        targets = np.clip(nearest - half_width, 0, len(grid) - width)
        reached = grid[targets[:, None] + np.arange(width)]
        moves = _normal_masses((reached - phi * grid[:, None]) / innovation)
        memory = 1 + math.ceil(math.log(_FORGOTTEN, max(abs(phi), _FORGOTTEN)))
        return cls(mu + sd * grid, _normal_masses(grid), moves, targets, memory)

    def run(self, errors: Array, first: Array | None = None) -> Filtered:
        """Follow `errors`, NaN where missing, from the `first` or the stationary probabilities."""
        if first is None:
            first = self.stationary
        return Filtered(
            *_kernels.filter_volatility(
                errors, self.nodes, self.moves, self.targets, first, REACH
            )
        )

    def ahead(self, probabilities: Array) -> Iterator[Array]:
        """These probabilities, and those of every later time if nothing more is seen."""
        while True:
            yield probabilities
            probabilities = self.run(_NOTHING_SEEN, probabilities).probabilities


def _normal_masses(deviations: Array) -> Array:
    """Normal densities that sum to one along the last axis."""
    densities = np.exp(-(deviations**2) / 2)
    return np.asarray(densities / densities.sum(axis=-1, keepdims=True))
