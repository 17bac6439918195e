"""Gaussian terms from expanding the likelihood about a fixed path.

They only choose the coordinates in which the whitened moves work. Poor terms cost speed, and never
change the posterior.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp

from sv_jax.kernels.series import tails
from sv_jax.kernels.series.gaussian import Terms
from sv_jax.kernels.series.state import Params, Residuals
from sv_jax.shapes import Path, Scalar


class Centre(NamedTuple):
    """Averages of g, exp(-g) and exp(-g/2), where g is the errors' log squared scale.

    With normal errors g is h. With t errors the data pin down the scale better than the variance,
    so g = h + log(1 - 2/nu) changes less with nu than h does.
    """

    log_scale: Path
    precision: Path
    root_precision: Path


def _scale_share(params: Params) -> Scalar:
    return jnp.ones_like(params.mu) if params.nu is None else 1 - 2 / params.nu


def centre_at(params: Params, h: Path) -> Centre:
    """The centre of a single path."""
    log_scale = h + jnp.log(_scale_share(params))
    root_precision = jnp.exp(-log_scale / 2)
    return Centre(log_scale, root_precision**2, root_precision)


def _expand_noisy(centre: Centre, residuals: Residuals) -> Terms:
    """With extra noise. The curvature is the part of the true one that cannot be negative."""
    typical = jnp.exp(centre.log_scale)
    # Averaged over h, the slope follows E exp(-h) where h dominates, and E exp(h) where noise does.
    excess = jnp.clip(typical * centre.precision - 1, 0, 0.6)
    own = typical / (1 + excess * (typical - residuals.noise) / (typical + residuals.noise))
    share, square = own / (own + residuals.noise), residuals.value**2 / (own + residuals.noise)
    curvature = share**2 * square / 2
    terms = share * (square - 1) / 2 + curvature * centre.log_scale, curvature
    return Terms(*(jnp.where(residuals.observed, term, 0) for term in terms))


def expand(centre: Centre, params: Params, w: Any, residuals: Residuals) -> Terms:
    """Second order in h for the likelihood, and first order for the shock."""
    if residuals.noise is not None:
        return _expand_noisy(centre, residuals)
    share = _scale_share(params)
    middle = centre.log_scale - jnp.log(share)
    square = residuals.value**2 * centre.precision * share
    if params.nu is None:
        pull, damping = square / 2, jnp.ones_like(square)
    else:
        outlying = square / (params.nu - 2 + square)
        pull, damping = outlying * (params.nu + 1) / 2, 1 - outlying
    curvature = pull * damping
    terms = [pull - 0.5 + curvature * middle, curvature]
    if params.rho is not None:
        shock = residuals.value * centre.root_precision * jnp.sqrt(share)
        if params.nu is not None:
            shock *= jnp.sqrt(tails.inverse_variance(w, square, params.nu))
        slope = shock * damping / 2
        terms += [shock + slope * middle, slope]
    return Terms(*(jnp.where(residuals.observed, term, 0) for term in terms))
