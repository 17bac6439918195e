"""The figures of a VAR: its series, responses, decompositions, coefficients and roots."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from sv_jax.plots.layout import axes_or_new, grid, literal, series_label, subplots, time_axis
from sv_jax.plots.through_time import band
from sv_jax.shapes import NumPyArray

COLOURS = [f"C{number}" for number in range(10) if number != 7]  # the eighth is grey
CONTEXT = 16  # known rows beside a nowcast
BANDS = "medians, 68% and 90% bands"


def overview(frame: pd.DataFrame, volatility: pd.DataFrame) -> Figure:
    """Each column, beside its `volatility["mean"]` and `["sd"]`."""
    title = "Each series, and the volatility of its error: posterior mean ± 2 sd"
    figure, axes = grid(2 * frame.shape[1], title, together=2, wide=True)
    for name, left, right in zip(frame, axes[::2], axes[1::2], strict=True):
        left.plot(time_axis(left, frame.index, 6), frame[name].to_numpy(), "0.25", linewidth=0.8)
        left.set_title(literal(name, 40), fontsize="medium")
        band(right, volatility["mean"][name], volatility["sd"][name], (0, None))
        right.set_title(f"{literal(name, 30)}: volatility", fontsize="medium")
    return figure


def responses(quantiles: xr.DataArray, title: str) -> Figure:
    """Five quantiles over (quantile, step, series, shock): a row a series, and a column a shock."""
    steps, (rows, columns) = quantiles["step"].values, quantiles.shape[2:]
    size = max(7, 2.3 * columns + 0.5), max(3, 1.6 * rows + 1)
    figure, axes = subplots(rows, columns, size)
    for (row, column), ax in np.ndenumerate(axes):
        axes_or_new(ax).axhline(0, color="0.4", linewidth=0.6)
        _fan(ax, steps, quantiles.values[:, :, row, column], joined=len(steps) > 1)
        ax.xaxis.set_major_locator(MaxNLocator(5, integer=True, min_n_ticks=1))
        ax.tick_params(labelsize="x-small", labelbottom=row == rows - 1)
        ax.margins(x=0)
    for ax, name in zip(axes[:, 0], quantiles["series"].values, strict=True):
        ax.set_ylabel(series_label(name))
    for top, bottom, name in zip(axes[0], axes[-1], quantiles["shock"].values, strict=True):
        top.set_title(f"shock: {series_label(name)}", fontsize="medium")
        bottom.set_xlabel("step")
    figure.suptitle(f"{literal(title)}: {BANDS}", fontsize="medium")
    return figure


def shares(means: xr.DataArray, title: str) -> Figure:
    """Stacked shares over (step, series, shock)."""
    figure, axes = _stacks(means, f"{title}: posterior means", lambda _: means["step"].values)
    for ax in axes:
        ax.set(ylim=(0, 1), xlabel="steps ahead")
        ax.xaxis.set_major_locator(MaxNLocator(5, integer=True, min_n_ticks=1))
    return figure


def history(medians: xr.DataArray, totals: NumPyArray, index: pd.Index) -> Figure:
    """Stacked parts over (time, series, shock), under a line for their totals."""
    title = "Each series less its baseline (line), and the shocks' parts: posterior medians"
    figure, axes = _stacks(medians, title, lambda ax: time_axis(ax, index))
    for ax, total in zip(axes, totals.T, strict=True):
        ax.plot(time_axis(ax, index), total, color="black", linewidth=0.7)
    return figure


def _stacks(parts: xr.DataArray, title: str, positions: Any) -> tuple[Figure, list[Axes]]:
    """A panel for each series. Beyond ten shocks, those that matter least are merged."""
    values, names = parts.values, [series_label(name) for name in parts["shock"].values]
    if len(names) > len(COLOURS) + 1:
        sizes = np.abs(values).sum(0)
        order = np.argsort(-(sizes / sizes.sum(-1, keepdims=True)).max(0))
        kept, rest = np.sort(order[: len(COLOURS)]), order[len(COLOURS) :]
        values = np.concatenate([values[..., kept], values[..., rest].sum(-1, keepdims=True)], -1)
        names = [*(names[i] for i in kept), f"{len(rest)} others"]
    count = values.shape[1]
    columns = -(-count // 6) if count < 18 else 3
    rows = -(-count // columns)
    figure, cells = subplots(rows, columns, (4 + 6 * columns, max(3, 1.9 * rows + 0.6)))
    axes = [axes_or_new(ax) for ax in cells.flat[:count]]
    for ax in cells.flat[count:]:
        ax.remove()
    for ax, name, own in zip(axes, parts["series"].values, values.swapaxes(0, 1), strict=True):
        x = np.asarray(positions(ax))
        half = np.diff(x) / 2 if len(x) > 1 else np.array([0.5])
        edges = np.concatenate([x[:1] - half[:1], x[:-1] + half[: len(x) - 1], x[-1:] + half[-1:]])
        for side in (np.minimum, np.maximum):
            heights = side(np.vstack([own, own[-1]]), 0).T
            look: Any = {"colors": [*COLOURS, "0.7"], "step": "post", "linewidth": 0}
            drawn = ax.stackplot(edges, heights, **look)
        ax.set_title(literal(name, 40), fontsize="medium")
        ax.tick_params(labelsize="x-small")
        ax.margins(x=0)
    figure.legend(drawn, names, title="shock", loc="outside right center", frameon=False)
    figure.suptitle(literal(title))
    return figure, axes


def coefficients(means: NumPyArray, clear: NumPyArray, series: pd.Index) -> Figure:
    """A matrix for each lag, with a dot where `clear`."""
    lags, labels = len(means), [series_label(name) for name in series]
    side = float(np.clip(0.17 * len(labels) + 1.5, 2.8, 11))
    columns = int(min(lags, 4, max(1, 22 // side)))
    rows, reach = -(-lags // columns), np.abs(means).max()
    figure, axes = subplots(rows, columns, (max(7, side * columns + 1.5), side * rows + 1))
    for lag, ax in enumerate(axes.flat[:lags]):
        image = ax.imshow(means[lag], cmap="RdBu_r", vmin=-reach, vmax=reach)
        ax.plot(*np.nonzero(clear[lag])[::-1], "ko", markersize=4, markeredgecolor="white")
        ax.set_title(f"lag {lag + 1}", fontsize="medium")
        ax.set_xticks(range(len(labels)), labels, rotation=90, fontsize="small")
        ax.set_yticks(range(len(labels)), labels, fontsize="small")
        ax.tick_params(labelleft=lag % columns == 0)
    figure.colorbar(image, ax=axes, shrink=0.7, label="posterior mean, in residual sds")
    for ax in axes.flat[lags:]:
        ax.set_axis_off()
    figure.suptitle("Effects of columns on rows. Dots: the 90% interval leaves out zero")
    return figure


def roots(ax: Axes | None, largest: NumPyArray) -> Axes:
    ax = axes_or_new(ax, (6, 3.6))
    width = max(np.ptp(largest), 0.01) / 40
    ends = np.floor((np.array([largest.min(), largest.max()]) - 1) / width)
    edges = 1 + width * np.arange(ends[0] - 1, ends[1] + 3)  # no bar lies across 1
    ax.hist(
        [largest[largest <= 1], largest[largest > 1]], list(edges), stacked=True, color=["C0", "C3"]
    )
    ax.axvline(1, color="0.3", linestyle="--", linewidth=1)
    ax.set_title(f"Explosive: {np.mean(largest > 1):.1%} of {len(largest):,} draws")
    ax.set(xlabel="modulus of the largest root", ylabel="draws")
    return ax


def nowcast(frame: pd.DataFrame, quantiles: Sequence[NumPyArray]) -> Figure:
    """For each column, its known values, and a row of five quantiles for each missing one."""
    figure, axes = grid(frame.shape[1], f"Missing values: {BANDS}", wide=True)
    for ax, (name, column), bands in zip(axes, frame.items(), quantiles, strict=True):
        values = column.to_numpy()
        gaps, last = np.flatnonzero(np.isnan(values)), np.flatnonzero(~np.isnan(values))[-1]
        first = max(0, (last if gaps[-1] > last else gaps[0]) - CONTEXT)
        window = slice(first, gaps[-1] + CONTEXT + 1)
        time = time_axis(ax, frame.index[window], 6)
        ax.plot(time, values[window], ".-", color="0.25", linewidth=0.8, markersize=3)
        _fan(ax, time[gaps[gaps >= first] - first], bands[gaps >= first].T, joined=False)
        ax.set_title(literal(name, 40), fontsize="medium")
        ax.margins(x=0.03)
    return figure


def _fan(ax: Axes, x: Any, quantiles: NumPyArray, *, joined: bool) -> None:
    for depth, colour in enumerate(("#c6dbef", "#80b1d9")):
        ends = quantiles[depth], quantiles[-1 - depth]
        if joined:
            ax.fill_between(x, *ends, color=colour, linewidth=0)
        else:
            ax.vlines(x, *ends, color=colour, linewidth=5)
    ax.plot(x, quantiles[2], "-" if joined else "_", color="navy", linewidth=1.2)
