"""Long work shows that it is alive to someone who watches, and to nobody else."""

import io
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import joblib
import pytest
from samples import garch, gauss_markov

import robusttsa as rt
from robusttsa import _progress
from robusttsa._progress import elapsed_time, progress_bar

PATIENCE = 10  # seconds, for a busy machine
WHILE = 0.05  # several ticks


class Terminal(io.StringIO):
    def isatty(self):
        return True

    @property
    def line(self):
        """What is left after each carriage return has overwritten the line."""
        line = ""
        for part in self.getvalue().split("\r"):
            line = part + line[len(part) :]
        return line.strip()


def timers():
    return [x for x in threading.enumerate() if x.name == _progress.__name__]


def wait_for(condition):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.002)


@pytest.fixture
def watch(monkeypatch):
    """Sets stderr when called, since pytest resets it after the fixtures."""

    def use(stream):
        monkeypatch.setattr(sys, "stderr", stream)
        return stream

    monkeypatch.setattr(_progress, "_DELAY", 0)
    monkeypatch.setattr(_progress, "_TICK", 0.01)
    yield use
    assert not timers()


@pytest.fixture
def clocks(watch, monkeypatch):
    """The names of the clocks that start, however brief their work."""
    names = []

    def start(timer):
        if getattr(timer._show, "func", None) is _progress._show_clock:
            names.append(timer._show.args[0])

    monkeypatch.setattr(_progress._Timer, "start", start)
    return names


def test_the_clock_ticks_and_vanishes(watch):
    terminal = watch(Terminal())
    with elapsed_time("work"), elapsed_time("part"):
        wait_for(lambda: terminal.getvalue().count("work [00:") > 2)
    assert terminal.line == "" and "part" not in terminal.getvalue()


def test_brief_work_shows_nothing(watch, monkeypatch):
    terminal = watch(Terminal())
    monkeypatch.setattr(_progress, "_DELAY", 1000)
    with elapsed_time("work"), progress_bar(2, None) as advance:
        advance(1)
    assert terminal.getvalue() == ""


@pytest.mark.parametrize("error", [KeyboardInterrupt, ValueError])
@pytest.mark.parametrize("progress", [None, False])
def test_errors_leave_nothing_behind(watch, error, progress):
    terminal = watch(Terminal())
    before = set(threading.enumerate())
    with pytest.raises(error), elapsed_time("work"):
        wait_for(lambda: "work" in terminal.line)
        with progress_bar(2, progress):
            raise error
    assert terminal.line == "" and set(threading.enumerate()) <= before


def test_a_bar_takes_the_place_of_the_clock(watch):
    terminal = watch(Terminal())
    with elapsed_time("work"):
        wait_for(lambda: "work" in terminal.line)
        with progress_bar(7, None) as advance:
            advance(3)
            wait_for(lambda: terminal.getvalue().count("3/7") > 1)
            assert "work" not in terminal.line
        wait_for(lambda: "work" in terminal.line)
    assert terminal.line == "" and "\n" not in terminal.getvalue()


@pytest.mark.parametrize("progress", [None, False, True])
def test_nothing_shows_inside_a_bar(watch, progress):
    terminal = watch(Terminal())
    with progress_bar(7, progress), elapsed_time("work"), progress_bar(9, None):
        time.sleep(WHILE)
    assert "work" not in terminal.getvalue() and "/9" not in terminal.getvalue()


def starts_timer():
    with elapsed_time("work"):
        return bool(timers())


def test_no_thread_starts_without_a_terminal(watch):
    closed = io.StringIO()
    closed.close()
    for stream in (None, io.StringIO(), closed, object()):
        watch(stream)
        assert not starts_timer()


def test_workers_show_nothing(watch):
    def in_process():
        from robusttsa._progress import _is_watched

        sys.stderr = SimpleNamespace(isatty=lambda: True)
        try:
            return _is_watched()
        finally:
            sys.stderr = sys.__stderr__

    assert joblib.Parallel(2)([joblib.delayed(in_process)()]) == [False]
    watch(Terminal())
    assert starts_timer()
    with ThreadPoolExecutor(1) as pool:
        assert not pool.submit(starts_timer).result()


def test_a_notebook_gets_an_output_that_is_emptied(watch, monkeypatch):
    shown = []

    def show(bundle, raw):
        shown.append(bundle["text/plain"])

    handle = SimpleNamespace(display=show, update=show)
    module = SimpleNamespace(DisplayHandle=lambda: handle)
    monkeypatch.setitem(sys.modules, "IPython.display", module)
    stream = watch(type("Out", (io.StringIO,), {"__module__": "ipykernel.iostream"})())
    with elapsed_time("work"):
        wait_for(lambda: any("work [00:" in text for text in shown))
        with progress_bar(7, None) as advance:
            advance(3)
            wait_for(lambda: "3/7" in shown[-1])
    assert shown[-1] == "" and stream.getvalue() == ""


def test_every_fit_has_a_clock(case, data, watch, clocks):
    watch(Terminal())
    case.formula(data).fit().simulate()
    assert clocks == [f"{case.cls.__name__}.fit", "simulate"]


def test_other_long_work_has_one(watch, clocks):
    fit = rt.RobustARCH(garch(500), q=1).fit()
    watch(Terminal())
    rt.wavelet_variance(gauss_markov(), levels=3)
    fit.forecast_paths(2)
    fit.value_at_risk(steps=2)
    assert clocks == ["wavelet_variance", "forecast_paths", "value_at_risk"]
