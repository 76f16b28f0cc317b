"""Sharing jobs between threads."""

import threading
from functools import partial

import pytest

from robusttsa._threads import in_threads, pieces, thread_count

MUCH = 1e12


@pytest.fixture(autouse=True)
def two_threads(monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "2")


def test_jobs_run_at_once_and_start_no_further_threads():
    both = threading.Barrier(2, timeout=30)

    def job(number):
        both.wait()
        return number, thread_count()

    results = in_threads([partial(job, i) for i in range(4)], MUCH)
    assert results == [(i, 1) for i in range(4)]
    assert thread_count() == 2


def test_the_first_job_that_fails_gives_the_error():
    has_failed = threading.Event()

    def first():
        has_failed.wait(30)
        raise ValueError("first")

    def second():
        has_failed.set()
        raise ValueError("second")

    with pytest.raises(ValueError, match="first"):
        in_threads([first, second], MUCH)
    assert thread_count() == 2


@pytest.mark.parametrize("length", [1, 65_535, 65_536, 900_001])
def test_pieces_cover_the_rows(length):
    parts = pieces(length)
    assert [0, *(x.stop for x in parts)] == [*(x.start for x in parts), length]
