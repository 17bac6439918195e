"""The record of a sampler's run: how it was set up, and the raw arrays that came out."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from sv_jax.shapes import NumPyArray

Arrays = dict[str, NumPyArray]


@dataclass(frozen=True)
class Settings:
    """How long the chains ran and what they kept. `seed` is the words of the seed's key."""

    draws: int
    warmup: int
    chains: int
    thin: int
    keep_paths: int
    seed: tuple[int, ...]

    @property
    def sweeps(self) -> int:
        return self.warmup + self.draws * self.thin

    def path_draws(self) -> NumPyArray:
        """Evenly spaced draws, ending with the last."""
        return np.arange(1, self.keep_paths + 1) * self.draws // max(self.keep_paths, 1) - 1

    def __str__(self) -> str:
        chains = "1 chain" if self.chains == 1 else f"{self.chains} chains"
        thinned = f", thinned by {self.thin}" if self.thin > 1 else ""
        return f"{chains} of {self.draws} draws after {self.warmup} of warm-up{thinned}"


@dataclass(frozen=True, eq=False)
class Run:
    """What the chains made. Every array has the chain as its first axis.

    Attributes:
        settings: How they ran.
        draws: Small quantities, at every draw.
        paths: Large quantities, at the draws numbered in `path_draws`.
        path_draws: Those draws.
        sums: Large quantities, summed over every draw.
        states: Each chain's last state.
    """

    settings: Settings
    draws: Arrays
    paths: Arrays
    path_draws: NumPyArray
    sums: Arrays
    states: list[Any]

    def mean(self, name: str) -> NumPyArray:
        """The mean of a summed quantity over all draws."""
        return self.sums[name].mean(axis=0) / self.settings.draws

    def moments(self, name: str) -> tuple[NumPyArray, NumPyArray]:
        """The mean and standard deviation of a quantity that was summed along with its square."""
        mean = self.mean(name)
        return mean, np.sqrt(np.maximum(self.mean(f"{name}_squared") - mean**2, 0))
