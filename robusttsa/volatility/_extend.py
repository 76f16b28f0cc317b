"""New rows for a fitted model: reading them, and joining them to its sample."""

from typing import Any

import numpy as np
import pandas as pd

from robusttsa._typing import Array
from robusttsa.data._calendar import Calendar
from robusttsa.data._sample import Sample, join_samples, read_rows
from robusttsa.data._table import read_columns, read_table


def _require(given: Any, role: str, names: list[str], count: int) -> None:
    if given is None:
        raise ValueError(
            f"This needs the future values of {names}. Pass them as {role}, with {count} rows."
        )


def _check_length(values: Array, role: str, count: int) -> None:
    if len(values) != count:
        raise ValueError(f"{role} must have {count} rows.")


def new_regressors(
    model: Any, count: int, exog: Any, exog_variance: Any
) -> tuple[Array, Array, pd.Index | None]:
    """Both sets of regressors for `count` new rows, and their index.

    Those of the variance may also stand in `exog`, under their names.
    """
    needed = [name for name in model._exog_names if name not in model._constant_names]
    columns = set(exog.keys()) if hasattr(exog, "keys") else set()
    if exog_variance is None and columns.issuperset(model._variance_names):
        exog_variance = exog
    x = np.ones((count, len(model._exog_names)))
    z = np.empty((count, 0))
    index = None
    if needed:
        _require(exog, "exog", needed, count)
        x, index = model._new_exog(exog, True)
        _check_length(x, "exog", count)
    if model._variance_names:
        _require(exog_variance, "exog_variance", model._variance_names, count)
        z, labels = read_columns(exog_variance, model._variance_names, "exog_variance")
        _check_length(z, "exog_variance", count)
        index = labels if index is None else index
    if exog is not None and not (
        model._exog_names or model._variance_names or model._formula
    ):
        raise ValueError("The model has no regressors, so omit exog.")
    return x, z, index


def new_sample(model: Any, endog: Any, exog: Any, exog_variance: Any) -> Sample:
    """Read new rows; for a model with a formula, `endog` may be a frame of all columns."""
    if model._formula is not None and isinstance(endog, pd.DataFrame) and exog is None:
        exog = endog
        endog = model._formula.left_side(exog)
    endog = np.atleast_1d(endog) if np.isscalar(endog) else endog
    count = len(read_table(endog, "endog").values)
    x, z, index = new_regressors(model, count, exog, exog_variance)
    labelled = any(
        isinstance(part, pd.Series | pd.DataFrame) for part in (exog, exog_variance)
    )
    table = (
        pd.DataFrame(x, index, model._exog_names)
        if labelled and index is not None
        else x
    )
    sample = read_rows(endog, table, model._missing, ("exog_variance", z))
    return sample._replace(
        endog_name=model._endog_name,
        exog_names=model._exog_names,
        extra_names=model._variance_names,
    )


def appended(model: Any, calendar: Calendar, new: Sample) -> Sample:
    """The model's sample followed by `new`, whose labels default to the next ones."""
    old = model._sample
    if old.labels is None:
        return join_samples(old, new, model._missing)
    if new.labels is None:
        skipped = int(np.argmax(old.kept[::-1]))
        labels = calendar.future(skipped + len(new.kept))[skipped:]
        if labels.name == "horizon":
            raise ValueError(
                "The index has no pattern to continue. Pass the new rows with theirs."
            )
        new = new._replace(labels=labels[new.kept])
    elif (
        old.labels.dtype.kind != new.labels.dtype.kind
        or new.labels.isin(old.labels).any()
    ):
        raise ValueError(
            f"The new rows begin at {new.labels[0]}, which does not continue the sample's "
            f"index after {old.labels[-1]}. Pass only later rows, or use apply()."
        )
    return join_samples(old, new, model._missing)
