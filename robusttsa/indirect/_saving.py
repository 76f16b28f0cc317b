"""The results of RobustEMM and RobustIndirect as records."""

from dataclasses import replace
from typing import Any

from robusttsa._portable import Portable
from robusttsa._records import Keys, Record, unless_none
from robusttsa.base import _shared_record as shared
from robusttsa.data._saving import decode_design, encode_design
from robusttsa.data._saving_pandas import decode_series, encode_series
from robusttsa.indirect._autoregressions import AutoregressionMatch, OwnEstimatorMatch
from robusttsa.indirect._auxiliary import SNP
from robusttsa.indirect._emm import RobustEMM
from robusttsa.indirect._emm_recipe import EMM
from robusttsa.indirect._estimate import SimulationEstimate
from robusttsa.indirect._gm import GM
from robusttsa.indirect._indirect import RobustIndirect
from robusttsa.indirect._indirect_recipe import Indirect
from robusttsa.indirect._match import Minimum
from robusttsa.indirect._problem import Problem
from robusttsa.indirect._recipe import Solution
from robusttsa.indirect._regression import Slopes
from robusttsa.indirect._residuals import Predictor
from robusttsa.indirect._scores import HermiteScore, OwnScore
from robusttsa.indirect._truncation import ScoreMatch, Truncation
from robusttsa.processes._arma_garch import Coefficients
from robusttsa.processes._saving import decode_process, encode_process

_MODEL = Keys("sim_length", "weighting", exog_has_constant="_leads")
_SNP = Keys("lags", "p", "q", "degree", "moving")
_INDIRECT = Keys("lags", "volatility_lags", "norm", auxiliary_tuning="tuning")
_MOMENTS = Keys(
    "names",
    "weights",
    "whitener",
    "converged",
    "memory",
    values="target",
    influence="rows",
)
_BOUNDED_SCORE = Keys(
    "theta",
    "centre",
    "metric",
    bounding_matrix="_bound",
    usual_length="_usual_length",
    spread_root="_spread_root",
)
_TRUNCATION = Keys("long_run", "screened", "widening", tuning="c", jacobian="slopes")
_HERMITE_SCORE = Keys("lags", "p", "q", "degree", "moving", "robust")
_OWN_SCORE = Keys("centre", "memory", scale="unit", start="first", names="labels")
_AUTOREGRESSIONS = Keys("thetas", inverse_jacobians="inverses")
_GM = Keys("lags", "norm", tuning="c")
_OWN_ESTIMATOR = Keys("centre", scale="unit")
_PROBLEM = Keys("seed", "centre", scale="unit")
_REGRESSION = Keys("theta", "converged", influence="rows")
_MINIMUM = Keys(
    "cost", "converged", free_params="free", moments="value", jacobian="slopes"
)
_SOLUTION = Keys("tuning", "efficiency", "converged", analytic="exact")
_PREDICTOR = Keys("constant", "ar", "ma", "omega", "alpha", "beta")
_RESULTS = Keys(
    process_params="_process_params",
    j_df="_df",
    analytic="_exact",
    auxiliary_name="_auxiliary",
)


def _encode_model(model: Any) -> Record:
    record = shared.encode_model(model) | _MODEL.encode(model)
    record["process"] = encode_process(model.process)
    recipe = model._recipe
    if isinstance(recipe, Indirect):
        record["own_auxiliary"] = unless_none(Portable.encode, recipe.own)
        return record | _INDIRECT.encode(recipe)
    is_own = isinstance(recipe.auxiliary, Portable)
    return record | {
        "variant": model.variant,
        "screen": recipe.screened,
        "snp": None if is_own else _SNP.encode(recipe.auxiliary),
        "own_auxiliary": recipe.auxiliary.encode() if is_own else None,
    }


def _decode_model(cls: type, record: Record) -> Any:
    model = shared.decode_model(cls, record)
    _MODEL.assign(model, record)
    model.process = decode_process(record["process"])
    model._problem = None
    own = unless_none(Portable.decode, record["own_auxiliary"])
    if cls is RobustIndirect:
        model.lags = record["lags"]
        model.norm = record["norm"]
        model._recipe = Indirect(
            optimal=model.weighting == "optimal", own=own, **_INDIRECT.decode(record)
        )
    else:
        model.variant = record["variant"]
        model._recipe = EMM(
            auxiliary=own or SNP(**_SNP.decode(record["snp"])),
            variant=model.variant,
            long_run=model.weighting == "long-run",
            screened=record["screen"],
            efficiency=record["efficiency"],
            tuning=record["tuning"],
        )
    return model


