"""The local variances of one regression, each in turn, with coefficients integrated out.

Drawn given each other, a coefficient and its variance would crawl in and out of the prior's spike.
In a small regression all coefficients are integrated out, so collinear lags can stand in for each
other. That costs too much in a large one, where only each one's own and the constant are.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array

from sv_jax.kernels.regressions.equation import covariance
from sv_jax.kernels.regressions.shrinkage import Local, Scales, floored
from sv_jax.numerics.compiler import native
from sv_jax.numerics.logarithm import log, log1p
from sv_jax.numerics.random import normal_like, uniform_like
from sv_jax.shapes import Key, Matrix, Scalar, Vector

TRIES = 3
SMALL = 64  # coefficients


class Entries(NamedTuple):
    """For each coefficient: its log variance, the shared one, whether it moves, and its noise."""

    log_variance: Array
    shared: Array
    shrunk: Array
    units: Array
    normal: Array


def entries(key: Key, scales: Scales, prior: Local) -> Entries:
    """With a row for each regression."""
    (unit_key, normal_key), shape = jax.random.split(key), scales.local.shape
    units = uniform_like(unit_key, jnp.empty((*shape, 3, TRIES), scales.local.dtype))
    log_variance = jnp.where(prior.shrunk, scales.local, prior.log_variances(scales))
    shared = jnp.broadcast_to(scales.shared, shape)
    return Entries(log_variance, shared, prior.shrunk, units, normal_like(normal_key, shared))


def draw_variances(
    gram: Matrix, right: Vector, coefficients: Vector, row: Entries, prior: Local
) -> Vector:
    """New log variances. The coefficients are stale afterwards, and must be drawn next."""
    if len(gram) <= SMALL:
        spread = covariance(gram, floored(row.log_variance))
        return native(all_out, gram, right, spread, row, prior)
    # A first coefficient that is not shrunk is a constant, which is nearly collinear with levels.
    share = jnp.where(row.shrunk[0], 0, gram[0] / (gram[0, 0] + jnp.exp(-row.log_variance[0])))
    gram, right = gram - jnp.outer(share, gram[0]), right - share * right[0]
    coefficients = jnp.where((jnp.arange(len(gram)) > 0) | row.shrunk[0], coefficients, 0)
    return native(_one_out, gram, right - gram @ coefficients, coefficients, row, prior)


def _jump(precision: Scalar, shift: Scalar, entry: Entries, prior: Local) -> tuple[Scalar, Scalar]:
    """A log variance, and the coefficient's posterior variance, given what the data say of it.

    The proposal is flat between the prior's bulk and the size that the data suggest, and has
    exponential tails.
    """
    x, bulk, moves, (part, place, level), _ = entry
    slope, suggested = prior.slope, log((shift**2 + precision) / precision**2)
    low, high = jnp.minimum(bulk, suggested), jnp.maximum(bulk, suggested) + 0.5
    part = part * (1 / slope + high - low + 1) - 1 / slope
    tried = jnp.where(part < 0, low + log(place) / slope, low + part)
    tried = jnp.append(jnp.where(part > high - low, high - log(place), tried), x)

    variance = jnp.exp(floored(tried))
    weights = (shift**2 * variance / (1 + precision * variance)) / 2
    weights += prior.log_local(tried - bulk) - log1p(precision * variance) / 2
    weights += slope * jnp.maximum(low - tried, 0) + jnp.maximum(tried - high, 0)
    weight, levels = weights[-1], log(level)
    for i in range(TRIES):
        taken = moves & (precision > 0) & (levels[i] < weights[i] - weight)
        x, weight = jnp.where(taken, tried[i], x), jnp.where(taken, weights[i], weight)
    return x, 1 / (precision + jnp.exp(-floored(x)))


def all_out(gram: Matrix, right: Vector, spread: Matrix, row: Entries, prior: Local) -> Vector:
    """The coefficients' covariance follows each variance by an update of rank one."""

    def one(spread: Matrix, inputs: tuple[Any, ...]) -> tuple[Matrix, Scalar]:
        k, products, entry = inputs
        old = spread[k, k]
        along = spread[k] / old
        x, new = _jump(jnp.sum(products * along), jnp.sum(right * along), entry, prior)
        change = jnp.where(x == entry.log_variance, 0, new - old)
        return spread + jnp.outer(change * along, along), x

    return lax.scan(one, spread, (jnp.arange(len(gram)), gram, row))[1]


def _one_out(
    gram: Matrix, gradient: Vector, coefficients: Vector, row: Entries, prior: Local
) -> Vector:
    """Each coefficient is redrawn after its variance."""

    def one(gradient: Vector, inputs: tuple[Any, ...]) -> tuple[Vector, Scalar]:
        k, products, old, entry = inputs
        shift = gradient[k] + products[k] * old
        x, spread = _jump(products[k], shift, entry, prior)
        change = jnp.where(entry.shrunk, spread * shift + jnp.sqrt(spread) * entry.normal - old, 0)
        return gradient - change * products, x

    return lax.scan(one, gradient, (jnp.arange(len(gram)), gram, coefficients, row))[1]
