"""Values for the observations that were rounded to zero.

Such an observation says only that the return lay within half a tick of zero. Drawing it from that
interval leaves the other steps with an ordinary, complete series.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array

from sv_jax.kernels.series.returns import log_terms
from sv_jax.kernels.series.state import Position, Series
from sv_jax.numerics.lockstep import in_lockstep
from sv_jax.numerics.logarithm import log1p
from sv_jax.numerics.random import acceptance, uniform
from sv_jax.numerics.tridiagonal import Solver, in_log_depth
from sv_jax.shapes import Count, Key, Vector

BATCH = 32


class Zeros(NamedTuple):
    """Some rounded values' centres and rough spreads, and their density about the centres."""

    mean: Vector
    scale: Vector
    half_tick: Array
    log_density: Callable[[Vector], Vector]


def redraw(
    key: Key,
    y: Vector,
    zeros: Array,
    count: Count,
    describe: Callable[[Array], Zeros],
    solver: Solver | None,
    singly: bool = False,
    batch_size: int = BATCH,
) -> Vector:
    """A Metropolis step at each of the first `count` positions in `zeros`.

    They go in batches, so that the cost follows their number and the program does not. Where loops
    over time are dear, the batches are large enough to be few, and in lockstep there is one. A
    sweep that is compiled whole takes them `singly`, which needs no scatter and far less code.
    """
    size = 1 if singly else max(BATCH, y.size // 8) if in_log_depth(solver) else batch_size
    size = len(zeros) if in_lockstep() else size

    def batch(number: Count, y: Vector) -> Vector:
        slots = number * size + jnp.arange(size)
        cells = zeros.at[slots].get(mode="clip")
        mean, scale, half_tick, log_density = describe(cells)
        # A t with two degrees of freedom, cut to the interval, suits a volatility far above the
        # tick and one far below it. Its distribution function is linear in x / sqrt(1 + x^2).
        scale += jnp.maximum(jnp.abs(mean) - half_tick, 0)
        low, high = (
            end * lax.rsqrt(scale**2 + end**2) for end in (-half_tick - mean, half_tick - mean)
        )
        unit = uniform(jax.random.fold_in(key, number), (2, size), y.dtype)
        place = low + (high - low) * unit[0]
        proposed = jnp.clip(mean + scale * place * lax.rsqrt(1 - place**2), -half_tick, half_tick)

        def log_weight(value: Vector) -> Vector:
            return log_density(value - mean) + 1.5 * log1p(((value - mean) / scale) ** 2)

        accepted = unit[1] < acceptance(log_weight(proposed) - log_weight(y[cells]))
        if singly:
            return lax.dynamic_update_slice(y, jnp.where(accepted, proposed, y[cells]), [cells[0]])
        return y.at[jnp.where(accepted & (slots < count), cells, y.size)].set(proposed, mode="drop")

    return (
        batch(jnp.int32(0), y) if in_lockstep() else lax.fori_loop(0, -(-count // size), batch, y)
    )


def draw_rounded(key: Key, position: Position, series: Series) -> Position:
    """The zeros of one series, given the path and w."""
    params, h = position.params, position.h
    whole = h if series.effects is None else h + series.offset(params)

    def describe(times: Array) -> Zeros:
        here, realized = jax.tree.map(lambda x: x[times], (whole, series.realized))
        eta = params.innovations(h[times], h.at[times + 1].get(mode="clip"))
        mean = jnp.zeros_like(here) if params.beta is None else params.beta @ series.X[:, times]
        w = None if position.w is None else position.w[times]
        linked = times < series.length - 1

        def log_density(error: Vector) -> Vector:
            return log_terms(params, error, here, eta, w, jnp.ones_like(linked), linked, realized)

        return Zeros(mean, jnp.exp(here / 2), series.half_tick, log_density)

    singly = series.solver == Solver(log_depth=False)
    y = redraw(key, position.y, series.zeros, series.zero_count, describe, series.solver, singly)
    return position._replace(y=y)
