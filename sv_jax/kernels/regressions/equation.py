"""One weighted regression under a normal prior. Its precision is gram + diag(1 / variance)."""

import jax.numpy as jnp
from jax import lax
from jax.scipy.linalg import cho_solve, solve_triangular

from sv_jax.numerics.lapack import unbatched
from sv_jax.shapes import Matrix, Vector


def precision_root(gram: Matrix, log_variance: Vector) -> Matrix:
    return lax.linalg.cholesky(gram + jnp.diag(jnp.exp(-log_variance)), symmetrize_input=False)


@unbatched
def gaussian_draw(gram: Matrix, log_variance: Vector, right: Vector, normal: Vector) -> Vector:
    """`right` is the precision times the mean."""
    root = precision_root(gram, log_variance)
    white = solve_triangular(root, right, lower=True) + normal
    return solve_triangular(root, white, lower=True, trans=1)


@unbatched
def dual_draw(
    design: Matrix,
    kernel: Matrix,
    weights: Vector,
    weighted: Vector,
    log_variance: Vector,
    normal: Vector,
    noise: Vector,
) -> Vector:
    """The same law by a system of dates (Bhattacharya, Chakraborty and Mallick 2016).

    `kernel` is design' diag(variance) design, `weighted` is the response times its weights, and
    `noise` has a normal for each date.
    """
    drawn, sizes = jnp.exp(log_variance / 2) * normal, jnp.sqrt(weights)
    miss = jnp.where(weights > 0, weighted / sizes, 0) - sizes * (drawn @ design) - noise
    root = precision_root(kernel * jnp.outer(sizes, sizes), jnp.zeros_like(weights))
    return drawn + jnp.exp(log_variance) * (design @ (sizes * cho_solve((root, True), miss)))


@unbatched
def inverse_root(gram: Matrix, log_variance: Vector) -> Matrix:
    identity = jnp.eye(len(gram), dtype=gram.dtype)
    return solve_triangular(precision_root(gram, log_variance), identity, lower=True)


def covariance(gram: Matrix, log_variance: Vector) -> Matrix:
    inverse = inverse_root(gram, log_variance)
    return inverse.T @ inverse
