"""The panels that the results' plots are made of. They take arrays."""

import itertools
import math
import re
from typing import Any

import numpy as np
import pandas as pd

from robusttsa._periods import period_starts
from robusttsa._typing import Array, IntArray

try:
    import matplotlib.dates
    import matplotlib.pyplot as plt
    from matplotlib.collections import LineCollection
except ImportError as error:
    raise ImportError(
        "Plots need matplotlib. Install robusttsa with its 'plot' extra, or run "
        "'pip install matplotlib'."
    ) from error

# From the colour-blind-safe palette of Okabe and Ito.
BLUE = "#0072B2"
RED = "#D55E00"
GREEN = "#009E73"
ORANGE = "#E69F00"
PINK = "#CC79A7"
_KIND_MARKS = {
    "additive": ("x", "black"),
    "innovation": ("^", ORANGE),
    "level shift": ("s", GREEN),
    "transient": ("D", PINK),
}
GREY = "#777777"

_COLUMNS = 2000  # more than any plot has pixels across
_Z_95 = 1.96
_MOST_LABELS = 20
_SHORTEST_FAMILY = 3  # of moments that differ only in a lag or a scale
_MARGIN = 0.05  # of an axis's range


def _envelope(values: Array) -> IntArray:
    """The rows that draw the same line as all: each short stretch's extremes."""
    size = math.ceil(len(values) / _COLUMNS)
    if size < 4:
        return np.arange(len(values))
    blocks = np.pad(values, (0, -len(values) % size), mode="edge").reshape(-1, size)
    starts = size * np.arange(len(blocks))
    extremes = np.r_[starts + blocks.argmin(axis=1), starts + blocks.argmax(axis=1)]
    return np.unique(extremes.clip(max=len(values) - 1))


def _visible(x: Array, y: Array, cells: int = 250) -> IntArray:
    """The rows that draw the same scatter as all: one from each occupied cell of a grid."""
    if len(x) < 10 * _COLUMNS:
        return np.arange(len(x))
    across, up = (
        ((v - v.min()) / (np.ptp(v) or 1) * (cells - 1)).astype(np.intp) for v in (x, y)
    )
    chosen = np.full(cells * cells, -1)
    chosen[across * cells + up] = np.arange(len(x))
    return np.sort(chosen[chosen >= 0])


def axes(ax: Any, figsize: tuple[float, float] | None = None) -> Any:
    """The given axes, or new ones."""
    return plt.subplots(figsize=figsize, layout="constrained")[1] if ax is None else ax


def side_by_side(fig: Any, count: int) -> tuple[Any, list]:
    """Panels in one row, on the given figure or a new one."""
    if fig is None:
        fig = plt.figure(figsize=(5 * count, 4.2), layout="constrained")
    return fig, list(fig.subplots(1, count))


def diagnostic_axes(fig: Any, figsize: tuple[float, float] | None) -> tuple[Any, list]:
    """Two wide panels that share their time axis, above two square ones."""
    if fig is None:
        fig = plt.figure(figsize=figsize or (9, 8), layout="constrained")
    grid = fig.add_gridspec(3, 2, height_ratios=[3, 2, 4])
    top = fig.add_subplot(grid[0, :])
    middle = fig.add_subplot(grid[1, :], sharex=top)
    return fig, [top, middle, fig.add_subplot(grid[2, 0]), fig.add_subplot(grid[2, 1])]


def _time_axis(ax: Any, index: pd.Index) -> np.ndarray:
    if isinstance(index, pd.PeriodIndex):
        index = period_starts(index)
    if isinstance(index, pd.DatetimeIndex):
        locator = matplotlib.dates.AutoDateLocator()
        ax.xaxis.set_major_locator(locator)
        ax.xaxis.set_major_formatter(matplotlib.dates.ConciseDateFormatter(locator))
        return np.asarray(index.tz_localize(None))
    if index.dtype.kind in "iuf" and index.is_monotonic_increasing:
        ax.set_xlabel(_text(index.name or "observation"))
        return np.asarray(index)
    ax.set_xlabel("observation")
    return np.arange(len(index))


def _text(name: object) -> str:
    return str(name).replace("$", r"\$")


def series(
    ax: Any,
    index: pd.Index,
    values: Array,
    flagged: np.ndarray,
    title: str,
    ylabel: str,
) -> None:
    """A series over time with its outliers circled."""
    time = _time_axis(ax, index)
    rows = _envelope(values)
    ax.plot(time[rows], values[rows], color=BLUE, linewidth=0.7)
    if flagged.any():
        ax.plot(
            time[flagged],
            values[flagged],
            "o",
            color=RED,
            mfc="none",
            markersize=5 if flagged.sum() < 300 else 2,
            label="outlier",
        )
        ax.legend(loc="upper left", fontsize="small")
    ax.set(title=title, ylabel=_text(ylabel))


