"""Plot panels for a regression."""

from typing import Any

import numpy as np
import pandas as pd

from robusttsa._typing import Array, BoolArray
from robusttsa.graphics._panels import BLUE, GREY, RED, _text, _visible, axes

_LABELLED = 3  # rows, of each kind
_AREAS = (6, 150)  # in square points


def partial_residuals(
    ax: Any, x: Array, slope: float, resid: Array, flagged: BoolArray, name: str
) -> Any:
    ax = axes(ax)
    ends = np.array([x[~flagged].min(), x[~flagged].max()])
    ax.plot(ends, slope * ends, color=BLUE, zorder=3, label=f"robust slope {slope:.3g}")
    values = slope * x + resid
    styles = (
        {"marker": ".", "color": GREY},
        {"marker": "o", "color": RED, "mfc": "none"},
    )
    for rows, style, label in zip(
        (~flagged, flagged), styles, (None, "outlier"), strict=True
    ):
        if rows.any():
            shown = np.flatnonzero(rows)[_visible(x[rows], values[rows])]
            ax.plot(
                x[shown],
                values[shown],
                linestyle="",
                markersize=5,
                label=label,
                **style,
            )
    ax.legend(fontsize="small")
    ax.set(title="Partial residuals", xlabel=_text(name), ylabel="residual + its part")
    return ax


def _label(label: Any) -> str:
    return _text(" ".join(map(str, label)) if isinstance(label, tuple) else label)


def influence(
    ax: Any,
    leverage: Array,
    std_resid: Array,
    distance: Array,
    flagged: BoolArray,
    labels: pd.Index,
) -> Any:
    ax = axes(ax)
    areas = np.interp(distance**2, [0, distance.max() ** 2], _AREAS)
    largest = np.argsort(-distance)[:_LABELLED]
    for rows, colour, label in (~flagged, BLUE, "accepted"), (flagged, RED, "outlier"):
        if rows.any():
            shown = np.flatnonzero(rows)[_visible(leverage[rows], std_resid[rows])]
            shown = np.union1d(shown, largest[rows[largest]])
            ax.scatter(
                leverage[shown],
                std_resid[shown],
                areas[shown],
                colour,
                alpha=0.5,
                lw=0,
                label=label,
            )
    farthest = np.argsort(-np.abs(std_resid))[:_LABELLED]
    for row in np.union1d(largest, farthest[flagged[farthest]]):
        place = leverage[row], std_resid[row]
        ax.annotate(
            _label(labels[row]), place, (5, 3), textcoords="offset points", size="small"
        )
    ax.margins(0.1)  # room for the labels
    ax.axhline(0, color=GREY, linewidth=0.8)
    ax.legend(fontsize="small")
    ax.set(
        title="Influence",
        xlabel="leverage at full weight",
        ylabel="standardised residual",
    )
    return ax
