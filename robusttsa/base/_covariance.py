"""From ``cov_type`` and ``cov_kwds`` to a covariance and its reference distribution."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.tools.sm_exceptions import ConvergenceWarning, EstimationWarning

from robusttsa._checks import (
    check_choice,
    check_count,
    check_flag,
    check_keywords,
    check_number,
    warn,
)
from robusttsa._typing import Array, IntArray
from robusttsa.base._estimate import Estimate
from robusttsa.data._grid import on_grid
from robusttsa.inference import _bootstrap, _hac
from robusttsa.numerics._scatter import centre_and_spread

_KEYWORDS = {
    "HAC": (
        "maxlags",
        "kernel",
        "weights_func",
        "bandwidth",
        "terms",
        "use_correction",
    ),
    "HC0": (),
    "cluster": ("groups", "use_correction", "df_correction"),
    "wild": ("reps", "rng", "dependent", "bandwidth", "multiplier"),
    "bootstrap": ("reps", "rng", "scheme", "block_length", "n_jobs", "progress"),
}
_KERNEL_ALIASES = {"qs": "quadratic-spectral", "ewc": "cosine"}
_UNSET: Any = object()
_BRIEF = 1 / 3  # a dummy that fills less of the sample's span escapes the cosines
_FEWEST_FITTED = 0.95  # as a share of the bootstrap samples
# Refits broke down if their standard deviation is so many times their robust spread. That
# spread is reliable from so many refits on.
_BREAKDOWN_RATIO = 6
_FEWEST_FOR_SPREAD = 50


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


def check_request(kind: type[Estimate], cov_type: Any, kwds: dict[str, Any]) -> str:
    """Return the canonical `cov_type`, having checked the names of its keywords."""
    cov_type = check_choice("cov_type", cov_type, [*_KEYWORDS, *kind.model_cov_types])
    allowed: tuple[str, ...] = _KEYWORDS.get(cov_type, ())
    if cov_type in _KEYWORDS and cov_type != "bootstrap":
        allowed += kind.influence_options
    check_keywords(kwds, allowed, f"cov_type={cov_type!r}", ValueError)
    return cov_type


def needs_time_order(cov_type: str, kwds: dict[str, Any]) -> bool:
    """Whether this covariance reads anything into the order of the rows."""
    if cov_type == "wild":
        return bool(kwds.get("dependent", True))
    if cov_type == "bootstrap":
        return kwds.get("scheme", "block") == "block"
    return cov_type == "HAC"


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


def _default_hac(
    estimate: Estimate, rows: Array, positions: IntArray | None
) -> Covariance:
    """The cosine estimator or, where that fails, the quadratic-spectral kernel."""
    nobs, k = rows.shape
    grid = on_grid(rows, positions)
    terms = _hac.cosine_terms(nobs)
    kernel = "quadratic-spectral"
    # The kernel counts as nobs / bandwidth terms (Sun 2014); keep two per parameter.
    widest = max(nobs / (2 * k), 1)
    # The scores of a dummy sum to zero over its rows, so slow cosines cannot see them.
    brief = any(
        marked.sum() > 1 and _hac.occupancy(marked, terms) < _BRIEF
        for marked in estimate.categories()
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
    else:
        cov = _cosine(grid, nobs, terms)
    cov.matrix += estimate.unseen_cov()
    return cov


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
        bandwidth = max(_hac.andrews_bandwidth(grid, kernel), reach)
    return _window(
        grid, nobs, kernel, check_number("bandwidth", bandwidth, 0, math.inf)
    )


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

    An automatic bandwidth is at least `reach`.
    """
    nobs, k = rows.shape
    kernel = weights_func if kernel is None else kernel
    if maxlags is None:
        maxlags = _hac.newey_west_lags(nobs)
    maxlags = None if maxlags is _UNSET else check_count("maxlags", maxlags)
    if kernel is None:
        kernel = "cosine" if maxlags is None and bandwidth is None else "bartlett"
    cov = _chosen_hac(rows, positions, kernel, maxlags, bandwidth, terms, reach)
    if (np.diag(cov.matrix) < 0).any():
        raise ValueError(
            "This kernel gives a negative variance on these data. Use 'bartlett', "
            "'parzen', 'quadratic-spectral' or 'cosine', which never do."
        )
    if check_flag("use_correction", use_correction):
        cov.matrix *= nobs / (nobs - k)
    return cov


def _cluster(
    rows: Array,
    *,
    groups: Any = None,
    use_correction: bool = True,
    df_correction: bool = True,
) -> Covariance:
    if groups is None:
        raise ValueError("cov_type='cluster' needs cov_kwds={'groups': labels}.")
    codes, labels = pd.factorize(groups)
    count = len(labels)
    nobs, k = rows.shape
    if count < 2 or (codes < 0).any():
        raise ValueError("groups needs at least two clusters and no missing label.")
    matrix = _hac.cluster_sum(rows, codes) / nobs**2
    if check_flag("use_correction", use_correction):
        matrix *= count / (count - 1) * (nobs - 1) / (nobs - k)
    return Covariance(
        matrix,
        f"robust to correlation within each of {count} clusters",
        df=count - 1 if check_flag("df_correction", df_correction) else None,
    )


