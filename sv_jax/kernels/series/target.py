"""The exact density that every univariate kernel targets.

It is the joint density of the residuals, the path, the parameters and, with t errors, the scores w.
Without leverage w depends on nu alone, and None integrates it out. A step that does so and moves
nu leaves the old scores stale: only an exact draw may follow it, and not a Metropolis step.
"""

import math
from typing import Any

import jax.numpy as jnp

from sv_jax.kernels.series import tails
from sv_jax.kernels.series.state import Params, Residuals
from sv_jax.numerics.logarithm import log
from sv_jax.numerics.precision import total, wide
from sv_jax.numerics.tridiagonal import following
from sv_jax.shapes import Mask, Path, Scalar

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


def noisy_log_kernel(residual: Path, h: Path, noise: Path) -> Path:
    """A normal observation with variance exp(h) + noise, less its constant."""
    variance = jnp.exp(h) + noise
    return -(log(variance) + residual**2 / variance) / 2


def log_terms(
    params: Params,
    residual: Path,
    h: Path,
    eta: Path,
    w: Any,
    observed: Mask,
    linked: Mask,
    noise: Any = None,
) -> Path:
    """Each time's observation and its step to the next h, less what neither of them enters."""
    eps = residual * jnp.exp(-h / 2)
    observation = -h / 2 + (
        -(eps**2) / 2 if params.nu is None else tails.t_log_kernel(eps**2, params.nu)
    )
    if noise is not None:
        observation = noisy_log_kernel(residual, h, noise)
    step = -(eta**2) / 2
    if params.rho is not None:
        surprise = eta - params.rho * shocks(params, eps, w)
        # After a gap nothing is known of eta, so that step keeps its full variance.
        step = jnp.where(observed, surprise**2 * (-0.5 / (1 - params.rho**2)), step)
    return jnp.where(observed, observation, 0) + jnp.where(linked, step, 0)


def _log_constants(params: Params, residuals: Residuals, extra: Scalar | float) -> Scalar:
    """What `log_terms` leaves out, summed over time, with `extra` for each observation."""
    params = wide(params)
    each = -LOG_ROOT_TWO_PI if params.nu is None else tails.t_log_constant(params.nu)
    steps = -(residuals.length - 1) * (jnp.log(params.sigma) + LOG_ROOT_TWO_PI)
    if params.rho is not None:
        steps -= (
            jnp.sum(residuals.observed & residuals.linked, dtype=float)
            * jnp.log1p(-(params.rho**2))
            / 2
        )
    return steps + jnp.sum(residuals.observed, dtype=float) * (each + extra)


def log_start(params: Params, first: Scalar) -> Scalar:
    """The density of the path's first value."""
    variance = first_variance(params)
    return -((first - params.mu) ** 2 / variance + jnp.log(variance)) / 2 - LOG_ROOT_TWO_PI


def log_density(params: Params, h: Path, w: Any, residuals: Residuals) -> Scalar:
    """log p(residuals, h, w | params)."""
    score_terms: Path | float = 0.0
    score_constant: Scalar | float = 0.0
    if params.nu is not None and w is not None:
        w = jnp.where(residuals.observed, w, 0)  # an unused score must not put NaN in a gradient
        score_terms = jnp.where(residuals.observed, tails.score_log_kernel(w, params.nu), 0)
        score_constant = tails.score_log_constant(wide(params.nu))
    terms = log_terms(
        params,
        residuals.value,
        h,
        innovations(params, h),
        w,
        residuals.observed,
        residuals.linked,
        residuals.noise,
    )
    constants = _log_constants(params, residuals, score_constant)
    return log_start(params, h[0]) + total(terms + score_terms) + constants
