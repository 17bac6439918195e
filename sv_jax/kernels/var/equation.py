"""One weighted regression under a normal prior, and the local variances of that prior."""

import jax
import jax.numpy as jnp
from jax import lax
from jax.scipy.linalg import solve_triangular
from jaxtyping import Array

from sv_jax.kernels.var.shrinkage import Local, floored
from sv_jax.numerics.compiler import native
from sv_jax.numerics.logarithm import log, log1p
from sv_jax.numerics.random import normal_like, uniform_like
from sv_jax.shapes import Count, Key, Matrix, Vector

JUMPS = 3


def gaussian_draw(gram: Matrix, log_variance: Vector, right: Vector, normal: Vector) -> Vector:
    """From the law with precision P = gram + diag(1 / variance), and mean P^-1 right."""
    precision = gram + jnp.diag(jnp.exp(-log_variance))
    root = lax.linalg.cholesky(precision, symmetrize_input=False)
    white = solve_triangular(root, right, lower=True) + normal
    return solve_triangular(root, white, lower=True, trans=1)


def jump_noise(key: Key, like: Matrix) -> tuple[Array, Array]:
    """What `jump_variances` takes, for each row."""
    unit_key, normal_key = jax.random.split(key)
    units = uniform_like(unit_key, jnp.empty((*like.shape, 3, JUMPS), like.dtype))
    return units, normal_like(normal_key, like)


def jump_variances(
    noise: tuple[Array, Array],
    gram: Matrix,
    gradient: Vector,
    coefficients: Vector,
    local: Vector,
    shared: Vector,
    shrunk: Array,
    prior: Local,
) -> Vector:
    """Each log variance in turn, with its coefficient integrated out and then redrawn.

    Drawn given each other, the two would crawl in and out of the prior's spike. The proposal is
    flat between the prior's bulk and the size that the data suggest, with exponential tails. The
    coefficients are stale afterwards, and must be drawn next.
    """
    return native(_jump, noise, gram, gradient, coefficients, local, shared, shrunk, prior)


def _jump(
    noise: tuple[Array, Array],
    gram: Matrix,
    gradient: Vector,
    coefficients: Vector,
    local: Vector,
    shared: Vector,
    shrunk: Array,
    prior: Local,
) -> Vector:
    slope = prior.slope

    def one(gradient: Vector, inputs: tuple[Count, ...]) -> tuple[Vector, Array]:
        k, row, old, x, bulk, moves, (part, place, level), normal = inputs
        precision = row[k]
        shift = gradient[k] + precision * old
        suggested = log((shift**2 + precision) / precision**2)
        low, high = jnp.minimum(bulk, suggested), jnp.maximum(bulk, suggested) + 0.5
        part = part * (1 / slope + high - low + 1) - 1 / slope
        tried = jnp.where(part < 0, low + log(place) / slope, low + part)
        tried = jnp.append(jnp.where(part > high - low, high - log(place), tried), x)

        variance = jnp.exp(floored(tried))
        weights = (shift**2 * variance / (1 + precision * variance)) / 2
        weights += prior.log_local(tried - bulk) - log1p(precision * variance) / 2
        weights += slope * jnp.maximum(low - tried, 0) + jnp.maximum(tried - high, 0)
        weight, levels = weights[-1], log(level)
        for i in range(JUMPS):
            taken = moves & (levels[i] < weights[i] - weight)
            x, weight = jnp.where(taken, tried[i], x), jnp.where(taken, weights[i], weight)
        spread = 1 / (precision + jnp.exp(-floored(x)))
        change = jnp.where(moves, spread * shift + jnp.sqrt(spread) * normal - old, 0)
        return gradient - change * row, x

    rows = jnp.arange(len(gram)), gram, coefficients, local, shared, shrunk, *noise
    return lax.scan(one, gradient, rows)[1]
