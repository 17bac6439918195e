"""The particle filter of drifting coefficients or a trend, which a Kalman filter integrates out."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sv_jax.data.seeds import Seed, Stream, generator
from sv_jax.families.filters import Score, Step, Weights
from sv_jax.families.series.data import Observations
from sv_jax.families.series.filter import half_tick_of
from sv_jax.families.series.forecast import Forecast
from sv_jax.families.series.particles import repeats
from sv_jax.families.tvp.forecast import DriftForecast
from sv_jax.families.tvp.particles import DriftParticles, particles_of, step_params
from sv_jax.families.tvp.resampling import resampled
from sv_jax.kernels.parameters import Params
from sv_jax.laws import MODELS
from sv_jax.results.run import Arrays
from sv_jax.results.storage.contents import Contents, Json, Variable
from sv_jax.shapes import NumPyArray

# A particle's variables in a file, but for its parameters: each one's field and dimensions.
STORED = {
    "h_last": ("h", ()),
    "state_mean": ("mean", ("coef",)),
    "state_covariance": ("covariance", ("coef", "other_coef")),
    "last_values": ("lags", ("lag",)),
    "drift": ("drift", ("coef",)),
    "step_h_last": ("step_h", ()),
}


@dataclass(eq=False)
class DriftFilter:
    """The particles model the values less `centre`."""

    particles: DriftParticles
    weights: Weights
    first_ess: Any
    centre: float = 0.0

    @classmethod
    def of(
        cls, draws: Arrays, model: str, data: Observations, seed: Seed, centre: Any, free: bool
    ) -> "DriftFilter":
        """From the draws by chain of a fit to `data`. `free` is whether any parameter was."""
        particles, count = particles_of(draws, model, data, seed), draws["mu"].size
        return cls(particles, Weights.equal(repeats(count)), count if free else None, centre)

    def step(self, data: Observations, row: int, seed: Seed) -> tuple["DriftFilter", Step]:
        """A row's random numbers depend only on its place in the series."""
        value, rng = data.values[row] - self.centre, generator(seed, Stream.FILTER, row)
        particles, weights = self._renewed(rng)
        particles = particles.advanced(rng)
        x = particles.design(data.regressors[row], data.regressors[:row], rng)
        log_density = pit = np.nan
        if np.isnan(value):
            particles = particles.unobserved(x, rng)
        elif np.isnan(data.values[row - data.lags : row]).any():  # a missing lag, as in a fit
            particles = particles.pushed(value)
        else:
            law, rounded = particles.law(x), data.values[row] == 0
            half_tick = half_tick_of(data.values[data.lags : row]) if rounded else None
            particles, log_likelihood = particles.observed(x, value, half_tick, rng)
            pit = float(weights.share @ law.probabilities(value))
            log_density = weights.updated(law.log_densities(value) if rounded else log_likelihood)[
                1
            ]
            weights = weights.updated(log_likelihood)[0]
        ess = weights.particle_ess() if self.first_ess is None else weights.draw_ess()
        step = Step(float(weights.share @ np.exp(particles.h / 2)), log_density, pit, ess)
        return replace(self, particles=particles, weights=weights), step

    def _renewed(self, rng: np.random.Generator) -> tuple[DriftParticles, Weights]:
        """Resampled, if that is due. Favouring rare variances would cost draws of parameters."""
        particles, weights = self.particles, self.weights
        if self.first_ess is None:
            if fresh := resampled(particles, weights.share[None], rng):
                return particles.take(fresh[0]), Weights(fresh[1][0], weights.ancestor[fresh[0]])
        elif weights.particle_ess() < len(weights.share) / 2:
            rows, weights = weights.resampled(rng)
            particles = particles.take(rows)
        return particles, weights

    def states(self, data: Observations) -> dict[str, float]:
        particles, share = self.particles, self.weights.share
        mean, sd = moments(particles, share)
        if particles.step is not None:
            step_volatility = share @ np.exp(particles.step_h / 2)
            return {"trend": mean[0], "trend_sd": sd[0], "step_volatility": step_volatility}
        return {
            f"{kind}[{name}]": x
            for kind, values in (("coefficients", mean), ("coefficients_sd", sd))
            for name, x in zip(data.coefficients, values, strict=True)
        }

    def scores(self, data: Observations, rows: slice, seed: Seed) -> list[Score]:
        rng = generator(seed, Stream.FUTURES)
        particles = self.particles.take(self.weights.resampled(rng)[0])
        futures = particles.futures(data.regressors[rows], data.regressors[: rows.start], rng)
        laws = (replace(x.law, mean=x.law.mean + self.centre) for x in futures)
        return [
            (y, law.log_density(y), law) for y, law in zip(data.values[rows], laws, strict=True)
        ]

    def forecast(self, data: Observations, steps: Any, X: Any, dates: Any, seed: Seed) -> Forecast:
        rows, _ = self.weights.resampled(generator(seed, Stream.RESAMPLING))
        return DriftForecast(self.particles.take(rows), (1, len(rows)), data, steps, X, dates, seed)

    def contents(self) -> Contents:
        particles = self.particles
        flat = particles.params.named()
        if particles.step is not None:
            flat |= {f"step_{name}": x for name, x in particles.step.named().items()}
        flat |= {"weight": self.weights.share, "ancestor": self.weights.ancestor}
        variables = {name: Variable(("particle",), x) for name, x in flat.items()}
        for name, (field, dims) in STORED.items():
            if (values := getattr(particles, field)) is not None:
                variables[name] = Variable(("particle", *dims), values)
        return Contents({"first_ess": self.first_ess}, variables, {})

    @classmethod
    def read(cls, description: Json, arrays: Arrays) -> "DriftFilter":
        params, step = Params.of(MODELS[description["model"]].law, arrays), step_params(arrays)
        absent = "drift" if step else "step_h"
        fields = {field: arrays[name] for name, (field, _) in STORED.items() if field != absent}
        weights = Weights(arrays["weight"], arrays["ancestor"])
        return cls(DriftParticles(params, step=step, **fields), weights, description["first_ess"])


def moments(particles: DriftParticles, share: NumPyArray) -> tuple[NumPyArray, NumPyArray]:
    """The mean and the sd of each coefficient."""
    mean, own = share @ particles.mean, np.einsum("nii->ni", particles.covariance).clip(0)
    return mean, np.sqrt(share @ (own + (particles.mean - mean) ** 2))
