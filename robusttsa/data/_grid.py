"""The time grid, which has a place for every period, observed or not."""

import numpy as np

from robusttsa._typing import IntArray


def on_grid(rows: np.ndarray, positions: IntArray | None) -> np.ndarray:
    """Put rows at their time positions, with zeros in the gaps between them."""
    if positions is None:
        return rows
    grid = np.zeros((positions[-1] + 1, *rows.shape[1:]), dtype=rows.dtype)
    grid[positions] = rows
    return grid
