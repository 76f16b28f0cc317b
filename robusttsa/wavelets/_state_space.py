"""A fitted latent sum as a linear Gaussian state-space model."""

from typing import Any, NamedTuple

import numpy as np
from scipy import linalg

from robusttsa._typing import Array
from robusttsa.processes._latent import Latent


class StateSpace(NamedTuple):
    """``y = design @ x + e`` and ``next x = state_intercept + transition @ x + w``.

    The noises e and w have the covariances `obs_cov` and `state_cov`. The first state is
    the level, which holds any random walk and drift and is unknown at the start. The
    others start at zero with `initial_cov`.
    """

    transition: Array
    design: Array
    state_cov: Array
    obs_cov: Array
    state_intercept: Array
    initial_cov: Array
    state_names: list[str]


def state_space(process: Latent, params: Array, nobs: int) -> StateSpace:
    named = dict(zip(process.param_names, params, strict=True))
    blocks = [
        (
            np.ones((1, 1)),
            np.ones(1),
            np.full((1, 1), named.get("rw.gamma2", 0.0)),
            np.zeros((1, 1)),
        )
    ]
    names, noise = ["level"], 0.0
    for label, (term, shape, variance) in zip(
        process._labels(), process._split(params), strict=True
    ):
        transition, design, cov, white = term._states(shape, nobs)
        noise += variance * white
        if size := len(design):
            if size > 1 and np.count_nonzero(transition - np.diag(np.diag(transition))):
                initial = linalg.solve_discrete_lyapunov(transition, cov)
            else:
                initial = cov / (1 - np.diag(transition) ** 2)
            blocks.append((transition, design, variance * cov, variance * initial))
            names += [label] if size == 1 else [f"{label}.{i + 1}" for i in range(size)]
    transitions, designs, covs, initials = zip(*blocks, strict=True)
    intercept = np.r_[named.get("dr.omega", 0.0), np.zeros(len(names) - 1)]
    return StateSpace(
        linalg.block_diag(*transitions),
        np.concatenate(designs)[None],
        linalg.block_diag(*covs),
        np.full((1, 1), noise),
        intercept,
        linalg.block_diag(*initials),
        names,
    )


def statsmodels_model(system: StateSpace, endog: Any) -> Any:
    """An ``MLEModel`` without free parameters."""
    from statsmodels.tsa.statespace.mlemodel import MLEModel

    k, values = len(system.state_names), np.asarray(endog)
    model = MLEModel(endog, k_states=k)
    for name in ("transition", "design", "state_cov", "obs_cov", "state_intercept"):
        model[name] = getattr(system, name)
    model["selection"] = np.eye(k)
    # A prior in the data's own units: statsmodels' diffuse start and its test for a
    # steady state use absolute tolerances, which a sensor's tiny variances would defeat.
    first, start = values[np.isfinite(values)][:10], system.initial_cov.copy()
    start[0, 0] = 1e6 * (
        np.trace(start) + np.trace(system.state_cov) + system.obs_cov[0, 0]
    )
    model.initialize_known(np.r_[np.median(first), np.zeros(k - 1)], start)
    model.loglikelihood_burn, model.tolerance = 1, 0
    model._state_names, model._param_names, model._start_params = (
        system.state_names,
        [],
        [],
    )
    return model