def _bartlett_window(rows: Array) -> int:
    return math.ceil(_hac.andrews_bandwidth(rows, "bartlett"))


def _wild(
    rows: Array,
    positions: IntArray | None,
    reach: int,
    *,
    reps: int = 2000,
    rng: Any = 0,
    dependent: bool = True,
    bandwidth: int | None = None,
    multiplier: str = "rademacher",
) -> Covariance:
    reps = check_count("reps", reps, 2, _bootstrap.MOST_REPS)
    grid = on_grid(rows, positions)
    multiplier = check_choice("multiplier", multiplier, _bootstrap.MULTIPLIERS)
    if not check_flag("dependent", dependent):
        if bandwidth is not None:
            raise ValueError("Independent multipliers have no bandwidth: omit it.")
        bandwidth = 1
    elif bandwidth is None:
        bandwidth = max(_bartlett_window(grid), reach)
    bandwidth = check_count("bandwidth", bandwidth, 1, len(grid))
    sums = _bootstrap.wild_sums(
        grid, reps, bandwidth, multiplier, np.random.default_rng(rng)
    )
    kind = f"dependent (bandwidth {bandwidth})" if bandwidth > 1 else "independent"
    return Covariance(
        sums.T @ sums / (reps * len(rows) ** 2),
        f"wild bootstrap, {reps} draws of {kind} {multiplier} multipliers",
        {"reps": reps, "bandwidth": bandwidth, "multiplier": multiplier},
    )


def _refitted_theta(
    estimate: Estimate, scheme: str, block_length: int, rng: np.random.Generator
) -> Array | None:
    refit = estimate.refit(scheme, rng, block_length)
    return refit.theta if refit.converged else None


def report_failures(kept: int, reps: int) -> None:
    """Warn if enough refits failed for their absence to matter."""
    if kept < _FEWEST_FITTED * reps:
        warn(
            f"{reps - kept} of {reps} bootstrap samples could not be fitted and were "
            "left out, which may understate the variability.",
            ConvergenceWarning,
        )


def _broke_down(draws: Array) -> bool:
    if len(draws) < _FEWEST_FOR_SPREAD:
        return False
    _, spread = centre_and_spread(draws)
    return bool((draws.std(axis=0) > _BREAKDOWN_RATIO * spread).any())


def _refits(
    estimate: Estimate,
    *,
    reps: int = 500,
    rng: Any = 0,
    scheme: str | None = None,
    block_length: int | None = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> Covariance:
    scheme = check_choice("scheme", scheme or estimate.schemes[0], estimate.schemes)
    settings: dict[str, Any] = {"scheme": scheme}
    detail = ""
    if scheme == "block":
        rows = estimate.influence()
        length = _bartlett_window(rows) if block_length is None else block_length
        settings["block_length"] = check_count("block_length", length, 1, len(rows) - 1)
        detail = f" of length {length}"
    elif block_length is not None:
        raise ValueError(f"block_length has no meaning for scheme={scheme!r}.")
    task = partial(_refitted_theta, estimate, scheme, settings.get("block_length", 1))
    draws = _bootstrap.replicate(task, reps, rng, n_jobs, progress)
    report_failures(len(draws), reps)
    if _broke_down(draws):
        warn(
            "Some bootstrap samples drew so many outliers that their fits broke down, "
            "which inflates the errors. cov_type='wild' is immune to that.",
            EstimationWarning,
        )
    return Covariance(
        np.atleast_2d(np.cov(draws.T)),
        f"bootstrap, {len(draws)} of {reps} refits, scheme {scheme!r}{detail}",
        {**settings, "reps": len(draws)},
    )


def estimate_covariance(
    estimate: Estimate, positions: IntArray | None, cov_type: str, kwds: dict[str, Any]
) -> Covariance:
    """Compute a request that has passed `check_request`."""
    if (known := estimate.known_cov()) is not None:
        return Covariance(known, "rounding error only, as the fit is exact")
    if cov_type in estimate.model_cov_types:
        text = f"{cov_type}, {estimate.model_cov_types[cov_type]}"
        return Covariance(estimate.model_cov(cov_type), text)
    if cov_type == "bootstrap":
        return _refits(estimate, **kwds)
    if cov_type == "HAC" and not kwds and (own := estimate.own_hac()) is not None:
        settings = {"kernel": "cosine", "terms": own.df} if own.df else {}
        return Covariance(
            own.matrix, own.description, settings, own.df, own.df is not None
        )
    kwds = dict(kwds)
    options = {key: kwds.pop(key) for key in estimate.influence_options if key in kwds}
    rows = estimate.influence(**options)
    if cov_type == "HAC" and not kwds:
        cov = _default_hac(estimate, rows, positions)
    elif cov_type == "HAC":
        cov = hac(rows, positions, estimate.reach(), **kwds)
    elif cov_type == "cluster":
        cov = _cluster(rows, **kwds)
    elif cov_type == "wild":
        cov = _wild(rows, positions, estimate.reach(), **kwds)
    else:
        text = "HC0, the sandwich without serial dependence"
        cov = Covariance(rows.T @ rows / len(rows) ** 2, text)
    cov.settings.update(options)
    cov.description += "".join(f", {key} form" for key in options if options[key])
    cov.description += estimate.row_caveat
    cov.matrix *= estimate.inflation()
    return cov
