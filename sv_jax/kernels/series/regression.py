"""The coefficients of the mean, by weighted regression given the path and tau."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpyro.distributions as dist
from jax.scipy.linalg import cho_solve

from sv_jax.kernels.parameters import ModelPriors, Params
from sv_jax.kernels.series import mixing
from sv_jax.kernels.series.realized import by_error
from sv_jax.kernels.series.returns import residuals_at
from sv_jax.kernels.series.state import Position, Series
from sv_jax.numerics.cholesky import root_and_inverse
from sv_jax.numerics.precision import wide
from sv_jax.numerics.random import acceptance, normal_like, uniform
from sv_jax.numerics.slice import slice_along
from sv_jax.priors.ranges import Bounded
from sv_jax.shapes import Key, Matrix, Path, Scalar, Vector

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
    if series.effects is not None:
        X *= jnp.exp(-series.offset(params) / 2)  # as the residuals are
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
    measure = residuals.realized and _Measure(params, position.h, residuals, X)

    if (normal := normal_form(priors.beta.base, beta)) is None:
        beta += _slice_change(key, precision, gradient, beta, priors.beta, measure)
    else:
        whole = precision + normal[1], gradient + normal[1] @ (normal[0] - beta)
        draw = _normal_change if measure is None else measure.change
        beta += draw(key, *whole, relaxation)
    position = position._replace(params=params._replace(beta=beta.astype(weight.dtype)))
    return mixing.with_inverse_tau(position, residuals_at(position, series), inverse_tau)


def _normal_change(key: Key, precision: Matrix, gradient: Vector, relaxation: float) -> Vector:
    inverse = root_and_inverse(precision)[1]
    noise = (1 - relaxation**2) ** 0.5 * normal_like(key, gradient)
    return ((1 + relaxation) * (inverse @ gradient) + noise) @ inverse


class _Measure(NamedTuple):
    """A realized variance moves with the same date's error, and so tells of the mean too."""

    params: Params
    h: Path
    residuals: Any
    X: Matrix

    def eps(self, change: Vector) -> Path:
        return (self.residuals.value - change @ self.X) * jnp.exp(-self.h / 2)

    def errors(self, change: Vector) -> Path:
        return self.residuals.realized.errors(self.params, self.h, self.eps(change))

    def change(self, key: Key, precision: Matrix, gradient: Vector, relaxation: float) -> Vector:
        """A Metropolis step, whose proposal takes those errors as linear in beta.

        They are expanded about the mean that the returns alone give. That does not depend on the
        current beta, so the proposal is reversible for its normal law.
        """
        inverse = root_and_inverse(precision)[1]
        middle = (inverse @ gradient) @ inverse
        slope = by_error(self.params, self.eps(middle)) * jnp.exp(-self.h / 2)
        rows = self.X * jnp.where(self.residuals.realized.measured, slope, 0)
        rows /= self.params.realized_sigma
        level = self.errors(middle) - middle @ rows

        def log_weight(change: Vector) -> Scalar:
            return jnp.sum((level + change @ rows) ** 2 - self.errors(change) ** 2) / 2

        normal_key, accept_key = jax.random.split(key)
        linear = precision + rows @ rows.T, gradient - rows @ level
        change = _normal_change(normal_key, *linear, relaxation)
        chance = acceptance(log_weight(change) - log_weight(0 * change))
        return jnp.where(uniform(accept_key, (), chance.dtype) < chance, change, 0)


def _slice_change(
    key: Key,
    precision: Matrix,
    gradient: Vector,
    beta: Vector,
    prior: Bounded,
    measure: _Measure | None,
) -> Vector:
    """Slice along axes that decorrelate the likelihood, then along the prior's own axes."""

    def log_density(change: Vector) -> Scalar:
        density = change @ (gradient - precision @ change / 2)
        if measure is not None:
            density -= jnp.sum(measure.errors(change) ** 2) / 2
        return density + jnp.sum(prior.log_prob(beta + change))

    decorrelated = root_and_inverse(precision)[1]
    brackets = BRACKET * jnp.concatenate([decorrelated, jnp.diag(jnp.diag(precision) ** -0.5)])
    return slice_along(key, log_density, jnp.zeros_like(beta), brackets)
