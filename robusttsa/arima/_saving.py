"""The results of RobustARIMA as a record."""

from typing import Any

from robusttsa._records import Keys, Record, unless_none
from robusttsa.arima._data import Units
from robusttsa.arima._estimate import ArimaEstimate, BorrowedEstimate
from robusttsa.arima._estimator import Fit, FixedFit
from robusttsa.arima._forecast import Uncertainty
from robusttsa.arima._loss import loss_with
from robusttsa.arima._model import RobustARIMA
from robusttsa.arima._orders import Orders
from robusttsa.base import _shared_record as shared
from robusttsa.base._shocks import Shocks
from robusttsa.disturbances import _saving as disturbances

_MODEL = Keys(missing="_missing", trend_powers="_powers", regressor_order="_columns")
_ORDERS = Keys("ar", "d", "ma", "seasonal_ar", "seasonal_d", "seasonal_ma", "period")
_UNITS = Keys("unit", "offset", "jacobian", "origins")
_FIT = Keys("theta", "scale", "weights", "converged", "maxiter")
_SHOCKS = Keys("variances", "shares", "df", "mean")
_STATISTICS = Keys("llf", "nobs_effective", first_errors="_first_errors")


def _encode_model(model: RobustARIMA) -> Record:
    orders = {"orders": _ORDERS.encode(model._orders)}
    return shared.encode_model(model) | _MODEL.encode(model) | orders


def _decode_model(record: Record) -> Any:
    model = shared.decode_model(RobustARIMA, record)
    _MODEL.assign(model, record)
    model._orders = Orders(**_ORDERS.decode(record["orders"]))
    model._standardised = None
    return model


def _encode_uncertainty(uncertainty: Uncertainty) -> Record:
    return _SHOCKS.encode(uncertainty.shocks) | {"cov": uncertainty.cov}


def _decode_uncertainty(record: Record) -> Uncertainty:
    return Uncertainty(Shocks(**_SHOCKS.decode(record)), record["cov"])


def _encode_solution(results: Any) -> Record:
    estimate = results._estimate
    fit = estimate.fit
    return _FIT.encode(fit) | {
        "units": _UNITS.encode(estimate.units),
        "disturbances": disturbances.encode_disturbances(fit.found),
        "priors": unless_none(disturbances.encode_priors, estimate.priors),
        "borrowed_variance": getattr(fit, "borrowed_variance", None),
        "uncertainty": unless_none(_encode_uncertainty, results._uncertainty),
    }


def _decode_solution(
    model: RobustARIMA, tuning: float, record: Record
) -> ArimaEstimate:
    units = Units(**_UNITS.decode(record["units"]))
    loss = loss_with(tuning)
    data, baseline = model._working_data(units, loss)
    priors = unless_none(disturbances.decode_priors, record["priors"])
    fields = _FIT.decode(record)
    fields["found"] = disturbances.decode_disturbances(record["disturbances"])
    if (variance := record["borrowed_variance"]) is None:
        return ArimaEstimate(Fit(data, loss, **fields), units, baseline, priors)
    fit = FixedFit(data, loss, **fields, borrowed_variance=variance)
    return BorrowedEstimate(fit, units, baseline, priors)


def encode(results: Any) -> Record:
    has_data = results._estimate is not None
    return (
        shared.encode_results(results)
        | _STATISTICS.encode_cached(results)
        | {
            "model": _encode_model(results.model),
            "solution": _encode_solution(results) if has_data else None,
        }
    )


def decode(record: Record) -> Any:
    model = _decode_model(record["model"])
    solution = record["solution"]
    estimate = solution and _decode_solution(model, record["tuning"], solution)
    results = shared.decode_results(model, estimate, record)
    _STATISTICS.assign_cached(results, record)
    if solution is not None:
        results._uncertainty = unless_none(_decode_uncertainty, solution["uncertainty"])
    return results
