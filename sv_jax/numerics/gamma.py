"""Gamma variates of a shape of one or more. JAX's own come from a loop of unknown length."""

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array

from sv_jax.numerics.lockstep import by_rejection, in_lockstep
from sv_jax.numerics.logarithm import log
from sv_jax.numerics.random import uniform_like
from sv_jax.shapes import Key

LEAST_CHANCE = 0.951  # at a shape of one


def attempt(key: Key, shape: Array) -> tuple[Array, Array]:
    """A proposal of Marsaglia and Tsang (2000), and whether it is accepted. NaN is."""
    units = uniform_like(key, jnp.stack([shape, shape]))
    normal, middle = 2**0.5 * lax.erf_inv(2 * units[0] - 1), shape - 1 / 3
    root = 1 + normal / jnp.sqrt(9 * middle)
    fall = normal**2 / 2 + middle * (1 - root**3 + 3 * log(root))
    return middle * root**3, ~((root <= 0) | (log(units[1]) > fall))


def gamma(key: Key, shape: Array) -> Array:
    """A draw for each shape, at a rate of one."""
    if not in_lockstep():
        return jax.random.gamma(key, shape, dtype=shape.dtype)
    return by_rejection(key, lambda key: attempt(key, shape), shape, LEAST_CHANCE)
