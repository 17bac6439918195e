"""A posterior carried through new observations."""

from os import PathLike
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sv_jax.data.observations import Observations
from sv_jax.data.seeds import Stream, generator, seed_words
from sv_jax.results.forecast import Forecast, make_forecast
from sv_jax.results.particles import Particles
from sv_jax.shapes import NumPyArray

HISTORY = ("volatility", "log_density", "pit", "ess")


class Weights(NamedTuple):
    """Particles' weights, which sum to one, and the posterior draw that each descends from."""

    share: NumPyArray
    ancestor: NumPyArray

    def resampled(self, rng: np.random.Generator) -> tuple[NumPyArray, "Weights"]:
        """The rows of an equally weighted set, by systematic resampling, and its weights."""
        count = len(self.share)
        rows = np.searchsorted(
            np.cumsum(self.share), (rng.uniform() + np.arange(count)) / count
        ).clip(max=count - 1)
        return rows, Weights(np.full(count, 1 / count), self.ancestor[rows])

    def updated(self, log_likelihood: NumPyArray) -> tuple["Weights", float]:
        """The new weights, and the log of the weighted mean likelihood."""
        with np.errstate(divide="ignore"):
            log_share = np.log(self.share) + log_likelihood
        share = np.exp(log_share - (largest := log_share.max()))
        return Weights(share / share.sum(), self.ancestor), float(largest + np.log(share.sum()))

    def particle_ess(self) -> float:
        return float(1 / np.sum(self.share**2))

    def draw_ess(self) -> float:
        """The effective number of distinct posterior draws, and so of parameter values."""
        return float(1 / np.sum(np.bincount(self.ancestor, self.share) ** 2))


class Track:
    """A posterior carried through new observations without a refit, as `sv.track` returns it.

    Attributes:
        model: The model's name.
        history: A row for each new observation: the filtered mean `volatility`, the one-step
            `log_density` and `pit`, and `ess`, the effective number of draws that remain.
        approximate: Whether it began with a fit from `sv.fit_laplace`.
    """

    def __init__(
        self,
        model: str,
        data: Observations,
        particles: Particles,
        weights: Weights,
        history: pd.DataFrame,
        first_ess: float | None,
        approximate: bool = False,
    ) -> None:
        self.model, self.history, self.approximate = model, history, approximate
        self._data, self._particles, self._weights = data, particles, weights
        self._first_ess = first_ess  # the number of draws; None if no parameter is free

    def forecast(
        self, steps: int = 1, X: Any = None, *, dates: Any = None, seed: Any = 0
    ) -> Forecast:
        """The predictive law after the last value tracked. Arguments as for `Fit.forecast`."""
        rows, _ = self._weights.resampled(generator(seed_words(seed), Stream.RESAMPLING))
        return make_forecast(
            self._particles.take(rows), (1, len(rows)), self._data, steps, X, dates, seed
        )

    def save(self, path: str | PathLike[str]) -> None:
        """Write one netCDF file for `sv.load`. It appears whole or not at all."""
        from sv_jax.results.storage.files import save

        save(self, path)

    def __repr__(self) -> str:
        table = self.history.to_string(float_format="{:.4g}".format, max_rows=20)
        kind = "approximate " * self.approximate
        return (
            f"The {kind}{self.model!r} posterior, carried through {len(self.history)} new "
            f"observations:\n{table}"
        )
