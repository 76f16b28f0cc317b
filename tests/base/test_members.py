"""Every public member works, or raises an error that names what to use."""

import csv
import inspect
import io
from functools import partial

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from statsmodels.graphics.regressionplots import (
    influence_plot,
    plot_fit,
    plot_leverage_resid2,
)
from statsmodels.iolib.table import SimpleTable

import robusttsa as rt

# These change or store their owner, and have tests of their own.
DESTRUCTIVE = {"remove_data", "initialize", "save", "load", "from_formula"}
# Slow, and the same for any form of input.
SLOW = {"test_variance_equality", "sensitivity", "plot_influence_curve"}


@pytest.fixture(params=["arrays", "patsy", "formulaic"])
def form(request, monkeypatch):
    if request.param == "formulaic":
        pytest.importorskip("formulaic")
        if not hasattr(statsmodels.formula, "options"):
            pytest.skip("this statsmodels has one formula engine")
        monkeypatch.setattr(statsmodels.formula.options, "formula_engine", "formulaic")
    return request.param


def needed_arguments(fit, data, form):
    """For each argument without a default, by its name."""
    is_plain = form == "arrays"
    last = fit.model.data.param_names[-1]
    rows = data.iloc[-2:].shift(7, freq="D")
    x = np.column_stack([np.ones(2), rows["x"]])
    return {
        "r_matrix": f"{last} = 0.5",
        "term_name": "C(g)",
        "params": fit.params,
        "endog": rows["y"].to_numpy() if is_plain else rows,
        "exog": x[:, -fit.model.exog.shape[1] :] if is_plain else rows,
        "window": len(data) - 2,
        "exog_idx": 1,
        "restricted": rt.MMRLM(data["y"], np.ones(len(data))).fit(),
    }


def use(owner, name, arguments):
    member = getattr(owner, name)
    if not inspect.ismethod(member):
        return member
    parameters = inspect.signature(member).parameters
    given = {
        key: arguments[key]
        for key, x in parameters.items()
        if x.default is x.empty and x.kind is not x.VAR_KEYWORD and key in arguments
    }
    if "steps" in parameters:
        given |= {"steps": 2, "exog": arguments["exog"]}
    elif "horizon" in parameters or name in ("value_at_risk", "expected_shortfall"):
        given["exog"] = arguments["exog"][:1]
    elif "endog" in given and isinstance(given["endog"], np.ndarray):
        given["exog"] = arguments["exog"]
    return member(**given)


def test_every_member(case, form, pyplot):
    data = case.frame(200)
    model = (
        case.arrays(data) if form == "arrays" else case.formula(data, "y ~ x + C(g)")
    )
    fit = model.fit()
    arguments = needed_arguments(fit, data, form)
    refused = {}
    for owner in (fit, model):
        for name in set(dir(owner)) - DESTRUCTIVE - SLOW:
            if name.startswith("_") or (name.startswith("plot") and form != "arrays"):
                continue
            try:
                use(owner, name, arguments)
            except (AttributeError, ValueError) as error:
                refused[name] = str(error)
    remedies = {
        "llf": "Compare models with",
        "mse_resid": "Use scale",
        "ssr": "Use compare_f_test",
        "t_test_pairwise": "from_formula" if form == "arrays" else None,
        "sensor_parameters": "Pass sample_rate",
    }
    for name, message in refused.items():
        assert remedies.get(name) and remedies[name] in message, (name, message)


def test_parts_of_the_intervals_and_the_covariance(fit):
    for cols in ([1], ["x"]):
        assert_frame_equal(fit.conf_int(cols=cols), fit.conf_int().loc[["x"]])
    cov = fit.cov_params()
    assert_frame_equal(fit.cov_params(column=[0, 1]), cov.iloc[:2, :2])
    assert fit.cov_params(column="x") == cov.loc["x", "x"]
    assert_allclose(fit.cov_params(np.eye(len(cov))[:2]), cov.iloc[:2, :2])
    assert_frame_equal(fit.cov_params(scale=4), 4 * cov)


