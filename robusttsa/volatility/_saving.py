"""The results of RobustARCH and of its rolling refits as records."""

from typing import Any

from robusttsa._portable import Portable
from robusttsa._records import Keys, Record, unless_none
from robusttsa.base import _shared_record as shared
from robusttsa.data import _saving as data_records
from robusttsa.data import _saving_pandas as tables
from robusttsa.processes._mean import IN_MEAN_FORMS
from robusttsa.volatility._arch_problem import ArchProblem
from robusttsa.volatility._custom import ConditionalModel, CustomProblem
from robusttsa.volatility._estimate import ArchEstimate
from robusttsa.volatility._forecast import Forecaster, Origin
from robusttsa.volatility._law import Law
from robusttsa.volatility._model import RobustARCH
from robusttsa.volatility._persistence import Persistence
from robusttsa.volatility._rolling import RollingARCHResults
from robusttsa.volatility._saving_process import (
    decode_process,
    decode_state,
    encode_process,
    encode_state,
)
from robusttsa.volatility._spec import Spec
from robusttsa.volatility._system import Estimator

_MODEL = Keys(
    "lags",
    "p",
    "o",
    "q",
    "trend",
    "dist",
    "method",
    "exog_variance",
    exog_variance_names="_variance_names",
    term_names="_term_names",
    adds_constant="_adds_constant",
    screen="_screen",
    missing="_missing",
    default_cov_type="_default_cov_type",
)
_TERMS = Keys("lags", "p", "o", "q", "threshold", "k_exog", "k_variance_exog")
_DISTRIBUTION = Keys("estimated", "screened", "laplace", inverse_df="eta")
_SOLUTION = Keys("theta", "tuning", "metric", "converged", target_efficiency="goal")
_ROWS = Keys("observed", "used")
_BUILT_IN = Keys(
    "variance_units",
    upper_regime="upper",
    backcast="presample",
    beta_unidentified="memoryless",
    regime_revisions="revisions",
    regime_theta="anchor",
)
_OWN = Keys("start", "limits", "scales", centre_and_spread="spread")
_PERSISTENCE = Keys(
    "value", "slopes", long_run_variance="level", usual_state="usual", usual_exog="exog"
)
_RESULTS = Keys("nobs_effective", periods="_periods")
_STATISTICS = Keys("llf")
_ROLLING = Keys("alpha", positions="_times")


class _AbsentModel(ConditionalModel):
    """Stands for a user's model that cannot be restored; using it raises the reason."""

    def __init__(self, record: Record) -> None:
        self.record = record
        self.memory = record["memory"]

    def start(self, endog: Any) -> Any:
        return Portable.decode(self.record["code"]).get().start(endog)

    def moments(self, params: Any, past: Any, exog: Any) -> Any:
        return Portable.decode(self.record["code"]).get().moments(params, past, exog)

    def __reduce__(self) -> tuple[Any, ...]:
        return _decode_dynamics, (self.record,)


def _encode_dynamics(dynamics: ConditionalModel) -> Record:
    if isinstance(dynamics, _AbsentModel):
        return dynamics.record
    return {
        "name": type(dynamics).__name__,
        "memory": dynamics.memory,
        "code": Portable(dynamics).encode(),
    }


def _decode_dynamics(record: Record) -> Any:
    try:
        return Portable.decode(record["code"]).get()
    except ValueError:
        # The summary shows the name of the class.
        return type(record["name"], (_AbsentModel,), {})(record)


def _decode_distribution(record: Record) -> Law:
    return Law(**_DISTRIBUTION.decode(record))


def _encode_model(model: RobustARCH) -> Record:
    return (
        shared.encode_model(model)
        | _MODEL.encode(model)
        | _TERMS.encode(model._spec)
        | {
            "in_mean": IN_MEAN_FORMS[model._spec.form] or "none",
            "distribution": _DISTRIBUTION.encode(model._law),
            "dynamics": unless_none(_encode_dynamics, model._dynamics),
        }
    )


def _decode_model(record: Record) -> Any:
    model = shared.decode_model(RobustARCH, record)
    _MODEL.assign(model, record)
    form = IN_MEAN_FORMS.index(
        None if record["in_mean"] == "none" else record["in_mean"]
    )
    model._spec = Spec(form=form, **_TERMS.decode(record))
    model._law = _decode_distribution(record["distribution"])
    model._dynamics = unless_none(_decode_dynamics, record["dynamics"])
    model._problem = None  # a new fit builds it
    return model


