"""A fit as the shared covariances, tests and diagnostics see it."""

from collections.abc import Iterable
from functools import cache, cached_property
from typing import Any

import numpy as np

from robusttsa._typing import Array, BoolArray
from robusttsa.base._estimate import Estimate, Note
from robusttsa.volatility import _bootstrap
from robusttsa.volatility._categories import category_masks, singleton_steps
from robusttsa.volatility._efficiency import efficiency_of, reference_cov
from robusttsa.volatility._estimator import solve_classical
from robusttsa.volatility._fit import Fit
from robusttsa.volatility._identification import unidentified_beta_steps
from robusttsa.volatility._notes import fit_notes
from robusttsa.volatility._regimes import has_estimated_border, with_border_error
from robusttsa.volatility._residuals import flag_outliers
from robusttsa.volatility._sandwich import Expansion, expand


class ArchEstimate(Estimate):
    """Answers the questions of `Estimate`, and keeps the answers that are costly."""

    schemes = ("pairs", "block", "parametric")

    def __init__(self, fit: Fit, names: list[str]) -> None:
        self.fit = fit
        self.names = names
        self.theta = fit.theta
        self.converged = fit.converged
        self.tuning = fit.tuning

    def __reduce__(self) -> tuple[Any, ...]:
        """Workers get no cached arrays."""
        return type(self), (self.fit, self.names)

    @cached_property
    def expansion(self) -> Expansion:
        return with_border_error(self.fit, expand(self.fit.equations(), self.fit.root))

    @cached_property
    def _moments(self) -> Array:
        """The standardised residuals, and the mean and variance in working units."""
        return self.fit.dynamics.series.off_grid(
            np.array(self.fit.filtered().moments())
        )

    @cached_property
    def _singleton_steps(self) -> Array:
        return singleton_steps(self.fit.dynamics, cache(lambda: self.weights))

    @property
    def params(self) -> Array:
        return self.fit.params_at(self.theta)

    @property
    def jacobian(self) -> Array:
        return self.fit.jacobian_at(self.theta)

    @property
    def efficiency(self) -> float:
        return efficiency_of(self.fit)

    @property
    def weights(self) -> Array:
        equations = self.fit.equations()
        equations.move(self.theta)
        _, weights = equations.rows(self.fit.metric)
        return self.fit.dynamics.series.off_grid(weights)

    @property
    def std_resid(self) -> Array:
        return np.array(self._moments[0])

    @property
    def fitted(self) -> Array:
        origin, unit = self.fit.dynamics.units
        return np.asarray(origin + unit * self._moments[1])

    @property
    def volatility(self) -> Array:
        _, unit = self.fit.dynamics.units
        return np.asarray(unit * np.sqrt(self._moments[2]))

    def flag(self, alpha: float) -> BoolArray:
        return flag_outliers(self.fit, self._moments[0], alpha)

    def influence(self, **_: Any) -> Array:
        series = self.fit.dynamics.series
        return series.off_grid(self.expansion.rows).T * series.nobs

    def model_cov(self, cov_type: str) -> Array:
        return reference_cov(self.fit, against_classical=False)

    def difference_cov(self, long_run: Any) -> Array:
        return reference_cov(self.fit, against_classical=True)

    def unidentified_cov(self) -> Array:
        dynamics = self.fit.dynamics
        beta_steps = unidentified_beta_steps(dynamics, self.fit.coefficients)
        steps = np.vstack([self._singleton_steps, beta_steps])
        cov = np.zeros((len(self.theta), len(self.theta)))
        cov[: dynamics.k, : dynamics.k] = steps.T @ steps
        if has_estimated_border(dynamics):
            cov += self.expansion.kinks @ self.expansion.kinks.T
        return cov

    def categories(self) -> Iterable[np.ndarray]:
        return category_masks(self.fit.dynamics)

    def null_scheme(self, cov_type: str, **_: Any) -> str | None:
        return None if cov_type == "HC0" else "parametric"

    def refit(
        self, scheme: str, rng: np.random.Generator, block_length: int = 1
    ) -> "ArchEstimate":
        fit = _bootstrap.refit(self.fit, scheme, rng, block_length)
        return ArchEstimate(fit, self.names)

    def classical(self) -> "ArchEstimate":
        return ArchEstimate(solve_classical(self.fit), self.names)

    def notes(self) -> list[Note]:
        return fit_notes(
            self.fit, self.names, has_singletons=len(self._singleton_steps) > 0
        )
