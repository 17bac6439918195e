"""The exact density that every univariate kernel targets.

It is the joint density of the residuals, the path, the parameters and the error law's latent
numbers w. A w of None is integrated out. A step that does so leaves the old w stale: only an exact
draw may follow it, and not a Metropolis step.
"""

from typing import Any

import jax.numpy as jnp

from sv_jax.kernels.parameters import Params
from sv_jax.kernels.series.returns import Residuals
from sv_jax.laws.law import LOG_ROOT_TWO_PI
from sv_jax.numerics.precision import total, wide
from sv_jax.shapes import Path, Scalar


def _log_constants(params: Params, residuals: Residuals, extra: Scalar | float) -> Scalar:
    """What `log_terms` leaves out, summed over time, with `extra` for each observation."""
    params = wide(params)
    each = params.law.log_constant()
    steps = -(residuals.length - 1) * (jnp.log(params.sigma) + LOG_ROOT_TWO_PI)
    if params.rho is not None:
        pulled = jnp.sum(residuals.observed & residuals.linked, dtype=float)
        steps -= pulled * jnp.log1p(-(params.rho**2)) / 2
    if residuals.realized is not None:
        steps -= jnp.sum(residuals.realized.measured, dtype=float) * LOG_ROOT_TWO_PI
    return steps + jnp.sum(residuals.observed, dtype=float) * (each + extra)


def log_start(params: Params, first: Scalar) -> Scalar:
    """The density of the path's first value."""
    variance = params.first_variance
    return -((first - params.mu) ** 2 / variance + jnp.log(variance)) / 2 - LOG_ROOT_TWO_PI


def log_path_part(params: Params, h: Path, w: Any, residuals: Residuals) -> Scalar:
    """The part of `log_density` that the path or mu enters."""
    return log_start(params, h[0]) + total(residuals.log_terms(params, h, _used(w, residuals)))


def log_other_part(params: Params, w: Any, residuals: Residuals) -> Scalar:
    if w is None:
        return _log_constants(params, residuals, 0.0)
    latent, constant = params.law.log_latent(_used(w, residuals))
    latent = total(jnp.where(residuals.observed, latent, 0))
    return latent + _log_constants(params, residuals, constant)


def _used(w: Any, residuals: Residuals) -> Any:
    """An unused score must not put NaN in a gradient."""
    return None if w is None else jnp.where(residuals.observed, w, 0)


def log_density(params: Params, h: Path, w: Any, residuals: Residuals) -> Scalar:
    """log p(residuals, h, w | params)."""
    return log_path_part(params, h, w, residuals) + log_other_part(params, w, residuals)
