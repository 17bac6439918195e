"""Forecasts of one series."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from sv_jax import plots
from sv_jax.data.arguments import probabilities, probability, whole_number
from sv_jax.data.new_rows import as_rows, future_regressors, values_by_step
from sv_jax.data.seeds import Seed, Stream, generator
from sv_jax.data.tables import is_dated
from sv_jax.families.series.data import Observations
from sv_jax.families.series.given_extras import of_future
from sv_jax.families.series.sums import later_sums
from sv_jax.results.diagnostics import QUANTILES, quantile_labels
from sv_jax.results.forecasts import step_coords, step_index, with_dates
from sv_jax.results.mixture import Mixture
from sv_jax.shapes import NumPyArray

FAN = (0.01, 0.05, 0.25, 0.5, 0.75, 0.95, 0.99)


class Forecast:
    """The predictive law of the next values, with the uncertainty of the parameters and of h.

    Tables have a row for each step, numbered from 1.

    Attributes:
        dates: The steps' dates, or None if they are not known.
    """

    def __init__(
        self,
        particles: Any,
        shape: tuple[int, ...],
        data: Observations,
        steps: Any,
        X: Any,
        dates: Any,
        seed: Seed,
        variance_X: Any = None,
        season: Any = None,
    ) -> None:
        self._steps = step_index(steps, self._bytes_each(particles))
        self._shape, self._data = shape, data
        self._past = pd.Series(data.values, data.labels, name=data.name)
        regressors = future_regressors(X, data.regressor_names, data.labels, len(self._steps))
        if dates is None and is_dated(regressors.index):
            dates = regressors.index
        later = data.labels, len(self._steps), dates, variance_X, season
        self._extras, self.dates = of_future(data.extras, *later)
        self._seed = seed
        self._simulate(particles, regressors.to_numpy(), generator(seed, Stream.FUTURES))

    @cached_property
    def draws(self) -> xr.Dataset:
        """One future of `y` and `h` for each posterior draw, over `chain`, `draw` and `step`."""
        futures = {"y": self._y, "h": self._h}
        coords = step_coords(self._shape, self._steps)
        variables = {name: (list(coords), self._by_draw(x)) for name, x in futures.items()}
        return with_dates(xr.Dataset(variables, coords), self.dates)

    def quantiles(
        self, q: float | Sequence[float] = QUANTILES, *, cumulative: bool = False
    ) -> pd.DataFrame:
        """Quantiles of each step's value or, if `cumulative`, of the sum up to that step."""
        levels = probabilities("q", q)
        rows = [[law.quantile(level) for level in levels] for law in self._chosen(cumulative)]
        return pd.DataFrame(rows, self._steps, quantile_labels(levels))

    def volatility(self, quantiles: Sequence[float] = QUANTILES) -> pd.DataFrame:
        """The mean, sd and quantiles of exp(h/2), with any effects on the log variance."""
        levels = probabilities("quantiles", quantiles)
        rows = [[sd.mean(), sd.std(), *np.quantile(sd, levels)] for sd in self._sds]
        return pd.DataFrame(rows, self._steps, ["mean", "sd", *quantile_labels(levels)])

    def value_at_risk(self, level: float = 0.99, *, cumulative: bool = False) -> pd.Series:
        """The loss, as a positive number, that is exceeded with probability 1 - `level`."""
        tail = 1 - probability("level", level)
        losses = [-law.quantile(tail) for law in self._chosen(cumulative)]
        return pd.Series(losses, self._steps, name="value_at_risk")

    def expected_shortfall(self, level: float = 0.975, *, cumulative: bool = False) -> pd.Series:
        """The mean loss, as a positive number, given that it exceeds the value at risk."""
        tail = 1 - probability("level", level)
        losses = [-law.mean_below(law.quantile(tail)) for law in self._chosen(cumulative)]
        return pd.Series(losses, self._steps, name="expected_shortfall")

    def log_density(self, y_new: Any) -> pd.Series:
        """For each step, the log predictive density of that step's value alone.

        The values may stop short of the last step. A missing one gives NaN.
        """
        values = values_by_step(as_rows(y_new), "y_new", self._past.index, len(self._steps))
        densities = [
            law.log_density(value) for law, value in zip(self._laws, values[:, 0], strict=False)
        ]
        return pd.Series(densities, self._steps[: len(values)], name="log_density")

    def plot(self, ax: plots.Axes | None = None, *, history: int = 50) -> plots.Axes:
        """A fan chart of the 50%, 90% and 98% intervals, after so many past values."""
        past = self._past.tail(whole_number("history", history, 0))
        table = self.quantiles(FAN)
        if self.dates is None or type(self.dates) is not type(past.index):
            return plots.forecasts.fan(ax, past.set_axis(range(1 - len(past), 1)), table, "step")
        return plots.forecasts.fan(ax, past, table.set_axis(self.dates), "")

    def __repr__(self) -> str:
        table = self.quantiles().assign(volatility=self.volatility()["mean"])
        if self.dates is not None:
            table.insert(0, "date", self.dates)
        return (
            "Predictive quantiles and mean "
            f"volatility:\n{table.to_string(float_format='{:.4g}'.format, max_rows=30)}"
        )

    def _bytes_each(self, particles: Any) -> int:
        return 48 * len(particles.h)

    def _simulate(self, particles: Any, regressors: NumPyArray, rng: np.random.Generator) -> None:
        """Each step's law, its own draws, their h and their volatilities."""
        past, self._start = self._data.regressors, (particles, regressors, self._extras)
        self._laws, self._y, self._h = particles.futures(regressors, past, rng, self._extras)
        self._sds = [law.sd for law in self._laws]

    def _sums(self) -> Iterable[Mixture]:
        """They are large, so each call makes the same ones again, one at a time."""
        yield self._laws[0]
        rng = generator(self._seed, Stream.SUMS)
        yield from later_sums(*self._start, self._data.regressors, rng)

    def _by_draw(self, by_step: Any) -> NumPyArray:
        """Over chain, draw and step, without the particles that repeat a draw."""
        values = np.stack([x[: np.prod(self._shape)] for x in by_step], 1)
        return values.reshape(*self._shape, *values.shape[1:])

    def _chosen(self, cumulative: bool) -> Iterable[Mixture]:
        return self._sums() if cumulative else self._laws
