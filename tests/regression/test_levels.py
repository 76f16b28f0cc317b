"""The kernels for the levels of factors, against pandas and against dummies."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from robusttsa.regression._effects import Factors, Grouping, Projection


def sorted_factors(counts, nobs):
    rng = np.random.default_rng(nobs)
    codes = np.array([rng.integers(count, size=nobs) for count in counts])
    codes[0].sort()
    return Factors(codes)


def dummies(factors):
    return np.hstack(
        [
            np.eye(count)[x]
            for x, count in zip(factors.codes, factors.counts, strict=True)
        ]
    )


@pytest.mark.parametrize(
    ("count", "nobs"), [(1, 10), (80, 100), (3, 50_000), (900, 50_000)]
)
def test_order_totals_and_medians(count, nobs):
    rng = np.random.default_rng(count)
    codes = rng.integers(count, size=nobs)
    values = rng.standard_normal(nobs).round(1)
    grouping = Grouping.of(codes, count)
    assert_array_equal(grouping.order, np.argsort(codes, kind="stable"))
    totals = Factors(codes[None]).totals(0, values)
    assert_allclose(totals, np.bincount(codes, values), atol=1e-9)
    expected = values - pd.Series(values).groupby(codes).transform("median")
    grouping.subtract_medians(values)
    assert_array_equal(values, expected)


@pytest.mark.parametrize(
    ("counts", "nobs"),
    [((30,), 200), ((30, 8), 200), ((30, 8, 5), 200), ((9, 4), 40_001)],
)
def test_the_projection_is_least_squares_on_dummies(counts, nobs):
    factors = sorted_factors(counts, nobs)
    weights, values = np.random.default_rng(0).random((2, nobs))
    x = dummies(factors)
    roots = np.sqrt(weights)
    fitted = x @ np.linalg.lstsq(x * roots[:, None], values * roots, rcond=None)[0]
    projection = Projection(factors, weights)
    assert_allclose(projection.residuals(values), values - fitted, atol=1e-8)
    assert_allclose(factors.values(projection.effects(values)), fitted, atol=1e-8)


def test_the_rank_of_sparsely_linked_factors():
    factors = sorted_factors((40, 35), 60)
    assert factors.rank == np.linalg.matrix_rank(dummies(factors))
