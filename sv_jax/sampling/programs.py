"""The compiled programs that run a sampler's chains.

One program advances a chain by any number of sweeps, in warm-up or after it. Data and priors are
its arguments, so it serves every problem of the same shape. Sweep i of a chain always uses the key
fold_in(chain key, i), so draws do not depend on how the run is cut into calls.
"""

from collections.abc import Callable
from functools import wraps
from typing import Any, NamedTuple, Protocol

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.sharding import Mesh, NamedSharding, PartitionSpec, make_single_device_sharding
from jaxtyping import Array

from sv_jax.numerics.compiler import compile_whole, compiler_options
from sv_jax.numerics.lockstep import in_lockstep, lockstep
from sv_jax.numerics.philox import philox_key
from sv_jax.shapes import Count, Key, NumPyArray

MOST_DRAWS = 256  # that one call can return
PATH_VALUES = 2**15  # in the paths that one call can return
FEW_PATHS, LARGER = 8, 32  # each call of a large model is dear, so a few paths get more room
BY_CHAIN = PartitionSpec("chains")

Record = dict[str, Array]


def with_squares(summed: Record) -> Record:
    """So that their sums give standard deviations too."""
    return summed | {f"{name}_squared": x**2 for name, x in summed.items()}


class Sampler(Protocol):
    """What the driver runs. It is a frozen dataclass, and equal ones share compiled programs.

    It may list as `optional` the starts of the names that an older fit's state lacks. Those parts
    begin as `init` leaves them. One that factors large matrices sets `lapack`.
    """

    def __hash__(self) -> int: ...

    def init(self, start: Any, problem: Any) -> Any:
        """A chain's first state."""

    def step(self, key: Key, state: Any, problem: Any, sweep: Count, warmup: Count) -> Any:
        """One sweep, which may tune itself while `sweep < warmup`."""

    def record(self, state: Any, problem: Any) -> tuple[Record, Record, Record]:
        """What is kept of every draw, what is kept of a few, and what is summed over all."""


class Programs(NamedTuple):
    """Both take a problem as its leaves, and a state as its leaves by name.

    So calls are quick, and no class of ours is needed to load them from disk.

    Attributes:
        init: (the start's leaves, leaves) to a state, and sums of zero.
        advance: (state, sums, leaves, key data, `plan`) to the new state and sums, the draws on
            the way, and the paths of those that are wanted. A call must end once it has filled its
            rows of draws or of paths.
    """

    init: Callable[..., Any]
    advance: Callable[..., Any]


def plan(first: int, stop: int, warmup: int, thin: int, wanted: Any) -> NumPyArray:
    """For the sweeps from `first` up to `stop`. `wanted` numbers draws from the call's first."""
    places = np.searchsorted(wanted, np.arange(MOST_DRAWS))  # any other is soon written over
    return np.concatenate([[first, stop, warmup, thin], places]).astype(np.int32)


def named_leaves(state: Any) -> Record:
    """As saved files name the leaves: an error law's parameters stand beside the others."""
    return {
        jax.tree_util.keystr(path, simple=True, separator=".").replace(".law.", "."): leaf
        for path, leaf in jax.tree.leaves_with_path(state)
    }


def _written(rows: Record, row: Record, place: Count) -> Record:
    return {
        name: lax.dynamic_update_index_in_dim(x, row[name], place, 0) for name, x in rows.items()
    }


