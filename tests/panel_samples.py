"""Panels for the tests of MMRLM."""

import numpy as np
import pandas as pd


def panel(firms=40, years=8, seed=0):
    """y = x - z plus the effects of firms and years, with which x moves; w is a weight."""
    rng = np.random.default_rng(seed)
    index = pd.MultiIndex.from_product(
        [range(firms), range(2000, 2000 + years)], names=["firm", "year"]
    )
    effects = np.add.outer(
        rng.standard_normal(firms), rng.standard_normal(years)
    ).ravel()
    x, z, noise = rng.standard_normal((3, len(index)))
    x += effects
    columns = {"y": x - z + 2 * effects + noise, "x": x, "z": z}
    return pd.DataFrame(columns, index).assign(w=rng.uniform(0.5, 3, len(index)))


def unbalanced(**settings):
    data = panel(**settings)
    return data[np.arange(len(data)) % 7 != 3]
