"""Cells of text, and the kind of thing that each holds.

A column has few distinct shapes once every digit is a 1, so each pattern is tried once a shape.
"""

from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import pandas as pd

from sv_jax.data.files import spellings
from sv_jax.data.files.report import quoted
from sv_jax.errors import InputError

EMPTY, MISSING, NUMBER, DATE, TIME, TEXT = range(6)
LONGEST = 400  # characters of anything but text: the largest float, written out, has 309 digits
_ONES = str.maketrans("023456789", "1" * 9)


def shapes(cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distinct shapes, and for each cell the position of its own among them."""
    masked = "\0".join(cells).translate(_ONES).split("\0")[: len(cells)]
    codes, distinct = pd.factorize(np.array(masked, dtype=object))
    return distinct, codes


def kind_of(cell: str) -> int:
    cell = cell.strip()
    return TEXT if len(cell) > LONGEST else _kind_of_shape(cell.translate(_ONES))


@lru_cache(maxsize=4096)
def _kind_of_shape(shape: str) -> int:
    shape = spellings.plain(shape).strip()
    if not shape:
        return EMPTY
    if spellings.folded(shape) in spellings.MISSING or spellings.ERROR_MARK.fullmatch(shape):
        return MISSING
    if any(pattern.fullmatch(shape) for pattern in spellings.NUMBERS.values()):
        return NUMBER
    day, clock = spellings.split_moment(shape)
    if spellings.match_day(day) and (not clock or spellings.TIME.fullmatch(clock)):
        return DATE
    return TIME if ":" in shape and spellings.TIME.fullmatch(spellings.folded(shape)) else TEXT


def kinds_of(cells: np.ndarray, missing: Collection[str] = ()) -> np.ndarray:
    """Each cell's kind. `missing` holds further words for a missing value, already folded."""
    distinct, codes = shapes(cells)
    kinds = np.array([kind_of(shape) for shape in distinct], np.int8)[codes]
    if missing:
        words = np.flatnonzero(kinds == TEXT)
        kinds[words[[spellings.folded(cell) in missing for cell in cells[words]]]] = MISSING
    return kinds


def usual_kind(kinds: np.ndarray) -> int:
    """What most of a column's filled cells hold. A tie goes to numbers."""
    counts = np.bincount(kinds, minlength=TEXT + 1)
    return NUMBER + int(counts[NUMBER:].argmax()) if counts[NUMBER:].any() else EMPTY


@dataclass(frozen=True)
class Grid:
    """A whole file or sheet, as text.

    Attributes:
        cells: Strings, a row for each record. Short rows are filled with empty ones.
        lines: The line on which each row starts, counted from 1.
        widths: The cells that each row had, or more where separators stand in quotes.
        separator: What stood between the cells, in a text file.
    """

    cells: np.ndarray
    lines: np.ndarray
    widths: np.ndarray
    separator: str | None = None


@dataclass(frozen=True, eq=False)
class Column:
    """One column of the table proper.

    Attributes:
        name: Its name, which is empty if the file gives none.
        position: Its place in the file, counted from 1.
        cells: Strings; or floats or dates, from a format that has types.
        kinds: Each cell's kind.
        lines: Each cell's line.
        headings: Every cell above it in a header of several rows.
        across: Each cell's column in the file, where the series is one of the file's rows.
        code: Its cell in the row of transformation codes, if the file has one.
    """

    name: str
    position: int
    cells: Any
    kinds: np.ndarray
    lines: np.ndarray
    headings: tuple[str, ...] = ()
    across: np.ndarray | None = None
    code: str | None = None

    @property
    def label(self) -> str:
        return self.name or f"column {self.position}"

    @cached_property
    def kind(self) -> int:
        return usual_kind(self.kinds)

    def take(self, rows: np.ndarray) -> "Column":
        across = None if self.across is None else self.across[rows]
        cells, kinds, lines = self.cells[rows], self.kinds[rows], self.lines[rows]
        return replace(self, cells=cells, kinds=kinds, lines=lines, across=across)

    def fault(self, row: Any, complaint: str) -> InputError:
        """The error for one cell."""
        cell = self.cells[row]
        held = "is empty" if self.kinds[row] == EMPTY else f"holds {quoted(cell)}"
        name = quoted(self.name) if self.name else self.position
        place = name if self.across is None else f"{self.across[row]} ({name})"
        return InputError(f"Line {self.lines[row]}, column {place}, {held}, {complaint}")


def is_row_numbers(column: Column) -> bool:
    """Whether a first column counts the rows, as pandas and R write it."""
    if column.position != 1 or len(column.kinds) < 2 or (column.kinds != NUMBER).any():
        return False
    start = str(column.cells[0]).strip()
    return start in ("0", "1") and all(
        str(cell).strip() == str(count) for count, cell in enumerate(column.cells, int(start))
    )
