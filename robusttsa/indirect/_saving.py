"""The results of RobustEMM and RobustIndirect as records."""

from dataclasses import replace
from functools import partial
from typing import Any

from robusttsa._portable import Portable
from robusttsa._records import Keys, Record, unless_none
from robusttsa.base import _shared_record as shared
from robusttsa.data._saving import decode_design, encode_design
from robusttsa.data._saving_pandas import decode_series, encode_series
from robusttsa.disturbances._saving import decode_disturbances, encode_disturbances
from robusttsa.indirect._autoregressions import Autoregression, AutoregressionFit
from robusttsa.indirect._auxiliary import SNP
from robusttsa.indirect._bounded_score import BoundedScoreFit
from robusttsa.indirect._emm_estimator import EMM
from robusttsa.indirect._estimate import SimulationEstimate
from robusttsa.indirect._estimator import StructuralFit
from robusttsa.indirect._format1 import Format1Estimate, screened_moments
from robusttsa.indirect._gm import GMEstimator
from robusttsa.indirect._indirect_estimator import IndirectInference
from robusttsa.indirect._matching import AuxiliaryFit, Match
from robusttsa.indirect._model import RobustEMM, RobustIndirect
from robusttsa.indirect._prediction import Predictor
from robusttsa.indirect._regression import Regression
from robusttsa.indirect._score_equations import ScoreRoot
from robusttsa.indirect._scores import HermiteScore, Score
from robusttsa.indirect._series import Units
from robusttsa.indirect._simulator import Simulator
from robusttsa.indirect._truncation import Truncation
from robusttsa.indirect._user_auxiliary import UserEstimatorFit, UserScore
from robusttsa.processes._arma_garch import Coefficients
from robusttsa.processes._saving import decode_process, encode_process

_MODEL = Keys("sim_length", "weighting", exog_has_constant="_leading_ones")
_SNP = Keys("lags", "p", "q", "degree", "moving", "scale")
_INDIRECT = Keys("lags", "norm", volatility_lags="size_lags", auxiliary_tuning="tuning")
_MOMENTS = Keys(
    "names", "weights", "whitener", "converged", "influence", values="moments"
)
_ROOT = Keys("theta", "centre", "metric")
_TRUNCATION = Keys("long_run", "jacobian", tuning="c")
_HERMITE_SCORE = Keys("lags", "p", "q", "degree", "moving", "robust", "scale")
# What a record of an SNP model means if it lacks the key.
_SNP_DEFAULTS: Record = {"scale": "variance"}
_USER_SCORE = Keys("memory", start="first_theta", names="labels")
_GM = Keys("lags", "norm", "metric", tuning="c")
_UNITS = Keys("centre", scale="unit")
_REGRESSION = Keys("slopes", "influence", "model_cov", "unseen_cov")
_MATCH = Keys("cost", "converged", "moments", "jacobian", free_params="free")
_FIT = Keys("tuning", "efficiency", "converged", "analytic")
_PREDICTOR = Keys("constant", "ar", "ma", "omega", "alpha", "beta")
_RESULTS = Keys(j_df="_df", analytic="_exact", auxiliary_name="_auxiliary")


def _encode_model(model: Any) -> Record:
    record = shared.encode_model(model) | _MODEL.encode(model)
    record["process"] = encode_process(model.process)
    estimator = model._estimator
    if isinstance(estimator, IndirectInference):
        record["own_auxiliary"] = unless_none(Portable.encode, estimator.user_estimator)
        return record | _INDIRECT.encode(estimator)
    is_own = isinstance(estimator.auxiliary, Portable)
    return record | {
        "variant": model.variant,
        "screen": estimator.screened,
        "snp": None if is_own else _SNP.encode(estimator.auxiliary),
        "own_auxiliary": estimator.auxiliary.encode() if is_own else None,
    }


def _decode_model(cls: type, record: Record) -> Any:
    model = shared.decode_model(cls, record)
    _MODEL.assign(model, record)
    model.process = decode_process(record["process"])
    model._working_data = None
    own = unless_none(Portable.decode, record["own_auxiliary"])
    if cls is RobustIndirect:
        model.lags = record["lags"]
        model.norm = record["norm"]
        model._estimator = IndirectInference(
            optimal_weighting=model.weighting == "optimal",
            user_estimator=own,
            **_INDIRECT.decode(record),
        )
    else:
        model.variant = record["variant"]
        model._estimator = EMM(
            auxiliary=own or SNP(**_SNP.decode(_SNP_DEFAULTS | record["snp"])),
            variant=model.variant,
            long_run=model.weighting == "long-run",
            screened=record["screen"],
            efficiency=record["efficiency"],
            tuning=record["tuning"],
        )
    return model


