"""Predictions of a regression with their intervals."""

from typing import Any

import numpy as np
import pandas as pd

from robusttsa._checks import check_number
from robusttsa._typing import Array


class Prediction:
    """What ``get_prediction`` returns; it follows statsmodels' ``PredictionResults``.

    Attributes
    ----------
    predicted_mean : ndarray
    se_mean : ndarray
        The standard error of the predicted mean.
    se_obs : ndarray
        That of a new observation with a normal error, which is no outlier.
    """

    def __init__(
        self, mean: Array, variance: Array, scale: Any, dist: Any, index: Any
    ) -> None:
        self.predicted_mean = mean
        self.se_mean = np.sqrt(variance)
        self.se_obs = np.sqrt(variance + scale**2)
        self._dist = dist
        self._index = index

    def conf_int(self, obs: bool = False, alpha: float = 0.05) -> Array:
        """Intervals for the mean or, with `obs`, for a new observation."""
        quantile = self._dist.isf(check_number("alpha", alpha, 0, 1) / 2)
        half_width = quantile * (self.se_obs if obs else self.se_mean)
        return np.column_stack(
            [self.predicted_mean - half_width, self.predicted_mean + half_width]
        )

    def summary_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """The mean, its standard error and both kinds of interval."""
        columns = {"mean": self.predicted_mean, "mean_se": self.se_mean}
        for name, obs in (("mean", False), ("obs", True)):
            lower, upper = self.conf_int(obs, alpha).T
            columns |= {f"{name}_ci_lower": lower, f"{name}_ci_upper": upper}
        return pd.DataFrame(columns, index=self._index)
