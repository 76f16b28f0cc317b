"""Long-run covariances of the mean of influence rows, with their reference distributions."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from robusttsa._checks import check_choice, check_count, check_flag, check_number
from robusttsa._typing import Array, IntArray
from robusttsa.data._grid import on_grid
from robusttsa.inference import _hac

_KERNEL_ALIASES = {"qs": "quadratic-spectral", "ewc": "cosine"}
_UNSET: Any = object()
_BRIEF = 1 / 3  # a dummy that fills less of the sample's span escapes the cosines
# A window loses about its own share of the sample to the estimated mean.
_FEWEST_WINDOWS = 8


@dataclass
class Covariance:
    """A covariance in working coordinates, and how to test with it.

    `df` is set where Student's t is called for. With `hotelling`, the matrix is about
    Wishart, so a joint test loses a degree of freedom per restriction.
    """

    matrix: Array
    description: str
    settings: dict[str, Any] = field(default_factory=dict)
    df: float | None = None
    hotelling: bool = False

    def f_reference(self, restrictions: int, df: float) -> tuple[float, float]:
        """The factor on Wald / restrictions, and the denominator's freedom."""
        freedom = df - restrictions + 1 if self.hotelling else df
        return freedom / df, freedom

    def lag_weights(self, nobs: int, length: int) -> Array:
        """Those of a HAC estimator from lag zero; for a user's function, Bartlett's."""
        kernel = self.settings.get("kernel", "bartlett")
        if kernel == "cosine":
            return np.sinc(np.arange(length) / self.span(nobs))
        return _hac.lag_weights(kernel, self.span(nobs), length)

    @property
    def clusters(self) -> IntArray:
        """Each row's, in the way that has fewer."""
        groups = self.settings["groups"]
        return np.asarray(
            groups if groups.ndim == 1 else groups[:, groups.max(axis=0).argmin()]
        )

    def span(self, nobs: int) -> float:
        """About how many consecutive rows it takes to be dependent."""
        settings = self.settings
        if "groups" in settings:
            return nobs / (1 + np.count_nonzero(np.diff(self.clusters)))
        if "terms" in settings:
            return float(nobs / settings["terms"])
        return float(settings.get("bandwidth", settings.get("maxlags", 0) + 1))


def _cosine(grid: Array, nobs: int, terms: int) -> Covariance:
    # Gaps lengthen the grid; more terms keep the same band of frequencies.
    grid_terms = min(round(terms * len(grid) / nobs), len(grid) - 1)
    return Covariance(
        _hac.cosine_sum(grid, grid_terms) / nobs**2,
        f"HAC, equal-weighted cosine estimator with {terms} terms",
        {"kernel": "cosine", "terms": terms},
        df=terms,
        hotelling=True,
    )


def _window(grid: Array, nobs: int, kernel: str, bandwidth: float) -> Covariance:
    weights = _hac.lag_weights(kernel, bandwidth, len(grid))
    name = _hac.KERNELS[kernel].label
    settings: dict[str, Any] = {"kernel": kernel, "bandwidth": bandwidth}
    width = f"bandwidth {bandwidth:.3g}"
    if bandwidth == int(bandwidth) and kernel != "quadratic-spectral":
        settings["maxlags"] = int(bandwidth) - 1
        width = f"{settings['maxlags']} lags"
    return Covariance(
        _hac.kernel_sum(grid, weights) / nobs**2,
        f"HAC, {name} kernel with {width}",
        settings,
    )


def default_hac(
    rows: Array,
    positions: IntArray | None,
    categories: Iterable[np.ndarray],
    adapts: bool = False,
) -> Covariance:
    """The cosine estimator or, where that fails, the quadratic-spectral kernel.

    `categories` has a mask of the rows of each dummy. If it `adapts`, persistent rows get
    fewer cosines.
    """
    nobs, k = rows.shape
    grid = on_grid(rows, positions)
    terms = (
        _hac.terms_for_persistence(grid, nobs) if adapts else _hac.cosine_terms(nobs)
    )
    kernel = "quadratic-spectral"
    # The kernel counts as nobs / bandwidth terms (Sun 2014); keep two per parameter.
    widest = max(nobs / (2 * k), 1)
    # The scores of a dummy sum to zero over its rows, so slow cosines cannot see them.
    in_time = slice(None) if positions is None else np.argsort(positions, kind="stable")
    brief = any(
        marked.sum() > 1 and _hac.occupancy(marked[in_time], terms) < _BRIEF
        for marked in categories
    )
    if brief:
        bandwidth = min(_hac.andrews_bandwidth(grid, kernel), widest)
        reason = "cannot resolve a dummy that covers only a short stretch of time"
    elif terms <= k:
        bandwidth = widest
        reason = f"would have too few terms ({terms}) for {k} parameters"
    if brief or terms <= k:
        cov = _window(grid, nobs, kernel, bandwidth)
        cov.matrix *= nobs / (nobs - k)
        cov.df = max(round(nobs / bandwidth), k)
        cov.hotelling = True
        cov.description += f", as a fallback: the cosine estimator {reason}"
        return cov
    return _cosine(grid, nobs, terms)


