"""Forms of input and bad input, for every model."""

import tempfile

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from statsmodels.tools.sm_exceptions import MissingDataError


def read_only(array):
    array = array.copy()
    array.flags.writeable = False
    return array


def memory_mapped(array):
    with tempfile.TemporaryFile() as file:
        array.tofile(file)
        return np.memmap(file, array.dtype, "r", shape=array.shape)


def arrow_backed(array):
    pytest.importorskip("pyarrow")
    return pd.DataFrame(array).astype("float64[pyarrow]")


def polars_frame(array):
    return pytest.importorskip("polars").DataFrame(
        array.reshape(len(array), -1), orient="row"
    )


@pytest.mark.parametrize(
    "convert",
    [
        np.ndarray.tolist,
        read_only,
        np.asfortranarray,
        lambda a: a.astype(int),
        lambda a: a.astype(">f4"),
        lambda a: a.astype(object),
        lambda a: np.repeat(a, 2, axis=0)[::2],
        lambda a: pd.DataFrame(a).astype("Int64"),
        lambda a: pd.DataFrame(a).astype(object),
        memory_mapped,
        arrow_backed,
        polars_frame,
        lambda a: polars_frame(a).to_series() if a.ndim == 1 else a,
    ],
)
def test_forms_of_input(case, data, convert):
    y = np.round(1000 * data["y"].to_numpy())
    x = np.column_stack([np.ones(len(y)), np.round(1000 * data["x"])])
    expected = case.model(y, x).fit().params
    assert_allclose(case.model(convert(y), convert(x)).fit().params, expected)


@pytest.mark.parametrize("dtype", ["Float64", "float64[pyarrow]", "object", "polars"])
def test_forms_of_columns_in_a_formula(case, fit, data, dtype):
    if "pyarrow" in dtype or dtype == "polars":
        library = pytest.importorskip("polars" if dtype == "polars" else "pyarrow")
    columns = data[["y", "x"]]
    other = (
        library.DataFrame(columns.to_dict("list"))
        if dtype == "polars"
        else columns.astype(dtype)
    )
    assert_allclose(case.formula(other).fit().params, fit.params)


def test_booleans_are_zeros_and_ones(case, data):
    flags = data["x"] > 0
    expected = case.model(data["y"], flags.astype(float)).fit().params
    for column in (flags, flags.astype("boolean")):
        assert_allclose(case.model(data["y"], column).fit().params, expected)


@pytest.mark.parametrize("column", ["x", "y"])
@pytest.mark.parametrize("text", ["1,5", "n/a"])
def test_text_is_named(case, data, column, text):
    data[column] = data[column].astype(str).mask(data.index == "2015-03-02", text)
    with pytest.raises(ValueError, match=f"'{column}'.*'{text}'.*2015-03-02"):
        case.formula(data)
    with pytest.raises(ValueError, match=f"'{column}'.*'{text}'"):
        case.model(data["y"], data[["x"]])
    with pytest.raises(ValueError, match=f"'{text}' at row 39"):
        case.model(data["y"].tolist(), data["x"].tolist())


def test_inputs_are_not_modified(case, data):
    y, x = data["y"].to_numpy().copy(), data[["x"]].to_numpy().copy()
    kwds, before = {"reps": 10}, data.copy()
    case.model(y, x).fit("wild", kwds)
    case.formula(data).fit()
    assert_array_equal(y, before["y"])
    assert_array_equal(x, before[["x"]])
    assert kwds == {"reps": 10}
    pd.testing.assert_frame_equal(data, before)


@pytest.mark.parametrize("column", ["x", "y"])
def test_interior_nan_is_refused(case, data, column):
    data.loc["2015-03-02", column] = np.nan
    with pytest.raises(MissingDataError, match=rf"'{column}'.*2015-03-02.*'drop'"):
        case.formula(data)
    with pytest.raises(ValueError, match=r"NaN.*missing='drop'"):
        case.arrays(data)


def test_masked_entries_are_missing(case, data):
    y = np.ma.masked_array(data["y"], np.arange(len(data)) == 7)
    with pytest.raises(ValueError, match="row 7"):
        case.model(y, data["x"].to_numpy())


def test_nan_at_the_ends_needs_no_action(case, data):
    expected = case.formula(data.iloc[1:-1]).fit()
    data.loc[data.index[[0, -1]], "x"] = np.nan
    fit = case.formula(data).fit()
    pd.testing.assert_series_equal(fit.weights, expected.weights)
    with pytest.raises(MissingDataError):
        case.formula(data, missing="raise")


@pytest.mark.parametrize("missing", ["none", "drop"])
def test_infinity_is_refused(case, data, missing):
    data.loc["2015-03-02", "x"] = np.inf
    with pytest.raises(ValueError, match=r"infinite.*'x'.*2015-03-02"):
        case.formula(data, missing=missing)


def test_unusable_data(case, data):
    with pytest.raises(ValueError, match="constant"):
        case.arrays(data.assign(y=2.0))
    with pytest.raises(ValueError, match="Too few rows"):
        case.arrays(data.iloc[:3])
    with pytest.raises(ValueError, match=r"collinear.*'x', 'z'"):
        case.formula(data.assign(z=2 * data["x"]), "y ~ x + z")
    with pytest.raises(ValueError, match="one numeric series"):
        case.model(data[["y", "x"]], data["x"])
    with pytest.raises(ValueError, match="'1,5'"):
        case.model(
            data["y"].astype(object).mask(data.index == "2015-03-02", "1,5"), data["x"]
        )


def test_rows_are_never_paired_wrongly(case, data):
    with pytest.raises(ValueError, match="indexes of endog and exog differ"):
        case.model(data["y"], data["x"][::-1])
    with pytest.raises(ValueError, match="399"):
        case.model(data["y"], data["x"].to_numpy()[1:])
    with pytest.raises(ValueError, match="sort_index"):
        case.formula(data[::-1]).fit("HAC")
    with pytest.raises(ValueError, match=r"2015-01-01.* repeated"):
        case.formula(pd.concat([data.iloc[:1], data])).fit("HAC")


def test_bad_keywords(case, data):
    with pytest.raises(TypeError, match="Did you mean 'efficiency'"):
        case.formula(data, eficiency=0.9)
    with pytest.raises(TypeError, match="Did you mean 'cov_type'"):
        case.formula(data).fit(covtype="HAC")
    with pytest.raises(ValueError, match="not both"):
        case.formula(data, efficiency=0.9, tuning=5)
    with pytest.raises(ValueError, match=r"efficiency must lie in \(0, 1\]"):
        case.formula(data, efficiency=95)
    with pytest.raises(ValueError, match="bound"):
        case.formula(data, tuning=0.5 if "ARIMA" in case.cls.__name__ else 1.2)
    with pytest.raises(ValueError, match="bound"):
        case.formula(data, efficiency=0.05).fit()
    with pytest.raises(ValueError, match="Unknown missing"):
        case.formula(data, missing="skip")
    with pytest.raises(ValueError, match="start_params must hold"):
        case.formula(data).fit(start_params=[1.0])
