"""Choosing among latent sums."""

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from robusttsa.wavelets._cleaning import needs_differences
from robusttsa.wavelets._model import RobustGMWM, read_latent, without_drift


def rank_processes(
    endog: Any, candidates: Iterable[Any], exog: Any = None, **kwargs: Any
) -> pd.DataFrame:
    """Fit several processes to the same wavelet variances, and rank them.

    The criterion is the J statistic plus log(n) per parameter (Andrews 1999). If any
    candidate has a drift, it is taken out for all.

    Parameters
    ----------
    endog, exog, **kwargs
        As for `RobustGMWM`.
    candidates : list of str or of processes

    Returns
    -------
    DataFrame
        The best process first, with the columns ``parameters``, ``statistic``, ``df``,
        ``pvalue``, ``criterion`` and ``converged``.
    """
    processes = (
        [] if isinstance(candidates, str) else list(map(read_latent, candidates))
    )
    if not processes:
        raise ValueError(
            "candidates must be a list of processes, such as ['WN + RW', 'WN + AR1']."
        )
    largest = max(map(without_drift, processes), key=lambda x: len(x.param_names))
    drifting = [process for process in processes if process != without_drift(process)]
    model = RobustGMWM(
        endog, exog, process=drifting[0] if drifting else largest, **kwargs
    )
    integrated = any(map(needs_differences, processes))
    estimator = replace(model._estimator, noise=largest, integrated=integrated)
    scales = estimator.residuals(model._series, np.random.default_rng(0)).scales

    rows = {}
    for process in processes:
        fit = replace(estimator, noise=without_drift(process)).match(scales)
        statistic, _ = fit.misfit()
        rows[str(process)] = {
            "parameters": len(process.param_names),
            "statistic": statistic,
            "df": fit.df,
            "pvalue": stats.chi2.sf(statistic, fit.df) if fit.df else 1.0,
            "criterion": statistic + len(fit.params) * math.log(len(model.endog)),
            "converged": fit.converged,
        }
    table = pd.DataFrame.from_dict(rows, "index").rename_axis("process")
    return table.sort_values("criterion", kind="stable")
