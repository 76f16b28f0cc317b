"""A stand-in for every class that format 1 names after its call of ``restore``."""

from collections import defaultdict, namedtuple

from robusttsa.base._format1._lending import StandIn

# Classes whose attributes the file names.
_OBJECTS = {
    "_portable": "Portable",
    "base._covariance": "Covariance",
    "base._formula": "Formula",
    "indirect._autoregressions": "AutoregressionMatch OwnEstimatorMatch",
    "indirect._auxiliary": "SNP",
    "indirect._emm": "RobustEMM",
    "indirect._emm_recipe": "EMM",
    "indirect._estimate": "SimulationEstimate",
    "indirect._gm": "GM",
    "indirect._indirect": "RobustIndirect",
    "indirect._indirect_recipe": "Indirect",
    "indirect._problem": "Problem",
    "indirect._scores": "HermiteScore OwnScore",
    "indirect._truncation": "ScoreMatch Truncation",
    "processes._arch": "ArchProcess",
    "processes._arma_garch": "ArmaGarch",
    "processes._custom": "Custom",
    "processes._latent": "Sum",
    "processes._nonlinear": "SV AsMA Vasicek CIR",
    "processes._terms": "DR WN QN RW FN AR1 ARMA",
    "regression._design": "Design",
    "regression._estimate": "RegressionEstimate",
    "regression._estimator": "Estimator",
    "regression._model": "MMRLM",
    "volatility._arch_problem": "ArchProblem",
    "volatility._custom": "CustomProblem CustomProcess",
    "volatility._estimate": "ArchEstimate",
    "volatility._law": "Law",
    "volatility._model": "RobustARCH",
    "wavelets._estimate": "WaveletEstimate",
    "wavelets._model": "RobustGMWM",
    "wavelets._moments": "MomentFit",
    "wavelets._problem": "Problem",
    "wavelets._psi": "Psi",
    "wavelets._screen": "Screening",
    "wavelets._transform": "Scales",
}
# Named tuples, of which the file holds only the values. Fields that pass into a record
# unchanged are named by their keys there.
_TUPLES = {
    "base._estimate.Note": "text category",
    "base._time.Calendar": "tail strides",
    "indirect._match.Minimum": "free_params moments jacobian cost converged",
    "indirect._recipe.Solution": "match minimum tuning efficiency converged analytic",
    "indirect._regression.Slopes": "theta influence converged",
    "indirect._residuals.Predictor": "coefficients quantiles",
    "processes._arma_garch.Coefficients": "constant ar ma omega alpha beta",
    "regression._norms.Norm": "name tuning",
    "volatility._forecast.Forecaster": "origin perturbed",
    "volatility._forecast.Origin": "process state",
    "volatility._persistence.Persistence": (
        "value long_run_variance slopes usual_state usual_exog"
    ),
    "volatility._problem.Data": "endog exog positions",
    "volatility._spec.Spec": "lags p o q threshold form k_exog k_variance_exog",
    "volatility._system.Estimator": "distribution gmm screen_nobs",
    "wavelets._layout.Layout": "length rows gaps outages",
    "wavelets._mean.Rotated": "regressors resid frequencies kept pieces",
    "wavelets._problem.Prepared": "first_coefficients scales screening rotated",
    "wavelets._screen.Autoregression": "drift whitener df",
}


def _stand_ins() -> dict[str, dict[str, type]]:
    classes: dict[str, dict[str, type]] = defaultdict(dict)
    for module, names in _OBJECTS.items():
        for name in names.split():
            classes[f"robusttsa.{module}"][name] = type(name, (StandIn,), {})
    for path, fields in _TUPLES.items():
        module, _, name = path.rpartition(".")
        classes[f"robusttsa.{module}"][name] = namedtuple(name, fields)
    return dict(classes)


STAND_INS = _stand_ins()
