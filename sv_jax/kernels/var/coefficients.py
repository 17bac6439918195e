"""The coefficients given the errors' precision, one equation's worth at a time.

An equation's coefficients enter every shock that its error does (Carriero, Chan, Clark and
Marcellino 2022). Where errors are closely correlated such steps are short. So a second pass moves
all equations together, along the impact of each shock or factor in turn.
"""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array

from sv_jax.kernels.factor.state import BySeries
from sv_jax.kernels.var.equation import gaussian_draw, jump_noise, jump_variances
from sv_jax.kernels.var.precision import Precision, Triangular
from sv_jax.kernels.var.shrinkage import Local, Plain, Scales, floored
from sv_jax.numerics.random import normal_like
from sv_jax.shapes import Count, Key, Matrix

MOST_BATCHED = 2_000_000  # numbers in the Gram matrices that are made at once


def grams(weights: BySeries, design: Matrix) -> Array:
    """design diag(w) design' for each row w, by one matrix product."""
    size = len(design)
    scaled = (weights[:, None] * design[None]).reshape(-1, design.shape[1])
    return (scaled @ design.T).reshape(len(weights), size, size)


def _gram_finder(precision: Precision, directions: Matrix, design: Matrix) -> Callable[..., Matrix]:
    if len(directions) * len(design) ** 2 <= MOST_BATCHED and isinstance(precision, Triangular):
        by_shock = grams(precision.weights, design)
        mixed = precision.matrix.T**2 @ by_shock.reshape(len(by_shock), -1)
        return jnp.concatenate([mixed.reshape(by_shock.shape), by_shock]).__getitem__
    views = jax.vmap(precision.view)(directions[..., None])
    weights = jnp.sum(precision.weights[None] * views**2, 1)
    if len(directions) * len(design) ** 2 <= MOST_BATCHED:
        return grams(weights, design).__getitem__
    return lambda number: (design * weights[number][None]) @ design.T


def draw_coefficients(
    key: Key,
    coefficients: Matrix,
    scales: Scales,
    errors: BySeries,
    design: Matrix,
    precision: Precision,
    prior: Plain,
) -> tuple[Matrix, Scales, Array]:
    """Also gives the view of the new errors. Local variances are drawn along with each equation."""
    series, (normal_key, jump_key) = len(coefficients), jax.random.split(key)
    directions = jnp.concatenate([jnp.eye(series, dtype=errors.dtype), precision.impacts])
    gram_of = _gram_finder(precision, directions, design)
    normals = normal_like(normal_key, jnp.empty((len(directions), len(design)), errors.dtype))

    def pull(number: Count, seen: Array) -> tuple[Array, Array]:
        """The view of a direction, and the likelihood's gradient along it."""
        along = precision.view(directions[number][:, None])
        return along, design @ jnp.sum(precision.weights * along * seen, 0)

    def equation(seen: Array, inputs: tuple[Any, ...]) -> tuple[Array, Any]:
        number, old, log_variance, learnt = inputs
        gram, (along, gradient), local = gram_of(number), pull(number, seen), None
        if isinstance(prior, Local):
            noise, local, shared, shrunk = learnt
            # The constant is integrated out too, since a lag in levels is nearly collinear with it.
            share = gram[0] / (gram[0, 0] + jnp.exp(-log_variance[0]))
            rest = gram - jnp.outer(share, gram[0])
            slopes = gradient - share * (gradient[0] - old[0] * jnp.exp(-log_variance[0]))
            local = jump_variances(noise, rest, slopes, old, local, shared, shrunk, prior)
            log_variance = jnp.where(shrunk, floored(local), log_variance)
        new = gaussian_draw(gram, log_variance, gradient + gram @ old, normals[number])
        return seen - along * ((new - old) @ design)[None], (new, local)

    learnt = None
    if isinstance(prior, Local):
        shared = jnp.broadcast_to(scales.shared, coefficients.shape)
        learnt = jump_noise(jump_key, coefficients), scales.local, shared, prior.shrunk
    rows = jnp.arange(series), coefficients, prior.log_variances(scales), learnt
    seen, (coefficients, local) = lax.scan(equation, precision.view(errors), rows)
    scales = scales._replace(local=local)
    tightness = jnp.exp(-prior.log_variances(scales))
    log_variances = -jnp.log(directions**2 @ tightness)

    def together(number: Count, current: tuple[Matrix, Array]) -> tuple[Matrix, Array]:
        (coefficients, seen), direction = current, directions[number]
        along, gradient = pull(number, seen)
        gradient -= direction @ (tightness * coefficients)
        step = gaussian_draw(gram_of(number), log_variances[number], gradient, normals[number])
        return coefficients + jnp.outer(direction, step), seen - along * (step @ design)[None]

    # The last shock moves its own equation alone.
    end = len(directions) - isinstance(precision, Triangular)
    coefficients, seen = lax.fori_loop(series, end, together, (coefficients, seen))
    return coefficients, scales, seen
