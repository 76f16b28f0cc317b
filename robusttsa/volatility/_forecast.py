"""Forecasts from one history, with the error that the parameters add."""

from typing import NamedTuple

import numpy as np
from scipy import stats

from robusttsa._typing import Array
from robusttsa.processes._distribution import Distribution
from robusttsa.processes._paths import ConditionalProcess, Path, Screen
from robusttsa.volatility._fit import Fit
from robusttsa.volatility._sandwich import perturbations

_MOST_SIMULATED = 20_000_000  # paths times steps
_STEP = 0.03  # in standard errors; wide enough for simulated paths to change regime
_LARGEST_LOG = 100  # keeps the upper limit of a variance finite


class Origin(NamedTuple):
    """A process with one history, from which it goes on."""

    process: ConditionalProcess
    history: Array

    def paths(self, exog: Array, shocks: Array | None) -> Path:
        """One path per row of `shocks`; without them, the path of expectations."""
        path = self.process.run(self.history, exog, shocks=shocks)
        if not ((path.variance > 0) & (path.variance < np.inf)).all():
            raise ValueError(
                "The forecast variance is not positive and finite. Check the regressors "
                "in the variance; if outliers taken as real or the horizon make it "
                "overflow, pass outliers='misprints' or fewer steps."
            )
        return path

    def moments(self, path: Path) -> Array:
        """The mean, the variance of its error, and the expected conditional variance."""
        if path.mean.ndim == 1:
            error_variance = self.process.error_variance(path.variance)
            return np.array([path.mean, error_variance, path.variance])
        residual_variance = path.variance.mean(axis=0)
        error_variance = residual_variance + path.mean.var(axis=0)
        return np.array([path.mean.mean(axis=0), error_variance, residual_variance])


class Forecaster(NamedTuple):
    """The origin at the estimate, and after a small step in each coefficient."""

    origin: Origin
    perturbed: list[tuple[float, Origin]]

    @classmethod
    def at_end(cls, fit: Fit, cov: Array, screen: Screen) -> "Forecaster":
        """From the history that the screen leaves at the end of the sample."""

        def origin(theta: Array) -> Origin:
            process, _ = fit.dynamics.process(theta)
            return Origin(process, fit.dynamics.follow(theta, screen).end)

        perturbed = [
            (step, origin(end)) for step, end in perturbations(fit, cov, _STEP)
        ]
        return cls(origin(fit.coefficients), perturbed)

    @property
    def is_analytic(self) -> bool:
        return self.origin.process.error_variance(np.ones(1)) is not None

    def _errors(
        self, moments: Array, exog: Array, shocks: Array | None, cov: Array
    ) -> Array:
        """The standard errors of the mean, in forecast errors, and of the log variance."""
        slopes = np.array(
            [
                (near.moments(near.paths(exog, shocks)) - moments) / step
                for step, near in self.perturbed
            ]
        )
        k = len(slopes)
        variance = moments[1]
        relative = slopes[:, :2] / np.array([np.sqrt(variance), variance])
        squares = np.einsum("imt,ij,jmt->mt", relative, cov[:k, :k], relative)
        return np.asarray(np.sqrt(np.maximum(squares, 0)))

    def table(
        self,
        exog: Array,
        shocks: Array | None,
        distribution: Distribution,
        cov: Array,
        alpha: float,
    ) -> dict[str, Array]:
        """The columns of a forecast: simulated with `shocks`, analytic without."""
        path = self.origin.paths(exog, shocks)
        moments = self.origin.moments(path)
        mean, variance, residual_variance = moments
        sd = np.sqrt(variance)
        relative_se, log_variance_se = self._errors(moments, exog, shocks, cov)
        mean_se = relative_se * sd
        z = stats.norm.isf(alpha / 2)
        if shocks is None:
            low, high = mean + np.outer([-1, 1], distribution.cutoff(alpha) * sd)
        else:
            low, high = np.quantile(path.y, [alpha / 2, 1 - alpha / 2], axis=0)
        log_margin = z * log_variance_se
        return {
            "mean": mean,
            "variance": variance,
            "residual_variance": residual_variance,
            "mean_se": mean_se,
            "mean_ci_lower": mean - z * mean_se,
            "mean_ci_upper": mean + z * mean_se,
            "variance_ci_lower": variance * np.exp(-log_margin),
            "variance_ci_upper": variance
            * np.exp(np.minimum(log_margin, _LARGEST_LOG)),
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
