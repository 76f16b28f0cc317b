"""Results of format 1 while they are being read."""

import weakref
from collections.abc import Callable
from types import FrameType, SimpleNamespace
from typing import Any

from robusttsa._records import Record
from robusttsa.base._format1._classes import STAND_INS
from robusttsa.base._format1._convert import convert
from robusttsa.base._format1._lending import Loan, StandIn

# The public attributes that release 0.1.0 set itself; any other is a user's.
_OF_RESULTS = """
    alpha bse converged counts cov_kwds cov_params_default cov_type df_model df_resid
    df_resid_inference efficiency forecasts k_constant llf model nobs nobs_effective
    normalized_cov_params params pvalues rsquared sample_rate scale tuning tvalues variance
"""
_OF_MODELS = """
    dist endog exog exog_variance formula k_constant lags method norm o p process q
    sample_rate screen sim_length trend variant weighting
"""
# Converted models with their old attributes, which later results in the same file may share.
_OLD_MODELS: "weakref.WeakKeyDictionary[Any, Any]" = weakref.WeakKeyDictionary()


def _users_attributes(old: Any, known: str) -> dict[str, Any]:
    return {
        name: value
        for name, value in vars(old).items()
        if not name.startswith("_") and name not in known.split()
    }


def _become(old: Any, new: Any) -> None:
    """Change `old` in place, since the unpickler has already handed it out."""
    vars(old).clear()
    vars(old).update(vars(new))
    old.__class__ = type(new)


class PendingResults:
    """Receives the old attributes from the unpickler, and then becomes today's results."""

    def __init__(
        self, cls: type, decode: Callable[[Record], Any], frame: FrameType
    ) -> None:
        self._kind = cls.__name__
        self._decode = decode
        self._loan = Loan(STAND_INS, frame)

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._loan.end()
        old = SimpleNamespace(**state)
        model = state.get("model")
        if model is not None:
            old.model = _OLD_MODELS.setdefault(model, SimpleNamespace(**vars(model)))
        results = self._decode(convert(self._kind, old))
        vars(results).update(_users_attributes(old, _OF_RESULTS))
        if model is not None:
            vars(results.model).update(_users_attributes(old.model, _OF_MODELS))
            if not isinstance(model, StandIn):
                results.model.__class__ = type(model)  # a user's subclass
            _become(model, results.model)
            results.model = model
        _become(self, results)
