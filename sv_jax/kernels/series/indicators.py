"""Mixture indicators: log chi-square(1) as ten normals (Omori, Chib, Shephard and Nakajima 2007).

Residuals here have normal errors; any others come divided by the root of tau.
"""

from functools import reduce
from itertools import accumulate

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float, Int

from sv_jax.kernels.parameters import Params
from sv_jax.kernels.series.expansion import Terms
from sv_jax.kernels.series.returns import Residuals
from sv_jax.numerics.logarithm import log
from sv_jax.numerics.random import uniform_like
from sv_jax.shapes import Key, Path

# Tuples, so that the tables take the caller's precision.
WEIGHTS = (0.00609, 0.04775, 0.13057, 0.20674, 0.22715, 0.18842, 0.12047, 0.05591, 0.01575, 0.00115)
MEANS: tuple[float, ...] = (1.92677, 1.34744, 0.73504, 0.02266, -0.85173)
MEANS += (-1.97278, -3.46788, -5.55246, -8.68384, -14.65)
VARIANCES: tuple[float, ...] = (0.11265, 0.17788, 0.26768, 0.40611, 0.62699)
VARIANCES += (0.98583, 1.57469, 2.54498, 4.16591, 7.33342)


def _log_square(residuals: Residuals) -> Path:
    size = jnp.maximum(jnp.abs(residuals.value), jnp.finfo(residuals.value.dtype).tiny)
    return jnp.where(residuals.observed, 2 * log(size), 0)


def _log_components(
    params: Params, h: Path, residuals: Residuals
) -> Float[Array, "component time"]:
    """The log density under each component of an observation and of the step that it moves."""
    weight, mean, variance = (
        jnp.asarray(table, h.dtype)[:, None] for table in (WEIGHTS, MEANS, VARIANCES)
    )
    error = (_log_square(residuals) - h)[None] - mean
    density = jnp.log(weight / jnp.sqrt(variance)) - error**2 / (2 * variance)
    if params.rho is not None:
        shock = jnp.sign(residuals.value)[None] * jnp.exp(mean / 2 + variance / 8) * (1 + error / 2)
        log_step = params.log_step(params.innovations(h)[None], residuals.linked[None])
        density += log_step(residuals.shock(shock))
    return density


def _running_sums(rows: Float[Array, "component time"]) -> tuple[list[Path], Path]:
    """Of exp(row - largest), and that largest. XLA would reduce over the short axis slowly."""
    largest = lax.stop_gradient(reduce(jnp.maximum, list(rows)))
    return list(accumulate(jnp.exp(row - largest) for row in rows)), largest


def draw_indicators(key: Key, params: Params, h: Path, residuals: Residuals) -> Int[Array, " time"]:
    """Draw each observation's component, by the inverse of its distribution function."""
    *sums, total = _running_sums(_log_components(params, h, residuals))[0]
    level = uniform_like(key, h) * total
    return reduce(jnp.add, [(partial < level).astype(jnp.int32) for partial in sums])


def mixture_terms(indicators: Int[Array, " time"], params: Params, residuals: Residuals) -> Terms:
    """The Gaussian terms that the components give."""
    mean, variance = (
        jnp.asarray(table, residuals.value.dtype)[indicators] for table in (MEANS, VARIANCES)
    )
    centre = _log_square(residuals) - mean
    terms = [centre / variance, 1 / variance]
    if params.rho is not None:
        size = jnp.sign(residuals.value) * jnp.exp(mean / 2 + variance / 8)
        terms += [residuals.shock(size * (1 + centre / 2)), size / 2]
    return Terms.where(residuals.observed, *terms)


def log_correction(params: Params, h: Path, residuals: Residuals) -> Path:
    """Each time's exact density over the mixture's, up to what does not depend on the path."""
    sums, largest = _running_sums(_log_components(params, h, residuals))
    mixture = largest + log(sums[-1])
    if params.rho is None:
        mixture -= jnp.where(residuals.linked, params.innovations(h) ** 2 / 2, 0)
    return jnp.where(residuals.observed, residuals.log_terms(params, h, None) - mixture, 0)
