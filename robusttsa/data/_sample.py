"""Reading user data into checked float arrays with their labels."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from statsmodels.tools.sm_exceptions import MissingDataError

from robusttsa._checks import check_choice
from robusttsa._typing import Array, IntArray


class BadValueError(MissingDataError, ValueError):
    """NaN or infinity in the data; caught as either of its bases."""


class Table(NamedTuple):
    """Columns of numbers; `names` and row `labels` are None where the input had none."""

    values: Array
    names: list[str] | None
    labels: pd.Index | None


class Sample(NamedTuple):
    """The complete rows of endog and exog.

    `kept` marks them among the rows given. `positions` holds their places in time,
    from zero, and is None if there is no gap between them. `extra` holds a model's
    second set of regressors.
    """

    endog: Array
    exog: Array
    endog_name: str
    exog_names: list[str]
    labels: pd.Index | None
    kept: np.ndarray
    positions: IntArray | None
    extra: Array
    extra_names: list[str]


def _numbers(column: pd.Series, label: str) -> Array:
    if column.dtype.kind in "biuf":
        return np.asarray(column.to_numpy(dtype=float, na_value=np.nan))
    if column.dtype.kind in "cmM":
        raise TypeError(
            f"{label} has dtype {column.dtype}, but real numbers are needed. Convert "
            "it first; for dates, use the time elapsed since the first one."
        )
    values = column.astype(object)
    known = values[values.notna()]
    wrong = known[
        [isinstance(x, str | bytes) or not hasattr(x, "__float__") for x in known]
    ]
    if len(wrong):
        # One bad cell turns a file's whole column into text, so look for that cell.
        unreadable = wrong[pd.to_numeric(wrong.map(str), errors="coerce").isna()]
        row, value = next((unreadable if len(unreadable) else wrong).items())
        raise ValueError(
            f"{label} holds {value!r} at row {row}, which is not a number. Convert it with "
            "pandas.to_numeric, or use C() in a formula for categories."
        )
    return np.asarray(values.where(values.notna(), np.nan).to_numpy(dtype=float))


def plain_columns(frame: pd.DataFrame, categorical: set[str]) -> pd.DataFrame:
    """Numbers as float64, whatever held them, so that a formula takes none for categories.

    A column of mostly numbers with some text is refused, unless it is named `categorical`.
    """
    frame = frame.copy(deep=False)
    for j, (name, column) in enumerate(frame.items()):
        kind, native = (
            column.dtype.kind,
            isinstance(column.dtype, np.dtype) and column.dtype.isnative,
        )
        if (
            (native and kind != "O")
            or isinstance(column.dtype, pd.CategoricalDtype)
            or kind in "mM"
        ):
            continue
        values = column.astype(object)
        sample = values.dropna().iloc[:200]
        if kind == "b" and len(sample) and not column.isna().any():
            frame.isetitem(j, column.astype(bool))
        elif (
            str(name) not in categorical
            and pd.to_numeric(sample.map(str), errors="coerce").notna().mean() > 0.5
        ):
            frame.isetitem(j, _numbers(column, f"The column {name!r}"))
        else:
            frame.isetitem(j, values.where(values.notna(), None).astype(object))
    return frame


def as_frame(data: Any) -> pd.DataFrame:
    """A pandas frame from a mapping, or from a Polars or Arrow table."""
    if isinstance(data, pd.DataFrame):
        return data
    if isinstance(data, Mapping):
        return pd.DataFrame({key: data[key] for key in data})
    if hasattr(data, "schema"):
        return pd.DataFrame(
            {
                key: np.asarray(data[key])
                for key in getattr(data, "column_names", data.columns)
            }
        )
    return pd.DataFrame(data)


def read_table(data: Any, role: str) -> Table:
    """Convert anything array-like to two dimensions of float64; masked means NaN."""
    names, index = None, None
    if type(data).__module__.startswith(("polars", "pyarrow")):
        named = getattr(data, "name", None)
        frame = (
            as_frame(data)
            if hasattr(data, "schema")
            else pd.Series(np.asarray(data), name=named or None)
        )
        return read_table(frame, role)._replace(labels=None)
    if isinstance(data, pd.Series):
        names = None if data.name is None else [str(data.name)]
        data, index = data.to_frame(), data.index
    elif isinstance(data, pd.DataFrame):
        names, index = [str(name) for name in data.columns], data.index
    else:
        if isinstance(data, np.ma.MaskedArray):
            data = np.ma.filled(data.astype(float), np.nan)
        array = np.asarray(data)
        if array.dtype.kind in "US":
            array = np.asarray(data, dtype=object)
        if array.ndim not in (1, 2):
            raise ValueError(
                f"{role} must have one row per observation and at most two "
                f"dimensions, but its shape is {array.shape}."
            )
        array = array[:, None] if array.ndim == 1 else array
        if array.dtype.kind in "biuf":
            return Table(np.asarray(array, dtype=float), None, None)
        data = pd.DataFrame(array)
    if all(isinstance(t, np.dtype) and t.kind in "biuf" for t in data.dtypes):
        return Table(data.to_numpy(dtype=float), names, index)
    columns = [
        _numbers(data.iloc[:, j], f"{role} column {names[j] if names else j!r}")
        for j in range(data.shape[1])
    ]
    return Table(np.array(columns).T, names, index)


def _default_names(exog: Array) -> list[str]:
    constant = [j for j, x in enumerate(exog.T) if x[0] == x[-1] and (x == x[0]).all()]
    names = [f"x{j + 1}" for j in range(exog.shape[1] - bool(constant))]
    if constant:
        names.insert(constant[0], "const")
    return names


def _shared_index(tables: dict[str, Table]) -> pd.Index | None:
    length = len(tables["endog"].values)
    first, index = "", None
    for role, table in tables.items():
        if len(table.values) != length:
            raise ValueError(
                f"endog has {length} rows but {role} has {len(table.values)}. "
                f"Give one row of {role} per observation."
            )
        if index is None:
            first, index = role, table.labels
        elif table.labels is not None and not index.equals(table.labels):
            raise ValueError(
                f"The indexes of {first} and {role} differ, so their rows cannot be "
                f"paired. Align them first, for example with {role}.reindex({first}.index)."
            )
    return index


def _first_bad(
    tables: dict[str, Table], rows: np.ndarray, test: Any, index: pd.Index | None
) -> str:
    """Name the column and label of the first of `rows` with a value that fails."""
    row = int(np.argmax(rows))
    role, table = next(x for x in tables.items() if test(x[1].values[row]).any())
    column = int(np.argmax(test(table.values[row])))
    if table.names:
        role += f" ({table.names[column]!r})"
    elif table.values.shape[1] > 1:
        role += f" (column {column})"
    return f"{role} at row {row if index is None else index[row]}"


def _complete_rows(
    tables: dict[str, Table], index: pd.Index | None, missing: str
) -> np.ndarray:
    parts = [table.values for table in tables.values()]
    complete = np.logical_and.reduce([np.isfinite(x).all(axis=1) for x in parts])
    if complete.all():
        return complete
    infinite = np.logical_or.reduce([np.isinf(x).any(axis=1) for x in parts])
    if infinite.any():
        raise BadValueError(
            f"An infinite value stands in {_first_bad(tables, infinite, np.isinf, index)}"
            ". Correct it, or replace it with NaN and pass missing='drop'."
        )
    refused = ~complete
    if missing != "raise":
        # Incomplete rows at either end shorten the series without breaking it.
        refused &= np.maximum.accumulate(complete)
        refused &= np.maximum.accumulate(complete[::-1])[::-1]
    if refused.any() and missing != "drop":
        raise BadValueError(
            f"A value is missing (NaN) in {_first_bad(tables, refused, np.isnan, index)}"
            f"; {refused.sum()} row(s) are incomplete. Pass missing='drop' to leave them "
            "out while keeping their place in time, or fill them in."
        )
    return complete


def _positions(kept: np.ndarray) -> IntArray | None:
    rows = np.flatnonzero(kept)
    return None if not len(rows) or rows[-1] - rows[0] < len(rows) else rows - rows[0]


def read_rows(
    endog: Any, exog: Any, missing: str, extra: tuple[str, Any] = ("", None)
) -> Sample:
    """Check and pair the data, and apply the policy for missing values.

    `extra` is the name and the value of the argument with further regressors.
    """
    missing = check_choice("missing", missing, ("none", "drop", "raise"))
    y = read_table(endog, "endog")
    if y.values.shape[1] != 1:
        raise ValueError(
            f"endog must be one numeric series, but it has {y.values.shape[1]} "
            "columns. Select one."
        )
    tables, empty = {"endog": y}, Table(np.empty((len(y.values), 0)), None, None)
    for role, data in (("exog", exog), extra):
        tables[role] = empty if data is None else read_table(data, role)
    index = _shared_index(tables)
    kept = _complete_rows(tables, index, missing)
    if not kept.any():
        raise ValueError(
            "Too few rows: the data hold no complete observation. Supply more, or "
            "check for a column that is entirely missing."
        )
    _, x, z = tables.values()
    rows: Any = slice(None) if kept.all() else kept
    return Sample(
        y.values[:, 0][kept],
        x.values[rows],
        y.names[0] if y.names else "y",
        x.names or _default_names(x.values[rows]),
        index if index is None or kept.all() else index[kept],
        kept,
        _positions(kept),
        z.values[rows],
        z.names or [f"z{j + 1}" for j in range(z.values.shape[1])],
    )


def read_sample(
    endog: Any, exog: Any, missing: str, extra: tuple[str, Any] = ("", None)
) -> Sample:
    """`read_rows`, for data to estimate from."""
    sample = read_rows(endog, exog, missing, extra)
    if len(sample.endog) < 2:
        raise ValueError(
            "Too few rows: the data hold one complete observation. Supply more."
        )
    if (sample.endog == sample.endog[0]).all():
        raise ValueError(
            f"endog is constant (every value is {sample.endog[0]:g}), so there is nothing "
            "to estimate. Check that the right column was passed."
        )
    return sample


def join_samples(first: Sample, second: Sample, missing: str) -> Sample:
    """One sample after the other; both or neither have labels."""
    if missing.lower() != "drop" and not (first.kept[-1] and second.kept[0]):
        raise BadValueError(
            "A value is missing (NaN) where the new rows join the sample. Build the "
            "model with missing='drop' to keep its place in time, or fill it in."
        )
    kept = np.r_[first.kept, second.kept]
    return first._replace(
        endog=np.r_[first.endog, second.endog],
        exog=np.r_[first.exog, second.exog],
        extra=np.r_[first.extra, second.extra],
        labels=None if first.labels is None else first.labels.append(second.labels),
        kept=kept,
        positions=_positions(kept),
    )


def read_columns(
    data: Any, names: list[str], role: str
) -> tuple[Array, pd.Index | None]:
    """The named columns of new rows, matched by name if they have any, and the index."""
    if isinstance(data, Mapping):
        data = pd.DataFrame({key: np.atleast_1d(data[key]) for key in data})
    elif isinstance(data, pd.Series) and len(names) > 1:
        data = data.to_frame().T
    if isinstance(data, pd.DataFrame) and set(names) <= set(map(str, data.columns)):
        return read_table(data.rename(columns=str)[names], role)[::2]
    values, given, index = read_table(
        np.atleast_1d(data) if np.isscalar(data) else data, role
    )
    if np.ndim(data) == 1 and len(names) > 1:
        values = values.T
    if values.shape[1] != len(names) or (
        set(given or ()) & set(names) and given != names
    ):
        raise ValueError(
            f"{role} must have the columns {names}, but it has {given or values.shape[1]}."
        )
    return values, index


def align_rows(values: Any, name: str, index: pd.Index | None, kept: np.ndarray) -> Any:
    """Reduce one value per row, given for all rows or the kept ones, to the kept."""
    if isinstance(values, pd.Series) and index is not None:
        if len(values) == len(kept) and values.index[kept].equals(index):
            return values.to_numpy()[kept]
        if values.index.equals(index):
            return values.to_numpy()
        if not (values.index.is_unique and index.isin(values.index).all()):
            raise ValueError(
                f"The index of {name} does not match the data's. Align it first, or "
                "pass an array to pair the rows by position."
            )
        return values.reindex(index).to_numpy()
    values = np.asarray(values)
    if values.shape == kept.shape:
        return values[kept]
    if values.shape != (kept.sum(),):
        raise ValueError(
            f"{name} must hold one value for each of the {len(kept)} rows, but its "
            f"shape is {values.shape}."
        )
    return values
