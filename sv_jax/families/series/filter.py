"""The particle filter of one series."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sv_jax.data.seeds import Seed, Stream, generator
from sv_jax.families.filters import Score, Step, Weights
from sv_jax.families.series.data import Observations
from sv_jax.families.series.extras import dims_of
from sv_jax.families.series.forecast import Forecast
from sv_jax.families.series.guided import guided
from sv_jax.families.series.particles import Particles, completed
from sv_jax.families.series.sums import later_sums
from sv_jax.kernels.parameters import Params
from sv_jax.laws import MODELS
from sv_jax.results.mixture import Mixture
from sv_jax.results.run import Arrays
from sv_jax.results.storage.contents import Contents, Json, Variable
from sv_jax.shapes import NumPyArray

# A particle's variables in a file, but for its parameters: each one's field and dimensions.
STORED = {
    "constant": ("constant", ()),
    "lag_weights": ("lag_weights", ("lag",)),
    "slopes": ("slopes", ("regressor",)),
    "h_last": ("h", ()),
    "z_last": ("z", ()),
    "last_values": ("lags", ("lag",)),
    "variance_centre": ("centre", ("variance_coef",)),
}


@dataclass(eq=False)
class SeriesFilter:
    particles: Particles
    weights: Weights
    first_ess: Any

    def step(self, data: Observations, row: int, seed: Seed) -> tuple["SeriesFilter", Step]:
        """A row's random numbers depend only on its place in the series."""
        particles, weights, value = self.particles, self.weights, data.values[row]
        rng = generator(seed, Stream.FILTER, row)
        # Under leverage, the h of a particle that has lost all weight can run off to no bound.
        if weights.particle_ess() < len(weights.share) / 2 or not weights.share.all():
            chosen, weights = weights.resampled(rng)
            particles = particles.take(chosen)
        before, particles = particles, particles.advanced(rng)
        X = completed(data.regressors[row], data.regressors[:row], len(particles.h), rng)
        law = particles.law(X, offset := particles.offset(data.extras, row))
        log_density = pit = np.nan
        if np.isnan(value):
            particles = particles.simulated(law, rng)[0]
        elif np.isnan(data.values[row - data.lags : row]).any():  # a missing lag, as in a fit
            particles = particles._replace(z=rng.standard_normal(len(particles.h))).pushed(value)
        else:
            pit, terms = replace(law, weights=weights.share).cdf(value), law.log_densities(value)
            log_density, guide = weights.updated(terms)[1], np.zeros(())
            if data.extras.realized is not None and (variance := data.extras.realized[row]) > 0:
                particles, guide = guided(before, value - law.mean, offset, variance, rng)
                terms = (law := particles.law(X, offset)).log_densities(value)
            if value == 0:
                terms = _log_mass_at_zero(law, data.values[data.lags : row])
            particles, weights = (
                particles.observed(law, value, rng),
                weights.updated(terms + guide)[0],
            )
        ess = weights.particle_ess() if self.first_ess is None else weights.draw_ess()
        step = Step(float(weights.share @ law.sd), log_density, pit, ess)
        return SeriesFilter(particles, weights, self.first_ess), step

    def states(self, data: Observations) -> dict[str, float]:
        return {}

    def scores(self, data: Observations, rows: slice, seed: Seed) -> list[Score]:
        rng = generator(seed, Stream.FUTURES)
        particles = self.particles.take(self.weights.resampled(rng)[0])
        past, extras = data.regressors[: rows.start], data.extras.cut(rows)
        laws = particles.futures(data.regressors[rows], past, rng, extras)[0]
        return [
            (y, law.log_density(y), law) for y, law in zip(data.values[rows], laws, strict=True)
        ]

    def sums(self, data: Observations, rows: slice, seed: Seed) -> list[Mixture]:
        """For each of the next rows, the law of the sum up to it."""
        rng = generator(seed, Stream.FUTURES)
        particles = self.particles.take(self.weights.resampled(rng)[0])
        X, past, extras = (
            data.regressors[rows],
            data.regressors[: rows.start],
            data.extras.cut(rows),
        )
        first = particles.futures(X[:1], past, rng, extras)[0]
        return [*first, *later_sums(particles, X, extras, past, rng)]

    def forecast(
        self, data: Observations, steps: Any, X: Any, dates: Any, seed: Seed, **extras: Any
    ) -> Forecast:
        rows, _ = self.weights.resampled(generator(seed, Stream.RESAMPLING))
        return Forecast(
            self.particles.take(rows), (1, len(rows)), data, steps, X, dates, seed, **extras
        )

    def contents(self) -> Contents:
        flat = self.particles.params.named()
        flat |= {"weight": self.weights.share, "ancestor": self.weights.ancestor}
        variables = {name: Variable(("particle", *dims_of(name)), x) for name, x in flat.items()}
        for name, (field, dims) in STORED.items():
            if (values := getattr(self.particles, field)) is not None:
                variables[name] = Variable(("particle", *dims), values)
        return Contents({"first_ess": self.first_ess}, variables, {})

    @classmethod
    def read(cls, description: Json, arrays: Arrays) -> "SeriesFilter":
        params = Params.of(MODELS[description["model"]].law, arrays)
        fields = {field: arrays[name] for name, (field, _) in STORED.items() if name in arrays}
        weights = Weights(arrays["weight"], arrays["ancestor"])
        return cls(Particles(params, **fields), weights, description["first_ess"])


def half_tick_of(values: NumPyArray) -> float:
    """How far from zero a value that was rounded to it may lie."""
    return np.nanmin(np.abs(values[values != 0])) / 2


def _log_mass_at_zero(law: Mixture, past: NumPyArray) -> NumPyArray:
    """A zero is a rounded return, by the smallest other size seen so far."""
    half_tick = half_tick_of(past)
    # Under a symmetric law, mirroring the mean keeps the difference in the accurate tail.
    mirrored = law if law.law.skewed else replace(law, mean=np.abs(law.mean))
    mass = mirrored.probabilities(half_tick) - mirrored.probabilities(-half_tick)
    with np.errstate(divide="ignore"):
        return np.where(
            mass > 1e-9, np.log(np.abs(mass)), law.log_densities(0.0) + np.log(2 * half_tick)
        )
