"""Symmetric positive definite tridiagonal systems, factored as P = L D L'.

L is unit lower bidiagonal. Every band has the full length: `band[t]` couples t with t - 1, and
`band[0]` is zero. The loop bodies are kept tiny because XLA then compiles each loop to one
native function; unrolling them is several times slower.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import lax

from sv_jax.shapes import Path, Scalar


class Factor(NamedTuple):
    """The band of L and the diagonal of the inverse of D."""

    lower: Path
    inverse_pivot: Path


def previous(x: Path) -> Path:
    """x[t - 1], with zero at the start."""
    return jnp.pad(x[:-1], (1, 0))


def following(x: Path) -> Path:
    """x[t + 1], with zero at the end."""
    return jnp.pad(x[1:], (0, 1))


def factorize(diagonal: Path, band: Path, *rights: Path) -> tuple[Factor, tuple[Path, ...]]:
    """Factor P, and apply the inverse of L to each right-hand side in the same pass."""

    def eliminate(
        above: tuple[Scalar, ...], row: tuple[Scalar, ...]
    ) -> tuple[tuple[Scalar, ...], tuple[Scalar, ...]]:
        lower = row[1] * above[0]
        solved = (right - lower * last for right, last in zip(row[2:], above[1:], strict=True))
        here = (1 / (row[0] - row[1] * lower), *solved)
        return here, here

    start = (jnp.zeros((), diagonal.dtype),) * (1 + len(rights))
    inverse_pivot, *solved = lax.scan(eliminate, start, (diagonal, band, *rights))[1]
    return Factor(band * previous(inverse_pivot), inverse_pivot), tuple(solved)


def recur(coefficient: Path, shift: Path, *, reverse: bool = False) -> Path:
    """x[t] = coefficient[t] x[t - 1] + shift[t], started from zero; from x[t + 1] if reversed."""

    def step(last: Scalar, row: tuple[Scalar, Scalar]) -> tuple[Scalar, Scalar]:
        here = row[0] * last + row[1]
        return here, here

    return lax.scan(step, jnp.zeros((), shift.dtype), (coefficient, shift), reverse=reverse)[1]


def solve_lower(factor: Factor, right: Path) -> Path:
    """Solve L x = right."""
    return recur(-factor.lower, right)


def solve_upper(factor: Factor, right: Path) -> Path:
    """Solve L' x = right."""
    return recur(-following(factor.lower), right, reverse=True)


def multiply_upper(factor: Factor, x: Path) -> Path:
    """L' x."""
    return x + following(factor.lower * x)
