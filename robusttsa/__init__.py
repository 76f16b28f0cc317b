"""Outlier-robust time series estimators as native statsmodels models."""

import warnings as _warnings
from importlib import import_module as _import_module
from importlib.util import find_spec as _find_spec
from typing import TYPE_CHECKING
from typing import Any as _Any

if _find_spec("robusttsa._kernels") is None:
    raise ImportError(
        f"The copy of robusttsa in {__path__[0]} has no compiled kernels. Run Python "
        "outside the source tree to use an installed copy, or build them in place with "
        "'pip install -e .'."
    )

from robusttsa._version import __version__

if TYPE_CHECKING:
    from robusttsa import datasets, processes
    from robusttsa.arima import RobustARIMA, RobustARIMAResults, select_arima_order
    from robusttsa.base._many import fit_many
    from robusttsa.indirect import (
        SNP,
        Auxiliary,
        RobustEMM,
        RobustEMMResults,
        RobustIndirect,
        RobustIndirectResults,
        WaveletMoments,
    )
    from robusttsa.inference._tests import tuning_for_level_bias
    from robusttsa.regression import MMRLM, MMRLMResults
    from robusttsa.sensors import IMUCalibration, calibrate_imu, write_kalibr
    from robusttsa.volatility import (
        ConditionalModel,
        RobustARCH,
        RobustARCHResults,
        RollingARCHResults,
        arch_test,
        backtest_expected_shortfall,
        backtest_value_at_risk,
        select_arch_order,
    )
    from robusttsa.wavelets import (
        RobustGMWM,
        RobustGMWMResults,
        WaveletVariance,
        rank_processes,
        wavelet_variance,
    )


# Each family is imported on first use, so that none pays for another's dependencies.
_HOMES = {
    "arima": ("RobustARIMA", "RobustARIMAResults", "select_arima_order"),
    "base._many": ("fit_many",),
    "indirect": (
        "SNP",
        "Auxiliary",
        "RobustEMM",
        "RobustEMMResults",
        "RobustIndirect",
        "RobustIndirectResults",
        "WaveletMoments",
    ),
    "inference._tests": ("tuning_for_level_bias",),
    "regression": ("MMRLM", "MMRLMResults"),
    "sensors": ("IMUCalibration", "calibrate_imu", "write_kalibr"),
    "volatility": (
        "ConditionalModel",
        "RobustARCH",
        "RobustARCHResults",
        "RollingARCHResults",
        "arch_test",
        "backtest_expected_shortfall",
        "backtest_value_at_risk",
        "select_arch_order",
    ),
    "wavelets": (
        "RobustGMWM",
        "RobustGMWMResults",
        "WaveletVariance",
        "rank_processes",
        "wavelet_variance",
    ),
}

__all__ = [
    "MMRLM",
    "SNP",
    "Auxiliary",
    "ConditionalModel",
    "IMUCalibration",
    "MMRLMResults",
    "RobustARCH",
    "RobustARCHResults",
    "RobustARIMA",
    "RobustARIMAResults",
    "RobustEMM",
    "RobustEMMResults",
    "RobustGMWM",
    "RobustGMWMResults",
    "RobustIndirect",
    "RobustIndirectResults",
    "RollingARCHResults",
    "WaveletMoments",
    "WaveletVariance",
    "__version__",
    "arch_test",
    "backtest_expected_shortfall",
    "backtest_value_at_risk",
    "calibrate_imu",
    "datasets",
    "fit_many",
    "processes",
    "rank_processes",
    "select_arch_order",
    "select_arima_order",
    "tuning_for_level_bias",
    "wavelet_variance",
    "write_kalibr",
]


def _load(name: str) -> _Any:
    """Import a subpackage, keeping the user's warning filters ahead of statsmodels' own."""
    earlier = list(_warnings.filters)
    module = _import_module(f"robusttsa.{name}")
    filters: _Any = _warnings.filters
    filters[:] = earlier + [entry for entry in filters if entry not in earlier]
    return module


def __getattr__(name: str) -> _Any:
    if name in ("datasets", "processes"):
        return _load(name)
    for home, names in _HOMES.items():
        if name in names:
            value = globals()[name] = getattr(_load(home), name)
            return value
    raise AttributeError(f"module 'robusttsa' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted(__all__)
