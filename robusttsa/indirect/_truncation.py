"""Huber's truncation of a score: equations (34) and (38) of Ortelli and Trojani (2005)."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from robusttsa import _kernels
from robusttsa._typing import Array
from robusttsa.indirect._matching import inverse_root, long_run_sum

# A direction with a smaller singular value moves no structural parameter of its own.
_RANK_TOLERANCE = 1e-6
_TINY = 1e-300


class Truncated(NamedTuple):
    """`mean` is that of the weighted scores about their centre, over `nobs` observations."""

    mean: Array
    weights: Array
    nobs: float


@dataclass(frozen=True)
class Truncation:
    """Weights that bound the length of a score by c, in the metric of its own variance.

    Parameters
    ----------
    c : float
    long_run : bool
        Whether that variance includes the autocovariances.
    jacobian : ndarray, optional
        The derivative M of the moments in the structural parameters. With it, this is the
        second variant, which bounds only the part of the score that moves them.
    """

    c: float
    long_run: bool
    jacobian: Array | None = None

    def whitener(self, metric: Array) -> Array:
        """A / c, or the second variant's counterpart in (38), with S the inverse metric."""
        root = inverse_root(metric)
        if self.jacobian is not None:
            directions = root @ self.jacobian
            directions /= np.linalg.norm(directions, axis=0).clip(_TINY)
            basis, singular_values, _ = np.linalg.svd(directions, full_matrices=False)
            root = basis[:, singular_values > _RANK_TOLERANCE].T @ root
        return np.ascontiguousarray(root / self.c)

    def apply(
        self, scores: Array, used: Array, whitener: Array, centre: Array
    ) -> Truncated:
        """Weight the `used` scores by ``min(1, 1 / |whitener (score - centre)|)``."""
        total, weights = _kernels.truncate(scores, used, whitener, centre)
        count = float(used.sum())
        return Truncated((total - centre * weights.sum()) / count, weights, count)

    def metric(self, weighted: Array, count: float) -> Array:
        """The variance of weighted scores: the right side of (45), or its lag-0 part."""
        if self.long_run:
            return long_run_sum(weighted, int(count)) / count
        return weighted @ weighted.T / count
