"""One small positive definite matrix, in plain loops.

A call to LAPACK would keep a sweep from compiling to one function: see `compiler.py`.
"""

import jax.numpy as jnp
from jax import lax

from sv_jax.shapes import Count, Matrix


def root_and_inverse(matrix: Matrix) -> tuple[Matrix, Matrix]:
    """The lower Cholesky factor and its inverse. They hold NaN if there is none."""
    size = len(matrix)
    places = jnp.arange(size)

    def eliminate(j: Count, rows: Matrix) -> Matrix:
        """Row operations take [matrix, identity] to [factor', inverse]."""
        row = lax.dynamic_index_in_dim(rows, j, keepdims=False)
        row *= lax.rsqrt(lax.dynamic_index_in_dim(row, j, keepdims=False))
        below = jnp.where(places > j, row[:size], 0)
        return jnp.where((places == j)[:, None], row[None], rows - jnp.outer(below, row))

    rows = jnp.concatenate([matrix, jnp.eye(size, dtype=matrix.dtype)], 1)
    rows = lax.fori_loop(0, size, eliminate, rows)
    return jnp.tril(rows[:, :size].T), rows[:, size:]
