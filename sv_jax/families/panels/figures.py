"""The figures that every fit of many series has."""

from __future__ import annotations

from typing import Any

import pandas as pd

from sv_jax import plots
from sv_jax.data.calendar import locate
from sv_jax.data.tables import describe_row
from sv_jax.errors import InputError

MOST_PAIRED = 10  # series, where each pair has a panel


class PanelFigures:
    """`series` picks the series to show; by default, all."""

    _correlation_title = "Correlation"

    def plot_correlation(self: Any, series: Any = None) -> plots.Figure:
        """The correlation through time, for each pair of up to 10 series."""
        if len(shown := self._shown(series, MOST_PAIRED).unique()) < 2:
            raise InputError("A correlation needs two series.")
        pairs = {}
        for place, one in enumerate(shown[:-1]):
            table = self.correlation_with(one)
            for other in shown[place + 1 :]:
                pairs[f"{one} and {other}"] = table.xs(other, axis=1, level=1)
        table = pd.concat(pairs, axis=1).swaplevel(axis=1)
        return plots.through_time.bands(table, self._correlation_title, (-1, 1))

    def plot_correlation_with(
        self: Any, one: Any, series: Any = None, ax: plots.Axes | None = None
    ) -> plots.Axes:
        """The posterior mean of one series' correlation with each other one, through time."""
        table = self.correlation_with(one)["mean"][self._shown(series).drop(one, errors="ignore")]
        return plots.through_time.lines(ax, table, f"Correlation with {one}: posterior means")

    def plot_correlation_matrices(self: Any, at: Any = None, series: Any = None) -> plots.Figure:
        """The correlation matrix and its uncertainty, at a date or several.

        By default, the last.
        """
        index, shown = self._data.index, self._shown(series)
        dates = index[-1:] if at is None else at if pd.api.types.is_list_like(at) else [at]
        titled = {describe_row(index[locate(index, x)]): self.correlation(x, shown) for x in dates}
        return plots.matrices.correlation_matrices(titled)

    def plot_log_variance(self: Any, series: Any = None) -> plots.Figure:
        """Each series' own log variance through time."""
        return plots.through_time.bands(
            self.log_variance().reindex(columns=self._shown(series).unique(), level=1),
            "Own log variance",
        )
