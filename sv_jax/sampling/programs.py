"""The compiled programs that run a sampler's chains.

One program advances a chain by any number of sweeps, in warm-up or after it. Data and priors are
its arguments, so it serves every problem of the same shape. Sweep i of a chain always uses the key
fold_in(chain key, i), so draws do not depend on how the run is cut into calls.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import Any, NamedTuple, Protocol

import jax
import jax.numpy as jnp
from jax import lax
from jax.sharding import Mesh, PartitionSpec
from jaxtyping import Array

from sv_jax.numerics.compiler import compiler_options
from sv_jax.shapes import Count, Key

MOST_DRAWS = 256  # that one call can return
BY_CHAIN = PartitionSpec("chains")

Record = dict[str, Array]


def with_squares(summed: Record) -> Record:
    """So that their sums give standard deviations too."""
    return summed | {f"{name}_squared": x**2 for name, x in summed.items()}


class Sampler(Protocol):
    """What the driver runs. It is hashable, and equal samplers share compiled programs."""

    def __hash__(self) -> int: ...

    def init(self, start: Any, problem: Any) -> Any:
        """A chain's first state."""

    def step(self, key: Key, state: Any, problem: Any, sweep: Count, warmup: Count) -> Any:
        """One sweep, which may tune itself while `sweep < warmup`."""

    def record(self, state: Any, problem: Any) -> tuple[Record, Record, Record]:
        """What is kept of every draw, what is kept of a few, and what is summed over all."""


class Programs(NamedTuple):
    """Both take a problem as its leaves, for quick dispatch.

    Attributes:
        init: (start, leaves) to a state.
        advance: (state, leaves, key data, [first sweep, stop, warmup, thin]) to the new state, the
            draws on the way, the last draw's paths, and the sums over those draws.
    """

    init: Callable[..., Any]
    advance: Callable[..., Any]


def one_chain(sampler: Sampler, structure: Any) -> Programs:
    def init(start: Any, leaves: list[Array]) -> Any:
        state = sampler.init(start, jax.tree.unflatten(structure, leaves))
        return jax.tree.map(lambda x: x.astype(x.dtype), state)  # no weak types

    @jax.default_matmul_precision("highest")  # a GPU would multiply float32 with fewer digits
    def advance(
        state: Any, leaves: list[Array], key_data: Array, plan: Array
    ) -> tuple[Any, Record, Record, Record]:
        problem = jax.tree.unflatten(structure, leaves)
        key = jax.random.wrap_key_data(key_data, impl="threefry2x32")
        first, stop, warmup, thin = plan

        def keep(
            state: Any, count: Count, draws: Record, _: Record, sums: Record
        ) -> tuple[Count, Record, Record, Record]:
            draw, path, summed = sampler.record(state, problem)
            draws = jax.tree.map(lambda rows, row: rows.at[count].set(row), draws, draw)
            return count + 1, draws, path, jax.tree.map(jnp.add, sums, summed)

        def sweep(number: Count, carry: tuple[Any, Any]) -> tuple[Any, Any]:
            state = sampler.step(jax.random.fold_in(key, number), carry[0], problem, number, warmup)
            kept = (number >= warmup) & ((number + 1 - warmup) % thin == 0)
            return state, lax.cond(kept, lambda: keep(state, *carry[1]), lambda: carry[1])

        draw, path, summed = jax.eval_shape(sampler.record, state, problem)
        empty = (
            jnp.int32(0),
            jax.tree.map(lambda x: jnp.zeros((MOST_DRAWS, *x.shape), x.dtype), draw),
            jax.tree.map(jnp.zeros_like, path),
            jax.tree.map(lambda x: jnp.zeros(x.shape, float), summed),
        )
        state, (_, *output) = lax.fori_loop(first, stop, sweep, (state, empty))
        return state, *output

    return Programs(init, advance)


def many_chains(sampler: Sampler, structure: Any, mesh: Mesh) -> Programs:
    """Every argument but the plan has a first axis of chains, which is split over the devices."""
    init, advance = one_chain(sampler, structure)

    def sharded(function: Callable[..., Any], specs: Any) -> Callable[..., Any]:
        return jax.shard_map(
            function, mesh=mesh, in_specs=specs, out_specs=BY_CHAIN, check_vma=False
        )

    specs = BY_CHAIN, BY_CHAIN, BY_CHAIN, PartitionSpec()
    advance = sharded(jax.vmap(advance, (0, 0, 0, None)), specs)
    return Programs(sharded(jax.vmap(init), BY_CHAIN), advance)


@lru_cache(maxsize=64)
def compiled(sampler: Sampler, structure: Any, mesh: Mesh | None) -> Programs:
    """The programs for one chain on the CPU, or for many on a mesh of devices."""
    if mesh is None:
        (init, advance), platform = one_chain(sampler, structure), "cpu"
    else:
        (init, advance), platform = many_chains(sampler, structure, mesh), mesh.devices[0].platform
    return Programs(jax.jit(init), jax.jit(advance, compiler_options=compiler_options(platform)))