def _chosen_hac(
    rows: Array,
    positions: IntArray | None,
    kernel: str | Callable[[int], Array],
    maxlags: int | None,
    bandwidth: float | None,
    terms: int | None,
    reach: int,
) -> Covariance:
    nobs, k = rows.shape
    grid = on_grid(rows, positions)
    if sum(x is not None for x in (maxlags, bandwidth, terms)) > 1:
        raise ValueError("Give only one of maxlags, bandwidth and terms.")
    if callable(kernel):
        lags = _hac.newey_west_lags(nobs) if maxlags is None else maxlags
        if bandwidth is not None or terms is not None:
            raise ValueError("A kernel given as a function takes maxlags only.")
        matrix = _hac.kernel_sum(grid, np.asarray(kernel(lags), dtype=float)) / nobs**2
        text = f"HAC (own kernel, {lags} lags)"
        return Covariance(matrix, text, {"maxlags": lags})
    kernel = check_choice("kernel", kernel, [*_hac.KERNELS, "cosine", *_KERNEL_ALIASES])
    kernel = _KERNEL_ALIASES.get(kernel, kernel)
    if kernel == "cosine":
        if maxlags is not None or bandwidth is not None:
            raise ValueError("The cosine estimator takes terms, not a lag length.")
        terms = _hac.cosine_terms(nobs) if terms is None else terms
        if check_count("terms", terms, 1, nobs - 1) < k:
            raise ValueError(
                f"The cosine estimator has {terms} terms, too few for a covariance of "
                f"{k} parameters. Raise terms, or choose another kernel."
            )
        return _cosine(grid, nobs, terms)
    if terms is not None:
        raise ValueError("terms belongs to kernel='cosine'; use maxlags or bandwidth.")
    if maxlags is not None:
        bandwidth = maxlags + 1
    elif bandwidth is None:
        least = min(_hac.window_for(reach), nobs // _FEWEST_WINDOWS + 1)
        bandwidth = max(_hac.andrews_bandwidth(grid, kernel), least)
    return _window(
        grid, nobs, kernel, check_number("bandwidth", bandwidth, 0, math.inf)
    )


def checked_kernel_sum(matrix: Array) -> Array:
    if (np.diag(matrix) < 0).any():
        raise ValueError(
            "This kernel gives a negative variance on these data. Use 'bartlett', "
            "'parzen', 'quadratic-spectral' or 'cosine', which never do."
        )
    return matrix


def hac(
    rows: Array,
    positions: IntArray | None,
    reach: int = 1,
    *,
    maxlags: int | None = _UNSET,
    kernel: Any = None,
    weights_func: Any = None,
    bandwidth: float | None = None,
    terms: int | None = None,
    use_correction: bool = False,
) -> Covariance:
    """The long-run covariance of the mean of `rows`, as the keywords ask.

    An automatic bandwidth covers `reach`, as far as the sample allows.
    """
    nobs, k = rows.shape
    kernel = weights_func if kernel is None else kernel
    if maxlags is None:
        maxlags = _hac.newey_west_lags(nobs)
    maxlags = None if maxlags is _UNSET else check_count("maxlags", maxlags)
    if kernel is None:
        kernel = "cosine" if maxlags is None and bandwidth is None else "bartlett"
    cov = _chosen_hac(rows, positions, kernel, maxlags, bandwidth, terms, reach)
    checked_kernel_sum(cov.matrix)
    if check_flag("use_correction", use_correction):
        cov.matrix *= nobs / (nobs - k)
    return cov


def uncorrelated(rows: Array) -> Covariance:
    """White's (1980) sandwich."""
    text = "HC0, the sandwich without serial dependence"
    return Covariance(rows.T @ rows / len(rows) ** 2, text)
