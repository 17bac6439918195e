"""The figures of a factor fit: which of its tables goes to which plot."""

from __future__ import annotations

from itertools import product
from typing import Any

from sv_jax import plots
from sv_jax.data.arguments import one_of
from sv_jax.errors import InputError
from sv_jax.families.panels.figures import PanelFigures


class FactorFigures(PanelFigures):
    """Plotting methods of `FactorFit`. `series` picks the series to show; by default, all.

    A plot with one panel can be drawn on given axes, and returns them. The rest return a figure.
    """

    def plot(self: Any, series: Any = None) -> plots.Figure:
        """The series' volatilities, above the medians of the loadings."""
        shown = self._shown(series)
        figure, axes = plots.layout.stacked(2 if len(self._factors) else 1)
        self.plot_volatility(shown, axes[0])
        if len(self._factors):
            plots.loadings.points(self._loadings(shown), axes[1])
        return figure

    def plot_volatility(self: Any, series: Any = None, ax: plots.Axes | None = None) -> plots.Axes:
        """The posterior mean of each series' volatility through time."""
        return plots.through_time.lines(
            ax, self.volatility()["mean"][self._shown(series)], "Volatility: posterior means"
        )

    def plot_communality(self: Any, series: Any = None) -> plots.Figure:
        """The share of each series' variance that the factors explain, through time."""
        return plots.through_time.bands(
            self.communality().reindex(columns=self._shown(series), level=1), "Communality", (0, 1)
        )

    def plot_factor_log_variance(self: Any) -> plots.Figure:
        """Each factor's log variance through time."""
        self._require_factors()
        return plots.through_time.bands(
            self.factor_log_variance().rename(columns="factor {}".format, level=1), "Log variance"
        )

    def plot_loadings(self: Any, kind: str = "intervals", series: Any = None) -> plots.Figure:
        """The loadings as "intervals", "pairs", "points", "traces" or "densities"."""
        views: dict[str, Any] = {
            "intervals": plots.loadings.intervals,
            "pairs": plots.loadings.pairs,
            "points": lambda draws: plots.loadings.points(draws).figure,
            "traces": lambda draws: plots.loadings.panel_each(draws, traces=True),
            "densities": lambda draws: plots.loadings.panel_each(draws, traces=False),
        }
        return views[one_of("kind", kind, views)](self._loadings(series))

    def plot_traces(self: Any, series: Any = None) -> plots.Figure:
        """Traces of mu, phi and sigma for each series, and then for each factor."""
        names, draws = ("mu", "phi", "sigma"), self._run.draws
        shown = self._series.get_indexer(self._shown(series))
        traces = {f"{x}[{self._series[i]}]": draws[x][..., i] for i in shown for x in names}
        for (j, label), name in product(enumerate(self._factors), names):
            traces[f"factor_{name}[{label}]"] = draws[f"factor_{name}"][..., j]
        return plots.loadings.panels(traces, 3, "Parameters of the log variances", traces=True)

    def plot_eigenvalues(self: Any, ax: plots.Axes | None = None) -> plots.Axes:
        """A scree plot of `eigenvalues`: fit too many factors, and see how many matter."""
        self._require_factors()
        return plots.loadings.eigenvalues(self.eigenvalues(), ax)

    def _require_factors(self: Any) -> None:
        if not len(self._factors):
            raise InputError("This fit has no factors, so there is nothing of theirs to plot.")

    def _loadings(self: Any, series: Any) -> Any:
        self._require_factors()
        return self.posterior["loadings"].sel(series=self._shown(series).to_numpy())
