"""The factors given everything else: a small normal law at each time."""

import jax.numpy as jnp

from sv_jax.kernels.factor.state import ByFactor, Panel, Position, centred, unshifted, weights
from sv_jax.numerics import small
from sv_jax.numerics.random import normal_like
from sv_jax.shapes import Key


def _conditional(position: Position, panel: Panel) -> tuple[small.Matrices, ByFactor]:
    """The inverse root of the precision, and the precision times the mean."""
    loadings, weight = position.loadings, weights(position, panel)
    series, factors = loadings.shape
    outer = (loadings[:, :, None] * loadings[:, None, :]).reshape(series, -1)
    prior = jnp.eye(factors, dtype=weight.dtype)[..., None] * jnp.exp(-position.h[None, series:])
    precision = (outer.T @ weight).reshape(prior.shape) + prior
    root = small.inverse_root(precision)
    return root, loadings.T @ (weight * unshifted(centred(position), position, panel))


def moments(position: Position, panel: Panel) -> tuple[ByFactor, small.Matrices]:
    """The factors' conditional means, and roots W of their covariances W'W."""
    root, shift = _conditional(position, panel)
    return small.gaussian_point(root, shift, 0.0), root


def draw_factors(key: Key, position: Position, panel: Panel) -> Position:
    f = small.gaussian_point(*_conditional(position, panel), normal_like(key, position.f))
    return position._replace(f=jnp.where(panel.active[None], f, 0))
