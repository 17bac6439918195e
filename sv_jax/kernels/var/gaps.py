"""The missing values, which given the rest are normal. A block of neighbours is drawn at once.

A value enters the errors of its own date, and those of the next dates through the lags.
"""

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array

from sv_jax.kernels.regressions.equation import gaussian_draw
from sv_jax.kernels.var.precision import Precision
from sv_jax.kernels.var.state import Data, filled, regression
from sv_jax.numerics.random import normal_like
from sv_jax.shapes import Key, Matrix

BLOCK = 32


def draw_gaps(
    key: Key,
    gaps: Array,
    data: Data,
    coefficients: Matrix,
    error_mean: Array | None,
    precision: Precision,
) -> Array:
    """`coefficients` include their prior means."""
    series, lags, size = len(data.y), data.lags, gaps.shape[1]
    by_lag = coefficients[:, len(data.fixed) :].reshape(series, lags, series)
    effects = jnp.concatenate([jnp.eye(series, dtype=gaps.dtype)[:, None], -by_lag], 1)

    def block(y: Array, inputs: tuple[Array, Array]) -> tuple[Array, Array]:
        (dates, columns), normal = inputs[0].T, inputs[1]
        times = (dates[:, None] - lags + jnp.arange(lags + 1)[None]).ravel()
        inside = (times >= 0) & (times < data.length)
        local = precision.at(times := jnp.where(inside, times, 0))
        along = local.view(effects[:, :, columns].swapaxes(1, 2).reshape(series, -1))
        weighted = jnp.where(inside[None], local.weights * along, 0)
        seen = local.view(regression(y, data, coefficients, error_mean)[1][:, times])
        meeting = (times[:, None] == times[None]) & inside[None]
        gram = jnp.where(meeting, weighted.T @ along, 0).reshape(size, lags + 1, size, lags + 1)
        gradient = -jnp.sum(weighted * seen, 0).reshape(size, -1).sum(1)

        old, (mean, variance), early = y[columns, dates], data.early[:, columns], dates < lags
        gradient += jnp.where(early, (mean - old) / variance, 0)
        log_variance = jnp.where(early, jnp.log(variance), jnp.inf)
        step = gaussian_draw(gram.sum((1, 3)), log_variance, gradient, normal)
        step = jnp.where(dates < 0, 0, step)
        return y.at[columns, dates].add(step), step

    return gaps + lax.scan(block, filled(data, gaps), (data.cells, normal_like(key, gaps)))[1]
