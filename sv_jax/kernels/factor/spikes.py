"""Moves under the normal-gamma prior, whose spike at zero holds loadings fast.

Drawn in turn, a loading and its variance crawl in and out of the spike. And one loading in it pins
its whole column, so that the factors can hardly turn. Here a column's loadings are integrated out,
and each one's variance is summed over a grid through its present value (Neal 2011, on ensembles).
With both free, the other factors take on multiples of this one.
"""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from sv_jax.kernels.factor.loadings import Regression
from sv_jax.kernels.factor.state import Loadings, Panel, PanelPriors, Position
from sv_jax.numerics import small
from sv_jax.numerics.logarithm import log
from sv_jax.numerics.random import normal_like, uniform
from sv_jax.numerics.slice import slice_along
from sv_jax.numerics.special import rsqrt
from sv_jax.shapes import Count, Key, Matrix, Scalar, Vector

POINTS = 10  # of a grid
MARGIN = 2.0  # by which its even part passes the logarithms of the variances that matter
BRACKET = 5  # in standard deviations


class Grid(NamedTuple):
    """For each series a column of log variances, with the logarithms of their prior weights."""

    log_tau2: Matrix
    log_weight: Matrix


def grid_through(log_tau2: Vector, log_rate: Vector, precision: Vector, a: Scalar) -> Grid:
    """One point in the spike, where the data cannot tell variances apart, and the rest evenly.

    Each of its points gives the same grid, which makes the choice among them exact. A variance
    above them all is kept.
    """
    x, top = log_tau2 + log_rate, jnp.log1p(a) + MARGIN
    low = jnp.minimum(log_rate - log(precision) - MARGIN, top - MARGIN)
    step = (top - low) / (POINTS - 1)
    place = jnp.where(x < low, jnp.exp(a * (x - low)), (x - low) / step % 1)
    lowest = jnp.where(x < low, x, low + log(jnp.maximum(place, jnp.finfo(x.dtype).tiny)) / a)
    number = jnp.arange(-1, POINTS - 1, dtype=x.dtype)[:, None]
    points = jnp.where(number < 0, lowest[None], low[None] + (number + place[None]) * step[None])
    mass = jnp.where(number < 0, (a * low - jnp.log(a))[None], a * points + log(step)[None])
    kept = (x >= top)[None]
    points, log_weight = (
        jnp.where(kept, x[None], points),
        jnp.where(kept, 0, mass - jnp.exp(points)),
    )
    return Grid(points - log_rate[None], log_weight)


def jump_variances(
    key: Key,
    position: Position,
    equations: Regression,
    log_rate: Loadings,
    panel: Panel,
    priors: PanelPriors,
    grams: small.Matrices | None = None,
) -> tuple[Position, Matrix]:
    """Redraw each column of loadings with its variances. Given `factor_grams`, the factors move.

    They are left as they were in the position: the matrix says how the new combine the old.
    """
    (series, count), dtype = position.loadings.shape, log_rate.dtype
    normal_key, unit_key, slice_key = jax.random.split(key, 3)
    normals = normal_like(normal_key, position.loadings.T)
    units = uniform(unit_key, (count, series), dtype)

    def column(j: Count, current: tuple[Matrix, Matrix, Matrix]) -> tuple[Matrix, Matrix, Matrix]:
        coefficients, log_tau2, mixing = current
        free, factor = panel.free[:, j], mixing[j]
        along = small.contract(factor[:, None, None], equations.gram)
        # An observed factor may be zero wherever a series has values.
        precision = jnp.maximum(
            small.contract(factor[:, None], along), jnp.finfo(dtype).tiny ** 0.5
        )
        score = small.contract(factor[:, None], equations.right)
        score -= small.contract(small.product(mixing, along), coefficients)
        estimate = coefficients[j] + score / precision

        grid = grid_through(log_tau2[j], log_rate[:, j], precision, priors.shrinkage.a)
        sharpness = 1 / (jnp.exp(grid.log_tau2) + 1 / precision[None])  # of the estimate, about 0
        heights = grid.log_weight + log(sharpness) / 2

        def chances(estimate: Vector) -> tuple[Matrix, Vector]:
            """Of the grid's points, and the logarithm of their common factor."""
            terms = heights - sharpness * estimate[None] ** 2 / 2
            return jnp.exp(terms - (largest := terms.max(0))[None]), largest

        if grams is not None and count > 1:
            allowed = jnp.all(free[:, None] | ~panel.free, 0) & (jnp.arange(count) != j)
            across = small.contract(factor[:, None, None], grams)
            information = small.contract(factor[:, None], across)
            pull = small.contract(mixing[:-1].T, across)

            def moved(multiples: Vector) -> Vector:
                return estimate + small.contract(multiples[:, None], coefficients[:-1])

            def log_density(multiples: Vector) -> Scalar:
                weights, largest = chances(moved(multiples))
                evidence = jnp.sum(log(weights.sum(0)) + largest, where=free)
                return evidence + jnp.sum(multiples * (pull - information * multiples / 2))

            widths = jnp.diag(jnp.where(allowed, BRACKET * rsqrt(information), 0))
            multiples = slice_along(jax.random.fold_in(slice_key, j), log_density, 0 * pull, widths)
            estimate = moved(multiples)
            mixing -= jnp.outer(jnp.pad(multiples, (0, 1)), factor)

        sums = small.product(jnp.tri(POINTS, dtype=dtype), chances(estimate)[0])
        chosen = jnp.sum(sums[:-1] < (units[j] * sums[-1])[None], 0)
        x = jnp.sum(grid.log_tau2, 0, where=jnp.arange(POINTS)[:, None] == chosen[None])
        variance = jnp.where(free, 1 / (jnp.exp(-x) + precision), 0)
        drawn = variance * precision * estimate + jnp.sqrt(variance) * normals[j]
        put = partial(lax.dynamic_update_index_in_dim, index=j, axis=0)
        return put(coefficients, drawn), put(log_tau2, jnp.where(free, x, log_tau2[j])), mixing

    coefficients = jnp.concatenate([position.loadings.T, (position.beta - priors.beta_loc)[None]])
    start = coefficients, position.log_tau2.T, jnp.eye(count + 1, dtype=dtype)
    coefficients, log_tau2, mixing = lax.fori_loop(0, count, column, start)
    return position._replace(loadings=coefficients[:-1].T, log_tau2=log_tau2.T), mixing
