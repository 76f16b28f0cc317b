"""Outlier-robust time series estimators as native statsmodels models."""

from importlib.util import find_spec as _find_spec

if _find_spec("robusttsa._kernels") is None:
    raise ImportError(
        f"The copy of robusttsa in {__path__[0]} has no compiled kernels. Run Python "
        "outside the source tree to use an installed copy, or build them in place with "
        "'pip install -e .'."
    )

from robusttsa import datasets
from robusttsa._version import __version__
from robusttsa.regression import MMRLM, MMRLMResults
from robusttsa.volatility import RobustARCH, RobustARCHResults

__all__ = [
    "MMRLM",
    "MMRLMResults",
    "RobustARCH",
    "RobustARCHResults",
    "__version__",
    "datasets",
]