def band(ax: Any, index: pd.Index, low: Array, high: Array, label: str) -> None:
    """Behind `series`, the range in which each value was expected."""
    rows = np.union1d(_envelope(low), _envelope(high))
    time = _time_axis(ax, index)[rows]
    ax.fill_between(
        time, low[rows], high[rows], color=GREY, alpha=0.35, lw=0, label=label
    )
    ax.legend(loc="upper left", fontsize="small")


def within_view(ax: Any, index: pd.Index, values: Array, shown: Array) -> Array:
    """Limit the axis to the `shown` heights, and return the values moved to its edges.

    Those that moved are labelled with their true size, if they are few.
    """
    margin = _MARGIN * (np.ptp(shown) or 1)
    low = shown.min() - margin
    high = shown.max() + margin
    ax.set_ylim(low - margin, high + 3 * margin)  # the legend lies above
    inside = np.clip(values, low, high)
    moved = np.flatnonzero(inside != values)
    time = _time_axis(ax, index)
    for row in moved if len(moved) <= _MOST_LABELS else ():
        ax.text(
            time[row], inside[row], f"  {values[row]:.3g}", va="center", size="small"
        )
    return np.asarray(inside)


def disturbances(
    ax: Any, index: pd.Index, values: Array, marks: dict[str, IntArray]
) -> None:
    """Over `series`, a mark for each kind of disturbance at its observations."""
    found = {kind: rows for kind, rows in marks.items() if len(rows)}
    for kind, rows in found.items():
        marker, colour = _KIND_MARKS[kind]
        ax.plot(
            _time_axis(ax, index)[rows],
            values[rows],
            marker,
            color=colour,
            markersize=7 if len(rows) < 300 else 3,
            label=kind,
        )
    if found:
        ax.legend(loc="upper left", fontsize="small", ncols=len(found) + 2)


def series_in_view(
    ax: Any,
    index: pd.Index,
    values: Array,
    edges: Array,
    marks: dict[str, IntArray],
    title: str,
    ylabel: str,
) -> None:
    """Over a `band` with these edges, a series whose additive outliers set no limit."""
    shown = np.r_[np.delete(values, marks["additive"]), edges.ravel()]
    values = within_view(ax, index, values, shown)
    series(ax, index, values, np.zeros(len(values), bool), title, ylabel)
    disturbances(ax, index, values, marks)


def forecast(
    ax: Any,
    index: pd.Index,
    past: Array,
    marks: dict[str, IntArray],
    mean: Array,
    bands: dict[float, tuple[Array, Array]],
    ylabel: str,
) -> None:
    """The `index` labels the past and then the forecast; each band misses a share alpha."""
    time = _time_axis(ax, index)[len(past) :]
    for place, (alpha, (low, high)) in enumerate(bands.items()):
        label = f"{100 * (1 - alpha):.4g}% interval"
        shade = {"color": BLUE, "alpha": 0.15 + 0.1 * place, "label": label}
        if len(time) > 1:
            ax.fill_between(time, low, high, lw=0, **shade)
        else:
            ax.vlines(time, low, high, lw=6, **shade)
    marker = "." if len(time) <= _MOST_LABELS else None
    ax.plot(time, mean, color=BLUE, linewidth=1.5, marker=marker, label="forecast")
    edges = np.array([mean, *(edge for band in bands.values() for edge in band)])
    series_in_view(ax, index[: len(past)], past, edges, marks, "Forecast", ylabel)
    ax.legend(loc="upper left", fontsize="small", ncols=4)


def weights(ax: Any, index: pd.Index, values: Array) -> None:
    """The robustness weights over time."""
    rows = _visible(np.arange(len(values), dtype=float), values)
    ax.plot(_time_axis(ax, index)[rows], values[rows], ".", color=BLUE, markersize=3)
    ax.set(title="Robustness weights", ylabel="weight", ylim=(-0.05, 1.05))


def curve(ax: Any, values: pd.Series, title: str, xlabel: str, ylabel: str) -> None:
    """A function, given by its values on their arguments."""
    ax.plot(values.index, values.to_numpy(), color=BLUE)
    ax.set(title=title, xlabel=_text(xlabel), ylabel=_text(ylabel))


def curves(fig: Any, table: pd.DataFrame, xlabel: str, ylabel: str) -> Any:
    """A panel for each column, against the index."""
    columns = min(table.shape[1], 3)
    rows = math.ceil(table.shape[1] / columns)
    if fig is None:
        fig = plt.figure(figsize=(3.3 * columns, 2.8 * rows), layout="constrained")
    for i, name in enumerate(table, 1):
        curve(
            fig.add_subplot(rows, columns, i), table[name], _text(name), xlabel, ylabel
        )
    return fig


