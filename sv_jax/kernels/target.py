"""The exact density that every univariate kernel targets.

It is the joint density of the residuals, the path, the parameters and, in the model with both t
errors and leverage, the scores w. In the t model without leverage w is independent of the rest,
and is left out.
"""

import math
from typing import Any

import jax.numpy as jnp

from sv_jax.kernels import tails
from sv_jax.kernels.state import Params, Residuals
from sv_jax.numerics.tridiagonal import following
from sv_jax.priors import ModelPriors
from sv_jax.shapes import Mask, Path, Scalar
from sv_jax.support import Bounded

LOG_ROOT_TWO_PI = math.log(2 * math.pi) / 2


def first_variance(params: Params) -> Scalar:
    """The variance of h at the first observation, which is one step after h_0."""
    if params.initial_variance is None:
        return params.sigma**2 / ((1 - params.phi) * (1 + params.phi))
    return params.phi**2 * params.initial_variance + params.sigma**2


def innovations(params: Params, h: Path) -> Path:
    """eta[t], the standardised step from h[t] to h[t + 1]."""
    return (following(h) - params.mu - params.phi * (h - params.mu)) * (1 / params.sigma)


def shocks(params: Params, eps: Path, w: Any) -> Path:
    """z, the normal part of the errors eps."""
    if params.nu is None:
        return eps
    return eps * jnp.sqrt(tails.inverse_variance(w, eps**2, params.nu))


def log_terms(
    params: Params, residual: Path, h: Path, eta: Path, w: Any, observed: Mask, linked: Mask
) -> Path:
    """Each time's share of the density: its observation, and the step to the next h."""
    eps = residual * jnp.exp(-h / 2)
    if params.nu is None:
        observation = -(h + eps**2) / 2 - LOG_ROOT_TWO_PI
    else:
        observation = tails.t_log_density(eps**2, params.nu) - h / 2
    step = -(eta**2) / 2
    if params.rho is not None:
        if params.nu is not None:
            observation += tails.score_log_density(w, params.nu)
        unexplained = 1 - params.rho**2
        surprise = eta - params.rho * shocks(params, eps, w)
        # After a gap nothing is known of eta, so that step keeps its full variance.
        step = jnp.where(
            observed, surprise**2 * (-0.5 / unexplained) - jnp.log(unexplained) / 2, step
        )
    step -= jnp.log(params.sigma) + LOG_ROOT_TWO_PI
    return jnp.where(observed, observation, 0) + jnp.where(linked, step, 0)


def log_start(params: Params, first: Scalar) -> Scalar:
    """The density of the path's first value."""
    variance = first_variance(params)
    return -((first - params.mu) ** 2 / variance + jnp.log(variance)) / 2 - LOG_ROOT_TWO_PI


def log_density(params: Params, h: Path, w: Any, residuals: Residuals) -> Scalar:
    """log p(residuals, h, w | params)."""
    if params.nu is not None and params.rho is not None:
        w = jnp.where(residuals.observed, w, 0)  # an unused score must not put NaN in a gradient
    terms = log_terms(
        params, residuals.value, h, innovations(params, h), w, residuals.observed, residuals.linked
    )
    return log_start(params, h[0]) + jnp.sum(terms)


def free_names(priors: ModelPriors, *among: str) -> tuple[str, ...]:
    """Those of the named parameters that the model has and the priors do not fix."""
    return tuple(name for name in among if isinstance(getattr(priors, name), Bounded))


def to_line(params: Params, priors: ModelPriors, names: tuple[str, ...]) -> Path:
    """The named parameters as one unconstrained vector."""
    values = [getattr(priors, name).to_line(getattr(params, name)) for name in names]
    return jnp.asarray(values, params.mu.dtype)


def from_line(x: Path, params: Params, priors: ModelPriors, names: tuple[str, ...]) -> Params:
    """`params` with the named ones taken from an unconstrained vector."""
    return params._replace(
        **{name: getattr(priors, name).from_line(x[i]) for i, name in enumerate(names)}
    )


def log_prior_on_line(params: Params, priors: ModelPriors, names: tuple[str, ...]) -> Scalar:
    """The prior density of the named parameters, as that of their unconstrained vector."""
    total = jnp.zeros_like(params.mu)
    for name in names:
        prior, value = getattr(priors, name), getattr(params, name)
        total += prior.base.log_prob(value) + prior.log_stretch(value)
    # A value that rounds onto the end of its range is refused, even where the density is infinite.
    return jnp.where(total < jnp.inf, total, -jnp.inf)
