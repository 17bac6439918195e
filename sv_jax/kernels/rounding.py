"""Values for the observations that were rounded to zero.

Such an observation says only that the return lay within half a tick of zero. Drawing it from that
interval leaves the other steps with an ordinary, complete series.
"""

import jax
import jax.numpy as jnp
from jax import lax

from sv_jax.kernels import target
from sv_jax.kernels.state import Position, Series
from sv_jax.numerics.logarithm import log1p
from sv_jax.numerics.random import acceptance, uniform
from sv_jax.shapes import Count, Key, Path

BATCH = 32


def draw_rounded(key: Key, position: Position, series: Series) -> Position:
    """A Metropolis step for each, in batches, so that the cost follows the number of zeros."""
    params, h, half_tick = position.params, position.h, series.half_tick

    def batch(number: Count, y: Path) -> Path:
        slots = number * BATCH + jnp.arange(BATCH)
        times = series.zeros.at[slots].get(mode="clip")
        here, after = h[times], h.at[times + 1].get(mode="clip")
        eta = (after - params.mu - params.phi * (here - params.mu)) / params.sigma
        mean = jnp.zeros_like(here) if params.beta is None else params.beta @ series.X[:, times]
        w = None if position.w is None else position.w[times]
        # A t with two degrees of freedom, cut to the interval, suits a volatility far above the
        # tick and one far below it. Its distribution function is linear in x / sqrt(1 + x^2).
        scale = jnp.exp(here / 2) + jnp.maximum(jnp.abs(mean) - half_tick, 0)
        low, high = (
            end * lax.rsqrt(scale**2 + end**2) for end in (-half_tick - mean, half_tick - mean)
        )
        unit = uniform(jax.random.fold_in(key, number), (2, BATCH), h.dtype)
        place = low + (high - low) * unit[0]
        proposed = jnp.clip(mean + scale * place * lax.rsqrt(1 - place**2), -half_tick, half_tick)

        def log_weight(value: Path) -> Path:
            linked = times < series.length - 1
            density = target.log_terms(
                params, value - mean, here, eta, w, jnp.ones_like(linked), linked
            )
            return density + 1.5 * log1p(((value - mean) / scale) ** 2)

        accepted = unit[1] < acceptance(log_weight(proposed) - log_weight(y[times]))
        changed = jnp.where(accepted & (slots < series.zero_count), times, y.size)
        return y.at[changed].set(proposed, mode="drop")

    return position._replace(y=lax.fori_loop(0, -(-series.zero_count // BATCH), batch, position.y))
