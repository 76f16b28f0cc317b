"""The table of a forecast with normal errors."""

import numpy as np
import pandas as pd
from scipy import special

from robusttsa._checks import check_number
from robusttsa._typing import Array


def forecast_frame(
    mean: Array, variance: Array, alpha: float, index: pd.Index
) -> pd.DataFrame:
    reach = -special.ndtri(check_number("alpha", alpha, 0, 1) / 2) * np.sqrt(variance)
    columns = {
        "mean": mean,
        "variance": variance,
        "obs_ci_lower": mean - reach,
        "obs_ci_upper": mean + reach,
    }
    return pd.DataFrame(columns, index)
