"""The products over observations, and the medians, against NumPy's."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from robusttsa.data._design import FAR, standardised_columns
from robusttsa.numerics import _products
from robusttsa.numerics._parts import row_parts
from robusttsa.numerics._scatter import centre_and_spread
from robusttsa.numerics._symmetric import is_positive_definite, pseudo_inverse


@pytest.mark.parametrize("n", [1, 13, 1003, 40_001])
@pytest.mark.parametrize("p", [1, 2, 3, 4, 5, 6, 7, 13])
@pytest.mark.parametrize("order", ["C", "F"])
def test_products(n, p, order):
    rng = np.random.default_rng(p)
    x = np.asarray(rng.random((p, n + 2)), order=order)[:, 1:-1]
    weights = rng.random(n)
    matrix = rng.random((p, p))
    assert_allclose(_products.gram(x, weights), x * weights @ x.T, rtol=1e-12)
    assert_allclose(_products.dots(x, weights), x @ weights, rtol=1e-12)
    assert_allclose(_products.combined(matrix, x), matrix @ x, rtol=1e-12)
    assert_allclose(_products.combined(matrix[0], x), matrix[0] @ x, rtol=1e-12)
    forms = (matrix @ x * x).sum(axis=0)
    assert_allclose(_products.quadratic_forms(matrix, x), forms, rtol=1e-12)


def test_no_regressors_combine_to_zero():
    assert_array_equal(_products.combined(np.empty(0), np.empty((0, 3))), np.zeros(3))


@pytest.mark.parametrize("n", [5, 40_000, 1_000_003])
def test_the_parts_hold_each_row_once(n):
    rows = np.arange(n)
    assert_array_equal(np.concatenate([rows[part] for part in row_parts(n)]), rows)


def test_standardised_columns():
    table = np.random.default_rng(0).standard_normal((300, 3))
    centre, spread = np.array([[0, 1, -2], [1, 0.5, 3]])
    assert not standardised_columns(table, centre, spread)[1]
    table[280, 1] = -1e300
    columns, is_clipped = standardised_columns(table, centre, spread)
    assert is_clipped
    assert_array_equal(columns, ((table - centre) / spread).T.clip(-FAR, FAR))


@pytest.mark.parametrize("n", [1, 2, 7, 1000, 1001])
def test_medians_and_their_deviations(n):
    rng = np.random.default_rng(n)
    columns = [rng.random(n), rng.poisson(0.3, n), np.ones(n), np.arange(n)]
    found = np.transpose(centre_and_spread(np.transpose(columns)))
    for column, (centre, spread) in zip(columns, found, strict=True):
        distances = np.abs(column - np.median(column))
        untied = distances[distances > 0]
        assert centre == np.median(column)
        assert spread == (
            np.quantile(untied, 0.5, method="lower") if len(untied) else 0
        )


def test_symmetric_matrices():
    singular = np.array([[1.0, 2, 0], [2, 5, 0], [0, 0, 0]])
    assert_allclose(pseudo_inverse(singular), np.linalg.pinv(singular), atol=1e-12)
    assert is_positive_definite(singular[:2, :2])
    assert not is_positive_definite(singular)
    assert not is_positive_definite(np.full((2, 2), np.nan))
