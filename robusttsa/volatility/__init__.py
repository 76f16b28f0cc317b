"""Robust models of conditional mean and variance."""

from robusttsa.volatility._model import RobustARCH
from robusttsa.volatility._results import RobustARCHResults

__all__ = ["RobustARCH", "RobustARCHResults"]
