"""The weighting matrix of the moments: Ortelli and Trojani (2005), section 3.2."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from robusttsa._checks import check_choice
from robusttsa._typing import Array

_SIMPLE = ("identity", "diagonal")
_OWN = "own"


@dataclass(frozen=True)
class Weighting:
    """`kind` is "identity", "diagonal", "own", or a model's name for an optimal matrix.

    The user's own `matrix` may have `labels`, the names of its moments.
    """

    kind: str
    matrix: Array | None = None
    labels: list[str] | None = None

    @classmethod
    def read(cls, given: Any, optimal: tuple[str, ...]) -> "Weighting":
        if np.ndim(given) == 0:
            return cls(check_choice("weighting", given, (*optimal, *_SIMPLE)))
        labels = None
        if isinstance(given, pd.DataFrame) and given.columns.inferred_type == "string":
            labels = list(given.columns)
            if sorted(map(str, given.index)) == sorted(labels):
                given = given.loc[labels]
        matrix = np.array(given, dtype=float)
        if not _is_positive_definite(matrix):
            raise ValueError(
                "A weighting matrix must be square, symmetric and positive definite, with a "
                "row for each moment. Give a moment that should not count a tiny weight."
            )
        return cls(_OWN, matrix, labels)

    @property
    def is_optimal(self) -> bool:
        return self.kind not in (*_SIMPLE, _OWN)

    def _own_matrix(self, names: list[str]) -> Array:
        assert self.matrix is not None
        labels = names if self.labels is None else self.labels
        if len(self.matrix) != len(names) or set(labels) != set(names):
            raise ValueError(
                f"The weighting matrix has {len(self.matrix)} rows. It needs one for each "
                f"of the {len(names)} moments {names}."
            )
        order = [labels.index(name) for name in names]
        return self.matrix[np.ix_(order, order)]

    def whitener(self, optimal: Array, names: list[str]) -> Array:
        """The matrix's square root, given that of the `optimal` one.

        Its size is arbitrary, and is set to leave the moments a mean variance of one.
        """
        if self.is_optimal:
            return optimal
        cov_root = np.linalg.inv(optimal)
        root: np.ndarray
        if self.kind == "identity":
            root = np.eye(len(names))
        elif self.kind == "diagonal":
            root = np.diag(1 / np.linalg.norm(cov_root, axis=1))
        else:
            root = np.linalg.cholesky(self._own_matrix(names)).T
        return np.asarray(root * np.sqrt(len(names)) / np.linalg.norm(root @ cov_root))


def _is_positive_definite(matrix: Array) -> bool:
    if (
        matrix.ndim != 2
        or len(matrix) != len(matrix.T)
        or not np.isfinite(matrix).all()
    ):
        return False
    try:
        sizes = np.linalg.norm(np.linalg.cholesky(matrix), axis=1)
    except np.linalg.LinAlgError:
        return False
    correlations = matrix / np.outer(sizes, sizes)
    return bool(np.allclose(correlations, correlations.T, atol=1e-6))
