"""Random numbers for whole paths, and the Metropolis decision."""

from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jaxtyping import Array

from sv_jax.numerics.compiler import once
from sv_jax.numerics.lockstep import in_lockstep
from sv_jax.shapes import Key

Tree = TypeVar("Tree")


def _fast(key: Key) -> Key:
    """The key for the Philox generator, which compiles to one vectorised loop.

    On a CPU, JAX 0.10 runs its default generator as dozens of separate operations. But it cannot
    compile Philox for several devices, under `shard_map` or `pmap`.
    """
    data = jax.random.key_data(key)
    if data.shape != (2,) or in_lockstep() or jax.sharding.get_abstract_mesh().manual_axes:
        return key
    return jax.random.wrap_key_data(data, impl="philox4x32")


def uniform(key: Key, shape: tuple[int, ...], dtype: Any) -> Array:
    """Uniforms strictly inside (0, 1), at full precision."""
    unit = once(lambda key: jax.random.uniform(_fast(key), shape, dtype), key)
    return unit + jnp.finfo(dtype).eps / 2


def normal_like(key: Key, like: Array) -> Array:
    """Standard normals from 32 random bits each, which takes under half the time of 64."""
    normal = once(lambda key: jax.random.normal(_fast(key), like.shape, jnp.float32), key)
    return normal.astype(like.dtype)


def uniform_like(key: Key, like: Array) -> Array:
    """Uniforms strictly inside (0, 1), from 32 random bits each."""
    return uniform(key, like.shape, jnp.float32).astype(like.dtype)


def acceptance(log_ratio: Array) -> Array:
    """min(1, ratio). A proposal whose density overflowed to NaN has no chance."""
    return jnp.where(jnp.isnan(log_ratio), 0, jnp.exp(jnp.minimum(log_ratio, 0)))


def choose(condition: Array, new: Tree, old: Tree) -> Tree:
    """`new` where the condition holds and `old` elsewhere, leaf by leaf."""
    return jax.tree.map(lambda a, b: jnp.where(condition, a, b), new, old)
