"""Many small matrices at once. The batch is the last axis, so that the arithmetic vectorises.

LAPACK, called once a matrix, is some twenty times slower at these sizes.
"""

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float

from sv_jax.shapes import Count

Matrices = Float[Array, "k k batch"]
Vectors = Float[Array, "k batch"]


def contract(first: Array, second: Array) -> Array:
    """The sum of products over a short first axis, unrolled so that it fuses."""
    total = first[0] * second[0]
    for i in range(1, len(first)):
        total += first[i] * second[i]
    return total


def inverse_root(precision: Matrices) -> Matrices:
    """The inverse W of the lower Cholesky factor, so that W'W is the covariance."""
    size = len(precision)
    identity = jnp.broadcast_to(jnp.eye(size, dtype=precision.dtype)[..., None], precision.shape)

    def eliminate(rows: Array, i: Count) -> tuple[Array, Array]:
        row = rows[i] * lax.rsqrt(rows[i, i])[None]
        return rows - row[:size, None] * row[None], row[size:]

    return lax.scan(eliminate, jnp.concatenate([precision, identity], 1), jnp.arange(size))[1]


def gaussian_point(root: Matrices, shift: Vectors, normal: Vectors | float) -> Vectors:
    """W'(W shift + normal): a draw given the precision times the mean, or at zero the mean."""
    white = contract(root.swapaxes(0, 1), shift[:, None]) + normal
    return contract(root, white[:, None])
