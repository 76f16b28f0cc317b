"""The table of a forecast with normal errors."""

import pandas as pd
from scipy import special

from robusttsa._checks import check_number
from robusttsa.disturbances._mixture import Mixtures


def forecast_frame(forecasts: Mixtures, alpha: float, index: pd.Index) -> pd.DataFrame:
    """The mean follows the likeliest explanation; the variance and the interval cover all."""
    tail = check_number("alpha", alpha, 0, 1) / 2
    reach = -special.ndtri(tail)
    columns = {
        "mean": forecasts.mean,
        "variance": forecasts.variance,
        "obs_ci_lower": forecasts.quantile(tail, -reach, special.ndtr),
        "obs_ci_upper": forecasts.quantile(1 - tail, reach, special.ndtr),
    }
    return pd.DataFrame(columns, index)
