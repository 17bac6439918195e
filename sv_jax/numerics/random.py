"""Random numbers for whole paths, and the Metropolis decision."""

from typing import TypeVar

import jax
import jax.numpy as jnp
from jaxtyping import Array

from sv_jax.shapes import Key

Tree = TypeVar("Tree")


def normal_like(key: Key, like: Array) -> Array:
    """Standard normals from 32 random bits each, which takes under half the time of 64."""
    return jax.random.normal(key, like.shape, jnp.float32).astype(like.dtype)


def uniform_like(key: Key, like: Array) -> Array:
    """Uniforms strictly inside (0, 1), from 32 random bits each."""
    return jax.random.uniform(key, like.shape, jnp.float32).astype(like.dtype) + 2.0**-24


def acceptance(log_ratio: Array) -> Array:
    """min(1, ratio). A proposal whose density overflowed to NaN has no chance."""
    return jnp.where(jnp.isnan(log_ratio), 0, jnp.exp(jnp.minimum(log_ratio, 0)))


def choose(condition: Array, new: Tree, old: Tree) -> Tree:
    """`new` where the condition holds and `old` elsewhere, leaf by leaf."""
    return jax.tree.map(lambda a, b: jnp.where(condition, a, b), new, old)
