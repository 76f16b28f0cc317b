"""Large regressions give the same numbers on one thread and on two."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from samples import regression

import robusttsa as rt
from robusttsa import _threads


@pytest.mark.parametrize("is_absorbed", [False, True])
def test_threads_change_no_bit(is_absorbed, monkeypatch):
    nobs = 45_000
    y, x = regression(nobs, 4)
    y[::11] += 8
    absorb = np.transpose(np.divmod(np.arange(nobs), 9)) if is_absorbed else None
    monkeypatch.setattr(_threads, "_SMALL", 0)  # so that every pass is shared
    fits = []
    for count in ("1", "2"):
        monkeypatch.setenv("OMP_NUM_THREADS", count)
        fits.append(rt.MMRLM(y, x, absorb=absorb).fit())
    for name in ("params", "bse", "scale", "weights"):
        assert_array_equal(*(getattr(fit, name) for fit in fits))
