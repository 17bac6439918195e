"""Symmetric positive definite tridiagonal systems, factored as P = L D L'.

L is unit lower bidiagonal. Every band has the full length: `band[t]` couples t with t - 1, and
`band[0]` is zero.

On a CPU each recursion is a loop over time. The loop bodies are kept tiny because XLA then compiles
each loop to one native function; unrolling them is several times slower. On an accelerator such a
loop would be thousands of launches, so there it goes by `blockwise.py`. A third way, for a CPU, is
in `lanes.py`.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from sv_jax.numerics import blockwise, lanes
from sv_jax.numerics.precision import total
from sv_jax.shapes import Path, Scalar


@jax.tree_util.register_static
@dataclass(frozen=True)
class Solver:
    """How the recursions run. Where there is no solver, the default backend decides.

    With several `lanes`, every path must be folded into them, and `recur` does not apply.
    """

    log_depth: bool
    lanes: int = 1


def lanes_of(solver: Solver | None) -> int:
    return 1 if solver is None else solver.lanes


def times(size: int, solver: Solver | None) -> Any:
    """The time of each place in a path."""
    count = lanes_of(solver)
    return jnp.arange(size) if count == 1 else jnp.asarray(lanes.fold(np.arange(size), count))


def in_log_depth(solver: Solver | None) -> bool:
    return jax.default_backend() != "cpu" if solver is None else solver.log_depth


class Factor(NamedTuple):
    """The band of L and the diagonal of the inverse of D."""

    lower: Path
    inverse_pivot: Path
    solver: Solver | None


def previous(x: Path, solver: Solver | None = None) -> Path:
    """x[t - 1], with zero at the start."""
    return lanes.previous(x, count) if (count := lanes_of(solver)) > 1 else jnp.pad(x[:-1], (1, 0))


def following(x: Path, solver: Solver | None = None) -> Path:
    """x[t + 1], with zero at the end."""
    return lanes.following(x, count) if (count := lanes_of(solver)) > 1 else jnp.pad(x[1:], (0, 1))


def eliminate(
    diagonal: Path, band: Path, *rights: Path, solver: Solver | None = None
) -> tuple[Factor, tuple[Path, ...], tuple[Scalar, ...]]:
    """Factor P. For each right-hand side r, also give (L D)^-1 r, and r' P^-1 times the last one.

    So `solve_upper` completes a solve. The loop waits on its division, and gets the rest for free.
    """
    if (count := lanes_of(solver)) > 1:
        factor = Factor(*lanes.factor(diagonal, band, count), solver)
        return _scaled(factor, [solve_lower(factor, right) for right in rights])
    if in_log_depth(solver):
        least = jnp.finfo(diagonal.dtype).eps * diagonal  # against cancellation
        inverse_pivot = 1 / jnp.maximum(blockwise.pivots(diagonal, band**2), least)
        factor = Factor(band * previous(inverse_pivot), inverse_pivot, solver)
        return _scaled(factor, recur_each([(-factor.lower, x) for x in rights], solver=solver))

    def step(carry: Any, row: tuple[Scalar, ...]) -> tuple[Any, tuple[Scalar, ...]]:
        above, sums = carry
        inverse_pivot = 1 / (row[0] - row[1] ** 2 * above[0])
        solved = [right - row[1] * last for right, last in zip(row[2:], above[1:], strict=True)]
        here = (inverse_pivot, *(x * inverse_pivot for x in solved))
        sums = tuple(old + x * solved[-1] for old, x in zip(sums, here[1:], strict=True))
        return (here, sums), here

    start = (jnp.zeros((), diagonal.dtype),) * (1 + len(rights)), (jnp.zeros(()),) * len(rights)
    (_, sums), (inverse_pivot, *columns) = lax.scan(step, start, (diagonal, band, *rights))
    return Factor(band * previous(inverse_pivot), inverse_pivot, solver), tuple(columns), sums


def _scaled(
    factor: Factor, solved: list[Path]
) -> tuple[Factor, tuple[Path, ...], tuple[Scalar, ...]]:
    scaled = tuple(x * factor.inverse_pivot for x in solved)
    return factor, scaled, tuple(total(x * solved[-1]) for x in scaled)


def recur(
    coefficient: Path, shift: Path, *, reverse: bool = False, solver: Solver | None = None
) -> Path:
    """x[t] = coefficient[t] x[t - 1] + shift[t], started from zero; from x[t + 1] if reversed."""

    def step(last: Scalar, row: tuple[Scalar, Scalar]) -> tuple[Scalar, Scalar]:
        here = row[0] * last + row[1]
        return here, here

    if in_log_depth(solver):
        return blockwise.recur(coefficient, shift, reverse)
    return lax.scan(step, jnp.zeros((), shift.dtype), (coefficient, shift), reverse=reverse)[1]


def recur_each(
    rows: Sequence[tuple[Path, Path]], *, reverse: bool = False, solver: Solver | None = None
) -> list[Path]:
    """`recur` for several coefficients and shifts. On a device they share their operations."""
    one = partial(recur, reverse=reverse, solver=solver)
    if in_log_depth(solver) and len(rows) > 1:
        return list(jax.vmap(one)(*map(jnp.stack, zip(*rows, strict=True))))
    return [one(*row) for row in rows]


def solve_lower(factor: Factor, right: Path) -> Path:
    """Solve L x = right."""
    if (count := lanes_of(factor.solver)) > 1:
        return lanes.solve(factor.lower, right, count, transposed=False)
    return recur(-factor.lower, right, solver=factor.solver)


def solve_upper(factor: Factor, right: Path) -> Path:
    """Solve L' x = right."""
    if (count := lanes_of(factor.solver)) > 1:
        return lanes.solve(factor.lower, right, count, transposed=True)
    return recur(-following(factor.lower), right, reverse=True, solver=factor.solver)


def multiply_upper(factor: Factor, x: Path) -> Path:
    """L' x."""
    return x + following(factor.lower * x, factor.solver)
