"""The efficiency of a bounded score against the unbounded one, where that is the true score.

It is then the geometric mean of their squared canonical correlations. Unlike a ratio of
the structural covariances, that needs no derivative of a simulation, which is noisy.
"""

import math
from dataclasses import replace

import numpy as np

from robusttsa._typing import Array
from robusttsa.indirect._match import inverse_root
from robusttsa.indirect._scores import HermiteScore
from robusttsa.indirect._series import Series
from robusttsa.indirect._truncation import ScoreMatch

ROWS = 8000
_LOWEST = 1.2  # times the bound on c; nearer to it the metric shrinks without end


class Calibration:
    """A built-in score is judged at its own Gaussian model, and a user's on `simulation`."""

    def __init__(self, match: ScoreMatch, simulation: Series | None) -> None:
        score, theta, count = match.score, match.theta, len(match.centre)
        if isinstance(score, HermiteScore):
            theta, simulation = score.reference(theta, ROWS)
            count = score.gaussian_size
        assert simulation is not None
        self.used, self.memory = simulation.usable(score.memory), score.memory
        self.scores = score.evaluate(theta, simulation) * self.used
        self.centre, self.truncation = (
            self.scores.sum(axis=1) / self.used.sum(),
            match.truncation,
        )
        self.scores -= np.outer(self.centre, self.used)
        self.metric = self.scores @ self.scores.T / self.used.sum()
        targets = self.scores[:count]
        if self.truncation.slopes is not None:
            targets = replace(self.truncation, c=1).whitener(self.metric) @ self.scores
        self.targets = inverse_root(targets @ targets.T) @ targets

    def efficiency(self, c: float, rounds: int = 2) -> float:
        truncation, zero = replace(self.truncation, c=c), 0 * self.centre
        for _ in range(rounds):
            mean, weights, count = truncation.apply(
                self.scores,
                self.used,
                truncation.whitener(self.metric),
                zero,
                self.memory,
            )
            rows = self.scores * weights
            self.metric = rows @ rows.T / count - np.outer(mean, mean)
        correlations: Array = inverse_root(self.metric * count) @ (
            rows @ self.targets.T
        )
        return min(
            math.exp(
                np.linalg.slogdet(correlations.T @ correlations)[1] / len(self.targets)
            ),
            1,
        )

    def tuning(self, efficiency: float, bound: float) -> tuple[float, float]:
        """A constant with this efficiency, and its own; the lowest one, if that has more."""
        at, floor, slope, last = math.log(1.5), math.log(_LOWEST - 1), 2.0, None
        for _ in range(20):
            reached = self.efficiency(c := bound * (1 + math.exp(at)))
            miss = math.log((1 - efficiency) / max(1 - reached, 0.1 * (1 - efficiency)))
            if abs(miss) < 0.005:
                return c, efficiency
            if (at <= floor and miss > 0) or (at > 4 and miss < 0):
                break
            if last is not None and at != last[0]:
                slope = float(np.clip((miss - last[1]) / (at - last[0]), 0.4, 6))
            last, at = (at, miss), max(at - float(np.clip(miss / slope, -1, 1)), floor)
        return c, reached