def ratios(ax: Any, values: pd.Series) -> None:
    """The moments' t-ratios, with their 95% band."""
    ax.axvspan(-_Z_95, _Z_95, color=GREY, alpha=0.2, linewidth=0)
    ax.barh(
        list(map(_text, values.index))[::-1],
        values.to_numpy()[::-1],
        height=0.5,
        color=BLUE,
    )
    ax.set(title="Misfit of the moments", xlabel="t-ratio")


def _families(names: pd.Index) -> dict[str, dict[str, int]]:
    """Names that differ only in a last number, with those numbers, by their common part."""
    families: dict[str, dict[str, int]] = {}
    for name in names:
        if match := re.fullmatch(r"(.+?)(?:\.L|\[)(\d+)\]?", name):
            families.setdefault(match[1], {})[name] = int(match[2])
    return {
        stem: members
        for stem, members in families.items()
        if len(members) >= _SHORTEST_FAMILY
    }


def _moment_gaps(ax: Any, table: pd.DataFrame) -> None:
    """Each moment's misfit in its own standard errors, over its t-ratio."""
    ratios(ax, table["t"])
    gaps = (table["data"] - table["simulated"]) / table["std err"]
    (points,) = ax.plot(gaps.to_numpy()[::-1], range(len(gaps)), "o", color=RED, ms=4)
    ax.set_xlabel("standard errors")
    ax.legend(
        [ax.containers[0], points],
        ["t-ratio", "data less simulated"],
        loc="best",
        fontsize="small",
    )


def _moment_family(ax: Any, table: pd.DataFrame, numbers: list[int], stem: str) -> None:
    """The data's moments with their 95% intervals, along the simulated ones."""
    places = np.arange(len(table))
    ax.errorbar(
        places,
        table["data"],
        _Z_95 * table["std err"],
        fmt="o",
        color=BLUE,
        markersize=4,
        linewidth=1,
        label="data",
    )
    ax.plot(places, table["simulated"], color=RED, label="simulated")
    stride = math.ceil(2 * len(places) / _MOST_LABELS)
    ax.set_xticks(places[::stride], numbers[::stride])
    ax.set(title=_text(stem), xlabel="lag or scale")
    ax.legend(loc="best", fontsize="small")


def moments(fig: Any, table: pd.DataFrame) -> Any:
    """The misfit of all moments, and beside it each run of lags or scales in its own units."""
    families = _families(table.index)
    rows = max(len(families), 1)
    if fig is None:
        height = max(1.5 + 0.2 * len(table), 2.4 * rows, 4)
        fig = plt.figure(figsize=(10 if families else 6, height), layout="constrained")
    grid = fig.add_gridspec(rows, 2 if families else 1)
    _moment_gaps(fig.add_subplot(grid[:, 0]), table)
    for row, (stem, members) in enumerate(families.items()):
        ax = fig.add_subplot(grid[row, 1])
        _moment_family(ax, table.loc[list(members)], list(members.values()), stem)
    return fig


