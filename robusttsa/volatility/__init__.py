"""Robust models of conditional mean and variance."""

from robusttsa.processes._conditional import ConditionalModel
from robusttsa.volatility._backtest import (
    backtest_expected_shortfall,
    backtest_value_at_risk,
)
from robusttsa.volatility._model import RobustARCH
from robusttsa.volatility._results import RobustARCHResults
from robusttsa.volatility._rolling_results import RollingARCHResults
from robusttsa.volatility._tools import arch_test, select_arch_order

__all__ = [
    "ConditionalModel",
    "RobustARCH",
    "RobustARCHResults",
    "RollingARCHResults",
    "arch_test",
    "backtest_expected_shortfall",
    "backtest_value_at_risk",
    "select_arch_order",
]