def _encode_auxiliary(match: Any) -> Record:
    """The auxiliary model as it was fitted to the data."""
    if isinstance(match, AutoregressionMatch):
        return _AUTOREGRESSIONS.encode(match) | {
            "type": "autoregressions",
            "estimators": [_GM.encode(fit) for fit in match.fits],
        }
    if isinstance(match, OwnEstimatorMatch):
        return _OWN_ESTIMATOR.encode(match) | {"type": "own estimator"}
    is_own = isinstance(match.score, OwnScore)
    return _BOUNDED_SCORE.encode(match) | {
        "type": "own score" if is_own else "SNP score",
        "score": (_OWN_SCORE if is_own else _HERMITE_SCORE).encode(match.score),
        "truncation": _TRUNCATION.encode(match.truncation),
    }


def _decode_auxiliary(recipe: Any, record: Record) -> Any:
    """The constructors would fit anew, so the saved fit is assigned instead."""
    match: Any
    if record["type"] == "autoregressions":
        match = object.__new__(AutoregressionMatch)
        _AUTOREGRESSIONS.assign(match, record)
        match.fits = [GM(**_GM.decode(fit)) for fit in record["estimators"]]
    elif record["type"] == "own estimator":
        match = object.__new__(OwnEstimatorMatch)
        _OWN_ESTIMATOR.assign(match, record)
        match.function = recipe.own
    else:
        match = object.__new__(ScoreMatch)
        _BOUNDED_SCORE.assign(match, record)
        match.truncation = Truncation(**_TRUNCATION.decode(record["truncation"]))
        if record["type"] == "own score":
            match.score = OwnScore(
                recipe.auxiliary, **_OWN_SCORE.decode(record["score"])
            )
        else:
            match.score = HermiteScore(**_HERMITE_SCORE.decode(record["score"]))
    return match


def _encode_predictor(predictor: Predictor | None) -> Record | None:
    """Only one that approximates the process, as that takes a simulation to find."""
    if predictor is None or predictor.sizes is None:
        return None
    return _PREDICTOR.encode(predictor.coefficients) | {"quantiles": predictor.sizes}


def _encode_solution(estimate: SimulationEstimate) -> Record:
    problem = estimate.problem
    solution = estimate.solution
    return (
        _PROBLEM.encode(problem)
        | _SOLUTION.encode(solution)
        | {
            "design": encode_design(problem.design),
            "regression": unless_none(_REGRESSION.encode, problem.slopes),
            "moments": _MOMENTS.encode(solution.match),
            "auxiliary": _encode_auxiliary(solution.match),
            "minimum": _MINIMUM.encode(solution.minimum),
            "predictor": _encode_predictor(vars(estimate).get("predictor")),
        }
    )


def _decode_solution(model: Any, record: Record) -> SimulationEstimate:
    slopes = None
    if record["regression"] is not None:
        slopes = Slopes(**_REGRESSION.decode(record["regression"]))
    problem = replace(model._problem, slopes=slopes, **_PROBLEM.decode(record))
    match = _decode_auxiliary(model._recipe, record["auxiliary"])
    _MOMENTS.assign(match, record["moments"])
    minimum = Minimum(**_MINIMUM.decode(record["minimum"]))
    solution = Solution(match, minimum, **_SOLUTION.decode(record))
    estimate = SimulationEstimate(problem, model._recipe, solution)
    if (predictor := record["predictor"]) is not None:
        coefficients = Coefficients(**_PREDICTOR.decode(predictor))
        estimate.predictor = Predictor(coefficients, predictor["quantiles"])
    return estimate


def encode(results: Any) -> Record:
    shared.compute_summary(results)
    statistic, ratios = results._misfit
    return (
        shared.encode_results(results)
        | _RESULTS.encode(results)
        | {
            "model": _encode_model(results.model),
            "solution": unless_none(_encode_solution, results._estimate),
            "j_statistic": statistic,
            "t_ratios": encode_series(ratios),
        }
    )


def decode(record: Record) -> Any:
    cls = RobustEMM if record["kind"] == "RobustEMMResults" else RobustIndirect
    model = _decode_model(cls, record["model"])
    estimate = None
    if (solution := record["solution"]) is not None:
        design = decode_design(solution["design"])
        model._problem = Problem(
            design, model._positions, model.process, model.sim_length
        )
        estimate = _decode_solution(model, solution)
    results = shared.decode_results(model, estimate, record)
    _RESULTS.assign(results, record)
    results._misfit = (record["j_statistic"], decode_series(record["t_ratios"]))
    return results
