"""A new cross tightness, with the coefficients' white coordinates held fixed.

Between them the data pin down some coefficients and the prior the rest, so both interwoven steps
are short. Here each equation is whitened by the posterior that it would have alone. That is nearly
a draw with the coefficients integrated out, and it is accepted by the exact density.
"""

from typing import Any

import jax.numpy as jnp
from jax import lax
from jax.scipy.linalg import solve_triangular
from jaxtyping import Array

from sv_jax.kernels.factor.state import BySeries
from sv_jax.kernels.var.precision import Precision
from sv_jax.kernels.var.shrinkage import Scales, Tightness
from sv_jax.numerics.random import acceptance, choose, uniform
from sv_jax.shapes import Key, Matrix, Scalar

TRIES = 2
REACH = 7.0  # a step's length on the line, times the root of the number of coefficients


def move(
    key: Key,
    coefficients: Matrix,
    scales: Scales,
    response: BySeries,
    design: Matrix,
    precision: Precision,
    grams: Array,
    prior: Tightness,
) -> tuple[Matrix, Scales]:
    """`response` is the errors at the prior means, and `grams` has one for each equation."""
    law, identity = prior.priors[1], jnp.eye(len(design), dtype=design.dtype)
    rights = (precision.diagonal * response) @ design.T

    def whitening(scales: Scales) -> tuple[Array, Matrix]:
        tightness = jnp.exp(-prior.log_variances(scales))
        roots = lax.linalg.cholesky(grams + tightness[:, None] * identity, symmetrize_input=False)
        return roots, solve_triangular(roots, rights[..., None], lower=True)[..., 0]

    def log_weight(scales: Scales, coefficients: Matrix, roots: Array) -> Scalar:
        log_variances = prior.log_variances(scales)
        squares = jnp.sum(precision.weights * precision.view(response - coefficients @ design) ** 2)
        squares += jnp.sum(
            coefficients**2 * jnp.exp(-log_variances)
            + log_variances
            + 2 * jnp.log(jnp.diagonal(roots, 0, 1, 2))
        )
        density = law.log_kernel_on_line(scales.shared[1]) - squares / 2
        return jnp.where(density < jnp.inf, density, -jnp.inf)

    roots, shifts = whitening(scales)
    white = jnp.sum(roots * coefficients[..., None], 1) - shifts
    reach = REACH * lax.rsqrt(prior.groups[1].sum() + 10)

    def attempt(current: Any, unit: Array) -> tuple[Any, None]:
        own, cross = current[1].shared
        # A step of nearly fixed length wastes fewer tries than a normal one (Yang and Rodríguez 2013).
        step = reach * jnp.sign(unit[0] - 0.5) * (0.5 + unit[1])
        scales = Scales(jnp.stack([own, law.from_line(law.to_line(cross) + step)]))
        roots, shifts = whitening(scales)
        new = solve_triangular(roots, (shifts + white)[..., None], lower=True, trans=1)[..., 0]
        weight = log_weight(scales, new, roots)
        return choose(
            unit[2] < acceptance(weight - current[2]), (new, scales, weight), current
        ), None

    start = coefficients, scales, log_weight(scales, coefficients, roots)
    return lax.scan(attempt, start, uniform(key, (TRIES, 3), design.dtype))[0][:2]
