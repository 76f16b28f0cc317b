"""What a user should know about a regression, and the designs on which its errors fail."""

import math
from collections.abc import Iterator

import numpy as np
import pandas as pd
from statsmodels.tools.sm_exceptions import EstimationWarning

from robusttsa._typing import Array, BoolArray, IntArray
from robusttsa.base._estimate import Note
from robusttsa.base._long_run import Covariance
from robusttsa.data._design import dummy_factors
from robusttsa.numerics._parts import batches, for_each
from robusttsa.numerics._products import combined, dots, gram
from robusttsa.numerics._symmetric import pseudo_inverse
from robusttsa.regression._covariances import cluster_deletions
from robusttsa.regression._effects import Factors
from robusttsa.regression._inference import RegressionEstimate

_MOST_NAMED = 5
# With more coefficients for each row, the S-scale shrinks enough to reject good rows.
_MOST_COEFFICIENTS = 0.3
# Where the jackknife's error is this many times the usual one, that covers about 90%.
_JACKKNIFE_RATIO = 1.2
_JACKKNIFE_WORK = 1e9  # clusters times cubed coefficients, beyond which it is not tried
_MANY_DUMMIES = 100
_MOST_DOWNWEIGHTED = 1 / 3
# Errors grow towards the far rows if their loss is larger there by this share, and by so
# many standard errors.
_LARGER_LOSS = 0.15
_SIGNIFICANT = 2.5
_CAPPED_SHARE = 0.95
_FAR_WEIGHT = 0.6  # with more left to the farthest rows, the loss has one minimum
_SPREAD_ROWS = 10_000  # more add nothing to that judgement
# In effect, a third of the rows decide the slope of a normal regressor.
_FEW_ROWS = 0.2
# Errors whose autocorrelation is within this many n-ths of one forget too little in the sample.
_SPURIOUS_REACH = 4


def _listed(names: list[str]) -> str:
    more = f" and {len(names) - _MOST_NAMED} others" * (len(names) > _MOST_NAMED)
    return ", ".join(names[:_MOST_NAMED]) + more


def _unit_rows(estimate: RegressionEstimate) -> Array:
    """From theta to the coefficients, each in a unit of its own that cannot overflow."""
    jacobian = estimate.jacobian
    return np.asarray(jacobian / np.abs(jacobian).max(axis=1, keepdims=True))


def dropped_notes(incomplete: int, singletons: int) -> list[Note]:
    counts = [
        (incomplete, "with a missing value"),
        (singletons, "alone in an absorbed level"),
    ]
    return [
        Note(f"{count} row(s) {why} were dropped.") for count, why in counts if count
    ]


def dummy_hint(exog: Array) -> str | None:
    """For a factor of so many levels that the search takes minutes."""
    if exog.shape[1] < _MANY_DUMMIES:
        return None
    most = max((len(columns) for columns, _ in dummy_factors(exog)), default=0)
    if most < _MANY_DUMMIES:
        return None
    return (
        f"A robust fit with {most} dummies of one factor is slow, and its scale is too "
        "small. Drop them and pass that factor as absorb=, which takes seconds."
    )


def leverage_fault(weights: Array) -> str | None:
    if (share := np.mean(weights < 0.5)) <= _MOST_DOWNWEIGHTED:
        return None
    return (
        f"leverage_weights=True halves the weight of {share:.0%} of the rows. The regressors "
        "lie in clumps or on a curve, as splines do, so omit it or pass your own weights."
    )


def _categories(exog: Array, names: list[str]) -> Iterator[tuple[str, BoolArray]]:
    for columns, covered in dummy_factors(exog):
        yield from ((names[j], exog[:, j] == 1) for j in columns)
        if not covered.all():
            yield f"the base level beside {names[columns[0]]}", ~covered


def rejected_category_notes(
    is_rejected: BoolArray,
    exog: Array,
    names: list[str],
    factors: Factors | None,
    levels: dict[str, pd.Index],
) -> list[Note]:
    if not is_rejected.any():
        return []
    found = [
        name
        for name, rows in _categories(exog, names)
        if is_rejected[rows].mean() > 0.5
    ]
    if factors is not None:
        for codes, name in zip(factors.codes, levels, strict=True):
            sizes = np.bincount(codes)
            is_mostly = 2 * np.bincount(codes[is_rejected], None, len(sizes)) > sizes
            found += [f"{name} = {level}" for level in levels[name][is_mostly]]
    if not found:
        return []
    text = (
        f"Most rows were rejected in {_listed(found)}, so the fit says little about those. "
        "They may follow another model; see outliers()."
    )
    return [Note(text)]


