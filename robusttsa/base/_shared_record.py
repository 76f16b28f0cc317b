"""The keys that the saved results of every model share."""

from typing import Any

from statsmodels.tools import sm_exceptions

from robusttsa._portable import Portable
from robusttsa._records import Keys, Record, unless_none
from robusttsa.base._estimate import Note
from robusttsa.base._long_run import Covariance
from robusttsa.data._saving import decode_formula, encode_formula
from robusttsa.data._saving_pandas import decode_index, encode_index

_MODEL = Keys(
    "k_constant", param_names="_param_names", efficiency="_efficiency", tuning="_tuning"
)
_SAMPLE = Keys(
    "endog",
    "exog",
    endog_name="_endog_name",
    exog_names="_exog_names",
    constant_names="_constant_names",
    labelled="_is_pandas",
    kept="_kept",
    positions="_positions",
    cut="_cut",
)
_RESULTS = Keys(
    "params",
    "converged",
    "tuning",
    "nobs",
    "df_model",
    "df_resid",
    "df_resid_inference",
    "cov_type",
    cov_params="cov_params_default",
    use_t="_use_t",
    jacobian="_jacobian",
)
_COVARIANCE = Keys("matrix", "description", "settings", "df", "hotelling")
_STATISTICS = Keys(
    "efficiency",
    "scale",
    outlier_count="_outlier_count",
    disturbance_counts="_disturbance_counts",
    span="_span",
)


def encode_notes(notes: list[Note]) -> list[Record]:
    return [
        {"text": note.text, "warning": getattr(note.category, "__name__", None)}
        for note in notes
    ]


def decode_notes(records: list[Record]) -> list[Note]:
    return [
        Note(record["text"], vars(sm_exceptions).get(record["warning"]))
        for record in records
    ]


def encode_model(model: Any) -> Record:
    is_subclass = not type(model).__module__.startswith("robusttsa.")
    index = unless_none(encode_index, model._index)
    return _MODEL.encode(model) | {
        "sample": _SAMPLE.encode(model) | {"index": index},
        "formula": unless_none(encode_formula, model._formula),
        "subclass": Portable(type(model)).encode() if is_subclass else None,
    }


def _model_class(cls: type, subclass: Record | None) -> Any:
    """A user's subclass where it can be restored, and else the model that it extends."""
    if subclass is None:
        return cls
    try:
        return Portable.decode(subclass).get()
    except ValueError:
        return cls


def decode_model(cls: type, record: Record) -> Any:
    """A model with its sample, to which the family adds its settings."""
    model = object.__new__(_model_class(cls, record["subclass"]))
    _MODEL.assign(model, record)
    _SAMPLE.assign(model, record["sample"])
    model._index = unless_none(decode_index, record["sample"]["index"])
    model._formula = unless_none(decode_formula, record["formula"])
    model._attach_data()
    return model


def compute_summary(results: Any) -> None:
    """Cache what the summary needs of a user's code, which may not survive saving."""
    for name in results._kept_scalars:
        getattr(results, name)


def encode_results(results: Any) -> Record:
    return (
        _RESULTS.encode(results)
        | _STATISTICS.encode_cached(results)
        | {
            "covariance": _COVARIANCE.encode(results._covariance),
            "notes": encode_notes(results._notes),
        }
    )


def decode_results(model: Any, estimate: Any, record: Record) -> Any:
    """The results of `model`; `estimate` is None if the data were removed."""
    results = object.__new__(model._results_class)
    results._initialise(model, record["params"])
    _RESULTS.assign(results, record)
    _STATISTICS.assign_cached(results, record)
    covariance = Covariance(**_COVARIANCE.decode(record["covariance"]))
    results._covariance = covariance
    results.cov_kwds = {**covariance.settings, "description": covariance.description}
    results._notes = decode_notes(record["notes"])
    results._estimate = estimate
    results._cache = {}
    return results
