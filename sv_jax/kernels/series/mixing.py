"""Steps for the t errors' mixing variances tau, and for nu."""

import jax
import jax.numpy as jnp

from sv_jax.kernels.series import coordinates, tails, target
from sv_jax.kernels.series.state import Position, Residuals
from sv_jax.numerics.random import acceptance, normal_like, uniform_like
from sv_jax.numerics.slice import slice_along
from sv_jax.priors.choices import ModelPriors
from sv_jax.shapes import Key, Path, Scalar, Vector


def draw_scores(key: Key, position: Position, residuals: Residuals) -> Position:
    """Every tau at once: a Metropolis step for each score, with a standard normal proposal."""
    params, h = position.params, position.h
    eps = residuals.value * jnp.exp(-h / 2)

    def log_weight(w: Path) -> Path:
        weight = tails.score_log_kernel(w, params.nu) + w**2 / 2
        if params.rho is not None:
            surprise = target.innovations(params, h) - params.rho * target.shocks(params, eps, w)
            weight -= jnp.where(residuals.linked, surprise**2 * (0.5 / (1 - params.rho**2)), 0)
        return weight

    proposal_key, accept_key = jax.random.split(key)
    proposed = normal_like(proposal_key, h)
    accepted = uniform_like(accept_key, h) < acceptance(
        log_weight(proposed) - log_weight(position.w)
    )
    return position._replace(w=jnp.where(accepted & residuals.observed, proposed, position.w))


def inverse_tau(position: Position, residuals: Residuals) -> Path:
    """1 / tau, which is one with normal errors and where there is no observation."""
    if position.params.nu is None:
        return jnp.ones_like(position.h)
    square = residuals.value**2 * jnp.exp(-position.h)
    return jnp.where(
        residuals.observed, tails.inverse_variance(position.w, square, position.params.nu), 1
    )


def with_inverse_tau(position: Position, residuals: Residuals, value: Path) -> Position:
    """Rewrite the scores after a step that held tau fixed while it changed the errors."""
    if position.params.nu is None:
        return position
    w = tails.score(value, residuals.value**2 * jnp.exp(-position.h), position.params.nu)
    return position._replace(w=jnp.where(residuals.observed, w, 0))


def draw_nu(key: Key, position: Position, residuals: Residuals, priors: ModelPriors) -> Position:
    """nu given the path and the scores, which mixes as if tau were integrated out."""
    names = coordinates.free_names(priors, "nu")
    if not names:
        return position

    def log_density(x: Vector) -> Scalar:
        params = coordinates.from_line(x, position.params, priors, names)
        density = target.log_density(params, position.h, position.w, residuals)
        return density + coordinates.log_prior_on_line(params, priors, names)

    start = coordinates.to_line(position.params, priors, names)
    x = slice_along(key, log_density, start, jnp.full((1, 1), 3, start.dtype))
    return position._replace(params=coordinates.from_line(x, position.params, priors, names))
