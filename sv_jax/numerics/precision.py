"""Paths in float32, with log densities in float64.

A log density is a sum of thousands of terms, and an acceptance ratio is the small difference of
two such sums. So the sums, and the constants that the series' length multiplies, are formed in
the widest type that the caller has enabled.
"""

from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from sv_jax.shapes import Scalar

Tree = TypeVar("Tree")


def total(terms: Array, where: Any = None) -> Scalar:
    return jnp.sum(terms, dtype=float, where=where)


def wide(tree: Tree) -> Tree:
    return jax.tree.map(lambda x: jnp.asarray(x, float), tree)


def floats(tree: Any) -> Any:
    """NumPy leaves of one type, so that an int in place of a float compiles nothing new."""
    return jax.tree.map(lambda x: np.asarray(x, float), tree)


def cast(tree: Tree, dtype: Any) -> Tree:
    """The floating-point arrays of a tree in this type; the rest as they are."""
    return jax.tree.map(lambda x: x.astype(dtype) if x.dtype.kind == "f" else x, tree)
