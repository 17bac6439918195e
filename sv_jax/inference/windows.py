"""What a rolling backtest does in one window, for one series and for the factor model.

Each method sees the data only up to the origin that it is given, except to score a forecast.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from sv_jax.data.arguments import generator
from sv_jax.data.observations import Observations, check_design, check_values
from sv_jax.data.panel import PanelData
from sv_jax.data.static_factors import restrictions
from sv_jax.factor_priors import FactorPriors
from sv_jax.inference import tracking
from sv_jax.inference.factor import sample_factor
from sv_jax.inference.univariate import sample
from sv_jax.priors import Priors
from sv_jax.results.factor_fit import FactorFit
from sv_jax.results.factor_forecast import FactorForecast
from sv_jax.results.fit import Fit
from sv_jax.results.forecast import Forecast
from sv_jax.results.mixture import Mixture
from sv_jax.results.run import Arrays, Settings
from sv_jax.results.track import Track, Weights

Seed = tuple[int, ...]
Score = tuple[float, float, Mixture]  # a value, its log density, and the law it is held to


@dataclass(frozen=True, eq=False)
class SeriesWindows:
    data: Observations
    model: str
    priors: Priors
    sampler: str

    @property
    def labels(self) -> pd.Index:
        return self.data.labels

    def _cut(self, rows: slice) -> Observations:
        data = self.data
        return replace(
            data,
            values=data.values[rows],
            labels=data.labels[rows],
            regressors=data.regressors[rows],
        )

    def check(self, rows: slice, what: str) -> None:
        part = self._cut(rows)
        check_values(part.modelled[0], what, len(part.coefficients))
        check_design(part, what)

    def fit(self, rows: slice, size: int, settings: Settings, init: Any) -> Fit:
        return sample(
            self._cut(rows),
            self.model,
            self.priors,
            self.sampler,
            settings,
            init,
            progress=False,
            size=size,
        )

    def begin(self, fit: Fit, seed: Seed) -> Track:
        return tracking.begin(fit, seed)

    def carry(self, state: Track, row: int, seed: Seed) -> tuple[Track, str | None]:
        new = self._cut(slice(row, row + 1))
        state = tracking.carry(state, new.values, new.regressors, new.labels, seed)
        return state, tracking.degeneracy(state.history["ess"].iloc[-1:], state._first_ess)

    def scores(self, state: Track, rows: slice, seed: Seed) -> list[Score]:
        future, rng = self._cut(rows), generator(seed, 3)
        particles = state._particles.take(state._weights.resampled(rng)[0])
        laws = Forecast(particles, (1, 1), state._data, future.regressors, None, rng)._laws
        return [
            (value, law.log_density(value), law)
            for value, law in zip(future.values, laws, strict=True)
        ]


@dataclass(frozen=True, eq=False)
class PanelWindows:
    """Its `observed`, PIT and quantiles are those of the equally weighted portfolio."""

    data: PanelData
    model: str
    priors: FactorPriors
    interweaving: str
    find_restrictions: bool

    @property
    def labels(self) -> pd.Index:
        return self.data.frame.index

    def check(self, rows: slice, what: str) -> None:
        for name, column in self.data.frame.iloc[rows].items():
            check_values(column.to_numpy(), f"Column {name!r} of {what}", 0)

    def fit(self, rows: slice, size: int, settings: Settings, init: Any) -> FactorFit:
        data = self.data
        observed = None if data.observed_factors is None else data.observed_factors[rows]
        data = replace(data, frame=data.frame.iloc[rows], observed_factors=observed)
        if self.find_restrictions:
            data = replace(data, restricted=restrictions(data.frame, len(data.factor_names)))
        return sample_factor(
            data,
            self.model,
            self.priors,
            self.interweaving,
            settings,
            init,
            progress=False,
            size=size,
        )

    def begin(self, fit: FactorFit, seed: Seed) -> tuple[Arrays, Weights]:
        draws = {
            name: x.reshape(1, x.shape[0] * x.shape[1], *x.shape[2:])
            for name, x in fit._run.draws.items()
        }
        count = draws["mu"].shape[1]
        return draws, Weights(np.full(count, 1 / count), np.arange(count))

    def _forecast(self, draws: Arrays, steps: int, seed: Seed) -> FactorForecast:
        data = self.data
        return FactorForecast(
            draws, data.frame.columns, data.factor_names, pd.Index([]), steps, None, seed
        )

    def carry(
        self, state: tuple[Arrays, Weights], row: int, seed: Seed
    ) -> tuple[tuple[Arrays, Weights], str | None]:
        """One step of the particle filter, with the factors integrated out."""
        draws, weights = state
        forecast, rng = self._forecast(draws, 1, (*seed, 1)), generator(seed, 7)
        values = self.data.frame.to_numpy()[row : row + 1]
        weights = weights.updated(
            forecast._log_densities(values, forecast._h, forecast._factor_h, rng).ravel()
        )[0]
        problem = tracking.degeneracy(
            pd.Series(weights.draw_ess(), self.labels[row : row + 1]), len(weights.share)
        )
        rows, weights = weights.resampled(rng)
        draws = draws | {
            "h_last": forecast._h[:, :, 0],
            "factor_h_last": forecast._factor_h[:, :, 0],
        }
        return ({name: x[:, rows] for name, x in draws.items()}, weights), problem

    def scores(self, state: tuple[Arrays, Weights], rows: slice, seed: Seed) -> list[Score]:
        values = self.data.frame.to_numpy()[rows]
        forecast = self._forecast(state[0], len(values), seed)
        return list(
            zip(
                values.mean(1),
                forecast.log_density(values),
                forecast._equal_portfolio(),
                strict=True,
            )
        )
