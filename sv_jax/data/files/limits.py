"""The most that a file may hold. Each limit is checked before the memory is taken."""

from sv_jax.errors import InputError

MOST_BYTES = 1_000_000_000
MOST_ROWS = 10_000_000
MOST_COLUMNS = 50_000
MOST_CELLS = 100_000_000

_REMEDY = "Split it, or load it with pandas and pass the frame."


def check_bytes(size: int, *, packed: bool = False) -> None:
    if size > MOST_BYTES:
        verb = "unpacks to more than" if packed else "is larger than"
        raise InputError(f"It {verb} the limit of {MOST_BYTES / 1e6:,g} MB. {_REMEDY}")


def check_shape(rows: int, columns: int) -> None:
    for count, most, what in (
        (rows, MOST_ROWS, "rows"),
        (columns, MOST_COLUMNS, "columns"),
        (rows * columns, MOST_CELLS, "cells"),
    ):
        if count > most:
            raise InputError(f"It has more than the limit of {most:,} {what}. {_REMEDY}")
