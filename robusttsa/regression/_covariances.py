"""Covariances that only a regression has: for leverage, few clusters and persistent errors."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import signal

from robusttsa import _kernels
from robusttsa._memory import check_memory
from robusttsa._typing import Array, IntArray
from robusttsa.base import _panel_covariance
from robusttsa.base._long_run import Covariance
from robusttsa.data._grid import on_grid
from robusttsa.inference._hac import cluster_totals, cosine_terms
from robusttsa.inference._tests import excess_cov, whitening
from robusttsa.numerics._parts import for_each, in_parts
from robusttsa.numerics._products import combined, dot, gram
from robusttsa.regression._design_scale import ALONE

if TYPE_CHECKING:
    from robusttsa.regression._inference import RegressionEstimate

_HAC_KEYWORDS = (
    "time",
    "maxlags",
    "kernel",
    "weights_func",
    "use_correction",
    "df_correction",
)
KEYWORDS = {
    "HC1": (),
    "HC2": (),
    "HC3": (),
    "jackknife": ("groups",),
    "hac-panel": ("groups", *_HAC_KEYWORDS),
    "hac-groupsum": _HAC_KEYWORDS,
}
# A window that holds less of an autoregression's long-run variance is too short for it.
_LEAST_HELD = 0.85
# Residuals are less persistent than errors. This many trial values find the errors' own.
_TRIALS = 12
_MEMORIES = 10  # after which nothing is left of an autocorrelation
_LARGEST_PERSISTENCE = 0.999


def _corrected_sandwich(
    estimate: "RegressionEstimate", rows: Array, power: int
) -> Array:
    """Each row's square over one less its leverage, to that power (MacKinnon and White 1985)."""
    leverage = estimate.leverage()
    remaining = np.where(leverage > ALONE, np.inf, 1 - leverage)
    scaled = rows / remaining[:, None] ** (power / 2)
    return np.asarray(scaled.T @ scaled / len(rows) ** 2)


def cluster_deletions(
    estimate: "RegressionEstimate", rows: Array, codes: IntArray
) -> Array:
    """The change in theta from leaving out each cluster, by one step of reweighting."""
    count, k = int(codes.max()) + 1, rows.shape[1]
    check_memory(
        3 * count * k**2, "The cluster jackknife", "Use cov_type='cluster', or absorb=."
    )
    weights = estimate.weights
    white = whitening(gram(estimate.design.x, weights))
    x = combined(white, estimate.design.x)
    # A coefficient that one cluster determines has no total there, and stays.
    remaining = np.empty((len(x), len(x), count))

    def fill_row(i: int) -> None:
        weighted = weights * x[i]
        for j in range(i + 1):
            remaining[i, j] = -_kernels.level_totals(codes, weighted * x[j], count)
            remaining[j, i] = remaining[i, j]
        remaining[i, i] += 1 + (1 - ALONE)

    for_each(fill_row, range(len(x))[::-1], 2 * len(x) * x.size)
    unwhitener = np.linalg.lstsq(white.T, np.eye(k), rcond=None)[0]
    totals = combined(unwhitener / len(rows), cluster_totals(rows, codes).T)

    def solve(clusters: slice) -> Array:
        matrices = remaining[..., clusters].T
        return np.asarray(
            np.linalg.solve(matrices, totals.T[clusters, :, None])[..., 0]
        )

    steps = np.concatenate(in_parts(solve, count, len(x) ** 3))
    return combined(white.T, steps.T).T


def jackknife(
    estimate: "RegressionEstimate", rows: Array, groups: Any = None
) -> Covariance:
    """CV3 of MacKinnon, Nielsen and Webb (2023)."""
    (codes,) = _panel_covariance.cluster_codes(groups, "jackknife")
    changes = cluster_deletions(estimate, rows, codes)
    count = len(changes)
    return Covariance(
        (count - 1) / count * changes.T @ changes,
        f"jackknife that leaves out each of {count} clusters",
        {"groups": codes},
        df=count - 1,
    )


def own_covariance(
    estimate: "RegressionEstimate", rows: Array, cov_type: str, kwds: dict[str, Any]
) -> Covariance:
    """One of `KEYWORDS`."""
    nobs, k = len(rows), estimate.parameter_count()
    if cov_type == "jackknife":
        return jackknife(estimate, rows, **kwds)
    if cov_type == "hac-panel":
        return _panel_covariance.hac_panel(rows, k, **kwds)
    if cov_type == "hac-groupsum":
        return _panel_covariance.hac_groupsum(rows, k, **kwds)
    if cov_type == "HC1":
        text = "HC1, the sandwich corrected for the degrees of freedom"
        return Covariance(rows.T @ rows / (nobs * (nobs - k)), text)
    matrix = _corrected_sandwich(estimate, rows, power=int(cov_type[-1]) - 1)
    return Covariance(
        matrix, f"{cov_type}, the sandwich corrected for each row's leverage"
    )