def test_the_scale_is_that_of_the_residuals(fit):
    assert fit.scale == pytest.approx(np.median(abs(fit.resid)) / 0.6745, rel=0.1)


def test_plot_fit(fit, pyplot):
    if isinstance(fit.model, rt.MMRLM):
        assert len(plot_fit(fit, "x").axes[0].collections) == 1
    else:
        with pytest.raises(AttributeError, match="plot_diagnostics"):
            plot_fit(fit, "x")


@pytest.mark.parametrize("columns", [["x", "z"], ["one", "x", "z"], ["x", "one", "z"]])
def test_plot_fit_never_picks_another_column(case, data, columns, pyplot):
    exog = data.assign(one=1.0, z=np.cos(np.arange(len(data))))[columns]
    fit = case.model(data["y"], exog).fit()
    names = list(fit.params.index)
    assert fit.model.exog_names == names
    if names[: fit.model.exog.shape[1]] == columns:
        line = plot_fit(fit, "x", vlines=False).axes[0].lines[0]
        assert_allclose(line.get_xdata(), np.sort(data["x"]))
    else:
        for column in ("x", 1):
            with pytest.raises(ValueError, match="plot_diagnostics"):
                plot_fit(fit, column, vlines=False)


def test_the_plots_of_least_squares_name_ours(fit, pyplot):
    by_dffits = partial(influence_plot, criterion="dffits")
    for plot in (influence_plot, by_dffits, plot_leverage_resid2):
        with pytest.raises(AttributeError, match=r"get_influence\(\).plot"):
            plot(fit)


def test_results_with_another_covariance_share_no_cache(case, data):
    def looks_ahead(fit):
        parts = [fit.bse, fit.conf_int()]
        if hasattr(fit, "forecast"):
            parts.append(fit.forecast(2, {"x": [0, 1]}))
        if hasattr(fit, "persistence"):
            parts.append(fit.persistence_summary())
        return np.concatenate([np.ravel(part) for part in parts])

    one, other = (case.formula(data).fit() for _ in range(2))
    parent_first = [looks_ahead(one), looks_ahead(one.get_robustcov_results("wild"))]
    child = looks_ahead(other.get_robustcov_results("wild"))
    np.testing.assert_array_equal(parent_first, [looks_ahead(other), child])


def formats(summary):
    return [summary.as_text(), summary.as_html(), summary.as_latex(), summary.as_csv()]


def test_a_slim_summary(fit):
    slim, whole = str(fit.summary(slim=True)), str(fit.summary())
    assert len(slim.splitlines()) < len(whole.splitlines())
    assert "No. Observations" in slim and "Tuning constant" not in slim


def test_edits_to_a_summary_reach_every_format(fit):
    classic = fit.summary()
    classic.tables.pop(0)
    classic.tables[0][1][0].data = "renamed"
    classic.tables.append(SimpleTable([["appended", 1]]))
    classic.add_extra_txt(["my note"])
    framed = fit.summary2()
    del framed.tables[0], framed.settings[0]
    framed.tables[0] = framed.tables[0].rename({"Intercept": "renamed"})
    framed.add_df(pd.DataFrame({"appended": [1.0]}))
    framed.add_text("my note")
    for text in formats(classic) + formats(framed):
        assert all(word in text for word in ("renamed", "appended", "my note"))
        assert "Dep. Variable" not in text


def test_a_summarys_tables_write_names_as_text(case, data):
    fit = case.model(data["y"].rename("=<b>"), data["x"].rename("=<b>x")).fit()
    for table in fit.summary().tables:
        assert "=&lt;b&gt;" in table._repr_html_() and "<b>" not in table.as_html()
        assert r"=\textless{}b" in table._repr_latex_()
        cells = [
            cell for row in csv.reader(io.StringIO(table.as_csv())) for cell in row
        ]
        assert not any(cell.startswith("=") for cell in cells)
        assert ";" in table.as_csv(colsep=";")
