"""Figures and their grids of axes."""

from typing import Any

import matplotlib.dates as mdates
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure


def literal(text: Any, most: int = 90) -> str:
    """A label that matplotlib shows as it is, and does not read as mathematics.

    It is one line, and loses its middle beyond `most` characters, or it would crowd out the axes.
    """
    text = "".join(letter if letter.isprintable() else " " for letter in str(text))
    if len(text) > most:
        text = f"{text[: most // 2]}\u2026{text[-(most // 2 - 1) :]}"
    return text.replace("$", r"\$")


def series_label(name: Any) -> str:
    """A name as a tick, a legend or a small panel has room for."""
    return literal(name, 24)


def axes_or_new(ax: Axes | None, size: tuple[float, float] = (5, 3.2)) -> Axes:
    """The caller's axes, or those of a new figure."""
    if ax is None:
        ax = plt.figure(figsize=size, layout="constrained").add_subplot()
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def time_axis(ax: Axes, index: pd.Index, ticks: int = 9) -> Any:
    """Label the horizontal axis for an index, and give the positions to plot at."""
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    ax.margins(x=0)
    if not isinstance(index, pd.DatetimeIndex):
        ordered = index.dtype.kind in "iuf" and index.is_monotonic_increasing and index.is_unique
        return index.to_numpy() if ordered else np.arange(len(index))
    locator = mdates.AutoDateLocator(minticks=2, maxticks=ticks)
    ax.xaxis.set_major_locator(locator)
    ax.xaxis.set_major_formatter(mdates.ConciseDateFormatter(locator))
    return index.tz_localize(None).to_numpy()  # the clock time of the data's own zone


def overview(columns: int) -> tuple[Figure, Axes, list[list[Axes]]]:
    """One wide panel, above so many columns of two."""
    if not columns:
        figure = plt.figure(figsize=(10, 3.5), layout="constrained")
        return figure, figure.add_subplot(), []
    figure = plt.figure(figsize=(max(10, 2.6 * columns), 7), layout="constrained")
    grid = figure.add_gridspec(3, columns, height_ratios=(1.5, 1, 1))
    top = figure.add_subplot(grid[0, :])
    below = [[figure.add_subplot(grid[row, i]) for row in (1, 2)] for i in range(columns)]
    return figure, top, below


def overview_of_paths(paths: int, columns: int) -> tuple[Figure, list[Axes], list[list[Axes]]]:
    """Panels through time, above so many columns of two. Beyond four, they stand side by side."""
    across = 1 if paths <= 4 else 2 if paths <= 12 else 4
    rows = -(-paths // across)
    heights = [1.8 * (rows + 1), *[3.6] * bool(columns)]
    size = max(10, 2.6 * columns, 4 * across), sum(heights)
    figure = plt.figure(figsize=size, layout="constrained")
    parts = figure.subfigures(len(heights), squeeze=False, height_ratios=heights)[:, 0]
    above = [parts[0].add_subplot(rows, across, i + 1) for i in range(paths)]
    below = parts[1].subplots(2, columns, squeeze=False).T.tolist() if columns else []
    return figure, above, below


def stacked(rows: int) -> tuple[Figure, list[Axes]]:
    """Wide panels, one above another."""
    figure, axes = subplots(rows, 1, (11, 4 * rows))
    return figure, list(axes[:, 0])


def grid(
    count: int, title: str, *, together: int = 1, wide: bool = False
) -> tuple[Figure, list[Axes]]:
    """So many small panels, of a size that does not shrink as their number grows."""
    width, height = (4.2, 1.7) if wide else (2.3, 1.3)
    square = np.sqrt(count * height / width)
    columns = together * int(
        np.clip(np.ceil(square / together), 1, max(1, 20 // (width * together)))
    )
    rows = -(-count // columns)
    figure = plt.figure(
        figsize=(max(7, width * columns), max(3, height * rows + 0.6)), layout="constrained"
    )
    figure.suptitle(literal(title))
    axes = [axes_or_new(figure.add_subplot(rows, columns, i + 1)) for i in range(count)]
    for ax in axes:
        ax.tick_params(labelsize="x-small")
    return figure, axes


def style(number: int) -> dict[str, Any]:
    """A colour and a dash that tell up to forty lines apart."""
    return {"color": f"C{number % 10}", "linestyle": ("-", "--", ":", "-.")[number // 10 % 4]}


def subplots(rows: int, columns: int, size: tuple[float, float], **options: Any) -> Any:
    return plt.subplots(rows, columns, figsize=size, layout="constrained", squeeze=False, **options)


def side_legend(ax: Axes, *entries: Any, ncols: int = 1) -> None:
    look: Any = {"loc": "upper left", "bbox_to_anchor": (1, 1), "fontsize": "small"}
    ax.legend(*entries, ncols=ncols, frameon=False, **look)
