"""Slice sampling along lines, by shrinkage (Neal 2003, section 4.2).

It needs no tuning: a bracket that is a thousand times too wide costs seven more evaluations.
"""

from collections.abc import Callable

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array

from sv_jax.numerics.random import choose, uniform
from sv_jax.shapes import Count, Key, Matrix, Scalar, Vector

MOST_SHRINKS = 60


def slice_along(
    key: Key, log_density: Callable[[Vector], Scalar], start: Vector, brackets: Matrix
) -> Vector:
    """Move along each row of `brackets` in turn. A row's length is the width first tried."""
    units = uniform(key, (len(brackets), MOST_SHRINKS + 2), start.dtype)

    def line(
        current: tuple[Vector, Scalar], row: tuple[Vector, Vector]
    ) -> tuple[tuple[Vector, Scalar], None]:
        (point, density), (bracket, unit) = current, row
        level = density + jnp.log1p(-unit[-1])

        def outside(search: tuple[Count, Scalar, Scalar, Scalar, Scalar]) -> Array:
            return ~(search[-1] >= level) & (search[0] < MOST_SHRINKS)

        def shrink(search: tuple[Array, ...]) -> tuple[Count, Scalar, Scalar, Scalar, Scalar]:
            tries, low, high, _, _ = search
            offset = low + unit[tries] * (high - low)
            low, high = jnp.where(offset < 0, offset, low), jnp.where(offset < 0, high, offset)
            return tries + 1, low, high, offset, log_density(point + offset * bracket)

        first = (jnp.int32(0), -unit[-2], 1 - unit[-2], unit[-2], jnp.full_like(density, jnp.nan))
        *_, offset, found = lax.while_loop(outside, shrink, first)
        return choose(found >= level, (point + offset * bracket, found), current), None

    return lax.scan(line, (start, log_density(start)), (brackets, units))[0][0]