def _encode_solution(estimate: ArchEstimate) -> Record:
    problem = estimate.problem
    record = _SOLUTION.encode(estimate) | _ROWS.encode(problem)
    record["distribution"] = _DISTRIBUTION.encode(estimate.estimator.law)
    record["gmm"] = estimate.estimator.gmm
    record["screen_nobs"] = estimate.estimator.horizon
    if isinstance(problem, ArchProblem):
        record["design"] = data_records.encode_design(problem.design)
        return record | _BUILT_IN.encode(problem)
    return record | _OWN.encode(problem)


def _decode_solution(model: RobustARCH, record: Record) -> ArchEstimate:
    rows: Record = {"data": model._data_of(model._sample)} | _ROWS.decode(record)
    problem: ArchProblem | CustomProblem
    if model._dynamics is None:
        design = data_records.decode_design(record["design"])
        problem = ArchProblem(
            spec=model._spec, design=design, **rows, **_BUILT_IN.decode(record)
        )
    else:
        problem = CustomProblem(model=model._dynamics, **rows, **_OWN.decode(record))
    distribution = _decode_distribution(record["distribution"])
    estimator = Estimator(distribution, record["gmm"], record["screen_nobs"])
    return ArchEstimate(
        problem, estimator, model._param_names, **_SOLUTION.decode(record)
    )


def _encode_forecaster(forecaster: Forecaster) -> Record:
    def end(origin: Origin) -> Record:
        return {
            "process": encode_process(origin.process),
            "state": encode_state(origin.process, origin.history),
        }

    steps = [end(origin) | {"step": step} for step, origin in forecaster.nudged]
    return end(forecaster.origin) | {"perturbed": steps}


def _decode_forecaster(model: RobustARCH, record: Record) -> Forecaster:
    def origin(end: Record) -> Origin:
        return Origin(decode_process(model, end["process"]), decode_state(end["state"]))

    steps = [(end["step"], origin(end)) for end in record["perturbed"]]
    return Forecaster(origin(record), steps)


def _encode_rolling(results: RollingARCHResults) -> Record:
    return _ROLLING.encode(results) | {
        "params": tables.encode_frame(results.params),
        "converged": tables.encode_series(results.converged),
        "forecasts": tables.encode_frame(results.forecasts),
    }


def _decode_rolling(record: Record) -> RollingARCHResults:
    return RollingARCHResults(
        params=tables.decode_frame(record["params"]),
        converged=tables.decode_series(record["converged"]),
        forecasts=tables.decode_frame(record["forecasts"]),
        **_ROLLING.decode(record),
    )


def encode(results: Any) -> Record:
    if isinstance(results, RollingARCHResults):
        return _encode_rolling(results)
    if _has_own_code(results.model):
        shared.compute_summary(results)
    # With the data at hand, the states at the sample's end are filtered anew.
    forecasters = results._forecasters if results._estimate is None else {}
    persistence = vars(results).get("_persistence")
    return (
        shared.encode_results(results)
        | _RESULTS.encode(results)
        | _STATISTICS.encode_cached(results)
        | {
            "model": _encode_model(results.model),
            "solution": unless_none(_encode_solution, results._estimate),
            "distribution": _DISTRIBUTION.encode(results._law),
            "process": encode_process(results._process),
            "first_state": encode_state(results._process, results._first),
            "calendar": data_records.encode_calendar(results._calendar),
            "persistence": unless_none(_PERSISTENCE.encode, persistence),
            "forecast_origins": {
                view: _encode_forecaster(forecaster)
                for view, forecaster in forecasters.items()
            },
        }
    )


def _has_own_code(model: RobustARCH) -> bool:
    """Whether a user's model is at hand now, and may not be after loading."""
    return model._dynamics is not None and not isinstance(model._dynamics, _AbsentModel)


def decode(record: Record) -> Any:
    if record["kind"] == "RollingARCHResults":
        return _decode_rolling(record)
    model = _decode_model(record["model"])
    solution = record["solution"]
    estimate = None if solution is None else _decode_solution(model, solution)
    results = shared.decode_results(model, estimate, record)
    _RESULTS.assign(results, record)
    _STATISTICS.assign_cached(results, record)
    results._law = _decode_distribution(record["distribution"])
    if estimate is None:
        results._process = decode_process(model, record["process"])
    else:
        results._process = estimate.problem.process(estimate.dynamics)[0]
    results._first = decode_state(record["first_state"])
    results._calendar = data_records.decode_calendar(record["calendar"])
    results._forecasters = {
        view: _decode_forecaster(model, origin)
        for view, origin in record["forecast_origins"].items()
    }
    if record["persistence"] is not None:
        results._persistence = Persistence(**_PERSISTENCE.decode(record["persistence"]))
    return results
