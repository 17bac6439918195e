"""The result of fitting a drifting trend."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import pandas as pd

from sv_jax import plots
from sv_jax.data.arguments import probabilities
from sv_jax.data.seeds import seed_words
from sv_jax.families.series.single import band_of, plot_band
from sv_jax.families.tvp.realtime import filtered_trend
from sv_jax.families.tvp.result import OF_STEPS, DriftFit
from sv_jax.priors.drifting import path_priors
from sv_jax.results.diagnostics import QUANTILES
from sv_jax.results.run import Run
from sv_jax.shapes import NumPyArray


class UCSVFit(DriftFit):
    """Posterior draws for a trend in noise, as `sv.fit_ucsv` returns them.

    Attributes:
        model: The model's name.
        priors: The priors used for the noise, defaults included.
        step_priors: Those for the log variance of the trend's steps.
    """

    def __init__(self, family: Any, run: Run) -> None:
        super().__init__(family, run)
        self.priors, self.step_priors = (path_priors(family.priors, x) for x in ("", "step_"))

    def _summarised(self, levels: NumPyArray) -> dict[str, list[float]]:
        rows = super()._summarised(levels)
        return {name: rows[name] for name in self._parameters()}

    def trend(
        self, quantiles: Sequence[float] = QUANTILES, *, filtered: bool = False, seed: Any = 0
    ) -> pd.DataFrame:
        """The mean, sd and quantiles of the trend at each time, given all the data.

        The mean and sd use every draw, and the quantiles use the kept paths. If those are a
        selection of fewer than 200, the quantiles are a normal law's.

        Args:
            quantiles: Their levels.
            filtered: Give each time's trend from the data up to that time alone: what was known
                then. Parameters that the priors leave free still come from all the data.
            seed: An integer or a JAX key, for the filter.
        """
        levels, words = probabilities("quantiles", quantiles), seed_words(seed)
        if not filtered:
            return self._table(self._through_time("trend", levels).T, levels)
        found = filtered_trend(self._run.draws, self.model, self._data, levels, words)
        return self._table(found, levels)

    def step_volatility(self, quantiles: Sequence[float] = QUANTILES) -> pd.DataFrame:
        """As `volatility`, for exp(step_h/2): the sd of the trend's step into each time."""
        return self._volatility(quantiles, "step_")

    def plot(self, parameters: Sequence[str] | None = None) -> plots.Figure:
        """The trend and both volatilities, above a trace and a density for each parameter.

        Args:
            parameters: Rows of `summary()`. By default, the parameters that the priors do not fix.
        """
        figure, (trend, noise, steps) = self._overview(3, parameters)
        self.plot_trend(trend)
        plot_band(noise, self.volatility, 0.9, "Volatility of the noise", "exp(h/2)")
        plot_band(steps, self.step_volatility, 0.9, "Volatility of the steps", "exp(step_h/2)")
        return figure

    def plot_trend(
        self, ax: plots.Axes | None = None, *, level: float = 0.9, filtered: bool = True
    ) -> plots.Axes:
        """The data, the trend's median in a band of this probability, and the filtered median."""
        data = self._data
        band, words = band_of(self.trend, level)
        known = self.trend([0.5], filtered=True)["50%"] if filtered else None
        of = "" if data.name is None else f" of {data.name}"
        y = pd.Series(data.observed, data.index)
        return plots.drift.trend(ax, y, band, known, f"Trend{of}: {words}")

    def __repr__(self) -> str:
        table = self.summary().drop(list(self._family.fixed), errors="ignore")  # the priors show
        return self._printed("about a drifting trend", str(self._run.settings), table)

    def _parameters(self) -> list[str]:
        steps = [name for name in OF_STEPS if name in self._run.draws]
        return [*self._of_errors(), *steps, "h_last", "step_h_last", "trend_last"]

    def _dims(self, name: str) -> tuple[str, ...]:
        return ()
