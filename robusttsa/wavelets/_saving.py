"""The results of RobustGMWM and wavelet variances as records."""

from typing import Any

from robusttsa._records import Keys, Record, unless_none
from robusttsa.base import _shared_record as shared
from robusttsa.data import _saving_pandas as tables
from robusttsa.data._saving import decode_design, encode_design
from robusttsa.processes._saving import decode_process, encode_process
from robusttsa.wavelets._estimate import WaveletEstimate
from robusttsa.wavelets._layout import Layout
from robusttsa.wavelets._mean import Rotated
from robusttsa.wavelets._model import RobustGMWM, read_latent
from robusttsa.wavelets._moments import MomentFit
from robusttsa.wavelets._problem import Prepared, Problem
from robusttsa.wavelets._psi import Psi
from robusttsa.wavelets._screen import Autoregression, Screening
from robusttsa.wavelets._transform import Scales
from robusttsa.wavelets._variance import WaveletVariance

_MODEL = Keys("screen", "weighting", "sample_rate")
_LAYOUT = Keys("length", "rows", "gaps", "outages")
_PSI = Keys("norm", tuning="c")
_SCALES = Keys(
    "series", "runs", "variance", "slopes", wavelet_order="order", filled_share="filled"
)
_SCREENING = Keys(
    "series", "replaced", "excess", "shifts", "shift_sizes", t_ratios="ratios"
)
_AUTOREGRESSION = Keys("drift", "whitener", "df")
_COSINE_TRANSFORM = Keys("resid", "frequencies", "kept", "pieces", regressors="x")
_PROBLEM = Keys("centre", "has_level", "levels", scale="unit", k_nuisance="nuisance")
_FIT = Keys("whitener", "converged", noise_params="params", free_params="free")
_REGRESSION = Keys(coefficients="beta", coefficients_cov="beta_cov")
_RESULTS = Keys(
    process_params="_process_params", levels="_levels", j_statistic="_j", j_df="_df"
)


def _encode_scales(scales: Scales) -> Record:
    return _SCALES.encode(scales) | _PSI.encode(scales.psi)


def _decode_scales(record: Record) -> Scales:
    return Scales(psi=Psi(**_PSI.decode(record)), **_SCALES.decode(record))


def _encode_screening(screening: Screening) -> Record:
    return _SCREENING.encode(screening) | _AUTOREGRESSION.encode(screening.model)


def _decode_screening(layout: Layout, record: Record | None) -> Screening | None:
    if record is None:
        return None
    model = Autoregression(**_AUTOREGRESSION.decode(record))
    return Screening(layout=layout, model=model, **_SCREENING.decode(record))


def _encode_model(model: RobustGMWM) -> Record:
    return (
        shared.encode_model(model)
        | _MODEL.encode(model)
        | {
            "process": encode_process(model.process),
            "notes": shared.encode_notes(model._tie_notes),
        }
    )


def _decode_model(record: Record) -> Any:
    model = shared.decode_model(RobustGMWM, record)
    _MODEL.assign(model, record)
    model.process = decode_process(record["process"])
    model._tie_notes = shared.decode_notes(record["notes"])
    model._problem = None
    return model


def _encode_solution(estimate: WaveletEstimate) -> Record:
    problem = estimate.problem
    prepared = estimate.prepared
    return (
        _PROBLEM.encode(problem)
        | _FIT.encode(estimate.fit)
        | _REGRESSION.encode(estimate)
        | {
            "layout": _LAYOUT.encode(problem.layout),
            "design": unless_none(encode_design, problem.design),
            "scales": _encode_scales(prepared.scales),
            "first_coefficients": prepared.beta,
            "screening": unless_none(_encode_screening, prepared.screening),
            "cosine_transform": unless_none(_COSINE_TRANSFORM.encode, prepared.rotated),
        }
    )


def _decode_solution(model: RobustGMWM, record: Record) -> WaveletEstimate:
    scales = _decode_scales(record["scales"])
    layout = Layout(**_LAYOUT.decode(record["layout"]))
    _, noise = read_latent(model.process)
    problem = Problem(
        endog=model.endog,
        positions=model._positions,
        layout=layout,
        design=unless_none(decode_design, record["design"]),
        noise=noise,
        psi=scales.psi,
        screen=model.screen,
        efficient=model.weighting == "efficient",
        **_PROBLEM.decode(record),
    )
    rotated = None
    if record["cosine_transform"] is not None:
        rotated = Rotated(**_COSINE_TRANSFORM.decode(record["cosine_transform"]))
    screening = _decode_screening(layout, record["screening"])
    prepared = Prepared(record["first_coefficients"], scales, screening, rotated)
    fit = MomentFit(process=noise, scales=scales, **_FIT.decode(record))
    return WaveletEstimate(problem, prepared, fit, **_REGRESSION.decode(record))


def _encode_variance(variance: WaveletVariance) -> Record:
    return {
        "scales": _encode_scales(variance._scales),
        "series": variance._raw,
        "layout": _LAYOUT.encode(variance._layout),
        "scale": variance._unit,
        "index": unless_none(tables.encode_index, variance._labels),
        "sample_rate": variance.sample_rate,
        "tuning": variance.tuning,
        "efficiency": variance.efficiency,
        "variance": variance.variance.to_numpy(),
        "counts": variance.counts.to_numpy(),
    }


def _decode_variance(record: Record) -> WaveletVariance:
    return WaveletVariance(
        _decode_scales(record["scales"]),
        record["series"],
        Layout(**_LAYOUT.decode(record["layout"])),
        record["scale"],
        unless_none(tables.decode_index, record["index"]),
        record["sample_rate"],
    )


def encode(results: Any) -> Record:
    if isinstance(results, WaveletVariance):
        return _encode_variance(results)
    return (
        shared.encode_results(results)
        | _RESULTS.encode(results)
        | {
            "model": _encode_model(results.model),
            "solution": unless_none(_encode_solution, results._estimate),
            "t_ratios": tables.encode_series(results._ratios),
        }
    )


def decode(record: Record) -> Any:
    if record["kind"] == "WaveletVariance":
        return _decode_variance(record)
    model = _decode_model(record["model"])
    estimate = None
    if record["solution"] is not None:
        estimate = _decode_solution(model, record["solution"])
        model._problem = estimate.problem
    results = shared.decode_results(model, estimate, record)
    _RESULTS.assign(results, record)
    results._ratios = tables.decode_series(record["t_ratios"])
    return results
