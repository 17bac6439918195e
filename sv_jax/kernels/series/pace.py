"""How many sweeps make one draw. Warm-up measures how far a sweep moves, and then it is frozen.

Most series need one. One whose parameters stay correlated gets a few, so that a run of a given
length is worth about the same on any series.
"""

from typing import NamedTuple

import jax.numpy as jnp

from sv_jax.kernels.parameters import ModelPriors, Params
from sv_jax.kernels.series import coordinates
from sv_jax.kernels.series.conditional import moved_names
from sv_jax.kernels.series.expansion import Centre
from sv_jax.kernels.series.state import Series
from sv_jax.shapes import Count, Scalar, Vector

MOST_SWEEPS = 4
USUAL_TIME = 1.5  # the autocorrelation time that is allowed to each sweep of a draw
JUMP = 60.0  # a squared error


class Pace(NamedTuple):
    """Running averages for each parameter: its mean, its variance and its squared step."""

    mean: Vector
    variance: Vector
    squared_step: Vector


def _vector(params: Params, priors: ModelPriors) -> Vector:
    rounded = coordinates.to_rounded(params, priors, moved_names(priors))[0]
    return coordinates.with_beta(rounded, params, priors)


def _typical(pace: Pace, priors: ModelPriors) -> Vector:
    """The coefficients at warm-up's mean. The count must not depend on the chain's own."""
    return coordinates.beta_from(pace.mean[len(moved_names(priors)) :], priors, priors).beta


def init(params: Params, priors: ModelPriors) -> Pace:
    vector = _vector(params, priors)
    return Pace(vector, jnp.zeros_like(vector), jnp.zeros_like(vector))


def adapt(pace: Pace, old: Params, new: Params, priors: ModelPriors, weight: Scalar) -> Pace:
    vector = _vector(new, priors)
    seen = vector, (vector - pace.mean) ** 2, (vector - _vector(old, priors)) ** 2
    return Pace._make(x + weight * (y - x) for x, y in zip(pace, seen, strict=True))


def sweeps(pace: Pace, priors: ModelPriors, series: Series, centre: Centre) -> Count:
    """By the slowest parameter's autocorrelation time, were it an AR(1).

    A jump in the tails of the errors could be a burst of volatility instead. That reading may be
    too rare for warm-up to measure, so such a series gets at least two.
    """
    residual = series.y
    if priors.beta is not None:
        residual -= jnp.broadcast_to(_typical(pace, priors), len(series.X)) @ series.X
    jumps = priors.law.mixed & jnp.any(residual**2 * centre.precision > JUMP)
    times = jnp.where(pace.squared_step > 0, 4 * pace.variance / pace.squared_step - 1, 1)
    wanted = jnp.round(jnp.max(times, initial=1) / USUAL_TIME)
    return jnp.clip(wanted, 1 + jumps, MOST_SWEEPS).astype(jnp.int32)
