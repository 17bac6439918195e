"""The sweep of Hosszejni and Kastner (2021), with the mixture corrected. It needs no tuning."""

from dataclasses import replace
from typing import NamedTuple

import jax
import jax.numpy as jnp

from sv_jax.kernels.parameters import ModelPriors
from sv_jax.kernels.series import awol, interweaving, mixing
from sv_jax.kernels.series.indicators import draw_indicators
from sv_jax.kernels.series.regression import draw_coefficients
from sv_jax.kernels.series.returns import Shifted, residuals_at
from sv_jax.kernels.series.rounding import draw_rounded
from sv_jax.kernels.series.state import Position, Series
from sv_jax.laws.law import NORMAL
from sv_jax.shapes import Key, Scalar

SKEWED_BLOCK = 50  # the mixture knows nothing of the shift, which is all left to the correction


class Info(NamedTuple):
    """The chance with which the new path was accepted, averaged over time."""

    path_acceptance: Scalar


def step(
    key: Key, position: Position, series: Series, priors: ModelPriors, block: int = awol.BLOCK
) -> tuple[Position, Info]:
    """Indicators, path, interweaving; then the error law, the zeros and the coefficients."""
    keys = jax.random.split(key, 8)
    residuals = residuals_at(position, series)
    inverse_tau = mixing.inverse_tau(position, residuals)
    normal = replace(residuals, value=residuals.value * jnp.sqrt(inverse_tau))
    if (law := position.params.law).skewed:
        shift = jnp.where(series.observed, law.shift(1 / inverse_tau) * jnp.sqrt(inverse_tau), 0)
        normal, block = Shifted(**vars(normal), shift=shift), min(block, SKEWED_BLOCK)
    params, h = position.params._replace(law=NORMAL), position.h

    indicators = draw_indicators(keys[0], params, h, normal)
    h, chance = awol.draw_path(keys[1], indicators, params, h, normal, block)
    params = interweaving.draw_centred(keys[2], params, h, normal, priors)
    params, h = interweaving.draw_noncentred(keys[3], params, h, normal, priors)

    position = position._replace(params=params._replace(law=law), h=h)
    position = mixing.with_inverse_tau(position, residuals, inverse_tau)
    position = mixing.draw_latent(keys[4], position, residuals)
    position = mixing.draw_law(keys[5], position, residuals, priors)
    position = draw_rounded(keys[6], position, series)
    return draw_coefficients(keys[7], position, series, priors), Info(chance)
