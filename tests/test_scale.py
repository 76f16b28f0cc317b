"""Many fits, parallel work, interruption and memory."""

import _thread
import signal
import threading
import time
import tracemalloc

import joblib
import numpy as np
import pandas as pd
import pytest
import threadpoolctl
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal
from samples import ar_arch, frame, gauss_markov, regression

import robusttsa as rt
from robusttsa import _blas, _kernels, _threads


def columns():
    return pd.DataFrame(
        {"a": ar_arch(300), "flat": 1.0, "late": np.r_[[np.nan] * 260, ar_arch(40)]}
    )


def test_fit_many_reports_each_series():
    table = rt.fit_many(rt.RobustARCH, columns(), lags=1).set_index("series")
    assert_allclose(
        table.loc["a", "std_err"], rt.RobustARCH(columns()["a"], lags=1).fit().bse
    )
    assert "constant" in table.loc["flat", "error"]
    assert table.loc["late", "warnings"].str.contains("Only 38 rows").all()
    with pytest.raises(TypeError, match="Did you mean 'lags'"):
        rt.fit_many(rt.RobustARCH, columns(), lag=1)


def test_fit_many_by_group():
    def double(x):
        return 2 * x

    panel = pd.concat({"one": frame(), "two": frame(seed=1)}, names=["firm", "day"])
    table = rt.fit_many(
        rt.MMRLM,
        panel,
        by="firm",
        formula="y ~ double(x)",
        fit_kwargs={"cov_type": "HC0"},
    )
    expected = rt.MMRLM.from_formula("y ~ double(x)", frame(seed=1)).fit("HC0")
    assert table["series"].tolist() == ["one", "one", "two", "two"]
    assert_allclose(
        table[["estimate", "std_err"]][2:].T, [expected.params, expected.bse]
    )


def parallel_work(n_jobs):
    model = rt.RobustARCH(ar_arch(600), lags=1)
    return [
        rt.fit_many(rt.RobustARCH, columns(), n_jobs=n_jobs),
        model.fit_rolling(400, 10, n_jobs=n_jobs).forecasts,
        pd.DataFrame(
            model.fit("bootstrap", {"reps": 20, "n_jobs": n_jobs}).cov_params()
        ),
    ]


@pytest.mark.filterwarnings(
    "ignore::ResourceWarning", "ignore:::distributed", "ignore:::dask"
)
@pytest.mark.slow
def test_a_dask_cluster_gives_the_serial_numbers():
    distributed = pytest.importorskip("distributed")
    settings = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
    }
    with (
        distributed.LocalCluster(**settings) as cluster,
        distributed.Client(cluster) as client,
    ):
        with joblib.parallel_config(backend="dask"):
            found = parallel_work(-1)
        assert (
            sum(
                client.run(
                    lambda dask_worker: dask_worker.state.executed_count
                ).values()
            )
            > 0
        )
    for ours, serial in zip(found, parallel_work(1), strict=True):
        assert_frame_equal(ours, serial, check_exact=True)


def test_threads_change_no_result(monkeypatch):
    y, x = regression(20_000, 20)
    fits = []
    for count in ("1", "3"):
        monkeypatch.setenv("OMP_NUM_THREADS", count)
        fits.append(rt.MMRLM(y, x).fit())
    assert_array_equal(fits[0].params, fits[1].params)
    assert_array_equal(fits[0].bse, fits[1].bse)


@pytest.mark.parametrize("backend", ["loky", "threading"])
def test_workers_do_not_oversubscribe(backend, monkeypatch):
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    counts = joblib.Parallel(2, backend=backend)(
        joblib.delayed(_threads.thread_count)() for _ in range(2)
    )
    assert sum(counts) <= max(joblib.cpu_count(), 2)


@pytest.fixture
def foreground():
    """Handle Ctrl-C as in a terminal: a shell starts background jobs with SIGINT ignored."""
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, previous)


@pytest.mark.usefixtures("foreground")
def test_a_kernel_stops_on_ctrl_c():
    y, x = regression(200_000, 10)
    problem = _kernels.Regression(x.T.copy(), y, np.ones(len(y)), (0, 1.5, 1 / 12, 0))
    timer = threading.Timer(0.2, _thread.interrupt_main)
    start = time.perf_counter()
    timer.start()
    with pytest.raises(KeyboardInterrupt):
        problem.descend(np.zeros(10), 1, 0, 1.5, True, 5000, 0)  # half a minute's work
    assert time.perf_counter() - start < 10


def test_the_progress_bar(capsys):
    rt.fit_many(rt.RobustARCH, columns(), progress=True)
    assert "0/3" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("model", "data"),
    [
        (rt.MMRLM, lambda: regression(100_000, 20)),
        (rt.RobustGMWM, lambda: [gauss_markov(3_000_000)]),
    ],
)
def test_memory_stays_within_four_times_the_input(model, data):
    data = data()
    tracemalloc.start()
    model(*data).fit()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 4 * sum(part.nbytes for part in data)


def blas_threads():
    libraries = threadpoolctl.threadpool_info()
    return {x["num_threads"] for x in libraries if x["user_api"] == "blas"}


def test_blas_gets_its_threads_back_from_the_last_long_fit():
    with threadpoolctl.threadpool_limits(2):
        before = blas_threads()
        first, second = (_blas.single_threaded_blas(10**5) for _ in range(2))
        first.__enter__()
        second.__enter__()
        first.__exit__(None, None, None)  # they overlap, as in two threads
        assert blas_threads() <= {1}
        second.__exit__(None, None, None)
        assert blas_threads() == before
        with pytest.raises(ZeroDivisionError), _blas.single_threaded_blas(10**5):
            _ = 1 / 0
        assert blas_threads() == before


def test_a_long_fit_ignores_the_threads_of_blas():
    y = np.cumsum(np.random.default_rng(0).standard_t(5, 12_000))

    def fit(count):
        with threadpoolctl.threadpool_limits(count):
            results = rt.RobustARIMA(y, order=(0, 1, 1)).fit()
            return results.params, results.bse

    assert_array_equal(fit(2), fit(1))
