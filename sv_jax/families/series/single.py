"""What the fits of a single series share, whatever its mean does."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from sv_jax import plots
from sv_jax.data.arguments import one_of, probabilities, probability, whole_number
from sv_jax.data.calendar import require_after
from sv_jax.data.tables import describe_row
from sv_jax.families.result import BaseFit
from sv_jax.families.series.forecast import Forecast
from sv_jax.families.series.skewed import log_variance_quantiles
from sv_jax.laws import MODELS
from sv_jax.priors.text import prior_lines
from sv_jax.results import diagnostics
from sv_jax.shapes import NumPyArray

FEWEST_PATHS = 200  # below this, their quantiles are noisier than a matched law's are biased


class SingleFit(BaseFit):
    def volatility(self, quantiles: Sequence[float] = diagnostics.QUANTILES) -> pd.DataFrame:
        """The mean, sd and quantiles of exp(h/2) at each time, given all the data.

        Any effects of `variance_X` and `season` are included.

        The mean and sd use every draw, and the quantiles use the kept paths. If those are a
        selection of fewer than 200, the quantiles come from the mean, sd and skewness of h.
        """
        return self._volatility(quantiles)

    def residuals(self) -> pd.Series:
        """The posterior mean of y less its mean, times exp(-h/2), at each time. Gaps are NaN."""
        y = self._data.modelled[0]
        values = np.where(np.isnan(y), np.nan, self._run.mean("residual")[: len(y)])
        return pd.Series(values, self._data.index, name=self._data.name)

    @abstractmethod
    def forecast(
        self, steps: int = 1, X: Any = None, *, dates: Any = None, seed: Any = 0
    ) -> Forecast: ...

    def plot_volatility(
        self,
        ax: plots.Axes | None = None,
        *,
        level: float = 0.9,
        forecast: int | Forecast = 0,
        history: int | None = None,
    ) -> plots.Axes:
        """The median of exp(h/2) through time, in a band of this posterior probability.

        Args:
            ax: The axes to draw on. By default, those of a new figure.
            level: The band's probability.
            forecast: Steps to draw after the data; or this fit's `forecast(...)`, if it needs more
                than their number.
            history: How many of the last dates to show. By default, all.
        """
        of = "" if self._data.name is None else f" of {self._data.name}"
        label = "exp((h + effects)/2)" if self._data.extras.has_effects else "exp(h/2)"
        past, words = band_of(self.volatility, level)
        past = past if history is None else past.tail(whole_number("history", history, 1))
        title = f"Volatility{of}: {words}"
        if not isinstance(forecast, Forecast):
            if not (steps := whole_number("forecast", forecast, 0)):
                return plots.panels.band(ax, past, title, label)
            forecast = self.forecast(steps)
        future = band_of(forecast.volatility, level)[0]
        if forecast.dates is None or type(forecast.dates) is not type(past.index):
            past = past.set_axis(pd.RangeIndex(1 - len(past), 1, name="step"))
        else:
            require_after(past.index, forecast.dates, "forecast")
            future = future.set_axis(forecast.dates)
        return plots.panels.band(ax, past, title, label, future)

    def plot_residuals(self) -> plots.Figure:
        """`residuals()` through time, and against the quantiles of the error law.

        The law's parameters are their posterior medians.
        """
        residuals, kind = self.residuals(), MODELS[self.model].law
        medians = {name: np.median(self._run.draws[name]) for name in kind.guesses}
        grid = np.sinh(np.linspace(-5, 5, 801))
        count = residuals.count()
        quantiles = np.interp((np.arange(count) + 0.5) / count, kind(**medians).cdf(grid), grid)
        law = ", ".join(f"{name} = {x:.3g}" for name, x in medians.items()) or "normal"
        return plots.panels.residuals(residuals, quantiles, law)

    def _summarised(self, levels: NumPyArray) -> dict[str, list[float]]:
        draws = self._scalars()
        with np.errstate(over="ignore"):
            draws |= {"exp(mu/2)": np.exp(draws["mu"] / 2), "sigma^2": draws["sigma"] ** 2}
        # The diagnostics depend on ranks, which an increasing function leaves as they are.
        checks = self._checks | {"exp(mu/2)": self._checks["mu"], "sigma^2": self._checks["sigma"]}
        return {name: diagnostics.moments(x, levels) + checks[name] for name, x in draws.items()}

    def _path_quantiles(self, name: str, levels: NumPyArray) -> NumPyArray | None:
        """Over (level, ..., time), unless too few paths were kept, or no level is wanted."""
        paths, settings = self._run.paths[name], self._run.settings
        few = settings.chains * paths.shape[1] < FEWEST_PATHS and paths.shape[1] != settings.draws
        if few or not len(levels):
            return None
        return np.quantile(np.concatenate(paths[..., : len(self._data.index)]), levels, axis=0)

    def _volatility(self, quantiles: Any, prefix: str = "") -> pd.DataFrame:
        levels, times = probabilities("quantiles", quantiles), len(self._data.index)
        name = "log_variance" if self._data.extras.has_effects else "h"
        if (h := self._path_quantiles(prefix + name, levels)) is None:
            h = log_variance_quantiles(self._run, levels, times, prefix, name)
        moments = (x[:times] for x in self._run.moments(f"{prefix}volatility"))
        return self._table(np.column_stack([*moments, *np.exp(h / 2)]), levels)

    def _table(self, values: NumPyArray, levels: NumPyArray) -> pd.DataFrame:
        columns = ["mean", "sd", *diagnostics.quantile_labels(levels)]
        return pd.DataFrame(values, self._data.index, columns)

    def _chosen(self, parameters: Any) -> list[str]:
        known = self._scalars()
        return [one_of("parameter", name, known) for name in np.atleast_1d(parameters).tolist()]

    def _plot_parameters(self, names: list[str], columns: list[list[plots.Axes]]) -> None:
        for number, (name, (upper, lower)) in enumerate(zip(names, columns, strict=True)):
            self.plot_trace(name, upper)
            self.plot_density(name, lower, legend=number == 0)

    def _printed(self, mean: str, run: str, table: pd.DataFrame) -> str:
        data = self._data
        y = data.modelled[0]
        counts = {"missing": np.isnan(y).sum(), "rounded to zero": np.sum(y == 0)}
        notes = "".join(f", {count} {what}" for what, count in counts.items() if count)
        span = " to ".join(describe_row(data.index[end]) for end in (0, -1))
        name = "" if data.name is None else f"{data.name}, "
        lines = [
            f"Model:  {MODELS[self.model].title} ({self.model}); {mean}",
            f"Data:   {name}{len(y)} observations{notes}, {span}",
            f"Run:    {run}\nPriors:",
            *prior_lines(self._family.priors),
        ]
        return "\n".join([*lines, "", diagnostics.format_table(table)])


def band_of(table: Callable[[list[float]], pd.DataFrame], level: Any) -> tuple[pd.DataFrame, str]:
    """The lower end, the median and the upper end of a table through time, and words for them."""
    tail = (1 - probability("level", level)) / 2
    found = table([tail, 0.5, 1 - tail])
    band = found.loc[:, ~found.columns.get_level_values(0).isin(["mean", "sd"])]
    return band, f"posterior median and {100 * level:g}% band"


def plot_band(
    ax: plots.Axes | None,
    table: Callable[[list[float]], pd.DataFrame],
    level: Any,
    title: str,
    label: str = "",
) -> plots.Axes:
    band, words = band_of(table, level)
    return plots.panels.band(ax, band, f"{title}: {words}", label)
