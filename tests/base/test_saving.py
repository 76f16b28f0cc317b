"""Saving, loading and remove_data, for every model."""

import io
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal, assert_series_equal
from samples import frame

from robusttsa.base import _saving


def round_trip(results):
    stream = io.BytesIO()
    results.save(stream)
    return pickle.loads(stream.getvalue())


def test_round_trip_is_whole(case, data, tmp_path):
    fit = case.formula(data, "y ~ np.exp(x / 4) + C(g)").fit()
    fit.save(tmp_path / "fit.pickle")
    loaded = type(fit).load(tmp_path / "fit.pickle")
    assert type(loaded) is type(fit)
    for one, other in ((fit._results, loaded._results), (fit.model, loaded.model)):
        assert vars(one).keys() == vars(other).keys()
    assert str(loaded.summary()) == str(fit.summary())
    assert_series_equal(loaded.predict(data), fit.predict(data))
    assert_frame_equal(loaded.get_influence().influence, fit.get_influence().influence)
    assert_series_equal(loaded.model.fit().params, fit.params)
    assert type(round_trip(fit._results)) is type(fit._results)


def test_unused_columns_are_not_saved(case, data):
    fit = case.formula(data.assign(secret="password")).fit()
    assert b"password" not in pickle.dumps(fit)


def test_a_local_function_does_not_stop_loading(case, data):
    def half(x):
        return x / 2

    fit = case.cls.from_formula("y ~ half(x)", data, **case.settings).fit()
    loaded = round_trip(fit)
    assert_series_equal(loaded.weights, fit.weights)
    with pytest.raises(ValueError, match="transform=False"):
        loaded.predict(data)


def test_remove_data(case):
    data = frame(5000)
    fit = case.model(data["y"], data[["x"]]).fit()
    sibling = fit.get_robustcov_results("HC0")
    summary, size = (
        str(sibling.get_robustcov_results(fit.cov_type).summary()),
        len(pickle.dumps(fit)),
    )
    fit.remove_data()
    assert len(pickle.dumps(fit)) < 0.1 * size
    for small in (fit, round_trip(fit)):
        assert str(small.summary()) == summary
        assert small.weights is None
        assert small.resid is None
        assert small.t_test("x = 1").effect == pytest.approx(sibling.params["x"])
        with pytest.raises(ValueError, match="remove_data"):
            small.outliers()
    assert_allclose(sibling.resid + sibling.fittedvalues, data["y"])


def test_a_failed_save_keeps_the_earlier_file(case, data, tmp_path):
    fit, path = case.arrays(data).fit(), tmp_path / "fit.pickle"
    fit.save(path)
    fit._results.unpicklable = (i for i in range(3))
    with pytest.raises(TypeError):
        fit.save(path)
    assert list(tmp_path.iterdir()) == [path]
    assert np.array_equal(type(fit).load(path).params, fit.params)


def test_a_newer_format_is_refused(fit, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(_saving, "FORMAT_VERSION", 99)
        saved = pickle.dumps(fit)
    with pytest.raises(ValueError, match="format version 99"):
        pickle.loads(saved)
