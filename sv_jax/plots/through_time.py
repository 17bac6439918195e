"""Many series through time: as lines on one panel, or as a panel each."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sv_jax.plots.layout import (
    axes_or_new,
    grid,
    literal,
    series_label,
    side_legend,
    style,
    time_axis,
)

Limits = tuple[float, float | None]


def lines(ax: Axes | None, table: pd.DataFrame, title: str) -> Axes:
    """A line for each column, with the legend outside."""
    ax = axes_or_new(ax, (11, 4.5))
    time = time_axis(ax, table.index)
    drawn = [
        ax.plot(time, values, linewidth=1, **style(i))[0]
        for i, values in enumerate(table.to_numpy().T)
    ]
    ax.set_title(literal(title))
    if 0 < len(drawn) <= 40:
        side_legend(ax, drawn, map(series_label, table.columns), ncols=-(-len(drawn) // 15))
    return ax


def band(ax: Axes, mean: pd.Series, sd: pd.Series, limits: Limits | None = None) -> None:
    """A mean, within two sds either way."""
    time = time_axis(ax, mean.index, ticks=6)
    ends = np.clip([mean - 2 * sd, mean + 2 * sd], *(limits or (None, None)))
    ax.fill_between(time, *ends, color="C0", alpha=0.3, linewidth=0)
    ax.plot(time, mean.to_numpy(), color="C0", linewidth=0.8)
    if limits:
        ax.set_ylim(*limits)


def bands(table: pd.DataFrame, title: str, limits: Limits | None = None) -> Figure:
    """A panel for each column of `table["mean"]`, within two of `table["sd"]` either way."""
    means, sds = table["mean"], table["sd"]
    figure, axes = grid(means.shape[1], f"{title}: posterior mean ± 2 sd", wide=True)
    for ax, name in zip(axes, means, strict=True):
        band(ax, means[name], sds[name], limits)
        ax.set_title(literal(name, 40), fontsize="medium")
    return figure
