"""Reading anything array-like into columns of floats with their labels."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from robusttsa._typing import Array


class Table(NamedTuple):
    """Columns of numbers; `names` and row `labels` are None where the input had none."""

    values: Array
    names: list[str] | None
    labels: pd.Index | None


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
