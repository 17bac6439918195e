"""A chain's first path, drawn on the device for all lanes at once."""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import lax

from sv_jax.kernels.parameters import Params
from sv_jax.kernels.series.expansion import centre_at
from sv_jax.kernels.series.gaussian import White, colour, gaussian
from sv_jax.kernels.series.returns import residuals_at
from sv_jax.kernels.series.state import Position, Series
from sv_jax.laws.law import NORMAL
from sv_jax.shapes import Count, Path

NEWTON_STEPS, LONGEST_STEP = 30, 2


class Flat(NamedTuple):
    """A `Position` whose path is still level, and standard normal numbers to draw one with."""

    params: Params
    h: Path
    w: Any
    y: Path
    noise: Path


def with_path(start: Position | Flat, series: Series) -> Position:
    """From the normal approximation at the mode, for normal errors and no leverage."""
    if not isinstance(start, Flat):
        return start
    position = Position(*start[:4])
    params, residuals = start.params._replace(law=NORMAL, rho=None), residuals_at(position, series)

    def newton(number: Count, h: Path) -> Path:
        terms = residuals.expand(centre_at(params, h), params, None)
        law, last = gaussian(params, terms, residuals, None), number == NEWTON_STEPS
        step = colour(law, White(last * start.noise, 0 * params.mu))[0] - h
        longest = jnp.abs(step).max() / LONGEST_STEP
        return h + step / jnp.where(last, 1, jnp.maximum(longest, 1))

    return position._replace(h=lax.fori_loop(0, NEWTON_STEPS + 1, newton, start.h))
