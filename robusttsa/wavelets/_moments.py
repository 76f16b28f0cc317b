"""The generalised method of wavelet moments: weighting, expansion and J statistic."""

from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from robusttsa._typing import Array
from robusttsa.inference._moments import least_squares_map, misfit
from robusttsa.processes._latent import Latent
from robusttsa.wavelets._covariance import gaussian_cov, smoothed_variances
from robusttsa.wavelets._psi import Psi
from robusttsa.wavelets._search import Objective, Point
from robusttsa.wavelets._transform import Scales


def whitener_of(cov: Array, sizes: Array, efficient: bool) -> Array:
    """The root of the weighting matrix, for a relative covariance and its scale."""
    if not efficient:
        return np.diag(1 / (sizes * np.sqrt(np.diag(cov))))
    return np.asarray(np.linalg.inv(np.linalg.cholesky(cov)) / sizes)


def _by_rising_phi(process: Latent, point: Point, objective: Objective) -> Point:
    terms = [i for i, term in enumerate(process._summands) if term._repeats]
    places = [objective.places[i].start for i in terms]
    order, free, variances = (
        np.argsort(point.free[places]),
        point.free.copy(),
        point.variances.copy(),
    )
    free[places], variances[terms] = free[places][order], variances[terms][order]
    return point._replace(free=free, variances=variances)


@dataclass
class MomentFit:
    """A process without drift fitted to `scales`, in their working units."""

    process: Latent
    scales: Scales
    params: Array
    free: Array
    whitener: Array
    converged: bool

    def __getstate__(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.__dataclass_fields__}

    @classmethod
    def of(
        cls,
        process: Latent,
        scales: Scales,
        efficient: bool,
        start: Array | None,
        search: bool,
        maxiter: int,
    ) -> "MomentFit":
        """Fit with rough diagonal weights, then twice with those of the last fit.

        Weights from the estimates themselves would favour the scales that happen to be
        low. Without `search`, this only descends from the free coordinates `start`.
        """
        usable, nobs = scales.usable, len(scales.series)
        if len(usable) < (k := len(process.param_names)):
            raise ValueError(
                f"Only {len(usable)} scales have an estimate, and {process} has {k} parameters. "
                "Supply more data, simplify the process, or raise the efficiency."
            )
        target, starts = scales.variance[usable], [] if start is None else [start]
        rough = np.diag(
            np.minimum(2.0 ** (usable + 1) / scales.counts[usable], 1)
            * 2
            / scales.psi.efficiency
        )
        whitener = whitener_of(
            rough, np.maximum(target, smoothed_variances(scales)), False
        )
        for step in range(3):
            objective = Objective(process, usable, target, whitener, nobs)
            if search and step < 2:
                point = objective.search(starts, maxiter)
            else:
                point = objective.descend(starts[0], maxiter, 1e-12 if search else 1e-7)
            if (
                not point.variances.any()
            ):  # correlated weights can do this to a very short series
                return cls.of(process, scales, False, start, search, maxiter)
            point = _by_rising_phi(process, point, objective)

            fit = cls(
                process,
                scales,
                objective.params(point),
                point.free,
                whitener,
                point.converged,
            )
            if step < 2:
                starts, whitener = (
                    [point.free],
                    whitener_of(fit.relative_cov, fit.sizes, efficient),
                )
        return fit

    @cached_property
    def implied(self) -> Array:
        usable = self.scales.usable
        return np.asarray(
            self.process._shares(self.params, int(usable[-1]) + 1).sum(axis=0)[usable]
        )

    def relative_cov_of(self, psi: Psi) -> Array:
        spectrum = partial(self.process._spectrum, self.params)
        return gaussian_cov(self.scales, spectrum, psi)

    @cached_property
    def relative_cov(self) -> Array:
        return self.relative_cov_of(self.scales.psi)

    @cached_property
    def sizes(self) -> Array:
        """The implied variances, or more where the estimate lies far above them.

        A scale that outliers or a missing term inflate then cannot take over the fit.
        """
        reach = 1 + 6 * np.sqrt(np.diag(self.relative_cov))
        ratios = self.scales.variance[self.scales.usable] / self.implied
        return np.asarray(
            self.implied * np.minimum((ratios / reach) ** 2, ratios).clip(1)
        )

    @cached_property
    def _slopes(self) -> Array:
        usable = self.scales.usable
        return self.process._slopes(self.params, int(usable[-1]) + 1)[usable]

    def expansion(self, whitener: Array | None = None) -> tuple[Array, Array]:
        """The matrix from the scales' relative errors to the parameters', and a covariance.

        That covariance spans the range of any shape that the scales leave open.
        """
        whitener = self.whitener if whitener is None else whitener
        slopes = whitener @ self._slopes
        is_shape = np.concatenate(
            [[1.0] * (len(term._names) - 1) + [0] for term in self.process._summands]
        )
        loadings, spanning, _ = least_squares_map(slopes, is_shape)
        return loadings @ whitener * self.sizes, spanning

    def misfit(self) -> tuple[float, Array]:
        """The J statistic and t-ratios, on cube roots, which are nearly normal."""
        cov, ratios = (
            self.relative_cov,
            self.scales.variance[self.scales.usable] / self.implied,
        )
        errors = 3 * (np.cbrt(ratios) - 1) + np.diag(cov) / 3
        return misfit(errors, self._slopes / self.implied[:, None], cov)
