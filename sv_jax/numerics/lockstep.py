"""Sweeps in which every loop has a length that is known when they are compiled.

On a device, a loop of any other kind asks the host at each turn whether to go on, and all lanes
wait for the slowest. So the accelerator engine traces its sweeps under `lockstep`, and each step
with such a loop has a second form, which leaves the same posterior invariant.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array

from sv_jax.shapes import Count, Key

Tree = TypeVar("Tree")

_LOCKSTEP = jax.make_user_context(False)  # JAX's caches know of it
AT_ONCE = 12  # tries


def lockstep() -> Any:
    return _LOCKSTEP(True)


def in_lockstep() -> bool:
    return _LOCKSTEP.value


def when(condition: Array, new: Callable[[], Tree], old: Tree) -> Tree:
    """`new()` if the condition holds. In lockstep it is always computed, as a branch would wait."""
    if in_lockstep():
        return jax.tree.map(partial(jnp.where, condition), new(), old)
    return lax.cond(condition, new, lambda: old)


def each(function: Callable[[Any], Tree], rows: Any) -> Tree:
    """For rows that do not depend on each other: a loop, or in lockstep more lanes."""
    return jax.vmap(function)(rows) if in_lockstep() else lax.map(function, rows)


def by_rejection(
    key: Key, attempt: Callable[[Key], tuple[Array, Array]], like: Array, least_chance: float
) -> Array:
    """For each element, the first value that `attempt` accepts.

    In lockstep the tries are so many that all fail less often than once in 2**52, which is finer
    than the uniform numbers that decide them.
    """

    def tried(number: Count) -> tuple[Array, Array]:
        return attempt(jax.random.fold_in(key, number))

    def one(search: tuple[Count, Array, Array]) -> tuple[Count, Array, Array]:
        (tries, found, done), (value, accepted) = search, tried(search[0])
        return tries + 1, jnp.where(done, found, value), done | accepted

    def several(number: Count, search: tuple[Array, Array]) -> tuple[Array, Array]:
        found, done = search
        for value, accepted in zip(
            *jax.vmap(tried)(number * AT_ONCE + jnp.arange(AT_ONCE)), strict=True
        ):
            found, done = jnp.where(done, found, value), done | accepted
        return found, done

    start = jnp.zeros_like(like), jnp.zeros(like.shape, bool)
    if not in_lockstep():
        return lax.while_loop(lambda search: ~jnp.all(search[2]), one, (jnp.int32(0), *start))[1]
    rounds = math.ceil(-52 / math.log2(1 - least_chance) / AT_ONCE)
    return lax.fori_loop(0, rounds, several, start)[0]