def _encode_auxiliary(fit: Any) -> Record:
    """The auxiliary model as it was fitted to the data."""
    if isinstance(fit, AutoregressionFit):
        return {
            "type": "autoregressions",
            "estimators": [_GM.encode(ar.estimator) for ar in fit.autoregressions],
            "thetas": [ar.theta for ar in fit.autoregressions],
            "inverse_jacobians": [ar.inverse_jacobian for ar in fit.autoregressions],
        }
    if isinstance(fit, UserEstimatorFit):
        return _UNITS.encode(fit.units) | {"type": "own estimator"}
    record = _ROOT.encode(fit.root) | {"truncation": _TRUNCATION.encode(fit.truncation)}
    if isinstance(fit.score, UserScore):
        score = _USER_SCORE.encode(fit.score) | _UNITS.encode(fit.score.units)
        return record | {"type": "own score", "score": score}
    return record | {"type": "SNP score", "score": _HERMITE_SCORE.encode(fit.score)}


def _decode_auxiliary(estimator: Any, record: Record, moments: Record) -> AuxiliaryFit:
    values = moments["values"]
    influence = moments["influence"]
    weights = moments["weights"]
    whitener = moments["whitener"]
    converged = moments["converged"]
    if record["type"] == "autoregressions":
        estimators = [GMEstimator(**_GM.decode(x)) for x in record["estimators"]]
        parts = zip(
            estimators, record["thetas"], record["inverse_jacobians"], strict=True
        )
        autoregressions = [Autoregression(*part) for part in parts]
        return AutoregressionFit(
            autoregressions, influence, weights, whitener, converged
        )
    if record["type"] == "own estimator":
        units = Units(**_UNITS.decode(record))
        return UserEstimatorFit(
            estimator.user_estimator,
            units,
            moments["names"],
            values,
            influence,
            whitener,
        )
    score: Score
    if record["type"] == "own score":
        units = Units(**_UNITS.decode(record["score"]))
        score = UserScore(
            estimator.auxiliary, units, **_USER_SCORE.decode(record["score"])
        )
    else:
        score = HermiteScore(**_HERMITE_SCORE.decode(_SNP_DEFAULTS | record["score"]))
    truncation = Truncation(**_TRUNCATION.decode(record["truncation"]))
    root = ScoreRoot(converged=converged, **_ROOT.decode(record))
    return BoundedScoreFit(
        score, truncation, root, values, influence, weights, whitener
    )


def _encode_predictor(predictor: Predictor | None) -> Record | None:
    """Only one that approximates the process, as that takes a simulation to find."""
    if predictor is None or predictor.sizes is None:
        return None
    return _PREDICTOR.encode(predictor.coefficients) | {"quantiles": predictor.sizes}


def _encode_solution(estimate: SimulationEstimate) -> Record:
    data = estimate.data
    fit = estimate.fit
    return (
        _UNITS.encode(data)
        | _FIT.encode(fit)
        | {
            "seed": estimate.simulator.seed,
            "design": encode_design(data.design),
            "regression": unless_none(_REGRESSION.encode, data.regression),
            "disturbances": unless_none(encode_disturbances, data.found),
            "screened": data.screened,
            "format_1_filter": isinstance(estimate, Format1Estimate),
            "moments_by_level": vars(estimate).get("moments_by_level"),
            "moments": _MOMENTS.encode(fit.auxiliary),
            "auxiliary": _encode_auxiliary(fit.auxiliary),
            "minimum": _MATCH.encode(fit.match),
            "predictor": _encode_predictor(vars(estimate).get("predictor")),
        }
    )


def _decode_solution(model: Any, record: Record) -> SimulationEstimate:
    regression = None
    if record["regression"] is not None:
        regression = Regression(**_REGRESSION.decode(record["regression"]))
    data = replace(
        model._working_data,
        regression=regression,
        found=unless_none(decode_disturbances, record["disturbances"]),
        screened=record["screened"],
        **_UNITS.decode(record),
    )
    simulator = Simulator(model.process, model.sim_length, record["seed"], data.units())
    auxiliary = _decode_auxiliary(
        model._estimator, record["auxiliary"], record["moments"]
    )
    match = Match(**_MATCH.decode(record["minimum"]))
    fit = StructuralFit(auxiliary, match, **_FIT.decode(record))
    cls = Format1Estimate if record["format_1_filter"] else SimulationEstimate
    estimate = cls(data, simulator, model._estimator, fit)
    if record["moments_by_level"] is not None:
        estimate.moments_by_level = record["moments_by_level"]
    elif regression is not None and (widening := record.get("format_1_widening")):
        assert isinstance(auxiliary, BoundedScoreFit)
        moments_of = partial(screened_moments, auxiliary, widening)
        estimate.moments_by_level = estimate.level_derivative(moments_of)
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
        model._set_design(decode_design(solution["design"]))
        estimate = _decode_solution(model, solution)
    results = shared.decode_results(model, estimate, record)
    _RESULTS.assign(results, record)
    results._misfit = (record["j_statistic"], decode_series(record["t_ratios"]))
    return results
