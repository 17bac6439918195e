"""Forecasts that carry the drift and both variances forward."""

from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from sv_jax.data.seeds import Seed
from sv_jax.families.series.data import Observations
from sv_jax.families.series.forecast import Forecast
from sv_jax.families.tvp.particles import DriftParticles, particles_of
from sv_jax.results.mixture import Mixture
from sv_jax.results.run import Arrays
from sv_jax.shapes import NumPyArray


class DriftForecast(Forecast):
    @cached_property
    def draws(self) -> xr.Dataset:
        """Futures of `y` and `h`, and of `coefficients` or of `trend` and `step_h`."""
        draws, dims = super().draws, ("chain", "draw", "step")
        means = self._by_draw(self._means)
        if self._step_h[0] is not None:
            step_h = self._by_draw(self._step_h)
            return draws.assign(trend=(dims, means[..., 0]), step_h=(dims, step_h))
        return draws.assign(coefficients=((*dims, "coef"), means)).assign_coords(self._data.axes)

    def _bytes_each(self, particles: DriftParticles) -> int:
        return 96 * len(particles.h) + 3 * particles.mean.nbytes

    def _simulate(
        self, particles: DriftParticles, regressors: NumPyArray, rng: np.random.Generator
    ) -> None:
        futures = list(particles.futures(regressors, self._data.regressors, rng))
        self._laws, self._given = [x.law for x in futures], [x.given for x in futures]
        self._y = np.array([x.value for x in futures])
        self._h = np.array([x.particles.h for x in futures])
        self._sds = list(np.exp(self._h / 2))
        self._means = [x.particles.mean for x in futures]
        self._step_h = [x.particles.step_h for x in futures]

    def _sums(self) -> Iterable[Mixture]:
        before = np.cumsum(self._y, axis=0) - self._y
        return (replace(x, mean=x.mean + y) for x, y in zip(self._given, before, strict=True))


def forecast_of(
    draws: Arrays, model: str, data: Observations, steps: Any, X: Any, dates: Any, seed: Seed
) -> Forecast:
    """From the draws by chain of a fit to `data`."""
    particles = particles_of(draws, model, data, seed)
    return DriftForecast(particles, draws["mu"].shape, data, steps, X, dates, seed)