def _correlated(columns: Array, persistence: float) -> Array:
    """Each row times the correlation matrix of an AR(1)."""
    forwards = signal.lfilter([1], [1, -persistence], columns)
    backwards = signal.lfilter([1], [1, -persistence], columns[:, ::-1])[:, ::-1]
    return np.asarray(forwards + backwards - columns)


def _neighbours(columns: Array) -> Array:
    """The mean of the values before and after."""
    padded = np.pad(columns, ((0, 0), (1, 1)))
    return (padded[:, 2:] + padded[:, :-2]) / 2


class Persistence:
    """An AR(1) for the scores of the errors, judged through the residuals of a design."""

    def __init__(
        self, estimate: "RegressionEstimate", positions: IntArray | None
    ) -> None:
        u = estimate.std_resid
        weights = estimate.weights
        self._estimate, self._positions = estimate, positions
        self._is_seen = on_grid(weights > 0, positions)
        self._scores = on_grid(weights * u, positions)
        self._pairs = int(np.count_nonzero(self._is_seen[1:] & self._is_seen[:-1]))

    @property
    def observed(self) -> float:
        """The residuals' first autocorrelation."""
        scores = self._scores
        products = dot(scores[1:], scores[:-1]) / max(self._pairs, 1)
        return float(products * self._is_seen.sum() / max(dot(scores, scores), 1e-300))

    def _expected(self, basis: Array, persistence: float) -> tuple[float, float]:
        """The residuals' autocorrelation, and the share of the errors' variance that they keep."""
        correlated = self._is_seen * _correlated(basis, persistence)
        inner = basis @ correlated.T
        beside = _neighbours(basis)
        products = self._pairs * persistence - 2 * np.sum(beside * correlated)
        products += np.sum(inner * (basis @ beside.T))
        kept = 1 - np.trace(inner) / self._is_seen.sum()
        return float(products / max(self._pairs, 1) / kept), float(kept)

    def modelled_cov(self) -> tuple[float, Array]:
        """The errors' autocorrelation whose residuals show the observed one; theta's covariance."""
        estimate = self._estimate
        weights = estimate.weights
        x = on_grid((estimate.design.x * np.sqrt(weights)).T, self._positions).T
        white = whitening(x @ x.T)
        basis = white @ x
        # An autocorrelation is a ratio, which falls short by this much more (Kendall 1954).
        observed = self.observed * (1 + 2 / len(weights))
        low, high = min(observed, _LARGEST_PERSISTENCE), _LARGEST_PERSISTENCE
        for _ in range(_TRIALS):
            middle = 1 - math.sqrt((1 - low) * (1 - high))
            correlation, kept = self._expected(basis, middle)
            low, high = (middle, high) if correlation < observed else (low, middle)
        variance = estimate.variance_factor() * estimate.scale**2 / kept
        return middle, variance * white.T @ (
            basis @ _correlated(basis, middle).T
        ) @ white


def _share_held(window: Array, persistence: float) -> float:
    """That of an AR(1)'s long-run variance which these weights on its lags hold."""
    persistence = min(persistence, _LARGEST_PERSISTENCE)
    held = 2 * window @ persistence ** np.arange(len(window)) - 1
    return float(held * (1 - persistence) / (1 + persistence))


def for_persistent_errors(
    estimate: "RegressionEstimate", cov: Covariance, positions: IntArray | None
) -> None:
    """Raise a HAC covariance to that of AR(1) errors, if its window is too short for those."""
    persistence = Persistence(estimate, positions)
    nobs = len(estimate.prior)
    if not (observed := persistence.observed) > 0:
        return
    # A kernel that stands in for the cosines may be wider, but then misses more of a dummy.
    lags = min(nobs, math.ceil(_MEMORIES / (1 - min(observed, _LARGEST_PERSISTENCE))))
    cosines = np.sinc(np.arange(lags) * (cosine_terms(nobs) / nobs))
    windows = cov.lag_weights(nobs, lags), cosines
    if min(_share_held(window, observed) for window in windows) >= _LEAST_HELD:
        return
    coefficient, modelled = persistence.modelled_cov()
    cov.matrix += excess_cov(modelled, cov.matrix)
    cov.settings["persistence"] = coefficient
    cov.description += (
        f", raised to that of AR(1) errors with a coefficient of {coefficient:.2f}"
    )
