"""Forecasts from the end of a sample, with the error that the parameters add."""

from typing import NamedTuple

import numpy as np
from scipy import stats

from robusttsa._typing import Array
from robusttsa.processes._paths import ConditionalProcess, Path
from robusttsa.volatility._estimate import ArchEstimate
from robusttsa.volatility._law import Law

MOST_SIMULATED = 20_000_000  # paths times steps


class Origin(NamedTuple):
    """A process with its history at the end of the sample."""

    process: ConditionalProcess
    history: Array

    def paths(self, exog: Array, shocks: Array | None) -> Path:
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
            return np.array(
                [path.mean, self.process.error_variance(path.variance), path.variance]
            )
        residual = path.variance.mean(axis=0)
        return np.array(
            [path.mean.mean(axis=0), residual + path.mean.var(axis=0), residual]
        )


class Forecaster(NamedTuple):
    """The origin at the estimate, and after a small step in each parameter."""

    origin: Origin
    nudged: list[tuple[float, Origin]]

    @classmethod
    def of(
        cls, estimate: ArchEstimate, cov: Array, outliers: str | None
    ) -> "Forecaster":
        problem, screen = estimate.problem, estimate.screen_for(outliers)

        def origin(theta: Array) -> Origin:
            return Origin(problem.process(theta)[0], problem.follow(theta, screen).end)

        # Steps wide enough for simulated paths to change regime.
        nudged = [(step, origin(theta)) for step, theta in estimate.nudged(cov, 0.03)]
        return cls(origin(estimate.dynamics), nudged)

    @property
    def is_analytic(self) -> bool:
        return self.origin.process.error_variance(np.ones(1)) is not None

    def table(
        self, exog: Array, shocks: Array | None, law: Law, cov: Array, alpha: float
    ) -> dict[str, Array]:
        """The columns of a forecast: simulated with `shocks`, analytic without."""
        path, k = self.origin.paths(exog, shocks), len(self.nudged)
        moments = self.origin.moments(path)
        slopes = np.array(
            [
                (near.moments(near.paths(exog, shocks)) - moments) / step
                for step, near in self.nudged
            ]
        )
        mean, variance, residual = moments
        relative = slopes[:, :2] / np.array([np.sqrt(variance), variance])
        errors = np.sqrt(
            np.maximum(np.einsum("imt,ij,jmt->mt", relative, cov[:k, :k], relative), 0)
        )
        mean_se, z = errors[0] * np.sqrt(variance), stats.norm.isf(alpha / 2)
        if shocks is None:
            low, high = mean + np.outer([-1, 1], law.cutoff(alpha) * np.sqrt(variance))
        else:
            low, high = np.quantile(path.y, [alpha / 2, 1 - alpha / 2], axis=0)
        return {
            "mean": mean,
            "variance": variance,
            "residual_variance": residual,
            "mean_se": mean_se,
            "mean_ci_lower": mean - z * mean_se,
            "mean_ci_upper": mean + z * mean_se,
            "variance_ci_lower": variance * np.exp(-z * errors[1]),
            "variance_ci_upper": variance * np.exp(np.minimum(z * errors[1], 100)),
            "obs_ci_lower": low,
            "obs_ci_upper": high,
        }


def draw_shocks(
    law: Law, pool: Array | None, reps: int, steps: int, rng: np.random.Generator
) -> Array:
    """Innovations for `reps` paths, from the residuals in `pool` or else from the law."""
    if reps * steps > MOST_SIMULATED:
        raise ValueError(
            f"{reps:,} paths of {steps:,} steps would not fit in memory. Lower reps or "
            f"steps until their product is at most {MOST_SIMULATED:,}."
        )
    return (
        law.draw(rng, (reps, steps))
        if pool is None
        else rng.choice(pool, (reps, steps))
    )
