"""Draws of a VAR at one date, and the steps that follow as a linear function of their shocks.

The shocks are independent: one for each series, and then one for each factor. Given their
variances and tau, any cells of the next rows are jointly Gaussian.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import jax
import numpy as np

from sv_jax.families.var.system import System
from sv_jax.kernels.parameters import Params
from sv_jax.laws.law import Law
from sv_jax.shapes import NumPyArray

AT_ONCE = 2_000_000  # numbers in the largest array of a chunk


def _by_shock(system: System, name: str) -> NumPyArray:
    names = [name, f"factor_{name}"] if system.data.factors else [name]
    return np.concatenate([system.draws[x] for x in names], -1, dtype=float)


@dataclass(frozen=True, eq=False)
class Particles:
    """The parameters are copied only when they are read, which is done a chunk at a time.

    Attributes:
        posterior: Every draw.
        ancestor: The draw that each particle has its parameters from.
        h: The latest log variances: (particle, shock).
        past: The latest rows, oldest first: (particle, lag, series).
    """

    posterior: System
    ancestor: NumPyArray
    h: NumPyArray
    past: NumPyArray

    @classmethod
    def of(cls, system: System) -> "Particles":
        """At the end of the data."""
        past = system.values(-system.data.lags)
        return cls(system, np.arange(len(system)), _by_shock(system, "h_last"), past)

    def __len__(self) -> int:
        return len(self.ancestor)

    def __getitem__(self, rows: Any) -> "Particles":
        return replace(self, ancestor=self.ancestor[rows], h=self.h[rows], past=self.past[rows])

    def chunks(self, numbers: int) -> Iterator[tuple[slice, "Particles"]]:
        """For work that holds so many numbers for each particle."""
        size = max(1, AT_ONCE // max(numbers, self.past[0].size * self.h.shape[1]))
        for first in range(0, len(self), size):
            yield (rows := slice(first, first + size)), self[rows]

    @cached_property
    def system(self) -> System:
        return self.posterior[self.ancestor]

    @cached_property
    def mixing(self) -> NumPyArray:
        """What each shock adds to the errors: (particle, shock, series)."""
        size, factors = self.past.shape[2], self.posterior.data.factors
        own = np.broadcast_to(np.eye(size), (len(self), size, size))
        if factors is None:
            return np.tril(np.linalg.inv(own - self.system.draws["links"])).mT
        return np.concatenate([own, self.system.draws["loadings"].mT], 1) if factors else own

    @property
    def law(self) -> Law:
        """Its parameters broadcast over (particle, future, step, series)."""
        return jax.tree.map(lambda x: x[:, None, None], self.system.law)

    @cached_property
    def dynamics(self) -> list[NumPyArray]:
        """mu, phi and sigma, to broadcast over (particle, future, shock)."""
        return [_by_shock(self.system, name)[:, None] for name in ("mu", "phi", "sigma")]

    def log_variances(self, eta: NumPyArray) -> NumPyArray:
        """Futures of h from its standard normal steps: (particle, future, step, shock)."""
        (mu, phi, sigma), h = self.dynamics, self.h[:, None]
        advance = Params(mu, phi, sigma).advance
        return np.stack([h := advance(h, step) for step in np.moveaxis(eta, 2, 0)], 2)

    def variances(self, h: NumPyArray, tau: Any = 1.0) -> NumPyArray:
        """Of the shocks. Only the series' own have a tau."""
        variances, data = np.exp(h), self.posterior.data
        own = variances[..., : self.past.shape[2]]
        own[:] = own * tau + data.floor if data.factors is None else (own + data.floor) * tau
        return variances

    def means(self, h: NumPyArray, tau: Any) -> NumPyArray | None:
        """Of the shocks, given tau. None unless their law is skewed."""
        if not self.law.skewed:
            return None
        means, data, size = np.zeros_like(h), self.posterior.data, self.past.shape[2]
        own = np.exp(h[..., :size]) + (0 if data.factors is None else data.floor)
        means[..., :size] = np.sqrt(own) * self.law.shift(tau)
        return means

    def values(self, regressors: NumPyArray, shocks: NumPyArray | None = None) -> NumPyArray:
        """The next rows, by default with no shocks: (particle, step, series)."""
        lags = self.past.shape[1]
        rows = np.concatenate([self.past, self.system.intercepts(regressors)], 1)
        if shocks is not None:
            rows[:, lags:] += shocks @ self.mixing
        for row in range(lags, rows.shape[1]):
            rows[:, row] += self.system.lagged(rows[:, :row])
        return rows[:, lags:]

    def responses(self, steps: int, series: Any = slice(None)) -> NumPyArray:
        """Of some series to shocks of size one: (particle, steps since, shock, series)."""
        chosen = np.eye(self.past.shape[2])[series]
        lags = self.system.draws["coefficients"].swapaxes(0, 1)
        found: list[Any] = [np.broadcast_to(chosen, (len(self), *chosen.shape))]
        for _ in range(steps - 1):
            found.append(sum(x @ lag for x, lag in zip(found[::-1], lags, strict=False)))
        return self.mixing[:, None] @ np.stack(found, 1).mT


def effects(responses: NumPyArray, cells: NumPyArray, steps: int) -> NumPyArray:
    """Of so many steps' shocks, on each (step, series) of `cells`: (particle, cell, shock)."""
    found = np.zeros((len(responses), len(cells), steps, responses.shape[2]))
    for place, (step, series) in enumerate(cells):
        found[:, place, : step + 1] = responses[:, step::-1, :, series]
    return found.reshape(len(responses), len(cells), -1)


def convolved(responses: NumPyArray, shocks: NumPyArray) -> NumPyArray:
    """From (particle, set, step, shock) to what each set adds: (particle, set, step, series)."""
    count, steps, _, size = responses.shape
    rows = [
        shocks[:, :, step::-1].reshape(*shocks.shape[:2], -1)
        @ responses[:, : step + 1].reshape(count, -1, size)
        for step in range(steps)
    ]
    return np.stack(rows, 2)
