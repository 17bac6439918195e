"""Where chains run. A group is the chains that one call advances.

The "cpu" engine gives each chain a group of its own, for a thread to advance. The "accelerator"
engine puts all chains in one group, vectorised and split over the devices.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import numpy as np
from jax.sharding import Mesh, NamedSharding

from sv_jax.errors import InputError
from sv_jax.results.run import Arrays
from sv_jax.sampling.programs import BY_CHAIN, Sampler, compiled
from sv_jax.shapes import NumPyArray


class Chain(NamedTuple):
    """`saved` is empty, or a state to go on from in place of the one that `start` gives."""

    problem: Any
    start: Any
    key: NumPyArray
    saved: Arrays


class ChainGroup:
    """Chains with their state on the device. Results come back with a first axis of chains."""

    def __init__(
        self, sampler: Sampler, chains: Sequence[Chain], first: int, mesh: Mesh | None
    ) -> None:
        self.rows, self._mesh = slice(first, first + len(chains)), mesh
        if mesh is None:
            (chain,), place = chains, jax.local_devices(backend="cpu")[0]
        else:
            # Filling up to a power of two for each device lets chunks share their programs.
            size = mesh.size << ((len(chains) - 1) // mesh.size).bit_length()
            filled = [*chains, *[chains[0]] * (size - len(chains))]
            chain = jax.tree.map(lambda *leaves: np.stack(leaves), *filled)
            place = NamedSharding(mesh, BY_CHAIN)
        leaves, structure = jax.tree.flatten(chain.problem)
        init, self._advance = compiled(sampler, structure, mesh)
        self._leaves, start, self._key = jax.device_put((leaves, chain.start, chain.key), place)
        self._state = init(start, self._leaves)
        if chain.saved:
            self._state = jax.device_put(_restored(self._state, chain.saved), place)

    def advance(self, plan: Sequence[int]) -> list[Arrays]:
        """The draws, the last paths and the sums of some more sweeps."""
        arguments = self._leaves, self._key, np.array(plan, np.int32)
        self._state, *output = self._advance(self._state, *arguments)
        return [self._by_chain(arrays) for arrays in output]

    def state(self) -> Arrays:
        return self._by_chain(_named(self._state))

    def _by_chain(self, arrays: dict[str, Any]) -> Arrays:
        rows = None if self._mesh is None else slice(self.rows.stop - self.rows.start)
        return {name: np.asarray(x)[rows] for name, x in arrays.items()}


def groups(sampler: Sampler, chains: Sequence[Chain], engine: str) -> list[ChainGroup]:
    if engine == "cpu":
        return [ChainGroup(sampler, [chain], row, None) for row, chain in enumerate(chains)]
    return [ChainGroup(sampler, chains, 0, Mesh(jax.local_devices()[: len(chains)], ("chains",)))]


def _named(state: Any) -> dict[str, Any]:
    """As saved files name the leaves: an error law's parameters stand beside the others."""
    return {
        jax.tree_util.keystr(path, simple=True, separator=".").replace(".law.", "."): leaf
        for path, leaf in jax.tree.leaves_with_path(state)
    }


def _restored(like: Any, saved: Arrays) -> Any:
    leaves = []
    for name, leaf in _named(like).items():
        if name not in saved or saved[name].shape != leaf.shape:
            raise InputError(
                f"The fit's sampler state has no {name} of shape {leaf.shape}, so it cannot be "
                "resumed. Fit again with init= set to this fit."
            )
        leaves.append(np.asarray(saved[name], leaf.dtype))
    return jax.tree.unflatten(jax.tree.structure(like), leaves)
