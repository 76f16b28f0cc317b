"""Efficiency at the reference model, and the tuning constant that gives it.

The measure is (det V_classical / det V_robust)^(1/k). Unlike the ratio of traces in
section 5.4 of Mancini et al. (2005), it does not change with the units of the data.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from robusttsa import _kernels
from robusttsa._typing import Array
from robusttsa.volatility._law import Law


def _log_size(matrix: Array) -> float:
    return float(np.linalg.slogdet(matrix)[1] / len(matrix))


class Reference:
    """The bounded score when innovations follow the model, given rows k1 and k2."""

    def __init__(
        self,
        k1: Array,
        k2: Array,
        law: Law,
        ridge: Callable[[float], Array],
    ) -> None:
        rows = _kernels.Filter(np.ones(k1.shape[1]), len(k1))
        rows.vectors()[0][:], rows.vectors()[1][:] = k1, k2
        self._score, self._ridge = _kernels.BoundedScore(rows, law.for_kernel()), ridge
        plain = _kernels.BoundedScore(rows, replace(law, screened=False).for_kernel())
        self.information = plain.expected_moments(np.eye(len(k1)), math.inf)[0]

    def avar(self, metric: Array, c: float) -> Array:
        """The asymptotic covariance D^-1 E[psi psi'] D^-1."""
        slope, second = self._score.expected_moments(metric, c)
        inverse = np.linalg.inv(slope)
        return np.asarray(inverse @ second @ inverse)

    def _search(
        self, miss: Callable[[float, float], float], c: float
    ) -> tuple[float, float]:
        """Find the pair (c, efficiency) at which the rising function `miss` is zero.

        Only c^2 M matters to the score. Its shape follows (11), and its size takes
        damped steps; c is then read off. That converges fast even near c's bound,
        where iterating (11) for a given c crawls.
        """
        shape, whole = self.information + self._ridge(c), _log_size(self.information)
        size, slope, previous = _log_size(shape) + 2 * math.log(c), 1.2, math.inf
        for _ in range(60):
            metric = shape * math.exp(size - _log_size(shape))
            first, second = self._score.expected_moments(metric, 1)
            efficiency = math.exp(2 * _log_size(first) - _log_size(second) - whole)
            shape, last = second + self._ridge(c), c
            c = math.exp((size - _log_size(shape)) / 2)
            error = miss(c, min(efficiency, 1 - 1e-12))
            if (
                abs(error) < 1e-3 and abs(c / last - 1) < 1e-3
            ) or not -12 < size - whole < 14:
                break
            if abs(error) > 0.5 * abs(previous):
                slope = slope * 1.7 if error * previous < 0 else max(slope / 1.3, 0.2)
            previous = error
            size -= np.clip(error / slope, -1.5, 1.5)
        return c, min(efficiency, 1.0)

    def efficiency(self, c: float) -> float:
        if c == math.inf:
            return 1.0
        bound = math.sqrt(len(self.information))
        return self._search(
            lambda found, _: 2 * math.log(max(found - bound, 1e-6) / (c - bound)), c
        )[1]

    def tuning(self, efficiency: float, guess: float) -> float:
        bound = math.sqrt(len(self.information))
        c, reached = self._search(
            lambda _, found: math.log((1 - efficiency) / (1 - found)), guess
        )
        if c < 1.03 * bound or reached > efficiency + 0.01:
            lowest = self.efficiency(1.05 * bound)
            raise ValueError(
                f"efficiency={efficiency:g} needs a tuning constant at or below its bound "
                f"{bound:.3g} for this model. Use efficiency >= {lowest + 0.005:.2f}."
            )
        if reached < efficiency - 0.1 * (1 - efficiency):
            raise ValueError(
                f"efficiency={efficiency:g} is out of reach: screening outliers leaves "
                f"at most {reached:.3f}. Lower it, or pass screen=False."
            )
        return c
