"""A new cross tightness or global scale, with the coefficients' white coordinates held fixed.

Between them the data pin down some coefficients and the prior the rest, so both interwoven steps
are short. Here each equation is whitened by the posterior that it would have alone. That is nearly
a draw with the coefficients integrated out, and it is accepted by the exact density.
"""

from typing import Any

import jax
import jax.numpy as jnp
from jax import lax
from jax.scipy.linalg import solve_triangular
from jaxtyping import Array

from sv_jax.kernels.factor.state import BySeries
from sv_jax.kernels.regressions.equation import precision_root
from sv_jax.kernels.regressions.shrinkage import HalfCauchy, Scales, Tightness
from sv_jax.kernels.var.precision import Precision
from sv_jax.numerics.lapack import unbatched
from sv_jax.numerics.random import acceptance, choose, uniform
from sv_jax.shapes import Key, Matrix, Scalar, Vector

TRIES = 2
REACH = 7.0  # a step's length on the line, times the root of the number of coefficients


def _whitening(gram: Matrix, log_variance: Vector, right: Vector) -> tuple[Matrix, Vector, Scalar]:
    root = precision_root(gram, log_variance)
    return root, solve_triangular(root, right, lower=True), -jnp.sum(jnp.log(jnp.diag(root)))


@unbatched
def _whiten(coefficients: Vector, *equation: Array) -> tuple[Vector, Scalar]:
    root, shift, log_volume = _whitening(*equation)
    return coefficients @ root - shift, log_volume


@unbatched
def _colour(white: Vector, *equation: Array) -> tuple[Vector, Scalar]:
    root, shift, log_volume = _whitening(*equation)
    return solve_triangular(root, shift + white, lower=True, trans=1), log_volume


def move(
    key: Key,
    coefficients: Matrix,
    scales: Scales,
    response: BySeries,
    design: Matrix,
    precision: Precision,
    grams: Array,
    prior: Tightness | HalfCauchy,
) -> tuple[Matrix, Scales]:
    """`response` is the errors at the prior means, and `grams` has one for each equation."""
    rights = (precision.diagonal * response) @ design.T

    def log_weight(scales: Scales, coefficients: Matrix, log_volumes: Vector) -> Scalar:
        log_variances = prior.log_variances(scales)
        squares = jnp.sum(precision.weights * precision.view(response - coefficients @ design) ** 2)
        squares += jnp.sum(coefficients**2 * jnp.exp(-log_variances) + log_variances)
        density = prior.log_on_line(scales) + log_volumes.sum() - squares / 2
        return jnp.where(density < jnp.inf, density, -jnp.inf)

    white, volumes = jax.vmap(_whiten)(coefficients, grams, prior.log_variances(scales), rights)
    reach = REACH * lax.rsqrt(prior.members + 10)

    def attempt(current: Any, unit: Array) -> tuple[Any, None]:
        # Steps of nearly fixed length waste fewer tries (Yang and Rodríguez 2013).
        step = reach * jnp.sign(unit[0] - 0.5) * (0.5 + unit[1])
        scales = prior.shifted(current[1], step)
        new, volumes = jax.vmap(_colour)(white, grams, prior.log_variances(scales), rights)
        weight = log_weight(scales, new, volumes)
        return choose(
            unit[2] < acceptance(weight - current[2]), (new, scales, weight), current
        ), None

    start = coefficients, scales, log_weight(scales, coefficients, volumes)
    return lax.scan(attempt, start, uniform(key, (TRIES, 3), design.dtype))[0][:2]
