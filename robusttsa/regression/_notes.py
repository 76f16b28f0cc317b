"""What a user should know about a regression, and the designs on which its errors fail."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from statsmodels.tools.sm_exceptions import EstimationWarning

from robusttsa._typing import Array, BoolArray, IntArray
from robusttsa.base._estimate import Note
from robusttsa.base._long_run import Covariance
from robusttsa.data._design import dummy_factors
from robusttsa.regression._covariances import cluster_deletions
from robusttsa.regression._effects import Factors
from robusttsa.regression._inference import RegressionEstimate

_MOST_NAMED = 5
# With more coefficients for each row, the S-scale shrinks enough to cost 3% of coverage.
_MOST_COEFFICIENTS = 0.2
# Where the jackknife's error is this many times the usual one, that covers under 92%.
_JACKKNIFE_RATIO = 1.15
_JACKKNIFE_WORK = 1e9  # clusters times cubed coefficients, beyond which it is not tried
_MANY_DUMMIES = 100


def _listed(names: list[str]) -> str:
    more = f" and {len(names) - _MOST_NAMED} others" * (len(names) > _MOST_NAMED)
    return ", ".join(names[:_MOST_NAMED]) + more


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
            is_mostly = 2 * np.bincount(codes, is_rejected) > np.bincount(codes)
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


def spread_notes(estimate: RegressionEstimate) -> list[Note]:
    return []


def persistence_fault(cov: Covariance, nobs: int) -> str | None:
    return None


def few_cluster_fault(
    estimate: RegressionEstimate, cov: Covariance, names: list[str]
) -> str | None:
    """Why a clustered covariance is too small, if leaving out clusters shows that it is."""
    codes: IntArray = cov.clusters
    count = int(codes.max()) + 1
    if estimate.exact or count * len(names) ** 3 > _JACKKNIFE_WORK:
        return None
    unit_rows = estimate.jacobian / np.abs(estimate.jacobian).max(axis=1, keepdims=True)
    changes = cluster_deletions(estimate, estimate.influence(), codes) @ unit_rows.T
    jackknifed = (count - 1) / count * (changes**2).sum(axis=0)
    is_short = jackknifed > _JACKKNIFE_RATIO**2 * np.diag(
        unit_rows @ cov.matrix @ unit_rows.T
    )
    if not is_short.any():
        return None
    return (
        f"A few of the {count} clusters decide {_listed(np.compress(is_short, names).tolist())}, "
        "so the clustered errors are too small. Use cov_type='jackknife'."
    )
