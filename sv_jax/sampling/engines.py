"""Where chains run. A group is the chains that one call advances.

The "cpu" engine gives each chain a group of its own, for a thread to advance. The "accelerator"
engine puts all chains in one group, vectorised and split over the devices.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import numpy as np
from jax.sharding import Mesh

from sv_jax.errors import InputError
from sv_jax.results.run import Arrays
from sv_jax.sampling.executables import programs_for
from sv_jax.sampling.programs import Sampler, placement
from sv_jax.shapes import NumPyArray

FEW_LANES = 32


class Chain(NamedTuple):
    """`saved` is empty, or a state to go on from in place of the one that `start` gives."""

    problem: Any
    start: Any
    key: NumPyArray
    saved: Arrays


class ChainGroup:
    """Chains with their state on the device. Results come back with a first axis of chains."""

    def __init__(
        self, sampler: Sampler, chains: Sequence[Chain], first: int, mesh: Mesh | None, most: int
    ) -> None:
        self.rows, self._mesh = slice(first, first + len(chains)), mesh
        if mesh is None:
            chain = jax.tree.map(np.asarray, chains[0])
        else:
            size = mesh.size * lanes_for(*(-(-x // mesh.size) for x in (len(chains), most)))
            filled = [*chains, *[chains[0]] * (size - len(chains))]
            chain = Chain._make(map(_stacked, zip(*filled, strict=True)))
        init, self._advance = programs_for(sampler, chain.start, chain.problem, mesh)
        arguments = jax.tree.leaves(chain.start), jax.tree.leaves(chain.problem), chain.key
        start, self._leaves, self._key = jax.device_put(arguments, placement(mesh))
        self._state, self._sums = init(start, self._leaves)
        if chain.saved:
            optional = getattr(sampler, "optional", ())
            fresh = {name: x for name, x in self._state.items() if name.startswith(optional)}
            state = _restored(self._state, fresh | chain.saved)
            self._state = jax.device_put(state, placement(mesh))

    def advance(self, plan: NumPyArray) -> None:
        """Some more sweeps. What they make stays on the device until it is asked for."""
        inputs = self._state, self._sums, self._leaves, self._key, plan
        self._state, self._sums, self._draws, self._paths = self._advance(*inputs)
        jax.block_until_ready(self._sums)  # or Ctrl-C would find the whole warm-up queued

    def draws(self) -> Arrays:
        return self._by_chain(self._draws)

    def paths(self) -> Arrays:
        return self._by_chain(self._paths)

    def sums(self) -> Arrays:
        """Over all calls."""
        return self._by_chain(self._sums)

    def state(self) -> Arrays:
        return self._by_chain(self._state)

    def _by_chain(self, arrays: dict[str, Any]) -> Arrays:
        rows = None if self._mesh is None else slice(self.rows.stop - self.rows.start)
        return {name: np.asarray(x)[rows] for name, x in arrays.items()}


def groups(sampler: Sampler, chains: Sequence[Chain], engine: str, most: int) -> list[ChainGroup]:
    """These are all that still run of `most` chains."""
    if engine == "cpu":
        return [ChainGroup(sampler, [chain], row, None, 1) for row, chain in enumerate(chains)]
    return [ChainGroup(sampler, chains, 0, Mesh(jax.local_devices()[:most], ("chains",)), most)]


def lanes_for(count: int, most: int) -> int:
    """A device's lanes, for so many chains that are left of `most`. Each number is a new program.

    A few are rounded up to a power of two, and more by at most an eighth. As chains stop, which
    they do after most of their sweeps, the lanes are halved.
    """
    lanes = 1 << (most - 1).bit_length()
    if lanes > FEW_LANES:
        lanes = -(-most // (lanes // 16)) * (lanes // 16)
    while lanes > 1 and -(-lanes // 2) >= count:
        lanes = -(-lanes // 2)
    return lanes


def _stacked(trees: Sequence[Any]) -> Any:
    """A fit's chains share their problem, which is slow to flatten."""
    distinct = {id(tree): tree for tree in trees}
    leaves = {number: jax.tree.leaves(tree) for number, tree in distinct.items()}
    columns = zip(*(leaves[id(tree)] for tree in trees), strict=True)
    return jax.tree.unflatten(jax.tree.structure(trees[0]), [np.array(x) for x in columns])


def _restored(like: dict[str, Any], saved: Arrays) -> Arrays:
    for name, leaf in like.items():
        if name not in saved or saved[name].shape != leaf.shape:
            raise InputError(
                f"The fit's sampler state has no {name} of shape {leaf.shape}, so it cannot be "
                "resumed. Fit again with init= set to this fit."
            )
    return {name: np.asarray(saved[name], leaf.dtype) for name, leaf in like.items()}
