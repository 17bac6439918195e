"""Figures and their grids of axes."""

from typing import Any

import matplotlib.dates as mdates
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure


def literal(text: Any) -> str:
    """A label that matplotlib shows as it is, and does not read as mathematics."""
    return str(text).replace("$", r"\$")


def axes_or_new(ax: Axes | None, size: tuple[float, float] = (5, 3.2)) -> Axes:
    """The caller's axes, or those of a new figure."""
    if ax is None:
        ax = plt.figure(figsize=size, layout="constrained").add_subplot()
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def time_axis(ax: Axes, index: pd.Index) -> Any:
    """Label the horizontal axis for an index, and give the positions to plot at."""
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    ax.margins(x=0)
    if not isinstance(index, pd.DatetimeIndex):
        ordered = index.dtype.kind in "iuf" and index.is_monotonic_increasing and index.is_unique
        return index.to_numpy() if ordered else np.arange(len(index))
    locator = mdates.AutoDateLocator(minticks=3, maxticks=9)
    ax.xaxis.set_major_locator(locator)
    ax.xaxis.set_major_formatter(mdates.ConciseDateFormatter(locator))
    return index.tz_localize(None).to_numpy()  # the clock time of the data's own zone


def overview(columns: int) -> tuple[Figure, Axes, list[tuple[Axes, Axes]]]:
    """One wide panel, above so many columns of two."""
    if not columns:
        figure = plt.figure(figsize=(10, 3.5), layout="constrained")
        return figure, figure.add_subplot(), []
    figure = plt.figure(figsize=(max(10, 2.6 * columns), 7), layout="constrained")
    grid = figure.add_gridspec(3, columns, height_ratios=(1.5, 1, 1))
    top = figure.add_subplot(grid[0, :])
    return (
        figure,
        top,
        [(figure.add_subplot(grid[1, i]), figure.add_subplot(grid[2, i])) for i in range(columns)],
    )
