"""Choosing among latent sums."""

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from robusttsa.wavelets._model import RobustGMWM, read_latent
from robusttsa.wavelets._moments import MomentFit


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
    if isinstance(candidates, str) or not (
        pairs := [read_latent(x) for x in candidates]
    ):
        raise ValueError(
            "candidates must be a list of processes, such as ['WN + RW', 'WN + AR1']."
        )
    largest = max(
        (noise for _, noise in pairs), key=lambda noise: len(noise.param_names)
    )
    shared = next((process for process, noise in pairs if process != noise), largest)
    problem = RobustGMWM(endog, exog, process=shared, **kwargs)._problem
    scales = replace(problem, noise=largest).prepare(np.random.default_rng(0)).scales
    rows = {}
    for process, noise in pairs:
        fit = MomentFit.of(noise, scales, problem.efficient, None, True, 500)
        statistic, df, k = (
            fit.misfit()[0],
            len(scales.usable) - len(fit.params),
            len(process.param_names),
        )
        pvalue = stats.chi2.sf(statistic, df) if df else 1.0
        criterion = statistic + len(fit.params) * math.log(len(problem.endog))
        rows[str(process)] = k, statistic, df, pvalue, criterion, fit.converged
    columns = ["parameters", "statistic", "df", "pvalue", "criterion", "converged"]
    table = pd.DataFrame.from_dict(rows, "index", columns=columns).rename_axis(
        "process"
    )
    return table.sort_values("criterion", kind="stable")
