"""Forecasts of a VAR."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from sv_jax import plots
from sv_jax.data.arguments import probabilities, whole_number
from sv_jax.data.calendar import future_dates
from sv_jax.data.new_rows import future_regressors
from sv_jax.data.seeds import Seed
from sv_jax.data.tables import is_dated
from sv_jax.errors import InputError
from sv_jax.families.filters import FEWEST_DRAWS
from sv_jax.families.panels.labels import positions
from sv_jax.families.var.conditions import conditions, outcomes
from sv_jax.families.var.data import VARData
from sv_jax.families.var.futures import Futures, averaged
from sv_jax.families.var.particles import Particles
from sv_jax.families.var.system import System
from sv_jax.results.diagnostics import QUANTILES, quantile_labels, warn_of
from sv_jax.results.forecasts import step_coords, step_index, with_dates
from sv_jax.results.run import Arrays
from sv_jax.shapes import NumPyArray

FAN = np.array([0.05, 0.16, 0.5, 0.84, 0.95])
EFFORT = 10  # futures of the variances that are tried against the conditions, for each one kept
FEWEST_FUTURES = 5  # effective ones, behind a log density
MOST_PANELS = 30


def _warn_if_rough(by_step: NumPyArray) -> None:
    if steps := (np.flatnonzero(by_step) + 1).tolist():
        warn_of(
            f"At step {', '.join(map(str, steps))}, a log density rests on fewer than "
            f"{FEWEST_FUTURES} of the simulated futures, so it is rough, and probably too low. The "
            "values are far in the tails, or many. More draws help."
        )


class VARForecast:
    """The predictive law of the next rows, with the uncertainty of parameters, variances and gaps.

    Steps are numbered from 1. With conditions, everything here is conditional on them.

    Attributes:
        dates: The steps' dates, or None if they are not known.
        ess: The effective number of posterior draws, once the conditions have weighted them.
    """

    def __init__(
        self,
        draws: Arrays,
        model: str,
        data: VARData,
        steps: Any,
        X: Any,
        given: Any,
        dates: Any,
        seed: Seed,
        weighted: bool = True,
    ) -> None:
        self._data, self._shape = data, draws["const"].shape
        self._series = data.frame.columns.rename("series")
        start = Particles.of(System.of(draws, model, data))
        self._steps = step_index(steps, 64 * start.h.size)
        names, steps = tuple(data.regressors.columns), len(self._steps)
        regressors = future_regressors(X, names, data.labels, steps)
        if dates is None and is_dated(regressors.index):
            dates = regressors.index
        self.dates = future_dates(data.labels, steps, dates)
        self._given = conditions(given, data.frame, steps, self.dates)
        self._futures = Futures(start, regressors.to_numpy(), self._given, seed, weighted, EFFORT)
        self.ess = self._futures.ess
        if not self.ess >= min(FEWEST_DRAWS, len(start) / 10):
            warn_of(
                f"The conditions leave an effective sample size (ESS) of {self.ess:.0f} of "
                f"{len(start)} draws. Few draws fit a long smooth path, or one that the model "
                "finds unlikely. Check their units; for a scenario, use weighted=False."
            )

    @cached_property
    def draws(self) -> xr.Dataset:
        """Values `y` and log variances `h`, over `chain`, `draw`, `step` and `series`.

        Weighted conditions resample the posterior, so these are not in the order of the fit's.
        """
        futures, coords = self._futures, step_coords(self._shape, self._steps)
        h, factor_h = np.split(futures.h[futures.shown].copy(), [len(self._series)], -1)
        found = {"y": ("series", futures.values()), "h": ("series", h)}
        labels = {"series": self._series}
        if self._data.factors:
            found["factor_h"] = "factor", factor_h
            labels["factor"] = self._data.axes["factor"].rename("factor")
        variables = {
            name: ((*coords, dim), x.reshape(*self._shape[:2], *x.shape[1:]))
            for name, (dim, x) in found.items()
        }
        return with_dates(xr.Dataset(variables, coords | labels), self.dates)

    def quantiles(self, q: float | Sequence[float] = QUANTILES) -> pd.DataFrame:
        """A row for each step and series, and a column for each level."""
        levels = probabilities("q", q)
        found = np.stack([self._quantiles(i, levels) for i in range(len(self._series))], 1)
        rows = pd.MultiIndex.from_product([self._steps, self._series])
        return pd.DataFrame(found.reshape(len(rows), -1), rows, quantile_labels(levels))

    def log_density(self, Y_new: Any) -> pd.Series:
        """For each step, the joint log predictive density of that step's row alone.

        Missing values are integrated out, and cells that have a condition are not scored. The rows
        may stop short of the last step.

        Warns:
            ConvergenceWarning: If a density rests on very few of the simulated futures.
        """
        values = outcomes(Y_new, self._data.frame, len(self._steps), self.dates)
        densities, ess = self._futures.log_densities(values)
        _warn_if_rough(ess < FEWEST_FUTURES)
        return pd.Series(densities, self._steps[: len(values)], name="log_density")

    def marginal_log_density(self, Y_new: Any) -> pd.DataFrame:
        """The log predictive density of each value alone, by step and series.

        It is NaN where the value is missing, or the cell has a condition.
        """
        values = outcomes(Y_new, self._data.frame, len(self._steps), self.dates)
        found, ess = np.full((2, *values.shape), np.nan)
        for step, series in np.argwhere(~np.isnan(values) & np.isnan(self._given[: len(values)])):
            densities = self._futures.marginal(step, series).log_densities(values[step, series])
            found[step, series], ess[step, series] = averaged(densities)
        _warn_if_rough(np.any(ess < FEWEST_FUTURES, 1))
        return pd.DataFrame(found, self._steps[: len(values)], self._series)

    def plot(self, series: Any = None, *, history: int = 20) -> plots.Figure:
        """Fan charts of the 68% and 90% intervals, after so many past rows with their gaps drawn.

        By default, the first 30 series.
        """
        names = self._series
        chosen = positions("series", names[:MOST_PANELS] if series is None else series, names)
        if not len(chosen):
            raise InputError("series is empty. Name at least one.")
        past = self._data.frame.tail(whole_number("history", history, 0))
        dated = self.dates is not None and type(self.dates) is type(past.index)
        steps = pd.RangeIndex(1 - len(past), len(self._steps) + 1, name="step")
        time = past.index.append(self.dates).rename(None) if dated else steps
        known = pd.DataFrame(np.vstack([past, self._given]), time, names).iloc[:, chosen]
        bands = [np.vstack([self._past(i, len(past)), self._quantiles(i, FAN)]) for i in chosen]
        tables = [pd.DataFrame(x, time, quantile_labels(FAN)) for x in bands]
        title = "Forecasts" if np.isnan(self._given).all() else "Conditional forecasts"
        title += f" ({len(chosen)} of {len(names)} series)" * (len(chosen) < len(names))
        return plots.forecasts.fans(known, tables, len(past), title)

    def __repr__(self) -> str:
        text = f"VARForecast of {len(self._series)} series, {len(self._steps)} steps ahead"
        if not (count := np.sum(~np.isnan(self._given))):
            return text
        return f"{text}, given {count} of their values, with an ESS of {self.ess:.0f} draws"

    def _quantiles(self, series: int, levels: NumPyArray) -> NumPyArray:
        found = np.repeat(self._given[:, series, None], len(levels), 1)
        for step in np.flatnonzero(np.isnan(self._given[:, series])).tolist():
            found[step] = [*map(self._futures.marginal(step, series).quantile, levels)]
        return found

    def _past(self, series: int, rows: int) -> NumPyArray:
        """The quantiles of `FAN` at the last rows. They differ only in gaps."""
        data, particles = self._data, self._futures.particles
        found = np.repeat(data.frame.to_numpy()[:, series, None], len(FAN), 1)
        for cell in np.flatnonzero(data.cells[:, 1] == series):
            gaps = particles.posterior.draws["gaps"][particles.ancestor, cell]
            found[data.cells[cell, 0]] = np.quantile(gaps, FAN)
        return found[len(found) - rows :]
