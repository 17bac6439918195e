"""Functions that take the arrays of JAX or of NumPy, so that a formula is written once."""

from collections.abc import Sequence
from functools import reduce
from itertools import accumulate
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from scipy import special


def library(x: Any) -> Any:
    return jnp if isinstance(x, jax.Array) else np


def gammaln(x: Any) -> Any:
    return (jax.scipy.special if isinstance(x, jax.Array) else special).gammaln(x)


def running_sums(rows: Sequence[Any]) -> tuple[list[Any], Any]:
    """Running sums of exp(row - largest), and that largest row.

    They are unrolled, because XLA reduces over a short axis far more slowly.
    """
    xp = library(rows[0])
    largest = reduce(xp.maximum, rows)
    largest = jax.lax.stop_gradient(largest) if xp is jnp else largest
    return list(accumulate(xp.exp(row - largest) for row in rows)), largest


def pick(rows: Sequence[Any], unit: Any) -> Any:
    """A row's number, with chances in proportion to exp(row), from a uniform number."""
    *sums, total = running_sums(rows)[0]
    return sum((partial < unit * total).astype(np.int32) for partial in sums)
