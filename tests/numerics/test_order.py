"""The quick quantiles against NumPy's."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from robusttsa.numerics._order import median, quantile


@pytest.mark.parametrize("n", [1, 2, 5, 100])
def test_quantiles_equal_numpys(n):
    values = np.random.default_rng(n).standard_normal(n).round(1)
    before = values.copy()
    for share in (0, 0.02, 0.5, 0.75, 1):
        assert_allclose(quantile(values, share), np.quantile(values, share), atol=1e-15)
    assert_allclose(values, before, rtol=0)


def test_huge_values_do_not_overflow():
    assert median(np.array([-1.5e308, 1.5e308])) == 0
