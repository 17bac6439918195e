"""The coefficients of the mean, by weighted regression given the path and tau."""

from typing import Any

import jax.numpy as jnp
import numpyro.distributions as dist
from jax.scipy.linalg import cho_solve

from sv_jax.kernels.parameters import ModelPriors
from sv_jax.kernels.series import mixing
from sv_jax.kernels.series.returns import residuals_at
from sv_jax.kernels.series.state import Position, Series
from sv_jax.numerics.cholesky import root_and_inverse
from sv_jax.numerics.precision import wide
from sv_jax.numerics.random import normal_like
from sv_jax.numerics.slice import slice_along
from sv_jax.priors.ranges import Bounded
from sv_jax.shapes import Key, Matrix, Scalar, Vector

BRACKET = 12  # in standard deviations of the likelihood


def normal_form(prior: Any, like: Vector) -> tuple[Vector, Matrix] | None:
    """The mean and the precision of a normal prior, and None for any other."""
    while isinstance(prior, dist.Independent | dist.ExpandedDistribution):
        prior = prior.base_dist
    if type(prior) is dist.Normal:
        return jnp.broadcast_to(prior.loc, like.shape), jnp.diag(
            jnp.broadcast_to(prior.scale**-2, like.shape)
        )
    if type(prior) is dist.MultivariateNormal:
        identity = jnp.eye(like.size, dtype=like.dtype)
        return jnp.broadcast_to(prior.loc, like.shape), cho_solve(
            (prior.scale_tril, True), identity
        )
    return None


def draw_coefficients(
    key: Key, position: Position, series: Series, priors: ModelPriors, relaxation: float = 0.0
) -> Position:
    """Draw beta: exactly under a normal prior, and by slice sampling under any other.

    A positive `relaxation` makes a normal draw overshoot to the other side of its mean (Adler
    1981), which offsets the pull of the latent variables toward the old value.
    """
    if not isinstance(priors.beta, Bounded):
        return position
    params, beta, X = position.params, *wide((position.params.beta, series.X))
    residuals = residuals_at(position, series)
    inverse_tau = mixing.inverse_tau(position, residuals)
    weight = jnp.where(series.observed, jnp.exp(-position.h) * inverse_tau, 0)
    pull = weight * residuals.value
    if params.law.skewed:
        pull -= weight * jnp.exp(position.h / 2) * params.law.shift(1 / inverse_tau)
    if params.rho is not None:
        # Tomorrow's h reveals part of today's error: z given eta is N(rho eta, 1 - rho^2).
        rho = jnp.where(residuals.linked, params.rho, 0)
        pull = (pull - jnp.sqrt(weight) * rho * params.innovations(position.h)) / (1 - rho**2)
        weight /= 1 - rho**2
    # The log likelihood of a change d in beta is gradient'd - d' precision d / 2.
    precision, gradient = (X * weight) @ X.T, X @ pull

    if (normal := normal_form(priors.beta.base, beta)) is None:
        beta += _slice_change(key, precision, gradient, beta, priors.beta)
    else:
        inverse = root_and_inverse(precision + normal[1])[1]
        middle = inverse @ (gradient + normal[1] @ (normal[0] - beta))
        noise = (1 - relaxation**2) ** 0.5 * normal_like(key, beta)
        beta += ((1 + relaxation) * middle + noise) @ inverse
    position = position._replace(params=params._replace(beta=beta.astype(weight.dtype)))
    return mixing.with_inverse_tau(position, residuals_at(position, series), inverse_tau)


def _slice_change(
    key: Key, precision: Matrix, gradient: Vector, beta: Vector, prior: Bounded
) -> Vector:
    """Slice along axes that decorrelate the likelihood, then along the prior's own axes."""

    def log_density(change: Vector) -> Scalar:
        return change @ (gradient - precision @ change / 2) + jnp.sum(prior.log_prob(beta + change))

    decorrelated = root_and_inverse(precision)[1]
    brackets = BRACKET * jnp.concatenate([decorrelated, jnp.diag(jnp.diag(precision) ** -0.5)])
    return slice_along(key, log_density, jnp.zeros_like(beta), brackets)
