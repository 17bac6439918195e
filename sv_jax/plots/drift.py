"""Paths that drift: coefficients, and a trend among its data."""

from collections.abc import Sequence

import pandas as pd
from matplotlib.axes import Axes

from sv_jax.plots.layout import literal, time_axis
from sv_jax.plots.panels import band


def coefficients(axes: Sequence[Axes], bands: pd.DataFrame, verdicts: pd.Series) -> None:
    """A panel for each label of `verdicts`. Its band is the three columns of that second label."""
    for ax, (name, verdict) in zip(axes, verdicts.items(), strict=True):
        band(ax, bands.loc[:, bands.columns.get_level_values(1) == name], "")
        ax.set_title(f"{literal(name, 30)}: {verdict}", fontsize="medium")
        ax.axhline(0, color="0.4", linewidth=0.6)
        time_axis(ax, bands.index, ticks=9 if len(axes) < 4 else 6)


def trend(
    ax: Axes | None, y: pd.Series, smoothed: pd.DataFrame, filtered: pd.Series | None, title: str
) -> Axes:
    """The data as dots, a band of three columns, and a second line."""
    ax = band(ax, smoothed, title)
    ax.lines[-1].set(label="given all the data", linewidth=1.4, zorder=3)
    time = time_axis(ax, y.index)
    if filtered is not None:
        ax.plot(time, filtered.to_numpy(), "C1", linewidth=0.9, label="given the data up to then")
    ax.plot(time, y.to_numpy(), ".", color="0.35", markersize=2.5, label="data")
    ax.legend(frameon=False, fontsize="small")
    return ax
