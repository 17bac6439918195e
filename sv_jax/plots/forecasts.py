"""Fan charts, and the two figures of a backtest."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.stats import binom

from sv_jax.plots.layout import axes_or_new, grid, literal, series_label, side_legend, time_axis
from sv_jax.shapes import NumPyArray


def fan(ax: Axes | None, past: pd.Series, quantiles: pd.DataFrame, label: str) -> Axes:
    """Past values, then nested bands. The columns are quantiles in order, about the median."""
    ax = axes_or_new(ax, (9, 4))
    time = time_axis(ax, past.index.append(quantiles.index))
    before, after, values = time[: len(past)], time[len(past) :], quantiles.to_numpy().T
    ax.plot(before, past.to_numpy(), color="0.25", linewidth=1)
    for depth in range(len(values) // 2):
        name = f"{quantiles.columns[depth]} to {quantiles.columns[-1 - depth]}"
        look: dict[str, Any] = {"color": _shade(depth), "label": name}
        if len(after) > 1:
            ax.fill_between(after, values[depth], values[-1 - depth], linewidth=0, **look)
        else:
            ax.vlines(after, values[depth], values[-1 - depth], linewidth=10, **look)
            ax.margins(x=0.03)
    marker = "" if len(after) > 1 else "_"
    ax.plot(after, values[len(values) // 2], color="navy", marker=marker, label="median")
    title = "Forecast" if past.name is None else f"Forecast of {literal(past.name, 60)}"
    ax.set(title=title, xlabel=label)
    side_legend(ax)
    return ax


def fans(known: pd.DataFrame, quantiles: list[pd.DataFrame], past: int, title: str) -> Figure:
    """A panel for each column of `known`, which holds so many past rows and then any conditions.

    Each has a table of quantiles on the same rows, whose bands close where the value is known.
    """
    figure, axes = grid(len(quantiles), title, wide=True)
    figure.set_figheight(1.25 * figure.get_figheight())
    future = np.arange(len(known)) >= past
    entries: dict[str, Any] = {}
    for ax, (name, column), table in zip(axes, known.items(), quantiles, strict=True):
        time, values = time_axis(ax, known.index, 7), table.to_numpy().T
        free, median = column.isna().to_numpy(), values[len(values) // 2]
        near = np.convolve(free | future, np.ones(3))[1:-1] > 0
        for depth in range(len(values) // 2):
            label = f"{table.columns[depth]} to {table.columns[-1 - depth]}"
            look: dict[str, Any] = {"color": _shade(depth), "label": label}
            if len(time) > 1:
                ax.fill_between(time, values[depth], values[-1 - depth], linewidth=0, **look)
            else:
                ax.vlines(time, values[depth], values[-1 - depth], linewidth=10, **look)
        ax.plot(time, np.where(near, median, np.nan), color="navy", linewidth=1, label="median")
        ax.plot(time[:past], column.iloc[:past], ".-", color="0.25", linewidth=1, markersize=2)
        marks = ("not observed", free & ~future, "white"), ("condition", ~free & future, "C3")
        for label, rows, fill in marks:
            if rows.any():
                look = {"markerfacecolor": fill, "color": "navy" if fill == "white" else fill}
                ax.plot(time[rows], median[rows], "o", markersize=3.5, label=label, **look)
        if past:
            ax.axvline(time[past - 1], color="0.6", linestyle=":", linewidth=0.8, zorder=0)
        ax.margins(x=0.02)
        ax.set_title(series_label(name), fontsize="medium")
        ax.set_xlabel(known.index.name, fontsize="small")
        handles, labels = ax.get_legend_handles_labels()
        entries |= dict(zip(labels, handles, strict=True))
    look = {"loc": "outside lower center", "frameon": False, "fontsize": "small"}
    figure.legend(entries.values(), entries.keys(), ncols=len(entries), **look)
    return figure


def _shade(depth: int) -> tuple[float, float, float]:
    return 0.8 - 0.25 * depth, 0.88 - 0.17 * depth, 0.95 - 0.08 * depth


def pit_histogram(ax: Axes | None, pit: NumPyArray, bins: int, horizon: int) -> Axes:
    """Counts by bin, with the range that 95% of a uniform sample's would lie in."""
    ax = axes_or_new(ax, (6, 3.6))
    ax.hist(pit, bins, range=(0, 1), color="C0", alpha=0.6, edgecolor="white")
    for end in binom.interval(0.95, len(pit), 1 / bins):
        line = ax.axhline(end, color="0.3", linestyle="--", linewidth=1)
    ax.set_title(f"Probability integral transform at horizon {horizon}")
    ax.set(xlim=(0, 1), ylabel="forecasts")
    ax.margins(y=0.2)
    ax.legend(
        [line], ["95% range if calibrated"], frameon=False, fontsize="small", loc="upper right"
    )
    return ax


def breaches(ax: Axes | None, observed: pd.Series, bound: pd.Series, level: float) -> Axes:
    ax = axes_or_new(ax, (10, 4))
    time, values = time_axis(ax, observed.index), observed.to_numpy()
    broken = values < bound.to_numpy()
    ax.plot(time, values, color="0.6", linewidth=0.7, label="observed")
    ax.plot(time, bound.to_numpy(), color="C0", linewidth=1.2, label="value at risk")
    ax.plot(
        time[broken], values[broken], "o", color="C3", markersize=4, label="breach", clip_on=False
    )
    expected = (1 - level) * np.isfinite(values).sum()
    ax.set_title(
        f"{100 * level:g}% value at risk. Breaches: {broken.sum()}, expected: {expected:.1f}"
    )
    side_legend(ax)
    return ax