def one_chain(sampler: Sampler, start_structure: Any, structure: Any, room: int) -> Programs:
    """With `room` for so many values of paths. Trace `init` first: it finds the state's form."""
    found: dict[str, Any] = {}

    def init(start: list[Array], leaves: list[Array]) -> tuple[Record, Record]:
        problem = structure.unflatten(leaves)
        state = sampler.init(start_structure.unflatten(start), problem)
        named = {
            name: x.astype(x.dtype) for name, x in named_leaves(state).items()
        }  # no weak types
        *found["rows"], summed = jax.eval_shape(sampler.record, state, problem)
        found.update(structure=jax.tree.structure(state), names=list(named))
        return named, jax.tree.map(lambda x: jnp.zeros(x.shape, float), summed)

    @jax.default_matmul_precision("highest")  # a GPU would multiply float32 with fewer digits
    def advance(
        named: Record, sums: Record, leaves: list[Array], key_data: Array, plan: Array
    ) -> tuple[Record, Record, Record, Record]:
        state = found["structure"].unflatten([named[name] for name in found["names"]])
        problem, (first, stop, warmup, thin) = structure.unflatten(leaves), plan[:4]
        key = jax.random.wrap_key_data(key_data, impl="threefry2x32")
        key = philox_key(key_data) if in_lockstep() else key

        def keep(
            kept: Any, state: Any, count: Count, sums: Record, draws: Record, paths: Record
        ) -> tuple[Count, Record, Record, Record]:
            """The rows of a draw that is not `kept` are soon written over."""
            draw, path, summed = sampler.record(state, problem)
            sums = jax.tree.map(lambda total, x: total + jnp.where(kept, x, 0), sums, summed)
            draws, paths = _written(draws, draw, count), _written(paths, path, plan[4 + count])
            return count + kept, sums, draws, paths

        def sweep(number: Count, carry: tuple[Any, Any]) -> tuple[Any, Any]:
            state = sampler.step(jax.random.fold_in(key, number), carry[0], problem, number, warmup)
            kept = (number >= warmup) & ((number + 1 - warmup) % thin == 0)
            if in_lockstep():
                return state, keep(kept, state, *carry[1])
            return state, lax.cond(kept, lambda: keep(True, state, *carry[1]), lambda: carry[1])

        draw, path = found["rows"]
        size = sum(x.size for x in path.values())
        rows = max(1, min(MOST_DRAWS, room // size), min(FEW_PATHS, room * LARGER // size))
        empty = (
            jnp.int32(0),
            sums,
            jax.tree.map(lambda x: jnp.zeros((MOST_DRAWS, *x.shape), x.dtype), draw),
            jax.tree.map(lambda x: jnp.zeros((rows, *x.shape), x.dtype), path),
        )
        state, (_, sums, draws, paths) = lax.fori_loop(first, stop, sweep, (state, empty))
        return named_leaves(state), sums, draws, paths

    return Programs(init, advance)


def many_chains(programs: Programs, mesh: Mesh) -> Programs:
    """Every argument but the plan has a first axis of chains, which is split over the devices."""

    def sharded(function: Callable[..., Any], specs: Any) -> Callable[..., Any]:
        @wraps(function)
        def lanes(*arguments: Any) -> Any:
            with lockstep():
                return function(*arguments)

        return jax.shard_map(lanes, mesh=mesh, in_specs=specs, out_specs=BY_CHAIN, check_vma=False)

    specs = BY_CHAIN, BY_CHAIN, BY_CHAIN, BY_CHAIN, PartitionSpec()
    advance = sharded(jax.vmap(programs.advance, (0, 0, 0, 0, None)), specs)
    return Programs(sharded(jax.vmap(programs.init), BY_CHAIN), advance)


def placement(mesh: Mesh | None) -> jax.sharding.Sharding:
    if mesh is None:
        return make_single_device_sharding(jax.local_devices(backend="cpu")[0])
    return NamedSharding(mesh, BY_CHAIN)


def compile_programs(
    sampler: Sampler, start: Any, problem: Any, mesh: Mesh | None, suffix: str
) -> Programs:
    """For one chain on the CPU, or for many on a mesh of devices. Their names end in `suffix`."""

    def placed(tree: Any) -> Any:
        place = placement(mesh)
        return jax.tree.map(lambda x: jax.ShapeDtypeStruct(x.shape, x.dtype, sharding=place), tree)

    def compiled(function: Callable[..., Any], *arguments: Any) -> jax.stages.Compiled:
        function.__name__ += suffix
        if mesh is None:
            return compile_whole(function, *arguments)
        options = compiler_options(mesh.devices[0].platform)
        return jax.jit(function).lower(*arguments).compile(options)

    (first, start_structure), (leaves, structure) = map(jax.tree.flatten, (start, problem))
    programs = one_chain(sampler, start_structure, structure, PATH_VALUES if mesh is None else 0)
    key = np.zeros(2, np.uint32)
    if mesh is not None:
        programs, key = many_chains(programs, mesh), np.tile(key, (len(first[0]), 1))
    init = compiled(programs.init, *placed((first, leaves)))
    arguments = *placed((*init.out_info, leaves, key)), plan(0, 0, 0, 1, [])
    return Programs(init, compiled(programs.advance, *arguments))
