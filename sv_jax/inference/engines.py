"""Where chains run. A lane is one chain of one problem, and a team is the lanes of one call.

The "cpu" engine gives each lane a team of its own, for a thread to advance. The "accelerator"
engine puts all lanes in one team, vectorised and split over the devices.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import numpy as np
from jax.sharding import Mesh, NamedSharding

from sv_jax.errors import InputError
from sv_jax.inference.programs import LANES, Sampler, compiled
from sv_jax.results.run import Arrays
from sv_jax.shapes import NumPyArray


class Lane(NamedTuple):
    """`saved` is empty, or a state to go on from in place of the one that `start` gives."""

    problem: Any
    start: Any
    key: NumPyArray
    saved: Arrays


class Team:
    """Lanes with their state on the device. Results come back with a first axis of lanes."""

    def __init__(
        self, sampler: Sampler, lanes: Sequence[Lane], first: int, mesh: Mesh | None
    ) -> None:
        self.rows, self._mesh = slice(first, first + len(lanes)), mesh
        if mesh is None:
            (lane,), place = lanes, jax.local_devices(backend="cpu")[0]
        else:
            # Filling up to a power of two for each device lets chunks share their programs.
            size = mesh.size << ((len(lanes) - 1) // mesh.size).bit_length()
            filled = [*lanes, *[lanes[0]] * (size - len(lanes))]
            lane = jax.tree.map(lambda *leaves: np.stack(leaves), *filled)
            place = NamedSharding(mesh, LANES)
        leaves, structure = jax.tree.flatten(lane.problem)
        init, self._advance = compiled(sampler, structure, mesh)
        self._leaves, start, self._key = jax.device_put((leaves, lane.start, lane.key), place)
        self._state = init(start, self._leaves)
        if lane.saved:
            self._state = jax.device_put(_restored(self._state, lane.saved), place)

    def advance(self, plan: Sequence[int]) -> list[Arrays]:
        """The draws, the last paths and the sums of some more sweeps."""
        arguments = self._leaves, self._key, np.array(plan, np.int32)
        self._state, *output = self._advance(self._state, *arguments)
        return [self._by_lane(arrays) for arrays in output]

    def state(self) -> Arrays:
        return self._by_lane(_named(self._state))

    def _by_lane(self, arrays: dict[str, Any]) -> Arrays:
        rows = None if self._mesh is None else slice(self.rows.stop - self.rows.start)
        return {name: np.asarray(x)[rows] for name, x in arrays.items()}


def teams(sampler: Sampler, lanes: Sequence[Lane], engine: str) -> list[Team]:
    if engine == "cpu":
        return [Team(sampler, [lane], row, None) for row, lane in enumerate(lanes)]
    return [Team(sampler, lanes, 0, Mesh(jax.local_devices()[: len(lanes)], ("lanes",)))]


def _named(state: Any) -> dict[str, Any]:
    return {
        jax.tree_util.keystr(path, simple=True, separator="."): leaf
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
