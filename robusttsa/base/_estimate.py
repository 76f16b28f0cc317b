"""What a family of estimators supplies; all inference is written on top of it."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import Any, ClassVar, NamedTuple

import numpy as np

from robusttsa._typing import Array


class Note(NamedTuple):
    """A line for the summary; with a category, a warning as well."""

    text: str
    category: type[Warning] | None = None


class OwnCovariance(NamedTuple):
    """A covariance in working coordinates; `df` is set if it calls for Student's t."""

    matrix: Array
    description: str
    df: int | None


class Estimate(ABC):
    """A solution together with its standardised data: arrays only, no labels.

    `theta` is the estimate in well-conditioned working coordinates. Influence rows
    and covariances are in those too, and `jacobian` carries them over to `params`.
    """

    #: Covariances beyond the generic ones, computed by `model_cov`.
    model_cov_types: ClassVar[dict[str, str]] = {
        "nonrobust": "the reference model is taken as true"
    }
    #: Keywords of `influence` that users may put in ``cov_kwds``.
    influence_options: ClassVar[tuple[str, ...]] = ()
    #: The schemes of `refit` that serve ``cov_type="bootstrap"``, the default first.
    schemes: ClassVar[tuple[str, ...]]
    #: Added to the description of every covariance computed from the influence rows.
    row_caveat: ClassVar[str] = ""

    theta: Array
    converged: bool
    tuning: float

    @property
    @abstractmethod
    def params(self) -> Array:
        """The estimate in the data's units."""

    @property
    @abstractmethod
    def jacobian(self) -> Array:
        """The derivative of `params` in `theta`."""

    @property
    @abstractmethod
    def efficiency(self) -> float:
        """The efficiency against the classical estimator at the reference model."""

    @property
    @abstractmethod
    def weights(self) -> Array:
        """Each row's robustness weight."""

    @property
    @abstractmethod
    def fitted(self) -> Array:
        """The fitted values in the data's units."""

    @property
    @abstractmethod
    def std_resid(self) -> Array:
        """The residuals over their standard deviation."""

    @abstractmethod
    def influence(self, **options: Any) -> Array:
        """The n by k matrix whose mean is about ``theta - truth``."""

    @abstractmethod
    def model_cov(self, cov_type: str) -> Array:
        """One of `model_cov_types`."""

    @abstractmethod
    def refit(
        self, scheme: str, rng: np.random.Generator, block_length: int = 1
    ) -> "Estimate":
        """The estimate from one bootstrap sample, in the same working coordinates."""

    @abstractmethod
    def null_scheme(self, cov_type: str, **options: Any) -> str | None:
        """The scheme under which `cov_type` is right.

        None asks for random signs on the influence rows, which needs no refit.
        """

    @abstractmethod
    def classical(self) -> "Estimate":
        """The classical estimate from the same data, in the same coordinates."""

    @abstractmethod
    def difference_cov(self, long_run: Any) -> Array:
        """The covariance of robust minus classical `theta` if there is no outlier.

        `long_run` maps influence rows to the HAC covariance of their mean.
        """

    @abstractmethod
    def flag(self, alpha: float) -> np.ndarray:
        """Mark the outliers, such that a share `alpha` of clean rows is marked."""

    @abstractmethod
    def notes(self) -> list[Note]:
        """What a user should know about this fit."""

    def own_hac(self) -> OwnCovariance | None:
        """The default HAC covariance, where the model has a better one than any window."""
        return None

    def inflation(self) -> float:
        """The factor by which simulation raises the variance of the influence rows' mean."""
        return 1.0

    def reach(self) -> int:
        """The number of rows over which the influence is known to be dependent."""
        return 1

    def leverage(self) -> Array | None:
        """Each row's share in its own fitted value, where that has a meaning."""
        return None

    def categories(self) -> Iterable[np.ndarray]:
        """A mask of rows for each dummy, and for each factor's omitted level."""
        return ()

    def unseen_cov(self) -> Array | float:
        """The variance that residuals miss because small categories fit their rows."""
        return 0.0

    def unidentified_cov(self) -> Array | float:
        """Variance beyond the linear expansion, as of a parameter left undetermined."""
        return 0.0

    def known_cov(self) -> Array | None:
        """A covariance that holds whatever the `cov_type`, as after an exact fit."""
        return None
