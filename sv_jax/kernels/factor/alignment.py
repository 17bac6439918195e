"""Undo switches of the factors' signs and order, which the likelihood cannot see."""

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Int

from sv_jax.kernels.factor.state import Loadings
from sv_jax.shapes import Matrix, Vector


def match(
    loadings: Loadings, reference: Loadings, kinds: Int[Array, " factor"]
) -> tuple[Int[Array, " factor"], Vector]:
    """An order and signs such that `loadings[:, order] * signs` is like the reference.

    Both are in units of each series' size. The closest pair of columns is matched first. Only
    factors of one kind, which have the same prior and restrictions, change places.
    """
    count = len(kinds)
    norms = jnp.linalg.norm(loadings, axis=0, keepdims=True)
    direction = loadings / (norms + jnp.finfo(loadings.dtype).tiny)
    likeness = reference.T @ direction

    def pair(scores: Matrix, _: None) -> tuple[Matrix, tuple[Array, Array]]:
        slot, column = jnp.divmod(jnp.argmax(scores), count)
        return scores.at[slot].set(-2).at[:, column].set(-2), (slot, column)

    scores = jnp.where(kinds[:, None] == kinds[None], jnp.abs(likeness), -1)
    slots, columns = lax.scan(pair, scores, length=count)[1]
    order = columns[jnp.argsort(slots)]
    return order, jnp.where(likeness[jnp.arange(count), order] < 0, -1, 1).astype(loadings.dtype)
