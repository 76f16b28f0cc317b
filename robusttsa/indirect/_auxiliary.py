"""The auxiliary models of RobustEMM that users can name or write."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from robusttsa._checks import check_choice, check_count, check_flag
from robusttsa._typing import Array
from robusttsa.processes._process import MOST_ORDER


@dataclass(frozen=True)
class SNP:
    """The seminonparametric auxiliary model of Gallant and Nychka (1987).

    It is AR-GARCH, with a normal density times a squared Hermite polynomial.

    Parameters
    ----------
    lags, p, q : int
        The orders of the autoregression, and of the ARCH and GARCH terms.
    degree : int, optional
        The polynomial's degree, from 3 to 12, or 0 for the normal density. By default a
        robust BIC chooses among 0, 4 and 6.
    moving : bool, optional
        Whether its coefficients move with the last value. By default the BIC decides.
    scale : {"variance", "absolute"}
        Whether the variance is linear in past squared residuals and variances, or the
        standard deviation in past absolute residuals and standard deviations. The second
        is Example 10 of Ortelli and Trojani (2005), and "AVGARCH" in a summary.
    """

    lags: int = 1
    p: int = 1
    q: int = 0
    degree: int | None = None
    moving: bool | None = None
    scale: str = "variance"

    def __post_init__(self) -> None:
        check_count("lags", self.lags, 0, 3 * MOST_ORDER)
        check_count("q", self.q, 0, MOST_ORDER)
        check_count("p", self.p, 0, MOST_ORDER)
        if self.q > 0 and self.p == 0:
            raise ValueError("GARCH terms need an ARCH term. Set p to at least 1.")
        if self.degree is not None:
            check_count("degree", self.degree, 0, 12)
        if self.degree in (1, 2):
            raise ValueError(
                "Degrees 1 and 2 only repeat the mean and variance. Use 0, or 3 or more."
            )
        if self.moving is not None:
            check_flag("moving", self.moving)
        scale = check_choice("scale", self.scale, ("variance", "absolute"))
        object.__setattr__(self, "scale", scale)  # in lower case; the class is frozen


class Auxiliary(ABC):
    """Subclass this to give ``RobustEMM`` your own score or moment conditions."""

    def start(self, endog: Array) -> Mapping[str, float]:
        """Return the auxiliary parameters' names and robust starting values.

        By default there are none, and the moments are plain functions of the series.
        """
        return {}

    @abstractmethod
    def score(self, params: Array, endog: Array) -> Any:
        """Return one row per observation, with at least as many columns as parameters.

        The columns should have mean zero at the right `params`. Leave out the first rows,
        which lack their lags. `endog` is the data or a simulation, in the data's units.
        """
