"""Single panels: a band through time, a trace and a density; and the two of residuals."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.stats import gaussian_kde

from sv_jax.plots.layout import axes_or_new, literal, subplots, time_axis
from sv_jax.shapes import NumPyArray

MOST_POINTS = 5000  # of a trace or a kernel density; more would only be slower


def band(
    ax: Axes | None,
    table: pd.DataFrame,
    title: str,
    label: str = "",
    future: pd.DataFrame | None = None,
) -> Axes:
    """The middle of three columns as a line, between the other two. A future goes on from it."""
    ax, past = axes_or_new(ax, (10, 3.5)), len(table)
    whole = table if future is None else pd.concat([table, future])
    time, values = time_axis(ax, whole.index), whole.to_numpy()

    def draw(rows: slice, colour: str, name: str | None = None) -> None:
        low, middle, high = values[rows].T
        ax.fill_between(time[rows], low, high, color=colour, alpha=0.3, linewidth=0)
        ax.plot(time[rows], middle, color=colour, linewidth=1, label=name)

    draw(slice(past), "C0")
    if future is not None:
        draw(slice(past - 1, None), "C1", "forecast")
        ax.axvline(time[past - 1], color="0.6", linestyle=":", linewidth=0.8, zorder=0)
        ax.legend(frameon=False, fontsize="small", loc="best")
        ax.set_xlabel("step" if table.index.name == "step" else "")
    ax.set(title=literal(title), ylabel=literal(label))
    return ax


def residuals(values: pd.Series, quantiles: NumPyArray, law: str) -> Figure:
    """Through time, beside their order statistics against a law's quantiles."""
    figure, axes = subplots(1, 2, (11, 3.8), width_ratios=(2, 1), sharey=True)
    left, right = map(axes_or_new, axes[0])
    look: dict[str, Any] = {"color": "C0", "markersize": 3, "clip_on": False}
    left.plot(time_axis(left, values.index), values.to_numpy(), ".", **look)
    left.axhline(0, color="0.3", linewidth=0.8)
    of = "" if values.name is None else f" of {literal(values.name, 40)}"
    left.set_title(f"Standardised residuals{of}: posterior means")
    right.plot(quantiles, np.sort(values.dropna()), ".", **look)
    right.axline((0, 0), slope=1, color="0.3", linestyle="--", linewidth=0.8)
    right.set(title="Against the error law", xlabel=f"quantiles ({law})")
    return figure


def trace(ax: Axes | None, draws: NumPyArray, name: str) -> Axes:
    """Draws by chain, in order."""
    ax = axes_or_new(ax)
    numbers = np.arange(0, draws.shape[1], -(-draws.shape[1] // MOST_POINTS))
    marker = "." if len(numbers) < 20 else ""
    ax.plot(numbers, draws[:, numbers].T, linewidth=0.4, alpha=0.6, marker=marker)
    ax.set(title=literal(name), xlabel="draw")
    ax.margins(x=0)
    return ax


def density(
    ax: Axes | None,
    draws: NumPyArray,
    name: str,
    prior: Callable[[NumPyArray], NumPyArray] | None = None,
    *,
    legend: bool = True,
) -> Axes:
    """A kernel density of the draws, and the prior's density over the same range."""
    ax = axes_or_new(ax)
    values = draws.ravel()[:: -(-draws.size // MOST_POINTS)]
    low, high = np.quantile(values, [0.001, 0.999])
    if low == high:
        ax.axvline(low, color="black", label="posterior")
    else:
        grid = np.linspace(low, high, 200)
        # Silverman's rule on the quartiles, since long tails would otherwise flatten the peak.
        spread = min(1, np.subtract(*np.quantile(values, [0.75, 0.25])) / 1.34 / values.std()) or 1
        heights = gaussian_kde(values, spread * values.size**-0.2)(grid)
        ax.plot(grid, heights, color="black", linewidth=1.2, label="posterior")
        if prior is not None:
            ax.plot(grid, prior(grid), color="grey", linestyle="--", linewidth=1.2, label="prior")
        ax.set_ylim(-0.02 * heights.max(), 1.45 * heights.max())  # with room for the legend
    ax.set(xlabel=literal(name), yticks=[])
    ax.spines["left"].set_visible(False)
    ax.locator_params(axis="x", nbins=4)
    if legend:
        ax.legend(frameon=False, fontsize="small", loc="upper center", ncols=2, handlelength=1.5)
    return ax
