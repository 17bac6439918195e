"""The factors given everything else: a small normal law at each time."""

import jax.numpy as jnp
from jaxtyping import Array

from sv_jax.kernels.factor.state import ByFactor, Panel, Position, Weighted, of_factors, weighted
from sv_jax.numerics import small
from sv_jax.numerics.compiler import native
from sv_jax.numerics.random import normal_like
from sv_jax.shapes import Key, Mask


def _sums(position: Position, seen: Weighted) -> tuple[Array, ByFactor, ByFactor]:
    """The series' part of the precision, the precision times the mean, and the factors' h."""
    loadings = position.loadings.T
    moved = loadings * (position.beta - seen.origin)[None]
    sums = jnp.concatenate([moved, small.pair_products(loadings)]) @ seen.weight
    count = len(loadings)
    return sums[count:], loadings @ seen.pull - sums[:count], of_factors(position.h, count)


def _root(pairs: Array, h: ByFactor) -> small.Matrices:
    prior = jnp.eye(len(h), dtype=h.dtype)[..., None] * jnp.exp(-h[None])
    return small.inverse_root(small.symmetric(pairs) + prior)


def _moments(pairs: Array, shift: ByFactor, h: ByFactor) -> tuple[ByFactor, small.Matrices]:
    root = _root(pairs, h)
    return small.gaussian_point(root, shift, 0.0), root


def moments(position: Position, panel: Panel) -> tuple[ByFactor, small.Matrices]:
    """The factors' conditional means, and roots W of their covariances W'W."""
    return native(_moments, *_sums(position, weighted(position, panel)))


def _draw(key: Key, active: Mask, pairs: Array, shift: ByFactor, h: ByFactor) -> ByFactor:
    f = small.gaussian_point(_root(pairs, h), shift, normal_like(key, shift))
    return jnp.where(active[None], f, 0)


def draw_factors(
    key: Key, position: Position, panel: Panel, seen: Weighted | None = None
) -> Position:
    sums = _sums(position, weighted(position, panel) if seen is None else seen)
    return position._replace(f=native(_draw, key, panel.active, *sums))
