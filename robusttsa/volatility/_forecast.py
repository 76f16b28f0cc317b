"""Forecasts over the explanations of the last values, with the parameters' error."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import stats

from robusttsa._typing import Array
from robusttsa.disturbances._filter import explain
from robusttsa.disturbances._mixture import Mixtures
from robusttsa.disturbances._undecided import undecided_time
from robusttsa.processes._distribution import Distribution
from robusttsa.processes._paths import Path
from robusttsa.volatility._joint_fit import JointFit
from robusttsa.volatility._origin import Origin
from robusttsa.volatility._residuals import ForcedView
from robusttsa.volatility._sandwich import perturbations

_MOST_SIMULATED = 20_000_000  # paths times steps
_STEP = 0.03  # in standard errors; wide enough for simulated paths to change regime
_LARGEST_LOG = 100  # keeps the upper limit of a variance finite


def _mixtures(origins: list[Origin], paths: list[Path]) -> Mixtures:
    moments = [
        origin.moments(path) for origin, path in zip(origins, paths, strict=True)
    ]
    means, variances, residual_variances = zip(*moments, strict=True)
    probabilities = [origin.probability for origin in origins]
    return Mixtures.of_paths(probabilities, means, variances, residual_variances)


class Forecaster(NamedTuple):
    """The end of the sample under one view of the outliers.

    Attributes
    ----------
    origins : list of Origin
        One for each plausible explanation, the likeliest first.
    perturbed : list of (float, Origin)
        The likeliest after a small step in each coefficient.
    undecided : str, optional
        The label of a surprise whose kind is open and matters.
    """

    origins: list[Origin]
    perturbed: list[tuple[float, Origin]]
    undecided: str | None = None

    @classmethod
    def at_end(
        cls,
        joint: JointFit,
        view: str,
        cov: Array,
        label_of: Callable[[int | None], str | None],
    ) -> "Forecaster":
        coefficients = joint.fit.coefficients
        time = None
        if view == "auto":
            priors = joint.forecast_priors
            explanations = explain(joint.y, joint.dynamics, priors).explanations
            origins = [Origin.explained(joint, x, coefficients) for x in explanations]
            likeliest = partial(Origin.explained, joint, explanations[0])
            next_step = cls(origins, []).expected(joint.series.exog[-1:])
            time = undecided_time(explanations, next_step)
        else:
            forced = ForcedView.of(joint, joint.disturbances, view)
            likeliest = partial(Origin.forced, forced)
            origins = [likeliest(coefficients)]
        steps = perturbations(joint.fit, cov, _STEP)
        perturbed = [(step, likeliest(near)) for step, near in steps]
        return cls(origins, perturbed, label_of(time))

    @property
    def is_analytic(self) -> bool:
        return self.origins[0].process.is_linear

    def expected(self, exog: Array) -> Mixtures:
        """The distribution of each step; only of the first, unless it is analytic."""
        return _mixtures(self.origins, [x.paths(exog, None) for x in self.origins])

    def _shared_out(self, shocks: Array) -> list[tuple[Origin, Array]]:
        """Each origin with its share of the paths, if that is at least one."""
        shares = np.cumsum([origin.probability for origin in self.origins])
        parts = np.split(shocks, np.rint(shares[:-1] * len(shocks)).astype(int))
        return [pair for pair in zip(self.origins, parts, strict=True) if len(pair[1])]

    def simulated(self, exog: Array, shocks: Array) -> tuple[Mixtures, Array]:
        """The distribution of each step, and the paths of the series."""
        shared = self._shared_out(shocks)
        paths = [origin.paths(exog, own) for origin, own in shared]
        mixtures = _mixtures([origin for origin, _ in shared], paths)
        return mixtures, np.vstack([path.y for path in paths])

    def _errors(self, exog: Array, shocks: Array | None, cov: Array) -> Array:
        """The standard errors of the likeliest mean, and of the log of its variance."""
        own = None if shocks is None else self._shared_out(shocks)[0][1]

        def moments(origin: Origin) -> Array:
            return origin.moments(origin.paths(exog, own))[:2]

        centre = moments(self.origins[0])
        slopes = [(moments(near) - centre) / step for step, near in self.perturbed]
        k = len(slopes)
        sd = np.sqrt(centre[1])
        relative = np.array(slopes) / np.array([sd, sd**2])
        squares = np.einsum("imt,ij,jmt->mt", relative, cov[:k, :k], relative)
        of_mean, of_log_variance = np.sqrt(np.maximum(squares, 0))
        return np.array([of_mean * sd, of_log_variance])

    def table(
        self,
        exog: Array,
        shocks: Array | None,
        distribution: Distribution,
        cov: Array,
        alpha: float,
    ) -> dict[str, Array]:
        """The columns of a forecast: simulated with `shocks`, analytic without."""
        tails = (alpha / 2, 1 - alpha / 2)
        if shocks is None:
            mixtures = self.expected(exog).without_negligible()
            cutoff = distribution.cutoff(alpha)
            low = mixtures.quantile(tails[0], -cutoff, distribution.cdf)
            high = mixtures.quantile(tails[1], cutoff, distribution.cdf)
        else:
            mixtures, y = self.simulated(exog, shocks)
            low, high = np.quantile(y, tails, axis=0)
        mean, variance = mixtures.mean, mixtures.variance
        mean_se, log_variance_se = self._errors(exog, shocks, cov)
        z = stats.norm.isf(alpha / 2)
        log_margin = np.minimum(z * log_variance_se, _LARGEST_LOG)
        return {
            "mean": mean,
            "variance": variance,
            "residual_variance": mixtures.innovation_variance,
            "mean_se": mean_se,
            "mean_ci_lower": mean - z * mean_se,
            "mean_ci_upper": mean + z * mean_se,
            "variance_ci_lower": variance * np.exp(-log_margin),
            "variance_ci_upper": variance * np.exp(log_margin),
            "obs_ci_lower": low,
            "obs_ci_upper": high,
        }


def draw_shocks(
    distribution: Distribution,
    pool: Array | None,
    reps: int,
    steps: int,
    rng: np.random.Generator,
) -> Array:
    """Innovations for `reps` paths, from the residuals in `pool` if it is given."""
    if reps * steps > _MOST_SIMULATED:
        raise ValueError(
            f"{reps:,} paths of {steps:,} steps would not fit in memory. Lower reps or "
            f"steps until their product is at most {_MOST_SIMULATED:,}."
        )
    if pool is None:
        return distribution.draw(rng, (reps, steps))
    return rng.choice(pool, (reps, steps))
