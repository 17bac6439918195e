"""A posterior carried through new rows, by a particle filter whose particles are its draws.

Each draw keeps its parameters, and its h moves on. Parameters never move, so as draws die out in
resampling the filter forgets the posterior's spread, and a refit is due.
"""

from typing import Any, NamedTuple, Protocol

import numpy as np
import pandas as pd

from sv_jax.data.seeds import Seed
from sv_jax.data.tables import describe_row
from sv_jax.results.mixture import Mixture
from sv_jax.shapes import NumPyArray

FEWEST_DRAWS = 100  # or a tenth of those that the fit had, if that is fewer

Score = tuple[float, float, Mixture]  # a value, its log density, and the law it is held to


class Step(NamedTuple):
    """What a filter learnt of one row."""

    volatility: float
    log_density: float
    pit: float
    ess: float


class Filter(Protocol):
    """Each method may read `data` only up to the first row that it is given, except to score.

    `first_ess` is the number of draws at the start; None if no parameter is free. A family that
    `sv.track` takes also gives its filter `forecast` and `contents`. For a backtest,
    `scores(data, rows, seed)` forecasts the next rows, and gives a `Score` for those that the data
    have. The factor model's are scored by its `holdings` instead.
    """

    @property
    def first_ess(self) -> Any: ...

    def step(self, data: Any, row: int, seed: Seed) -> tuple["Filter", Step]:
        """Take in the next row."""


class Weights(NamedTuple):
    """Particles' weights, which sum to one, and the posterior draw that each descends from."""

    share: NumPyArray
    ancestor: NumPyArray

    @classmethod
    def equal(cls, ancestor: NumPyArray) -> "Weights":
        return cls(np.full(len(ancestor), 1 / len(ancestor)), ancestor)

    def resampled(self, rng: np.random.Generator) -> tuple[NumPyArray, "Weights"]:
        """The rows of an equally weighted set, by systematic resampling, and its weights."""
        rows = systematic(self.share, len(self.share), rng)
        return rows, Weights.equal(self.ancestor[rows])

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


def systematic(weights: NumPyArray, count: int, rng: np.random.Generator) -> NumPyArray:
    """So many rows in order, each about as often as its weight says."""
    sums = np.cumsum(weights)
    ends = np.ceil(sums * (count / sums[-1]) - rng.uniform()).astype(int).clip(0, count)
    ends[-1] = count
    return np.repeat(np.arange(len(weights)), np.diff(ends, prepend=0))


def degeneracy(ess: pd.Series, first_ess: float | None) -> str | None:
    """A message, if too few draws were left at one of these times."""
    least = min(FEWEST_DRAWS, (first_ess or np.inf) / 10)
    if ess.min() >= least:
        return None
    where = describe_row(ess.index[np.argmax(ess.to_numpy() < least)])
    return (
        f"The particle weights have degenerated: from {where}, an effective sample size (ESS) as "
        f"low as {ess.min():.0f} draws remained. A refit is due."
    )