def quantiles(ax: Any, std_resid: Array, reference: Any, name: str = "normal") -> None:
    """Sorted residuals against the quantiles of the reference distribution."""
    count = len(std_resid)
    ranks = np.arange(count)
    if count > 3 * _COLUMNS:  # both tails in full, and a sample between them
        ranks = np.r_[
            ranks[:_COLUMNS],
            ranks[_COLUMNS : -_COLUMNS : count // _COLUMNS],
            ranks[-_COLUMNS:],
        ]
    ax.axline((0, 0), slope=1, color=GREY, linewidth=0.8)
    ax.plot(
        reference.ppf((ranks + 0.5) / count),
        np.sort(std_resid)[ranks],
        ".",
        color=BLUE,
        markersize=4,
    )
    ax.set(
        title="Quantiles of the residuals",
        xlabel=f"{name} quantile",
        ylabel="standardised residual",
    )


def correlogram(ax: Any, correlations: Array, nobs: int, title: str) -> None:
    """Autocorrelations from lag one, with their 95% band under independence."""
    band = _Z_95 / np.sqrt(nobs)
    ax.axhspan(-band, band, color=GREY, alpha=0.2, linewidth=0)
    ax.bar(np.arange(1, len(correlations) + 1), correlations, width=0.4, color=BLUE)
    ax.locator_params(axis="x", integer=True)
    ax.set(title=title, xlabel="lag", ylabel="autocorrelation")


def outlier_map(
    ax: Any, distances: Array, std_resid: Array, far: float, large: float
) -> None:
    """Residuals against robust distances, split by the two cutoffs."""
    outlying = np.abs(std_resid) > large
    remote = distances > far
    for rows, marker, colour, label in (
        (~outlying & ~remote, ".", GREY, "regular"),
        (~outlying & remote, "s", GREEN, "good leverage"),
        (outlying & ~remote, "^", ORANGE, "vertical outlier"),
        (outlying & remote, "o", RED, "bad leverage"),
    ):
        if rows.any():
            shown = _visible(distances[rows], std_resid[rows])
            ax.plot(
                distances[rows][shown],
                std_resid[rows][shown],
                marker,
                color=colour,
                ms=4,
                label=label,
            )
    for level in (-large, large):
        ax.axhline(level, color=GREY, linestyle="--", linewidth=0.8)
    ax.axvline(far, color=GREY, linestyle="--", linewidth=0.8)
    ax.legend(loc="upper right", fontsize="small")
    ax.set(
        title="Outlier map",
        xlabel="robust distance of the regressors",
        ylabel="standardised residual",
    )


def scale_band(ax: Any, table: pd.DataFrame, label: str) -> None:
    """Estimates and their intervals, from three columns, on logarithmic axes."""
    colour, marker = (ORANGE, "s") if label == "classical" else (BLUE, "o")
    # A scale without an estimate leaves a hole in the line.
    value, low, high = table.where(table.iloc[:, 0] > 0, axis=0).to_numpy().T
    ax.plot(table.index, value, marker=marker, markersize=4, color=colour, label=label)
    if np.isfinite(value).any():
        ax.fill_between(table.index, low, high, color=colour, alpha=0.2, linewidth=0)
        ax.vlines(table.index, low, high, color=colour, alpha=0.3, linewidth=1)
        ax.set(xscale="log", yscale="log")
        ax.xaxis.set_minor_formatter("")
        if table.index[-1] < 200 * table.index[0]:
            ax.set_xticks(table.index, [f"{scale:.3g}" for scale in table.index])
            ax.set_xticks([], minor=True)
        # The coarsest intervals are so wide that they would flatten the rest.
        everything = np.concatenate([line.get_ydata() for line in ax.lines])
        ax.set_ylim(np.nanmin(everything) / 5, np.nanmax(everything) * 5)
    ax.legend(loc="best", fontsize="small")


def scale_shares(ax: Any, implied: pd.DataFrame, is_fitted: np.ndarray) -> None:
    """Each term's curve and their total, over `scale_band`."""
    limits = ax.get_ylim()
    fitted = implied.index[is_fitted]
    half_step = np.sqrt(2)
    if not is_fitted[0]:
        ax.axvspan(implied.index[0], fitted[0] / half_step, color=GREY, alpha=0.12)
    if not is_fitted[-1]:
        ax.axvspan(fitted[-1] * half_step, implied.index[-1], color=GREY, alpha=0.12)
    styles = itertools.product(("--", ":", "-."), (GREEN, ORANGE, PINK, GREY))
    ax.plot(implied.index, implied["total"], color=RED, label="implied")
    terms = implied.columns[:-1] if implied.shape[1] > 2 else []
    for name, (style, colour) in zip(terms, styles, strict=False):
        if implied[name].all():
            ax.plot(
                implied.index,
                implied[name],
                style,
                color=colour,
                linewidth=1,
                label=name,
            )
    ax.set_ylim(limits)
    ax.legend(loc="best", fontsize="small")


def fitted_curves(
    ax: Any, curves: dict[Any, tuple[pd.DataFrame, pd.DataFrame, np.ndarray]]
) -> None:
    """Several estimates as points, each with its fit as a line; hollow if not fitted."""
    colours = itertools.cycle((BLUE, ORANGE, GREEN, PINK, RED, GREY))
    for colour, (name, (table, implied, is_fitted)) in zip(
        colours, curves.items(), strict=False
    ):
        value, low, high = (table[column] for column in table)
        ax.plot(implied["total"], color=colour, linewidth=1.2, label=_text(name))
        ax.plot(value[is_fitted], "o", color=colour, markersize=4)
        ax.plot(value[~is_fitted], "o", color=colour, markersize=4, fillstyle="none")
        ax.set(xscale="log", yscale="log")
        # The coarsest intervals are so wide that they must not set the limits.
        bars = LineCollection(
            [[(x, a), (x, b)] for x, a, b in zip(table.index, low, high, strict=True)],
            color=colour,
            alpha=0.3,
        )
        ax.add_collection(bars, autolim=False)
    ax.grid(alpha=0.3)
    ax.legend(loc="best", fontsize="small")
