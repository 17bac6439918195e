"""Recursions over time, for a CPU's vector registers.

A plain loop waits at every step for the one before. Here time is cut into lanes: stretches that
advance side by side. One pass finds what each does to its start, a short loop joins them, and a
second pass begins from the true starts. Paths are in the order that `fold` gives, and stay flat,
since XLA does not vectorise arithmetic that it has fused with a change of shape.
"""

from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array

from sv_jax.shapes import Count, Path, Vector


def count_for(size: int) -> int:
    """The lanes that suit a path. XLA vectorises no fewer than 32."""
    return next((n for n in (64, 32) if size % n == 0 and size >= n * n // 2), 1)


def fold(x: Any, lanes: int) -> Any:
    """Along the last axis: the first time of every lane, then the second, and so on."""
    return x.reshape(*x.shape[:-1], lanes, x.shape[-1] // lanes).swapaxes(-1, -2).reshape(x.shape)


def unfold(x: Any, lanes: int) -> Any:
    return fold(x, x.shape[-1] // lanes)


def previous(x: Path, lanes: int) -> Path:
    return jnp.pad(x[:-lanes], (lanes, 0)) + jnp.pad(x[-lanes:-1], (1, x.size - lanes))


def following(x: Path, lanes: int) -> Path:
    return jnp.pad(x[lanes:], (0, lanes)) + jnp.pad(x[1:lanes], (x.size - lanes, 1))


def _through(
    step: Callable[..., Any], start: Any, paths: tuple[Path, ...], lanes: int, rows: range
) -> Any:
    """Call `step(state, place, *rows of the paths)` for each of these rows."""

    def one(number: Count, state: Any) -> Any:
        place = lanes * (rows.start + rows.step * number)
        here = (lax.dynamic_slice(x, [place], [lanes], allow_negative_indices=False) for x in paths)
        return step(state, place, *here)

    return lax.fori_loop(0, len(rows), one, start)


def _written(path: Path, row: Vector, place: Count) -> Path:
    return lax.dynamic_update_slice(path, row, [place], allow_negative_indices=False)


def solve(lower: Path, right: Path, lanes: int, *, transposed: bool) -> Path:
    """Solve L x = right, or L' x = right, where L is unit lower bidiagonal."""
    rows = range(right.size // lanes)[:: -1 if transposed else 1]

    def advance(last: Vector, lower: Vector, right: Vector) -> tuple[Vector, Vector]:
        """What the next row needs, and x. Going back, that is x times its own entry of L."""
        x = right - last if transposed else right - lower * last
        return lower * x if transposed else x, x

    def grow(run: tuple[Vector, Vector], _: Count, lower: Vector, right: Vector) -> Any:
        return -lower * run[0], advance(run[1], lower, right)[0]

    def cross(last: Array, run: tuple[Array, Array]) -> tuple[Array, Array]:
        return run[0] * last + run[1], last

    def fill(state: tuple[Vector, Path], place: Count, lower: Vector, right: Vector) -> Any:
        last, x = advance(state[0], lower, right)
        return last, _written(state[1], x, place)

    zeros = jnp.zeros(lanes, right.dtype)
    runs = _through(grow, (zeros + 1, zeros), (lower, right), lanes, rows)
    starts = lax.scan(cross, zeros[0], runs, reverse=transposed)[1]
    return _through(fill, (starts, jnp.zeros_like(right)), (lower, right), lanes, rows)[1]


def factor(diagonal: Path, band: Path, lanes: int) -> tuple[Path, Path]:
    """The band of L and the inverse of D, in L D L'.

    A lane takes the pivot d before it to the pivot a - b / (d - c) at its end.
    """
    rows = range(band.size // lanes)

    def grow(run: tuple[Vector, ...], _: Count, diagonal: Vector, band: Vector) -> Any:
        back, forth = run[1] * (inverse := 1 / run[0]), band**2 * inverse
        return diagonal - forth, back * forth, run[2] + back

    def cross(pivot: Array, run: tuple[Array, ...]) -> tuple[Array, Array]:
        return run[0] - run[1] / (pivot - run[2]), 1 / pivot

    def fill(state: tuple[Vector, Path, Path], place: Count, diagonal: Vector, band: Vector) -> Any:
        lower = band * state[0]
        inverse = 1 / (diagonal - band * lower)
        return inverse, _written(state[1], lower, place), _written(state[2], inverse, place)

    first = diagonal[:lanes], band[:lanes] ** 2, jnp.zeros(lanes, band.dtype)
    runs = _through(grow, first, (diagonal, band), lanes, rows[1:])
    starts = lax.scan(cross, jnp.ones((), band.dtype), runs)[1]
    empty = jnp.zeros_like(band)
    return _through(fill, (starts, empty, empty), (diagonal, band), lanes, rows)[1:]
