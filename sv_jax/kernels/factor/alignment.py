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
    likeness, places = jnp.sum(reference[:, :, None] * direction[:, None], 0), jnp.arange(count)

    def pair(scores: Matrix, _: None) -> tuple[Matrix, Array]:
        slot, column = (places == x for x in jnp.divmod(jnp.argmax(scores), count))
        return jnp.where(slot[:, None] | column[None], -2, scores), slot[:, None] & column[None]

    scores = jnp.where(kinds[:, None] == kinds[None], jnp.abs(likeness), -1)
    paired = lax.scan(pair, scores, length=count)[1].any(0)
    opposed = jnp.any(paired & (likeness < 0), 1)
    return jnp.argmax(paired, 1), jnp.where(opposed, -1, 1).astype(loadings.dtype)
