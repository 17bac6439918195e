"""The figures of a factor fit: which of its tables goes to which plot."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import pandas as pd

from sv_jax.data.arguments import one_of
from sv_jax.data.calendar import locate
from sv_jax.data.tables import describe_row
from sv_jax.errors import InputError
from sv_jax.families.factor.data import positions

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

MOST_SERIES = 60  # in one figure


class FactorFigures:
    """Plotting methods of `FactorFit`. `series` picks the series to show; by default, all.

    A plot with one panel can be drawn on given axes, and returns them. The rest return a figure.
    """

    def plot(self: Any, series: Any = None) -> Figure:
        """The series' volatilities, above the medians of the loadings."""
        from sv_jax.plots import layout, loadings

        shown = self._shown(series)
        figure, axes = layout.stacked(2 if len(self._factors) else 1)
        self.plot_volatility(shown, axes[0])
        if len(self._factors):
            loadings.points(self._loadings(shown), axes[1])
        return figure

    def plot_volatility(self: Any, series: Any = None, ax: Axes | None = None) -> Axes:
        """The posterior mean of each series' volatility through time."""
        from sv_jax.plots.through_time import lines

        return lines(
            ax, self.volatility()["mean"][self._shown(series)], "Volatility: posterior means"
        )

    def plot_correlation_with(
        self: Any, one: Any, series: Any = None, ax: Axes | None = None
    ) -> Axes:
        """The posterior mean of one series' correlation with each other one, through time."""
        from sv_jax.plots.through_time import lines

        table = self.correlation_with(one)["mean"][self._shown(series).drop(one, errors="ignore")]
        return lines(ax, table, f"Correlation with {one}: posterior means")

    def plot_correlation_matrices(self: Any, at: Any = None, series: Any = None) -> Figure:
        """The correlation matrix and its uncertainty, at a date or several.

        By default, the last.
        """
        from sv_jax.plots.matrices import correlation_matrices

        index, shown = self._data.frame.index, self._shown(series)
        dates = index[-1:] if at is None else at if pd.api.types.is_list_like(at) else [at]
        return correlation_matrices(
            {
                describe_row(index[locate(index, date)]): self.correlation(date, shown)
                for date in dates
            }
        )

    def plot_communality(self: Any, series: Any = None) -> Figure:
        """The share of each series' variance that the factors explain, through time."""
        from sv_jax.plots.through_time import bands

        return bands(
            self.communality().reindex(columns=self._shown(series), level=1), "Communality", (0, 1)
        )

    def plot_log_variance(self: Any, series: Any = None) -> Figure:
        """Each series' own log variance through time."""
        from sv_jax.plots.through_time import bands

        return bands(
            self.log_variance().reindex(columns=self._shown(series), level=1), "Own log variance"
        )

    def plot_factor_log_variance(self: Any) -> Figure:
        """Each factor's log variance through time."""
        from sv_jax.plots.through_time import bands

        self._require_factors()
        return bands(
            self.factor_log_variance().rename(columns="factor {}".format, level=1), "Log variance"
        )

    def plot_loadings(self: Any, kind: str = "intervals", series: Any = None) -> Figure:
        """The loadings as "intervals", "pairs", "points", "traces" or "densities"."""
        from sv_jax.plots import loadings

        views: dict[str, Any] = {
            "intervals": loadings.intervals,
            "pairs": loadings.pairs,
            "points": lambda draws: loadings.points(draws).figure,
            "traces": lambda draws: loadings.panel_each(draws, traces=True),
            "densities": lambda draws: loadings.panel_each(draws, traces=False),
        }
        return views[one_of("kind", kind, views)](self._loadings(series))

    def plot_traces(self: Any, series: Any = None) -> Figure:
        """Traces of mu, phi and sigma for each series, and then for each factor."""
        from sv_jax.plots.loadings import panels

        names, draws = ("mu", "phi", "sigma"), self._run.draws
        shown = self._series.get_indexer(self._shown(series))
        traces = {
            f"{name}[{self._series[i]}]": draws[name][..., i] for i in shown for name in names
        }
        traces |= {
            f"factor_{name}[{label}]": draws[f"factor_{name}"][..., j]
            for j, label in enumerate(self._factors)
            for name in names
        }
        return panels(traces, len(names), "Parameters of the log variances", traces=True)

    def plot_eigenvalues(self: Any, ax: Axes | None = None) -> Axes:
        """A scree plot of `eigenvalues`: fit too many factors, and see how many matter."""
        from sv_jax.plots.loadings import eigenvalues

        self._require_factors()
        return eigenvalues(self.eigenvalues(), ax)

    def _shown(self: Any, series: Any) -> pd.Index:
        shown = (
            self._series
            if series is None
            else self._series[positions("series", series, self._series)]
        )
        if not 0 < len(shown) <= MOST_SERIES:
            raise InputError(
                f"A figure can show 1 to {MOST_SERIES} series, not {len(shown)}. Choose some with "
                "series=."
            )
        return shown

    def _require_factors(self: Any) -> None:
        if not len(self._factors):
            raise InputError("This fit has no factors, so there is nothing of theirs to plot.")

    def _loadings(self: Any, series: Any) -> Any:
        self._require_factors()
        return self.posterior["loadings"].sel(series=self._shown(series).to_numpy())
