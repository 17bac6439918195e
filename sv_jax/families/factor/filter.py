"""The particle filter of a panel. Latent factors are integrated out."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sv_jax.data.seeds import Seed, Stream, generator
from sv_jax.families.factor.data import PanelData
from sv_jax.families.factor.futures import Futures
from sv_jax.families.factor.scores import scores
from sv_jax.families.filters import Score, Step, Weights
from sv_jax.results.run import Arrays
from sv_jax.shapes import NumPyArray


@dataclass(eq=False)
class FactorFilter:
    """`draws` are a fit's as one chain, with the log variances of the latest date."""

    draws: Arrays
    model: str
    floor: NumPyArray
    weights: Weights
    first_ess: Any

    def step(self, data: PanelData, row: int, seed: Seed) -> tuple["FactorFilter", Step]:
        futures = Futures(self.draws, self.model, self.floor, 1, (*seed, Stream.FILTER_VARIANCES))
        values, rng = data.observed[row : row + 1], generator(seed, Stream.FILTER)
        if data.observed_factors is None:
            densities = futures.log_densities(values, futures.h, futures.factor_h, rng)
        else:
            densities = futures.log_densities_with(values, data.observed_factors[row : row + 1])
        weights, log_density = self.weights.updated(densities.ravel())
        rows, equal = weights.resampled(rng)
        latest = {"h_last": futures.h[:, :, 0], "factor_h_last": futures.factor_h[:, :, 0]}
        draws = self.draws | latest
        state = replace(self, draws={name: x[:, rows] for name, x in draws.items()}, weights=equal)
        return state, Step(np.nan, log_density, np.nan, weights.draw_ess())

    def scores(self, data: PanelData, rows: slice, seed: Seed) -> list[Score]:
        return scores(self.futures(rows.stop - rows.start, seed), data, rows)

    def futures(self, steps: int, seed: Seed) -> Futures:
        """Always of every step, or the random numbers would depend on where the data end."""
        return Futures(self.draws, self.model, self.floor, steps, seed)
