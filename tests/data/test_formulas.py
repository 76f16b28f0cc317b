"""What a formula sees and what a fit keeps, for every model."""

import pickle
import sys
import tempfile

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula
from numpy.testing import assert_allclose, assert_array_equal
from samples import OwnARCH, frame
from statsmodels.tools.sm_exceptions import ValueWarning

import robusttsa as rt

FACTOR = 2


def scaled(x):
    return FACTOR * x


@pytest.mark.parametrize("formula", ["y ~ 0 + x + z", "y ~ z + x"])
def test_terms_find_their_parameters_by_name(case, data, formula):
    data["z"] = np.random.default_rng(1).standard_normal(len(data))
    fit = case.formula(data, formula).fit()
    table = fit.wald_test_terms().table
    assert_allclose(
        table.loc[["x", "z"], "pvalue"].astype(float), fit.pvalues[["x", "z"]]
    )


def test_terms_without_their_intercept_or_without_parameters():
    data = frame()
    fit = rt.RobustGMWM.from_formula("y ~ C(g) + x", data).fit()
    table = fit.wald_test_terms(
        combine_terms=["g"], extra_constraints=[("own", "x")]
    ).table
    assert list(table.index) == ["C(g)", "x", "g", "own"]
    assert table["df_constraint"].tolist() == [2, 1, 2, 1]
    b, c = fit.params[["C(g)[T.b]", "C(g)[T.c]"]]
    assert_allclose(fit.t_test_pairwise("C(g)").result_frame["coef"], [b, c, c - b])
    with pytest.raises(ValueError, match="no category"):
        fit.t_test_pairwise("x")
    own = rt.RobustARCH.from_formula("y ~ x", frame(ar=0.5), dynamics=OwnARCH()).fit()
    assert_allclose(
        own.wald_test_terms().table["statistic"].astype(float), own.tvalues**2
    )


def test_predict_sees_the_frame_of_the_fit(case, data):
    data["code"] = np.where(data["g"] == "a", "1", data["g"])
    data["zip code"] = np.where(data["x"].shift() > 0, "01", "02")
    formula = "y ~ x + I(x.index.month > 6) + code + C(Q('zip code'))"
    fit = case.formula(data, formula).fit()
    rows = data["code"] == "1"  # these alone look like numbers
    assert_allclose(fit.predict(data[rows]), fit.fittedvalues[rows])


@pytest.mark.parametrize("term", ["x.index.day", "x.shift()"])
def test_a_formula_sees_repeated_labels(term):
    data = pd.concat([frame(100), frame(100, seed=1)])
    data.iloc[[3, -1], 0] = np.nan
    formula = f"y ~ I({term}) + x.shift(2)"
    fit = rt.MMRLM.from_formula(formula, data, missing="drop").fit("HC0")
    x = data["x"]
    columns = [x.index.day if "index" in term else x.shift(), x.shift(2)]
    expected = np.column_stack([np.ones(len(x)), *columns]) @ fit.params.to_numpy()
    assert_allclose(fit.predict(data), expected)
    assert_allclose(fit.fittedvalues, expected[~np.isnan(expected)])


def test_formulaic_takes_repeated_labels_with_missing_values(monkeypatch):
    pytest.importorskip("formulaic")
    options = getattr(statsmodels.formula, "options", None) or pytest.skip("one engine")
    data = pd.concat([frame(100), frame(100, seed=1)])
    data.iloc[3, 0] = np.nan
    expected = rt.MMRLM.from_formula("y ~ x", data, missing="drop").fit("HC0")
    monkeypatch.setattr(options, "formula_engine", "formulaic")
    fit = rt.MMRLM.from_formula("y ~ x", data, missing="drop").fit("HC0")
    assert_allclose(fit.predict(data), expected.predict(data))


def test_a_subset_is_whatever_loc_takes():
    data = pd.concat({"a": frame(100), "b": frame(100, seed=1)})
    for subset in (lambda rows: rows["x"] > 0, list(data.index[:50])):
        model = rt.MMRLM.from_formula("y ~ x", data, subset=subset)
        assert_array_equal(model.endog, data.loc[subset, "y"])


def test_appended_rows_get_the_samples_transform():
    data = frame().assign(y=lambda rows: rows["y"] + 5)
    fit = rt.RobustARCH.from_formula("center(y) ~ x", data[:-3]).fit()
    longer = fit.append(data[-3:])
    assert_allclose(longer.model.endog, data["y"] - data["y"][:-3].mean())


