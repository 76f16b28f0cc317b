"""Robust linear regression."""

from robusttsa.regression._model import MMRLM
from robusttsa.regression._results import MMRLMResults

__all__ = ["MMRLM", "MMRLMResults"]
