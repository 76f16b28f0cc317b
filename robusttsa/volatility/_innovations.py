"""What forecasts assume of the innovations: the reference distribution, or the residuals'."""

import math
from typing import NamedTuple

import numpy as np

from robusttsa._typing import Array
from robusttsa.processes._distribution import Distribution
from robusttsa.processes._paths import FutureNews
from robusttsa.volatility._joint_fit import JointFit
from robusttsa.volatility._misfit import Misfit
from robusttsa.volatility._residuals import Pool, residual_pool
from robusttsa.volatility._smoothed_sample import SHORTEST_SAMPLE, SmoothedSample

_MOST_SIMULATED = 20_000_000  # paths times steps
_STORMY_SHARE = 0.1  # of the times, with the highest volatility
_FAR = 1e100  # its square is finite


def _news(pool: Pool, power: float) -> FutureNews:
    """Large residuals come mostly in calm times, when they add less to the variance.

    So each is weighed as the recursion did. That leads distant forecasts to the sample's own
    variance, where equal weights would often make them explode. A last storm is left out,
    since the sample holds its shocks but not yet the variances that they will cause.
    """
    last_calm = np.flatnonzero(pool.sd <= np.quantile(pool.sd, 1 - _STORMY_SHARE))[-1]
    u, sd, probabilities = (values[:last_calm] for values in pool)
    weights = probabilities * (sd / sd.max()) ** power
    upside, downside = np.average(u**2 * [u > 0, u < 0], axis=1, weights=weights)
    sizes = (np.abs(u) / np.abs(pool.u).max()) ** power
    damping = (np.average(sizes, weights=weights) / sizes.mean()) ** (1 / (power or 1))
    return FutureNews(float(upside), float(downside), float(damping))


class Innovations(NamedTuple):
    """They are a draw from `distribution`, times the root of `mean_square`.

    A robust fit's variance is that of the bulk, so real innovations have a mean square
    above one.

    Attributes
    ----------
    distribution : Distribution or SmoothedSample
    mean_square : float
    news : FutureNews
    relative_error : float
        The standard error of `mean_square`, beyond what the parameters' errors allow for.
    """

    distribution: Distribution | SmoothedSample
    mean_square: float
    news: FutureNews
    relative_error: float = 0.0

    @classmethod
    def of_model(cls, distribution: Distribution) -> "Innovations":
        return cls(distribution, 1.0, FutureNews(*distribution.partial_moments(2)))

    @classmethod
    def of_residuals(
        cls, pool: Pool, power: float, reference: Distribution
    ) -> "Innovations":
        """For a variance whose recursion is linear in the volatility to this power."""
        mean_square = float(np.average(pool.u**2, weights=pool.probabilities))
        sample = SmoothedSample.of(pool.u / math.sqrt(mean_square))
        kurtosis = np.average(
            (pool.u**2 / mean_square) ** 2, weights=pool.probabilities
        )
        excess = max(float(kurtosis) - sum(reference.partial_moments(4)), 0)
        return cls(
            sample, mean_square, _news(pool, power), math.sqrt(excess / len(pool.u))
        )

    def draw(
        self, rng: np.random.Generator, reps: int, steps: int, rarest: float = 1.0
    ) -> Array:
        """A row for each path. They must reach the probability `rarest`."""
        check_simulation(reps, steps)
        if isinstance(self.distribution, SmoothedSample):
            draws = self.distribution.draw(rng, (reps, steps), rarest)
            return math.sqrt(self.mean_square) * draws
        return self.distribution.draw(rng, (reps, steps))


def check_simulation(reps: int, steps: int) -> None:
    if reps * steps > _MOST_SIMULATED:
        raise ValueError(
            f"{reps:,} paths of {steps:,} steps would not fit in memory. Lower reps or "
            f"steps until their product is at most {_MOST_SIMULATED:,}."
        )


class Residuals(NamedTuple):
    """What the residuals say under one view of the outliers, in a size that does not grow."""

    innovations: Innovations
    misfit: Misfit

    @classmethod
    def of(cls, joint: JointFit, view: str) -> "Residuals":
        pool = residual_pool(joint, view)
        u = np.clip(pool.u, -_FAR, _FAR)
        distribution = joint.fit.distribution
        innovations = Innovations.of_model(distribution)
        if np.count_nonzero(u) >= SHORTEST_SAMPLE:
            # A classical fit's variance is that of all values already.
            if joint.fit.tuning == math.inf:
                innovations = innovations._replace(distribution=SmoothedSample.of(u))
            else:
                innovations = Innovations.of_residuals(
                    pool._replace(u=u), joint.dynamics.process.power, distribution
                )
        return cls(innovations, Misfit.of(u, distribution))
