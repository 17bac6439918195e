"""Views of the loadings. Each takes draws over chain, draw, series and factor."""

from itertools import combinations, product
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sv_jax.plots.layout import (
    axes_or_new,
    grid,
    literal,
    series_label,
    side_legend,
    style,
    subplots,
)
from sv_jax.plots.panels import density, trace
from sv_jax.shapes import NumPyArray

CLOUD = 400  # draws of each series
BOX = {"boxstyle": "square,pad=0", "fc": (1, 1, 1, 0.5), "lw": 0}
NAME: dict[str, Any] = {"ha": "center", "va": "center", "fontsize": "small", "bbox": BOX}
ARROW = {"arrowstyle": "-", "color": "0.2", "linewidth": 0.6, "shrinkA": 0, "shrinkB": 0}


def _parts(loadings: xr.DataArray) -> tuple[NumPyArray, list[str], list[str]]:
    """The pooled draws, and the labels of the series and the factors."""
    factors = [
        series_label(name if isinstance(name, str) else f"factor {name}")
        for name in loadings["factor"].values
    ]
    series = [series_label(name) for name in loadings["series"].values]
    return loadings.values.reshape(-1, *loadings.shape[2:]), series, factors


def pairs(loadings: xr.DataArray) -> Figure:
    """Each series' cloud of draws, for each pair of factors."""
    draws, series, factors = _parts(loadings)
    if len(factors) == 1:
        return intervals(loadings)
    chosen = list(combinations(range(len(factors)), 2))
    columns = min(len(chosen), 3)
    figure = plt.figure(
        figsize=(5.5 * columns + 1.5, 5.5 * -(-len(chosen) // columns)), layout="constrained"
    )
    cloud, medians = draws[:: -(-len(draws) // CLOUD)], np.median(draws, 0)
    for number, pair in enumerate(chosen):
        ax = axes_or_new(figure.add_subplot(-(-len(chosen) // columns), columns, number + 1))
        for i in range(len(series)):
            ax.plot(*cloud[:, i, pair].T, ".", markersize=3, alpha=0.15, color=style(i)["color"])
        ends = np.quantile(draws[..., pair], [0.005, 0.995], axis=0)
        low, high = np.minimum(ends.min((0, 1)), 0), np.maximum(ends.max((0, 1)), 0)
        low, high = low - 0.08 * (high - low), high + 0.08 * (high - low)
        ax.set(xlim=(low[0], high[0]), xlabel=factors[pair[0]])
        ax.set(ylim=(low[1], high[1]), ylabel=factors[pair[1]])
        ax.axhline(0, color="0.8", linewidth=0.8, zorder=0)
        ax.axvline(0, color="0.8", linewidth=0.8, zorder=0)
        _label(ax, (medians[:, pair] - low) / (high - low), series)
    figure.suptitle("Posterior draws of the loadings")
    return figure


def _label(ax: Axes, places: NumPyArray, names: list[str]) -> None:
    """Name points, given as fractions of the axes, moving a name off those before it."""
    taken: list[NumPyArray] = []
    offsets = np.array(list(product(range(-5, 6), range(-12, 13)))) * (0.045, 0.03)
    shifts = offsets[np.argsort(np.hypot(*offsets.T), kind="stable")]
    for place, name in zip(places, names, strict=True):
        spots = [spot for spot in place + shifts if np.all(np.abs(spot - 0.5) < 0.48)]
        room = (0.015 * len(name) + 0.02, 0.027)
        free = (x for x in spots if not any(np.all(np.abs(x - other) < room) for other in taken))
        spot = next(free, place)
        taken.append(spot)
        look: Any = NAME | {"arrowprops": None if np.all(spot == place) else ARROW}
        ax.annotate(name, tuple(place), tuple(spot), "axes fraction", **look)


def intervals(loadings: xr.DataArray) -> Figure:
    """A panel a factor, with each series' median and 98% interval."""
    draws, series, factors = _parts(loadings)
    size = (max(5.5, 2.6 * len(factors) + 1), 0.22 * len(series) + 1.8)
    figure, axes = subplots(1, len(factors), size, sharey=True)
    quantiles = np.moveaxis(np.quantile(draws, [0.01, 0.5, 0.99], axis=0), -1, 0)
    for ax, name, (low, middle, high) in zip(axes[0], factors, quantiles, strict=True):
        axes_or_new(ax).axvline(0, color="0.8", linewidth=0.8)
        ax.errorbar(
            middle, range(len(series)), xerr=[middle - low, high - middle], fmt="o", markersize=4
        )
        ax.set(title=name, ylim=(len(series) - 0.5, -0.5))
        ax.set_yticks(range(len(series)), series)
    figure.suptitle("Loadings: posterior medians and 98% intervals")
    return figure


def points(loadings: xr.DataArray, ax: Axes | None = None) -> Axes:
    """Every loading's median on one panel, with a marker for each factor."""
    draws, series, factors = _parts(loadings)
    ax = axes_or_new(ax, (max(6, 0.28 * len(series) + 2), 4))
    ax.axhline(0, color="0.8", linewidth=0.8)
    drawn = [
        ax.plot(medians, "osD^v<>"[j % 7], color=f"C{j}", alpha=0.8)[0]
        for j, medians in enumerate(np.median(draws, 0).T)
    ]
    ax.set_xticks(range(len(series)), series, rotation=90 if len(series) > 8 else 0)
    ax.grid(axis="x", color="0.93")
    ax.set(title="Posterior medians of the loadings", axisbelow=True)
    side_legend(ax, drawn, factors)
    return ax


def panel_each(loadings: xr.DataArray, *, traces: bool) -> Figure:
    """A trace or a density of each loading."""
    _, series, factors = _parts(loadings)
    names = [f"{name}, {factor}".replace(r"\$", "$") for name in series for factor in factors]
    draws = np.moveaxis(loadings.values.reshape(*loadings.shape[:2], -1), -1, 0)
    return panels(dict(zip(names, draws, strict=True)), len(factors), "Loadings", traces=traces)


def panels(draws: dict[str, NumPyArray], together: int, title: str, *, traces: bool) -> Figure:
    """Small traces or densities, in rows that keep each run of `together` side by side."""
    figure, axes = grid(len(draws), title, together=together)
    for ax, (name, values) in zip(axes, draws.items(), strict=True):
        trace(ax, values, name) if traces else density(ax, values, name, legend=False)
        ax.set_title(literal(name, 36), fontsize="small")
        ax.set_xlabel("")
    return figure


def eigenvalues(draws: xr.DataArray, ax: Axes | None = None) -> Axes:
    """A scree plot with 90% intervals."""
    ax = axes_or_new(ax, (6, 4))
    low, middle, high = draws.quantile([0.05, 0.5, 0.95], ("chain", "draw")).values
    ax.errorbar(draws["rank"].values, middle, [middle - low, high - middle], fmt="o-", capsize=3)
    ax.set_title("Eigenvalues of Λ'Λ: medians and 90% intervals")
    ax.set(xlabel="rank", xticks=draws["rank"].values)
    ax.axhline(0, color="0.8", linewidth=0.8, zorder=0)
    return ax
