"""Outlier-robust time series estimators as native statsmodels models."""

from importlib.util import find_spec as _find_spec

if _find_spec("robusttsa._kernels") is None:
    raise ImportError(
        f"The copy of robusttsa in {__path__[0]} has no compiled kernels. Run Python "
        "outside the source tree to use an installed copy, or build them in place with "
        "'pip install -e .'."
    )

from robusttsa import datasets, processes
from robusttsa._version import __version__
from robusttsa.indirect import (
    SNP,
    Auxiliary,
    RobustEMM,
    RobustEMMResults,
    RobustIndirect,
    RobustIndirectResults,
)
from robusttsa.inference._tests import tuning_for_level_bias
from robusttsa.regression import MMRLM, MMRLMResults
from robusttsa.volatility import (
    ConditionalModel,
    RobustARCH,
    RobustARCHResults,
    RollingARCHResults,
    arch_test,
    backtest_value_at_risk,
    select_arch_order,
)
from robusttsa.wavelets import (
    RobustGMWM,
    RobustGMWMResults,
    WaveletVariance,
    rank_processes,
    wavelet_variance,
    write_kalibr,
)

__all__ = [
    "MMRLM",
    "SNP",
    "Auxiliary",
    "ConditionalModel",
    "MMRLMResults",
    "RobustARCH",
    "RobustARCHResults",
    "RobustEMM",
    "RobustEMMResults",
    "RobustGMWM",
    "RobustGMWMResults",
    "RobustIndirect",
    "RobustIndirectResults",
    "RollingARCHResults",
    "WaveletVariance",
    "__version__",
    "arch_test",
    "backtest_value_at_risk",
    "datasets",
    "processes",
    "rank_processes",
    "select_arch_order",
    "tuning_for_level_bias",
    "wavelet_variance",
    "write_kalibr",
]