def small_sample_notes(estimate: RegressionEstimate) -> list[Note]:
    k, nobs = estimate.design.x.shape
    is_shrunk = (
        estimate.estimator.method in ("MM", "S") and not estimate.is_design_adaptive
    )
    if not is_shrunk or estimate.exact or k <= _MOST_COEFFICIENTS * nobs:
        return []
    text = (
        f"With {k} coefficients for {nobs} rows, the scale is too small. Good rows are "
        "rejected, the efficiency is below the nominal one, and intervals are too short. "
        "Use method='SMDM'."
    )
    return [Note(text, EstimationWarning)]


def _rises_with(losses: Array, shares: Array) -> bool:
    """Whether the losses are materially and significantly larger where the shares are.

    The farthest rows pull the fit to themselves, so theirs are capped.
    """
    shares = np.minimum(shares, np.quantile(shares, _CAPPED_SHARE))
    centred = shares - shares.mean()
    excess = centred @ losses
    is_material = excess > _LARGER_LOSS * losses.mean() * shares.sum()
    return bool(
        is_material and excess > _SIGNIFICANT * losses.std() * np.linalg.norm(centred)
    )


def _far_weights(shares: Array, weights: Array) -> Array:
    """For each row of shares, the mean weight of the observations that have the largest."""
    rank = math.ceil(_CAPPED_SHARE * (len(weights) - 1))

    def of_batch(batch: Array) -> Array:
        is_far = (batch >= np.partition(batch, rank)[:, rank, None]).astype(float)
        return np.asarray(dots(is_far, weights) / is_far.sum(axis=1))

    return np.concatenate(for_each(of_batch, batches(shares), 10 * shares.size))


def spread_notes(
    estimate: RegressionEstimate, exog: Array, names: list[str]
) -> list[Note]:
    """A warning where a few far rows decide a slope, and errors grow towards those rows.

    The loss then has several minima, of which no covariance knows. Rows that are rejected
    outright, as bad leverage points are, do not count.
    """
    if estimate.exact or estimate.estimator.psi.name == "huber":
        return []
    rows = slice(None, None, 1 + len(exog) // _SPREAD_ROWS)
    losses, weights, _ = estimate.estimator.psi.values(estimate.std_resid[rows])
    prior = estimate.prior[rows]
    x = np.ascontiguousarray(estimate.design.x[:, rows])
    inverse = pseudo_inverse(gram(x, prior * weights))
    all_shares = combined(_unit_rows(estimate) @ inverse, x)
    all_shares *= prior
    all_shares *= all_shares
    is_kept = weights > 0
    flat = []
    for j in np.flatnonzero(_far_weights(all_shares, weights) <= _FAR_WEIGHT):
        column = exog[rows, j]
        shares = all_shares[j, is_kept]
        shares /= shares.max() or 1
        is_far = shares.sum() ** 2 < _FEW_ROWS * len(shares) * (shares @ shares)
        if is_far and np.mean(column == np.median(column)) < 0.5:
            flat += [names[j]] * _rises_with(losses[is_kept], shares)
    if not flat:
        return []
    text = (
        f"The errors are larger in the few rows that decide {_listed(flat)}, so its intervals "
        "are too short under any cov_type. Pass weights= that are inverse to the errors' "
        "variances, such as 1 / x**2, or transform the variables."
    )
    return [Note(text, EstimationWarning)]


def persistence_fault(cov: Covariance, nobs: int) -> str | None:
    if cov.settings.get("persistence", 0) < 1 - _SPURIOUS_REACH / nobs:
        return None
    return (
        "The residuals are as persistent as a random walk, so the errors are unreliable and the "
        "regression may be spurious. Fit the differences, or use RobustARIMA with these regressors."
    )


def few_cluster_fault(
    estimate: RegressionEstimate, cov: Covariance, names: list[str]
) -> str | None:
    """Why a clustered covariance is too small, if leaving out clusters shows that it is."""
    codes: IntArray = cov.clusters
    count = int(codes.max()) + 1
    if count * len(names) ** 3 > _JACKKNIFE_WORK:
        return None
    unit_rows = _unit_rows(estimate)
    deletions = cluster_deletions(estimate, estimate.influence(), codes)
    changes = combined(unit_rows, deletions.T)
    jackknifed = (count - 1) / count * (changes**2).sum(axis=1)
    is_short = jackknifed > _JACKKNIFE_RATIO**2 * np.diag(
        unit_rows @ cov.matrix @ unit_rows.T
    )
    if not is_short.any():
        return None
    return (
        f"A few of the {count} clusters decide {_listed(np.compress(is_short, names).tolist())}, "
        "so the clustered errors are too small. Use cov_type='jackknife'."
    )
