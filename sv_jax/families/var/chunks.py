"""Draws of a VAR, taken a few at a time, so that its coefficients are never copied whole."""

from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, replace
from math import prod
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from sv_jax.data import machine
from sv_jax.data.arguments import whole_number
from sv_jax.data.calendar import locate
from sv_jax.errors import InputError
from sv_jax.families.result import kept_draws
from sv_jax.families.var.data import VARData
from sv_jax.families.var.system import System
from sv_jax.results.run import Run
from sv_jax.shapes import NumPyArray

AT_ONCE = 2_000_000  # numbers in a chunk's largest array


def spread(count: int, most: int) -> NumPyArray:
    """At most so many of `count` positions, evenly spaced."""
    return np.linspace(0, count - 1, min(most, count)).round().astype(int)


class Chunk(NamedTuple):
    """Draws of one chain, with their log variances over (draw, date, series or factor)."""

    chain: int
    numbers: NumPyArray
    system: System
    h: NumPyArray
    factor_h: NumPyArray


class Quantity(NamedTuple):
    """A function of each draw.

    Attributes:
        name: The array's.
        axes: The labels of its own dimensions.
        of: It, for a chunk.
        size: The numbers in the largest array that one draw needs on the way.
    """

    name: str
    axes: dict[str, pd.Index]
    of: Callable[[Chunk], NumPyArray]
    size: int = 1


@dataclass(frozen=True, eq=False)
class Draws:
    """The same draws of every chain.

    Attributes:
        numbers: Theirs in a chain.
        dates: Those of the kept paths that are wanted; None for the last date, which needs no path.
    """

    run: Run
    model: str
    data: VARData
    numbers: NumPyArray
    dates: slice | None = None

    @classmethod
    def of(cls, family: Any, run: Run) -> "Draws":
        return cls(run, family.model, family.data, np.arange(run.settings.draws))

    def __len__(self) -> int:
        return self.run.settings.chains * len(self.numbers)

    @property
    def coords(self) -> dict[str, Any]:
        return {"chain": np.arange(self.run.settings.chains), "draw": self.numbers}

    def at(self, date: Any, purpose: str) -> "Draws":
        if date is None or (time := locate(self.data.index, date)) == len(self.data.index) - 1:
            return self
        numbers = kept_draws(self.run, f"{purpose} before the last date")
        return replace(self, numbers=numbers, dates=slice(time, time + 1))

    def throughout(self, purpose: str) -> "Draws":
        numbers = kept_draws(self.run, purpose)
        return replace(self, numbers=numbers, dates=slice(len(self.data.index)))

    def thinned(self, most: Any) -> "Draws":
        """To at most so many over all chains, but one in each. None keeps all."""
        if most is None:
            return self
        each = max(1, whole_number("draws", most, 1) // self.run.settings.chains)
        return replace(self, numbers=self.numbers[spread(len(self.numbers), each)])

    def chunks(self, size: int, without: Collection[str] = ()) -> Iterator[Chunk]:
        """For work that takes so many numbers a draw, and does not read some of the draws."""
        arrays = {name: x for name, x in self.run.draws.items() if name not in without}
        step = max(1, AT_ONCE // max(size, *(x[0, 0].size for x in arrays.values())))
        for chain in range(self.run.settings.chains):
            for first in range(0, len(self.numbers), step):
                numbers = self.numbers[first : first + step]
                draws = {name: np.asarray(x[chain, numbers], float) for name, x in arrays.items()}
                h = (self._log_variances(name, chain, numbers) for name in ("h", "factor_h"))
                yield Chunk(chain, numbers, System(draws, self.model, self.data), *h)

    def collect(self, quantity: Quantity, without: Collection[str] = ()) -> xr.DataArray:
        """Over `chain`, `draw` and its own dimensions."""
        shape = tuple(map(len, quantity.axes.values()))
        if (needed := 8 * len(self) * prod(shape)) > machine.room():
            raise InputError(
                f"{len(self):,} draws of the {quantity.name.replace('_', ' ')} would take "
                f"{needed / 1e9:,.1f} GB of memory. Choose some with series=, or take fewer draws."
            )
        values = np.empty((self.run.settings.chains, len(self.numbers), *shape))
        for chunk in self.chunks(max(quantity.size, prod(shape)), without):
            values[chunk.chain, np.searchsorted(self.numbers, chunk.numbers)] = quantity.of(chunk)
        axes = {dim: axis.to_flat_index().rename(dim) for dim, axis in quantity.axes.items()}
        return xr.DataArray(values, self.coords | axes, [*self.coords, *axes], quantity.name)

    def _log_variances(self, name: str, chain: int, numbers: NumPyArray) -> NumPyArray:
        if name == "factor_h" and not self.data.factors:
            return self._log_variances("h", chain, numbers)[..., :0]
        if self.dates is None:
            return self.run.draws[f"{name}_last"][chain, numbers, None].astype(float)
        places = np.searchsorted(self.run.path_draws, numbers)
        return self.run.paths[name][chain, places, :, self.dates].mT.astype(float)
