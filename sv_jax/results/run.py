"""The record of a sampler's run: how it was set up, and the raw arrays that came out."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from sv_jax.data.seeds import Seed
from sv_jax.shapes import NumPyArray

Arrays = dict[str, NumPyArray]


@dataclass(frozen=True)
class Settings:
    """How long the chains ran and what they kept. `seed` is the words of the seed's key.

    With an `ess` to reach, `draws` is the most that they may make, until they have stopped.
    """

    draws: int
    warmup: int
    chains: int
    thin: int
    keep_paths: int
    seed: Seed
    engine: str = "cpu"
    precision: str = "float64"
    ess: int | None = None

    @property
    def sweeps(self) -> int:
        return self.warmup + self.draws * self.thin

    @property
    def on_device(self) -> bool:
        return self.engine == "accelerator"

    @property
    def path_type(self) -> NumPyArray | None:
        """For kernels whose state is float64: an empty array of the paths' type, if that is not."""
        return None if self.precision == "float64" else np.empty(0, self.precision)

    def path_draws(self, earlier: Run | None = None) -> NumPyArray:
        """Those of an earlier part of the run, and then evenly spaced draws up to the last."""
        old = np.empty(0, int) if earlier is None else earlier.path_draws
        done, count = 0 if earlier is None else earlier.settings.draws, self.keep_paths - len(old)
        new = done + np.arange(1, count + 1) * (self.draws - done) // max(count, 1) - 1
        return np.append(old, new)

    def __str__(self) -> str:
        chains = "1 chain" if self.chains == 1 else f"{self.chains} chains"
        thinned = f", thinned by {self.thin}" if self.thin > 1 else ""
        precision = "" if self.precision == "float64" else f", in {self.precision}"
        return f"{chains} of {self.draws} draws after {self.warmup} of warm-up{thinned}{precision}"


@dataclass(frozen=True, eq=False)
class Run:
    """What the chains made. Every array has the chain as its first axis.

    Attributes:
        settings: How they ran.
        draws: Small quantities, at every draw.
        paths: Large quantities, at the draws numbered in `path_draws`.
        path_draws: Those draws.
        sums: Large quantities, summed over every draw.
        states: The sampler's last state, by the names of its parts.
        sweeps: The sweeps made, which after Ctrl-C may go beyond the last draw.
    """

    settings: Settings
    draws: Arrays
    paths: Arrays
    path_draws: NumPyArray
    sums: Arrays
    states: Arrays
    sweeps: int

    def mean(self, name: str) -> NumPyArray:
        """The mean of a summed quantity over all draws."""
        return self.sums[name].mean(axis=0) / self.settings.draws

    def moments(self, name: str) -> tuple[NumPyArray, NumPyArray]:
        """The mean and standard deviation of a quantity that was summed along with its square."""
        mean = self.mean(name)
        return mean, np.sqrt(np.maximum(self.mean(f"{name}_squared") - mean**2, 0))

    def fault(self) -> str | None:
        """What is wrong, if a chain gave a value that is not finite."""
        for name, values in [*self.draws.items(), *self.sums.items()]:
            if not (finite := np.isfinite(values)).all():
                return (
                    f"Chain {np.argwhere(~finite)[0, 0]} gave values of {name} that are not "
                    "finite. Check the series for errors, and the priors against its scale."
                )
        return None
