"""The results of MMRLM as a record."""

from contextlib import suppress
from typing import Any

from robusttsa._records import Keys, Record, unless_none
from robusttsa.base import _shared_record as shared
from robusttsa.data._panel import Panel
from robusttsa.data._saving import decode_design, encode_design
from robusttsa.data._saving_pandas import decode_index, encode_index
from robusttsa.numerics._norms import Norm
from robusttsa.regression._absorbed_estimate import AbsorbedEstimate
from robusttsa.regression._effects import Factors
from robusttsa.regression._estimator import Estimator
from robusttsa.regression._inference import RegressionEstimate
from robusttsa.regression._model import MMRLM

_MODEL = Keys("method", "norm", leverage_weights="_prior", order_error="_disorder")
_EFFECTS = Keys("effect_leverage")
# Keys that release 0.1.0's results lack, with their values there.
_LATER: Record = {
    "weights": None,
    "usual_weight": 1.0,
    "subsets": None,
    "singletons": 0,
    "absorbed_rank": 0,
    "absorbed_codes": None,
    "absorbed_levels": [],
}
_SETTINGS = Keys(
    weights="_precisions",
    usual_weight="_usual_weight",
    subsets="_subsets",
    singletons="_singletons",
    absorbed_rank="_absorbed_rank",
)
_ESTIMATOR = Keys("method", "scale_correction")
_NORM = Keys("name", tuning="c")
_SOLUTION = Keys("theta", "scale", "converged", scale_theta="theta_scale")
_STATISTICS = Keys("rsquared", "llf", constant_direction="_constant_direction")


def _encode_absorbed(model: MMRLM) -> Record:
    levels = [
        encode_index(x.rename(name)) for name, x in model._absorbed_levels.items()
    ]
    codes = model._absorbed_codes and model._absorbed_codes.codes
    return {"absorbed_codes": codes, "absorbed_levels": levels}


def _encode_model(model: MMRLM) -> Record:
    estimator = model._estimator
    norms = {"psi": _NORM.encode(estimator.psi), "rho": _NORM.encode(estimator.rho)}
    return (
        shared.encode_model(model)
        | _MODEL.encode(model)
        | _SETTINGS.encode(model)
        | _encode_absorbed(model)
        | {"estimator": _ESTIMATOR.encode(estimator) | norms}
    )


def _decode_model(record: Record) -> Any:
    model = shared.decode_model(MMRLM, record)
    _MODEL.assign(model, record)
    record = _LATER | record
    _SETTINGS.assign(model, record)
    model._absorbed_codes = unless_none(Factors, record["absorbed_codes"])
    model._absorbed_levels = {
        x.name: x for x in map(decode_index, record["absorbed_levels"])
    }
    estimator = record["estimator"]
    model._estimator = Estimator(
        psi=Norm(**_NORM.decode(estimator["psi"])),
        rho=Norm(**_NORM.decode(estimator["rho"])),
        **_ESTIMATOR.decode(estimator),
    )
    model._design = None
    model._panel = None
    with suppress(ValueError):  # an index with missing labels
        model._panel = Panel.of(model._index)
    return model


def _encode_solution(estimate: RegressionEstimate) -> Record:
    record = _SOLUTION.encode(estimate) | {"design": encode_design(estimate.design)}
    return record | _EFFECTS.encode_cached(estimate)


def _decode_solution(model: MMRLM, record: Record) -> RegressionEstimate:
    design = decode_design(record["design"])
    fields = _SOLUTION.decode(record)
    fields.update(
        estimator=model._estimator,
        design=design,
        prior=model._prior,
        roots=model._roots,
    )
    if model._absorbed_codes is None:
        model._design = design
        return RegressionEstimate(**fields)
    return AbsorbedEstimate(
        **fields, data=model._absorbed_data(), **_EFFECTS.decode(record)
    )


def encode(results: Any) -> Record:
    return (
        shared.encode_results(results)
        | _STATISTICS.encode_cached(results)
        | {
            "model": _encode_model(results.model),
            "solution": unless_none(_encode_solution, results._estimate),
        }
    )


def decode(record: Record) -> Any:
    model = _decode_model(record["model"])
    solution = record["solution"]
    estimate = solution and _decode_solution(model, solution)
    results = shared.decode_results(model, estimate, record)
    _STATISTICS.assign_cached(results, record)
    return results
