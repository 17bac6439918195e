"""The recursions of `tridiagonal.py` for a device, in a handful of operations at any length.

Time is cut into blocks. Each is summed up as one row of a shorter problem of the same kind, whose
solution tells where each block starts. The rows of a block are unrolled, so they fuse.
"""

import math
from functools import partial, reduce

import jax
import jax.numpy as jnp
from jaxtyping import Array

from sv_jax.shapes import Path

WIDEST = 11  # rows in a block


def _cut(x: Path, fill: float = 0) -> list[Path]:
    """The first row of every block, then the second, and so on."""
    levels = max(1, math.ceil(math.log(x.size, WIDEST) - 1e-9))
    width = math.ceil(x.size ** (1 / levels) - 1e-9)
    return list(jnp.pad(x, (0, -x.size % width), constant_values=fill).reshape(-1, width).T)


def _before(ends: Path, first: float) -> Array:
    return jnp.pad(ends[:-1], (1, 0), constant_values=first)[:, None]


@partial(jax.jit, static_argnames="reverse")
def recur(coefficient: Path, shift: Path, reverse: bool = False) -> Path:
    """x[t] = coefficient[t] x[t - 1] + shift[t]."""
    if reverse:
        return recur(coefficient[::-1], shift[::-1])[::-1]
    rows = list(zip(_cut(coefficient), _cut(shift), strict=True))
    x = jnp.zeros((1, 1), shift.dtype)
    if len(rows) < shift.size:
        whole = reduce(lambda early, late: (late[0] * early[0], late[0] * early[1] + late[1]), rows)
        x = _before(recur(*whole), 0)
    for number, (times, plus) in enumerate(rows):
        x = jnp.where(jnp.arange(len(rows))[None] < number, x, times[:, None] * x + plus[:, None])
    return x.ravel()[: shift.size]


@jax.jit
def pivots(diagonal: Path, square: Path) -> Path:
    """d[t] = diagonal[t] - square[t] / d[t - 1], where `square[0]` is zero.

    Scaled to a unit diagonal, a pivot is the ratio of two determinants, which need no division.
    All but the last row of each block are eliminated, as stably as in cyclic reduction.
    """
    rows = _cut(square / (diagonal * jnp.pad(diagonal[:-1], (1, 0), constant_values=1)))
    new = old = jnp.ones((1, 1), diagonal.dtype)
    if len(rows) < diagonal.size:
        inner, shorter = _determinants(rows[1:-1])
        own, taken = 1 - rows[-1] * shorter / inner, rows[0] * _determinants(rows[2:-1])[0] / inner
        taken = jnp.pad(taken[1:], (0, 1))
        new = _before(pivots(own - taken, math.prod(rows) / inner**2) + taken, 1)
    for number, row in enumerate(rows):
        passed = jnp.arange(len(rows))[None] < number
        new, old = jnp.where(passed, new, new - row[:, None] * old), jnp.where(passed, old, new)
    return diagonal * (new / old).ravel()[: diagonal.size]


def _determinants(squares: list[Path]) -> tuple[Array | float, Array | float]:
    """Of the rows that these couple, and of all of them but the last."""
    new: Array | float = 1.0
    old = new
    for square in squares:
        new, old = new - square * old, new
    return new, old
