"""Gaussian terms from expanding the likelihood about a fixed path.

They only choose the coordinates in which the whitened moves work. Poor terms cost speed, and never
change the posterior.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp

from sv_jax.kernels import tails
from sv_jax.kernels.gaussian import Terms
from sv_jax.kernels.state import Params, Residuals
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


def expand(centre: Centre, params: Params, w: Any, residuals: Residuals) -> Terms:
    """Second order in h for the likelihood, and first order for the shock."""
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
