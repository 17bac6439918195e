"""Many small matrices at once. The batch is the last axis, so that the arithmetic vectorises.

LAPACK would be called once for each matrix, which at these sizes costs more than the arithmetic.
"""

import math

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float

from sv_jax.numerics.compiler import is_whole, once
from sv_jax.numerics.lockstep import in_lockstep
from sv_jax.numerics.special import rsqrt

Matrices = Float[Array, "k k batch"]
Vectors = Float[Array, "k batch"]


def contract(first: Array, second: Array) -> Array:
    """The sum of products over a short first axis, unrolled so that it fuses."""
    total = first[0] * second[0]
    for i in range(1, len(first)):
        total += first[i] * second[i]
    return total


def product(left: Array, right: Array) -> Array:
    """`left @ right` over a short axis. It is no matrix product to XLA, so it can be `native`."""
    return contract(left.T[:, :, None], right[:, None])


def pair_products(rows: Vectors) -> Array:
    """The product of each pair of rows, once."""
    return jnp.concatenate([rows[: i + 1] * rows[i][None] for i in range(len(rows))])


def symmetric(pairs: Array) -> Matrices:
    """From entries in the order of `pair_products`."""
    places = range(math.isqrt(2 * len(pairs)))
    return jnp.stack(
        [
            jnp.stack([pairs[math.comb(max(i, j) + 1, 2) + min(i, j)] for j in places])
            for i in places
        ]
    )


def inverse_root(precision: Matrices) -> Matrices:
    """The inverse W of the lower Cholesky factor, so that W'W is the covariance."""
    size = len(precision)
    lower: list[list[Array]] = [[] for _ in range(size)]
    rows: list[Array] = []
    for j, unit in enumerate(jnp.eye(size, dtype=precision.dtype)):
        scale = rsqrt(precision[j, j] - sum(x**2 for x in lower[j]))
        for i in range(j + 1, size):
            known = sum(x * y for x, y in zip(lower[i], lower[j], strict=True))
            lower[i].append((precision[i, j] - known) * scale)
        above = sum(x[None] * row for x, row in zip(lower[j], rows, strict=True))
        rows.append((unit[:, None] - above) * scale[None])
    return jnp.stack(rows)


def multiply(matrices: Matrices, vectors: Array) -> Vectors:
    return contract(matrices.swapaxes(0, 1), vectors)


def multiply_transposed(matrices: Matrices, vectors: Vectors) -> Vectors:
    """XLA must not recompute the operands for every entry of the result. A loop stops that too."""
    if is_whole():
        return once(lambda x: contract(x[0], x[1][:, None]), (matrices, vectors))
    if in_lockstep():
        return contract(*lax.optimization_barrier((matrices, vectors[:, None])))
    start = jnp.zeros_like(vectors)
    return lax.scan(
        lambda total, row: (total + row[0] * row[1][None], None), start, (matrices, vectors)
    )[0]


def subtract_outer(matrices: Matrices, left: Vectors, right: Vectors) -> Matrices:
    """In the same ways."""
    if is_whole():
        return once(lambda x: x[0] - x[1][:, None] * x[2][None], (matrices, left, right))
    if in_lockstep():
        left, right = lax.optimization_barrier((left, right))
        return matrices - left[:, None] * right[None]

    def row(i: Array, x: Matrices) -> Matrices:
        return lax.dynamic_update_index_in_dim(x, x[i] - left[i][None] * right, i, 0)

    return lax.fori_loop(0, len(left), row, matrices)


def gaussian_point(root: Matrices, shift: Vectors, normal: Vectors | float) -> Vectors:
    """W'(W shift + normal): a draw given the precision times the mean, or at zero the mean."""
    return multiply_transposed(root, multiply(root, shift[:, None]) + normal)
