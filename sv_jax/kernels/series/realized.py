"""A realized variance v as a second measurement of h.

    log v = bias + h + sign eps / sqrt(1 + eps^2) + size log(1 + eps^2) + sigma u

With `sign` and `size` at zero this is the model of Takahashi, Omori and Watanabe (2009). That takes
v as independent of the same date's return, which it is not, least of all if it comes from a range.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp

from sv_jax.kernels.parameters import Params
from sv_jax.numerics.logarithm import log1p
from sv_jax.numerics.special import rsqrt
from sv_jax.shapes import Path


def expected(params: Params, h: Any, eps: Any) -> Any:
    """The mean of log v."""
    square = eps**2
    sign, size = eps * rsqrt(1 + square), log1p(square)
    return params.realized_bias + h + params.realized_sign * sign + params.realized_size * size


def by_error(params: Params, eps: Any) -> Any:
    """Its derivative by eps."""
    root = rsqrt(1 + eps**2)
    return (params.realized_sign * root + 2 * params.realized_size * eps) * root**2


def by_log_variance(params: Params, eps: Any) -> Any:
    """Its derivative by h, at a given return."""
    return 1 - eps * by_error(params, eps) / 2


class Realized(NamedTuple):
    """log v, and the times that have one. Each of them has a return too."""

    log_variance: Any
    measured: Any

    def errors(self, params: Params, h: Path, eps: Path) -> Path:
        """u, or zero where nothing was measured."""
        error = self.log_variance - expected(params, h, eps)
        return jnp.where(self.measured, error * (1 / params.realized_sigma), 0)

    def log_terms(self, params: Params, h: Path, eps: Path) -> Path:
        """Less the normal's constant."""
        scale = jnp.where(self.measured, jnp.log(params.realized_sigma), 0)
        return -(self.errors(params, h, eps) ** 2) / 2 - scale

    def expand(self, params: Params, middle: Path, eps: Path) -> tuple[Path, Path]:
        """What it adds to the first two `Terms`, with its mean taken as linear in h."""
        slope = jnp.where(self.measured, by_log_variance(params, eps) / params.realized_sigma, 0)
        return slope * (self.errors(params, middle, eps) + slope * middle), slope**2