def test_new_rows_are_not_taken_for_the_first(case, data):
    data = data.reset_index(drop=True)
    fit = case.formula(data).fit()
    assert_allclose(fit.predict(data.head(3)), fit.fittedvalues.head(3))
    assert fit.predict(data.assign(x=0)).notna().all()
    new = pd.DataFrame({"x": [0.0, 0.0, 0.0]})
    if case.cls in (rt.MMRLM, rt.RobustGMWM) or case.settings == {"q": 1}:
        assert_allclose(fit.predict(new), fit.params["Intercept"])
    elif "lags" in case.settings or "process" in case.settings:
        with pytest.raises(ValueError, match=r"labelled 0, 1, 2.*forecast"):
            fit.predict(new)


def test_a_fit_keeps_its_data_when_the_caller_edits_them(case, data):
    y, x = data["y"].to_numpy().copy(), np.column_stack([np.ones(len(data)), data["x"]])
    outside = data["x"].to_numpy().copy()
    table = pd.DataFrame(x, columns=["one", "x"], copy=False)
    fits = [
        case.model(y, x).fit(),
        case.model(y, table).fit(),
        case.formula(data, "y ~ outside").fit(),
    ]
    before = [fit.simulate(rng=0) for fit in fits]
    for edited in (y, x, outside):
        edited *= 10
    data["y"] *= 10
    for fit, expected in zip(fits, before, strict=True):
        assert_array_equal(fit.simulate(rng=0), expected)
        assert_allclose(pickle.loads(pickle.dumps(fit)).resid, fit.resid)
    assert_allclose(fits[2].predict(data), fits[2].fittedvalues)


def test_a_mapped_file_stays_uncopied(case, data):
    with tempfile.TemporaryFile() as file:
        np.array([data["y"], np.ones(len(data)), data["x"]]).tofile(file)
        mapped = np.memmap(file, float, "r", shape=(3, len(data)))
    model = case.model(mapped[0], mapped[1:].T)
    assert np.shares_memory(model.endog, mapped) and np.shares_memory(
        model.exog, mapped
    )
    assert_allclose(model.fit().params, case.arrays(data).fit().params)


def test_a_loaded_fit_refuses_a_function_that_changed(case, data, monkeypatch):
    module = sys.modules[__name__]
    fit = case.formula(data, "y ~ scaled(x)").fit()
    saved = pickle.dumps(fit)
    calls = []
    for name, value in (("scaled", calls.append), ("FACTOR", 3)):
        with monkeypatch.context() as patch:
            patch.setattr(module, name, value)
            loaded = pickle.loads(saved)
            with pytest.raises(ValueError, match=r"scaled.*transform=False"):
                loaded.predict(data)
            assert "scaled(x)" in loaded.wald_test_terms().table.index
            again = pickle.dumps(loaded)
        assert_allclose(pickle.loads(again).predict(data), fit.fittedvalues)
    assert not calls


def test_trailing_nan_do_not_move_the_origin_in_silence(case, data):
    if case.cls is rt.MMRLM:
        pytest.skip("a regression has no origin")
    future = {"x": [0.0]}
    expected = case.formula(data[:-2]).fit().forecast(1, future)
    data.iloc[-2:, -1] = np.nan
    fit = pickle.loads(pickle.dumps(case.formula(data).fit()))
    with pytest.warns(ValueWarning, match=r"last 2 row\(s\) are missing"):
        pd.testing.assert_frame_equal(fit.forecast(1, future), expected)


def test_polars_frames_act_as_pandas_frames(case, data):
    pl = pytest.importorskip("polars")
    data = data.reset_index(drop=True)
    levels = ["c", "a", "b"]
    table = pl.DataFrame(data.to_dict("list")).with_columns(
        pl.col("g").cast(pl.Enum(levels)), nested=pl.struct("x", "y")
    )
    data["g"] = pd.Categorical(data["g"], levels)
    expected = case.formula(data[:300], "y ~ x + g").fit()
    fit = case.formula(table, "y ~ x + g", subset=pl.Series(data.index < 300)).fit()
    pd.testing.assert_series_equal(fit.params, expected.params)
    assert_allclose(fit.predict(table[:300]), fit.fittedvalues)

    x = table.select("x", z=pl.col("x") ** 2)
    plain = case.model(table["y"], x).fit()
    assert_allclose(plain.predict(x.select("z", "x")), plain.fittedvalues)
