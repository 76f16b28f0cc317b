"""The results of MMRLM as a record."""

from typing import Any

from robusttsa._records import Keys, Record, unless_none
from robusttsa.base import _shared_record as shared
from robusttsa.data._saving import decode_design, encode_design
from robusttsa.numerics._norms import Norm
from robusttsa.regression._estimator import Estimator
from robusttsa.regression._inference import RegressionEstimate
from robusttsa.regression._model import MMRLM

_MODEL = Keys("method", "norm", leverage_weights="_prior", order_error="_disorder")
_ESTIMATOR = Keys("method", "scale_correction")
_NORM = Keys("name", tuning="c")
_SOLUTION = Keys("theta", "scale", "converged", scale_theta="theta_scale")
_STATISTICS = Keys("rsquared")


def _encode_model(model: MMRLM) -> Record:
    estimator = model._estimator
    norms = {"psi": _NORM.encode(estimator.psi), "rho": _NORM.encode(estimator.rho)}
    return (
        shared.encode_model(model)
        | _MODEL.encode(model)
        | {"estimator": _ESTIMATOR.encode(estimator) | norms}
    )


def _decode_model(record: Record) -> Any:
    model = shared.decode_model(MMRLM, record)
    _MODEL.assign(model, record)
    estimator = record["estimator"]
    model._estimator = Estimator(
        psi=Norm(**_NORM.decode(estimator["psi"])),
        rho=Norm(**_NORM.decode(estimator["rho"])),
        **_ESTIMATOR.decode(estimator),
    )
    model._design = None
    return model


def _encode_solution(estimate: RegressionEstimate) -> Record:
    return _SOLUTION.encode(estimate) | {"design": encode_design(estimate.design)}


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
    estimate = None
    if (solution := record["solution"]) is not None:
        model._design = decode_design(solution["design"])
        estimate = RegressionEstimate(
            model._estimator, model._design, model._prior, **_SOLUTION.decode(solution)
        )
    results = shared.decode_results(model, estimate, record)
    _STATISTICS.assign_cached(results, record)
    return results
