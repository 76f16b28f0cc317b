"""The linear algebra of estimators that match more moments than they have parameters."""

import numpy as np

from robusttsa._typing import Array, BoolArray

_WEAK = 0.05  # a parameter is weak if it keeps over this share of its prior variance
# A moment that the parameters fit almost exactly shows only their nonlinearity. So its
# misfit is judged by at least this share of its own standard error.
_LEAST_ERROR = 0.25


def least_squares_map(white: Array, precision: Array) -> tuple[Array, Array, BoolArray]:
    """The matrix from whitened moments to parameters, for their derivative `white`.

    `precision` is that of a prior as wide as each parameter's range. It applies only where
    it would outweigh the data; a covariance that spans those ranges, and their mask, follow.
    """
    norms = np.sqrt((white**2).sum(axis=0) + precision)
    scaled = white / norms

    def with_prior(prior: Array) -> tuple[Array, Array]:
        ridge = prior / norms**2 + 1e-14
        inverse = np.linalg.inv(scaled.T @ scaled + np.diag(ridge)) / norms[:, None]
        return inverse @ scaled.T, inverse * ridge @ inverse.T

    weak = np.diag(with_prior(precision)[1]) * precision > _WEAK
    return *with_prior(precision * weak), weak


def misfit(
    errors: Array, slopes: Array, cov: Array, partial: bool = False
) -> tuple[float, Array]:
    """Hansen's statistic and each moment's t-ratio, after the best linear refit.

    `errors` has the covariance `cov`, and `slopes` is its derivative in the parameters.
    A `partial` ratio tests a shift in that moment alone: its square is what Hansen's
    statistic would lose without the moment.
    """
    factor = np.linalg.cholesky(cov + 1e-12 * np.diag(np.diag(cov)))
    white = np.linalg.solve(factor, slopes)
    left, values, _ = np.linalg.svd(
        white / np.maximum(np.linalg.norm(white, axis=0), 1e-300)
    )
    rest = left[:, np.sum(values > 1e-9) :]
    unexplained = rest.T @ np.linalg.solve(factor, errors)
    root = np.linalg.inv(factor).T if partial else factor
    loadings = root @ rest
    sd = np.maximum(
        np.linalg.norm(loadings, axis=1), _LEAST_ERROR * np.linalg.norm(root, axis=1)
    )
    return float(unexplained @ unexplained), loadings @ unexplained / sd
