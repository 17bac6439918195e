"""The particle filter of a VAR. Taking in a row is forecasting one step, given that row."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sv_jax.data.seeds import Seed, Stream
from sv_jax.families.filters import Score, Step
from sv_jax.families.var.data import VARData
from sv_jax.families.var.futures import Futures
from sv_jax.families.var.particles import Particles
from sv_jax.families.var.system import System
from sv_jax.results.run import Arrays


@dataclass(eq=False)
class VARFilter:
    """The particles are equally weighted, and their values are less `centre`.

    Rows count from the first of the data, with those that serve only as lags.
    """

    particles: Particles
    centre: Any
    first_ess: Any

    @classmethod
    def of(cls, draws: Arrays, model: str, data: VARData, centre: Any = 0.0) -> "VARFilter":
        """From the draws by chain of a fit to `data`, which are less `centre`."""
        particles = Particles.of(System.of(draws, model, data))
        return cls(particles, np.broadcast_to(centre, data.frame.shape[1]), len(particles))

    def step(self, data: VARData, row: int, seed: Seed) -> tuple["VARFilter", Step]:
        """Each particle draws the row's missing values, and keeps them as lags."""
        regressors, values = (x.to_numpy()[row : row + 1] for x in (data.regressors, data.frame))
        futures = Futures(self.particles, regressors, values - self.centre, (*seed, Stream.FILTER))
        kept = futures.particles[futures.shown]
        past = np.concatenate([kept.past[:, 1:], futures.values()], 1)
        particles = replace(kept, h=futures.h[futures.shown, 0], past=past)
        log_density = np.nan if np.isnan(values).all() else futures.log_evidence
        return replace(self, particles=particles), Step(np.nan, log_density, np.nan, futures.ess)

    def scores(self, data: VARData, rows: slice, seed: Seed) -> list[Score]:
        """The density is joint. The value and its law are the first series'."""
        # Always every step, or the random numbers would depend on where the data end.
        steps, values = rows.stop - rows.start, data.frame.to_numpy()[rows]
        regressors = np.pad(data.regressors.to_numpy()[rows], ((0, steps - len(values)), (0, 0)))
        free = np.full((steps, values.shape[1]), np.nan)
        futures = Futures(self.particles, regressors, free, seed)
        laws = (futures.marginal(step, 0) for step in range(len(values)))
        shifted = [replace(law, mean=law.mean + self.centre[0]) for law in laws]
        densities = futures.log_densities(values - self.centre)[0]
        return list(zip(values[:, 0], densities, shifted, strict=True))
