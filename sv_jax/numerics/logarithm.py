"""A float64 logarithm that XLA can vectorise. Before JAX 0.12 its own calls libm per element."""

import math

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array

from sv_jax.numerics.special import library

_ROOT_HALF_BITS = 0x3FE6A09E667F3BCD


def log(x: Array) -> Array:
    """The same as `jnp.log`, to rounding. NumPy's arrays get NumPy's."""
    return _log64(x) if library(x) is jnp and x.dtype == jnp.float64 else library(x).log(x)


def log1p(x: Array) -> Array:
    """log(1 + x), to an absolute error that is negligible in a log density."""
    return _log64(1 + x) if library(x) is jnp and x.dtype == jnp.float64 else library(x).log1p(x)


@jax.custom_jvp
def _log64(x: Array) -> Array:
    # x = m 2^e with m in [sqrt(1/2), sqrt 2), and log m = 2 artanh((m - 1) / (m + 1)).
    bits = lax.bitcast_convert_type(x, jnp.int64)
    exponent = (bits - _ROOT_HALF_BITS) >> 52
    mantissa = lax.bitcast_convert_type(bits - (exponent << 52), jnp.float64)
    ratio = (mantissa - 1) / (mantissa + 1)
    series = jnp.full_like(x, 2 / 19)
    for odd in range(17, 0, -2):
        series = series * ratio**2 + 2 / odd
    value = exponent.astype(x.dtype) * math.log(2) + ratio * series
    return jnp.where(x > 0, jnp.where(x < jnp.inf, value, x), jnp.where(x == 0, -jnp.inf, jnp.nan))


_log64.defjvps(lambda tangent, _, x: tangent / x)
