"""Square arrangements: correlation matrices, and draws in pairs."""

from collections.abc import Mapping
from itertools import product
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.collections import EllipseCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from sv_jax.plots.layout import literal, series_label, subplots

MOST_POINTS = 3000


def correlation_matrices(draws: Mapping[str, xr.DataArray]) -> Figure:
    """A matrix for each title. A disc's area is the mean's size; its rings are 2 sd either way."""
    labels = [series_label(name) for name in next(iter(draws.values()))["series"].values]
    size, colours = len(labels), plt.cm.ScalarMappable(Normalize(-1, 1), "RdBu_r")
    side = np.clip(0.24 * size + 1.5, 3.6, 12)
    figure, axes = subplots(1, len(draws), (side * len(draws) + 1, side + 0.6))
    cells = np.argwhere(~np.eye(size, dtype=bool))
    for ax, (title, matrices) in zip(axes[0], draws.items(), strict=True):
        entries = matrices.values[..., *cells.T]
        mean, sd = entries.mean((0, 1)), entries.std((0, 1))
        filled: Any = {"facecolors": colours.to_rgba(mean), "linewidths": 0}
        ring: Any = {"facecolors": "none", "edgecolors": "0.35", "linewidths": 0.5}
        for reach, look in ((0, filled), (-2, ring), (2, ring)):
            width = 0.95 * np.sqrt(np.clip(np.abs(mean) + reach * sd, 0, 1))
            places: Any = {
                "units": "x",
                "offsets": cells[:, ::-1],
                "offset_transform": ax.transData,
            }
            ax.add_collection(EllipseCollection(width, width, 0, **places, **look))
        ax.set(
            title=literal(title), xlim=(-0.5, size - 0.5), ylim=(size - 0.5, -0.5), aspect="equal"
        )
        ax.set_xticks(range(size), labels, rotation=90, fontsize="small")
        ax.set_yticks(range(size), labels, fontsize="small")
    figure.colorbar(colours, ax=axes[0], shrink=0.7, label="posterior mean")
    figure.suptitle("Correlations: discs are means, rings ± 2 sd")
    return figure


def pairs(draws: pd.DataFrame, title: str) -> Figure:
    """Clouds above the diagonal, histograms on it, and correlations below it."""
    size = draws.shape[1]
    side = np.clip(1.4 * size, 4, 16)
    figure, axes = subplots(size, size, (side, side))
    correlation, limits = draws.corr().to_numpy(), draws.quantile([0.005, 0.995]).to_numpy().T
    values = draws.to_numpy()[:: -(-len(draws) // MOST_POINTS)].T
    for row, column in product(range(size), repeat=2):
        ax = axes[row, column]
        ax.set(xlim=limits[column], yticks=[])
        ax.locator_params(axis="x", nbins=3)
        ax.tick_params(labelsize="x-small", bottom=row == size - 1, labelbottom=row == size - 1)
        if row == column:
            counts = ax.hist(values[row], bins=40, range=limits[row], color="0.6")[0]
            ax.set_ylim(0, 1.35 * np.max(counts))
            name = series_label(draws.columns[row])
            ax.text(0.5, 0.95, name, ha="center", va="top", transform=ax.transAxes)
        elif row < column:
            ax.plot(values[column], values[row], ".", markersize=2, alpha=0.2, color="C0")
            ax.set_ylim(limits[row])
        else:
            text = f"{correlation[row, column]:.2f}"
            ax.text(0.5, 0.5, text, ha="center", va="center", transform=ax.transAxes)
    figure.suptitle(literal(title))
    return figure
