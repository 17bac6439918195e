"""Functions that take the arrays of JAX or of NumPy, so that a formula is written once."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from scipy import special


def library(x: Any) -> Any:
    return jnp if isinstance(x, jax.Array) else np


def gammaln(x: Any) -> Any:
    return (jax.scipy.special if isinstance(x, jax.Array) else special).gammaln(x)


def sqrt(x: Any) -> Any:
    """XLA does not vectorise a power of one half."""
    return library(x).sqrt(x)


def rsqrt(x: Any) -> Any:
    """For x above zero. XLA makes its own of 1 / sqrt(x), and does not vectorise that either."""
    return sqrt(x) / x
