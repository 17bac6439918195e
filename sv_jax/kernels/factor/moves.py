"""Moves that change latent factors and their loadings together, and leave the fit as it is.

Given the factors, the loadings are known far better than in the posterior, and the reverse. Each
move draws along one family of such directions, from its exact conditional (Liu and Sabatti 2000).
The move of scale is the interweaving of Kastner, Frühwirth-Schnatter and Lopes (2017).
"""

import jax.numpy as jnp
from jax import lax

from sv_jax.kernels.factor.loadings import design, grams
from sv_jax.kernels.factor.state import (
    Loadings,
    Panel,
    PanelPriors,
    Position,
    factor_weights,
    of_factors,
)
from sv_jax.numerics import small
from sv_jax.numerics.random import normal_like
from sv_jax.numerics.slice import slice_along
from sv_jax.shapes import Count, Key, Matrix, Scalar, Vector

BRACKET = 8  # in rough standard deviations


def factor_grams(position: Position, panel: Panel) -> small.Matrices:
    """Of the factors and a constant, weighted by each factor's prior precision."""
    return grams(design(position, panel), factor_weights(position, panel))


def rescale(
    key: Key,
    position: Position,
    log_rate: Loadings | None,
    panel: Panel,
    priors: PanelPriors,
    deep: Scalar,
) -> Position:
    """Multiply a factor's loadings by exp(d/2), and divide the factor by the same.

    Deep interweaving also takes d off the factor's log variance. The shallow kind does not, and
    is all that a factor of constant variance allows. Either way,
    log p(d) = slope d - grow exp(d) - shrink exp(-d) - curvature d^2 / 2.
    """
    series, size = panel.free.shape
    count = panel.free.sum(0, dtype=position.h.dtype)
    if log_rate is None:
        slope, grow = count / 2, position.loadings**2 * jnp.exp(-position.log_tau2) / 2
    else:  # the variances are scaled along with their loadings
        slope, grow = count * priors.shrinkage.a, jnp.exp(log_rate + position.log_tau2)
    grow = jnp.sum(grow, 0, where=panel.free)

    h, params = of_factors((position.h, position.params), size)
    phi, sigma = params.phi, params.sigma
    steps = jnp.sum(h[:, 1:] - phi[:, None] * h[:, :-1], 1, where=panel.active[None, 1:])
    first = 1 - phi**2  # the first value's precision, over that of a step
    if params.initial_variance is not None:
        first = sigma**2 / params.first_variance
    curvature = (first + (panel.length - 1) * (1 - phi) ** 2) / sigma**2
    pull = (first * h[:, 0] + (1 - phi) * steps) / sigma**2
    deep = deep > 0 if panel.constant is None else (deep > 0) & ~panel.constant[series:]
    information = slope + jnp.where(deep, curvature, panel.length / 2)
    slope += jnp.where(deep, pull, -panel.length / 2)
    curvature = jnp.where(deep, curvature, 0)
    shrink = jnp.where(deep, 0, jnp.sum(position.f**2 * factor_weights(position, panel), 1) / 2)

    def log_density(d: Vector) -> Scalar:
        return jnp.sum(
            slope * d - grow * jnp.expm1(d) - shrink * jnp.expm1(-d) - curvature * d**2 / 2
        )

    d = slice_along(
        key, log_density, jnp.zeros_like(slope), jnp.diag(BRACKET * lax.rsqrt(information))
    )
    return position._replace(
        loadings=position.loadings * jnp.exp(d / 2)[None],
        log_tau2=position.log_tau2 if log_rate is None else position.log_tau2 + d[None],
        f=position.f * jnp.exp(-d / 2)[:, None],
        h=position.h - jnp.pad(jnp.where(deep, d, 0), (len(position.h) - size, 0))[:, None],
    )


def shear(
    key: Key,
    position: Position,
    grams: small.Matrices,
    mixing: Matrix,
    panel: Panel,
    priors: PanelPriors,
) -> Position:
    """Take multiples of the other factors and of a constant off each factor in turn.

    The other loadings and the means make up for it. The multiples are normal: a regression of
    the factor on the rest, with the coefficients' priors as further observations. `grams` are
    the `factor_grams`, so the loop need only follow how the new factors combine the old. It
    goes on from `mixing`, which the loadings already allow for.
    """
    dtype, count = grams.dtype, len(position.f)
    free = jnp.concatenate([panel.free, priors.beta_scale[:, None] > 0], 1)
    log_variance = jnp.concatenate([position.log_tau2, 2 * jnp.log(priors.beta_scale)[:, None]], 1)
    # A coefficient whose prior is too narrow to compute with stays put, as a fixed one does.
    movable = free & (log_variance > jnp.log(jnp.finfo(dtype).tiny) / 2)
    prior_precision = jnp.where(movable, jnp.exp(-log_variance), 0)
    normals = normal_like(key, jnp.empty((count, count + 1, 1), dtype))

    def one(j: Count, current: tuple[Matrix, Matrix]) -> tuple[Matrix, Matrix]:
        coefficients, mixing = current
        column = coefficients[:, j]
        allowed = jnp.all(movable | ~panel.free[:, j, None], 0) & (jnp.arange(count + 1) != j)
        gram = small.product(small.product(mixing, grams[..., j]), mixing.T)
        precision = gram + jnp.diag(jnp.sum(column[:, None] ** 2 * prior_precision, 0))
        precision = jnp.where(
            allowed[:, None] & allowed[None], precision, jnp.eye(count + 1, dtype=gram.dtype)
        )
        shift = gram[j] - jnp.sum(column[:, None] * coefficients * prior_precision, 0)
        multiples = small.gaussian_point(
            small.inverse_root(precision[..., None]), shift[:, None], normals[j]
        )
        multiples = jnp.where(allowed, multiples[:, 0], 0)
        row = mixing[j] - small.contract(multiples, mixing)
        mixing = lax.dynamic_update_index_in_dim(mixing, row, j, 0)
        return coefficients + jnp.outer(column, multiples), mixing

    coefficients = jnp.concatenate(
        [position.loadings, (position.beta - priors.beta_loc)[:, None]], 1
    )
    coefficients, mixing = lax.fori_loop(0, count, one, (coefficients, mixing))
    f = small.product(mixing[:-1], design(position, panel))
    return position._replace(
        loadings=coefficients[:, :-1], beta=priors.beta_loc + coefficients[:, -1], f=f
    )
