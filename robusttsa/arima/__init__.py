"""Seasonal ARIMA models for series with outliers, shocks and shifts."""

from robusttsa.arima._model import RobustARIMA
from robusttsa.arima._results import RobustARIMAResults
from robusttsa.arima._selection import select_arima_order

__all__ = ["RobustARIMA", "RobustARIMAResults", "select_arima_order"]
