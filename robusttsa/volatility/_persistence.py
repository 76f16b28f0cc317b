"""How long a shock to the variance lasts, and what one shock does to it."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

from robusttsa._typing import Array
from robusttsa.processes._paths import ConditionalProcess
from robusttsa.volatility._estimate import ArchEstimate


def half_life(persistence: float) -> float:
    if persistence >= 1:
        return math.inf
    return math.log(0.5) / math.log(persistence) if persistence > 0 else 0.0


class Persistence(NamedTuple):
    """`slopes` holds the derivatives in theta of `value` and of 1 / `level`.

    `usual` is a typical value and variance of the series, and `exog` of the regressors.
    """

    value: float
    level: float
    slopes: Array
    usual: tuple[float, float]
    exog: Array

    @classmethod
    def of(cls, estimate: ArchEstimate, cov: Array) -> "Persistence":
        problem, law = estimate.problem, estimate.law
        value, level = problem.persistence(estimate.dynamics, law)
        slopes = np.zeros((2, len(cov)))
        for j, (step, theta) in enumerate(estimate.nudged(cov, 1e-4)):
            near = problem.persistence(theta, law)
            slopes[:, j] = (near[0] - value) / step, (1 / near[1] - 1 / level) / step
        variance = (
            level if 0 < level < math.inf else np.median(estimate.volatility) ** 2
        )
        usual = float(np.median(problem.data.endog)), float(variance)
        return cls(value, level, slopes, usual, problem.usual_exog())

    def table(self, cov: Array, alpha: float) -> pd.DataFrame:
        """Intervals are mapped from the scales on which the estimates are near normal.

        Those are the persistence itself and the inverse of the long-run variance, so
        an upper limit is infinite if the persistence may be one.
        """
        value, level, z = self.value, self.level, stats.norm.isf(alpha / 2)
        slopes = self.slopes * [[1], [level if level < math.inf else 0]]
        se, relative = np.sqrt(
            np.maximum(np.einsum("mi,ij,mj->m", slopes, cov, slopes), 0)
        )
        low, high, life = max(value - z * se, 0), value + z * se, half_life(value)
        life_se = life**2 * se / (value * math.log(2)) if value > 0 else half_life(se)
        rows = {
            "persistence": [value, se, low, high],
            "half_life": [life, life_se, half_life(low), half_life(high)],
            "long_run_variance": [math.inf, math.inf, 0, math.inf],
        }
        if level < math.inf:
            top = level / (1 - z * relative) if z * relative < 1 else math.inf
            rows["long_run_variance"] = [
                level,
                level * relative,
                level / (1 + z * relative),
                top,
            ]
        return pd.DataFrame.from_dict(
            rows, "index", columns=["estimate", "std err", "lower", "upper"]
        )

    def news_impact(self, process: ConditionalProcess, shocks: Array) -> Array:
        """The next variance after each residual, from the usual state."""
        history, exog = process.at_rest(*self.usual), np.tile(self.exog, (2, 1))
        sd = math.sqrt(process.run(history, exog).variance[0])
        return process.run(
            history, exog, shocks=np.outer(shocks / sd, [1, 0])
        ).variance[:, 1]
