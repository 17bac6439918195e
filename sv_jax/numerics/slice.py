"""Slice sampling along lines, by shrinkage (Neal 2003, section 4.2).

It needs no tuning: a bracket that is a thousand times too wide costs seven more evaluations.
"""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array

from sv_jax.numerics.lockstep import in_lockstep
from sv_jax.numerics.random import choose, uniform
from sv_jax.shapes import Count, Key, Matrix, Scalar, Vector

MOST_SHRINKS, LOCKSTEP_SHRINKS = 60, 20  # after which the point stays, as is also exact


def slice_along(
    key: Key, log_density: Callable[[Vector], Scalar], start: Vector, brackets: Matrix
) -> Vector:
    """Move along each row of `brackets` in turn. A row's length is the width first tried."""
    most, search = (LOCKSTEP_SHRINKS, _at_once) if in_lockstep() else (MOST_SHRINKS, _in_turn)
    units = uniform(key, (len(brackets), most + 2), start.dtype)

    def line(
        current: tuple[Vector, Scalar], row: tuple[Vector, Vector]
    ) -> tuple[tuple[Vector, Scalar], None]:
        (point, density), (bracket, unit) = current, row
        level = density + jnp.log1p(-unit[-1])
        offset, found = search(lambda offset: log_density(point + offset * bracket), level, unit)
        return choose(found >= level, (point + offset * bracket, found), current), None

    return lax.scan(line, (start, log_density(start)), (brackets, units))[0][0]


def shrunk(low: Scalar, high: Scalar, unit: Scalar) -> tuple[Scalar, Scalar, Scalar]:
    """The bracket that is left should an offset fail, and that offset."""
    offset = low + unit * (high - low)
    return jnp.where(offset < 0, offset, low), jnp.where(offset < 0, high, offset), offset


def _in_turn(
    log_density: Callable[[Scalar], Scalar], level: Scalar, unit: Vector
) -> tuple[Scalar, Scalar]:
    """The first offset whose density reaches the level, and that density, if there is one."""

    def outside(search: tuple[Array, ...]) -> Array:
        return ~(search[-1] >= level) & (search[0] < len(unit) - 2)

    def shrink(search: tuple[Array, ...]) -> tuple[Count, Scalar, Scalar, Scalar, Scalar]:
        low, high, offset = shrunk(search[1], search[2], unit[search[0]])
        return search[0] + 1, low, high, offset, log_density(offset)

    first = (jnp.int32(0), -unit[-2], 1 - unit[-2], unit[-2], jnp.full_like(level, jnp.nan))
    return lax.while_loop(outside, shrink, first)[-2:]


def _at_once(
    log_density: Callable[[Scalar], Scalar], level: Scalar, unit: Vector
) -> tuple[Scalar, Scalar]:
    """The same. The offsets do not depend on the densities, so all can be weighed together."""

    def shrink(ends: tuple[Scalar, Scalar], unit: Scalar) -> tuple[tuple[Scalar, Scalar], Scalar]:
        low, high, offset = shrunk(*ends, unit)
        return (low, high), offset

    offsets = lax.scan(shrink, (-unit[-2], 1 - unit[-2]), unit[:-2])[1]
    found = jax.vmap(log_density)(offsets)
    first = jnp.argmax(found >= level)
    return offsets[first], found[first]
