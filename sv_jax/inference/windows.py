"""What a rolling backtest does in one window, for one series and for the factor model.

Each method sees the data only up to the origin that it is given, except to score a forecast.
"""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sv_jax.data.observations import Observations, check_design, check_values
from sv_jax.data.panel import PanelData
from sv_jax.data.seeds import Seed, Stream, generator
from sv_jax.data.static_factors import restrictions
from sv_jax.inference import tracking
from sv_jax.inference.factor import sample_factor
from sv_jax.inference.univariate import sample
from sv_jax.priors.choices import FactorPriors, Priors
from sv_jax.results.factor_fit import FactorFit
from sv_jax.results.factor_forecast import FactorForecast
from sv_jax.results.fit import Fit
from sv_jax.results.forecast import Forecast
from sv_jax.results.mixture import Mixture
from sv_jax.results.run import Arrays, Settings
from sv_jax.results.track import Track, Weights
from sv_jax.shapes import NumPyArray

Score = tuple[float, float, Mixture]  # a value, its log density, and the law it is held to


@dataclass(frozen=True, eq=False)
class SeriesWindows:
    """The model sees the values less `centre`."""

    data: Observations
    model: str
    priors: Priors
    sampler: str
    centre: float = 0.0

    @property
    def labels(self) -> pd.Index:
        return self.data.labels

    def centred(self, rows: slice) -> "SeriesWindows":
        return replace(self, centre=float(np.nanmean(self.data.values[rows])))

    def _cut(self, rows: slice) -> Observations:
        data = self.data
        return replace(
            data,
            values=data.values[rows] - self.centre,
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
        rng = generator(seed, Stream.FUTURES)
        particles = state._particles.take(state._weights.resampled(rng)[0])
        laws = Forecast(particles, (1, 1), state._data, self.data.regressors[rows], None, rng)._laws
        laws = [replace(law, mean=law.mean + self.centre) for law in laws]
        return [
            (value, law.log_density(value), law)
            for value, law in zip(self.data.values[rows], laws, strict=True)
        ]


class PanelParticles(NamedTuple):
    """A factor fit's draws as one chain, with the log variances of the latest date."""

    draws: Arrays
    weights: Weights
    floor: NumPyArray


@dataclass(frozen=True, eq=False)
class PanelWindows:
    """Its `observed`, PIT and quantiles are those of equal weights on a date's observed series."""

    data: PanelData
    model: str
    priors: FactorPriors
    interweaving: str
    find_restrictions: bool
    centre: Any = 0.0

    @property
    def labels(self) -> pd.Index:
        return self.data.frame.index

    def centred(self, rows: slice) -> "PanelWindows":
        return replace(self, centre=self.data.frame.iloc[rows].mean().to_numpy())

    def check(self, rows: slice, what: str) -> None:
        for name, column in self.data.frame.iloc[rows].items():
            check_values(column.to_numpy(), f"Column {name!r} of {what}", 0)

    def fit(self, rows: slice, size: int, settings: Settings, init: Any) -> FactorFit:
        data = self.data
        observed = None if data.observed_factors is None else data.observed_factors[rows]
        data = replace(data, frame=data.frame.iloc[rows] - self.centre, observed_factors=observed)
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

    def begin(self, fit: FactorFit, seed: Seed) -> PanelParticles:
        draws = {
            name: x.reshape(1, x.shape[0] * x.shape[1], *x.shape[2:])
            for name, x in fit._run.draws.items()
        }
        draws["beta"] = draws["beta"] + self.centre
        count = draws["mu"].shape[1]
        weights = Weights(np.full(count, 1 / count), np.arange(count))
        return PanelParticles(draws, weights, fit._data.floor)

    def _forecast(self, state: PanelParticles, steps: int, seed: Seed) -> FactorForecast:
        series, factors = self.data.frame.columns, self.data.factor_names
        return FactorForecast(
            state.draws, self.model, series, factors, pd.Index([]), steps, None, seed, state.floor
        )

    def carry(
        self, state: PanelParticles, row: int, seed: Seed
    ) -> tuple[PanelParticles, str | None]:
        """One step of the particle filter. Latent factors are integrated out."""
        forecast, rng = (
            self._forecast(state, 1, (*seed, Stream.FILTER_VARIANCES)),
            generator(seed, Stream.FILTER),
        )
        values, observed = self.data.frame.to_numpy()[row : row + 1], self.data.observed_factors
        factors = None if observed is None else observed[row : row + 1]
        densities = forecast._log_densities(values, forecast._h, forecast._factor_h, rng, factors)
        weights = state.weights.updated(densities.ravel())[0]
        problem = tracking.degeneracy(
            pd.Series(weights.draw_ess(), self.labels[row : row + 1]), len(weights.share)
        )
        rows, weights = weights.resampled(rng)
        draws = state.draws | {
            "h_last": forecast._h[:, :, 0],
            "factor_h_last": forecast._factor_h[:, :, 0],
        }
        draws = {name: x[:, rows] for name, x in draws.items()}
        return state._replace(draws=draws, weights=weights), problem

    def scores(self, state: PanelParticles, rows: slice, seed: Seed) -> list[Score]:
        # Always every step, or the random numbers would depend on where the data end.
        values = self.data.frame.iloc[rows]
        forecast = self._forecast(state, rows.stop - rows.start, seed)
        held = values.notna().to_numpy()
        held = held | ~held.any(axis=1, keepdims=True)
        laws = forecast._portfolios(held / held.sum(axis=1, keepdims=True))
        densities = forecast.log_density(values.to_numpy())
        return list(zip(values.mean(axis=1), densities, laws, strict=True))
