"""The loadings and means by weighted regression on the factors, and their shrinkage prior."""

import math
from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array

from sv_jax.kernels.factor.state import (
    ByFactor,
    Loadings,
    Panel,
    PanelPriors,
    Position,
    Shrinkage,
    Weighted,
    weighted,
)
from sv_jax.numerics import small
from sv_jax.numerics.gig import log_gig
from sv_jax.numerics.random import normal_like
from sv_jax.shapes import Key


class Regression(NamedTuple):
    """Each series' normal equations for its loadings and, last, its mean less the prior mean."""

    gram: small.Matrices
    right: small.Vectors


def design(position: Position, panel: Panel) -> ByFactor:
    """The factors, and last a constant."""
    return jnp.concatenate([position.f, panel.active[None].astype(position.f.dtype)])


def grams(design: ByFactor, weights: Array) -> small.Matrices:
    """The design's Gram matrix under each row of weights."""
    return small.symmetric(small.pair_products(design) @ weights.T)


def regression(
    position: Position, panel: Panel, priors: PanelPriors, seen: Weighted | None = None
) -> Regression:
    seen, rows = weighted(position, panel) if seen is None else seen, design(position, panel)
    gram = grams(rows, seen.weight)
    return Regression(gram, rows @ seen.pull.T + gram[-1] * (seen.origin - priors.beta_loc)[None])


def draw_rates(key: Key, position: Position, panel: Panel, prior: Shrinkage) -> Loadings:
    """Draw lambda2, and give log(a lambda2 / 2), the rate of each loading's variance."""

    def by_row_then_column(x: Loadings) -> Loadings:
        return jnp.append(x.sum(1), x.sum(0))

    free = panel.free.astype(position.loadings.dtype)
    shape = prior.c + prior.a * by_row_then_column(free)
    total = by_row_then_column(jnp.where(panel.free, jnp.exp(position.log_tau2), 0))
    # Drawing both kinds and using one lets row-wise and column-wise priors share a program.
    drawn = log_gig(key, shape, -math.inf, jnp.log(2 * prior.d + prior.a * total))
    drawn += jnp.log(prior.a / 2)
    return jnp.where(prior.by_row > 0, drawn[: len(free), None], drawn[None, len(free) :])


def draw_loadings(
    key: Key, position: Position, equations: Regression, panel: Panel, priors: PanelPriors
) -> tuple[Position, Loadings]:
    """Draw each series' loadings and mean together. Also gives the loadings over their prior sds.

    Working in those units keeps a loading whose prior variance underflows, and fixes one at zero
    by giving it no scale.
    """
    scale = jnp.where(panel.free, jnp.exp(position.log_tau2 / 2), 0)
    scale = jnp.concatenate([scale.T, priors.beta_scale[None]])
    identity = jnp.eye(len(scale), dtype=scale.dtype)[..., None]
    root = small.inverse_root(identity + scale[:, None] * equations.gram * scale[None])
    standard = small.gaussian_point(root, scale * equations.right, normal_like(key, scale))
    drawn = scale * standard
    position = position._replace(loadings=drawn[:-1].T, beta=priors.beta_loc + drawn[-1])
    return position, standard[:-1].T


def draw_variances(
    key: Key, position: Position, standard: Loadings, log_rate: Loadings, prior: Shrinkage
) -> Position:
    """Each loading's variance given the loading, which is generalised inverse Gaussian."""
    log_square = position.log_tau2 + 2 * jnp.log(jnp.maximum(jnp.abs(standard), 1e-30))
    return position._replace(
        log_tau2=log_gig(key, prior.a - 0.5, log_square, log_rate + math.log(2))
    )
