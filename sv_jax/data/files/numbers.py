"""Columns of text to floats, and the decimal mark that this needs."""

import re
from collections.abc import Sequence

import numpy as np

from sv_jax.data.files import spellings
from sv_jax.data.files.cells import NUMBER, Column, shapes
from sv_jax.errors import InputError

OTHER = {".": ",", ",": "."}
MARKS = {".": "point", ",": "comma"}
_BARE = re.compile(r"[ \t]*[-+]?[1.,]+(?:[eE][-+]?1+)?[ \t]*")
_NEGATIVE = re.compile(r"\(|(?<![eE])-")
_DECORATION = re.compile(rf"{spellings.CURRENCY}|(?<![eE])[-+]|[()%'\s]")
_LEADING_ZERO = re.compile(r"(?<![\d.,])0\d*([.,])")


def decimal_marks(columns: Sequence[Column], separator: str | None) -> dict[Column, str | None]:
    """Each column's mark: by its own cells, then by the other columns', then by the separator.

    None stands for a column of numbers like `1,234`, where nothing tells.
    """
    own = {column: _evidence(column) for column in columns}
    votes = [mark for mark in own.values() if mark in OTHER]
    shared = max(OTHER, key=votes.count) if votes else None
    marks: dict[Column, str | None] = {}
    for column, mark in own.items():
        if mark in OTHER or shared:
            marks[column] = mark if mark in OTHER else shared
        else:
            marks[column] = {";": ",", ",": "."}.get(separator or "") if mark == ",?" else "."
    return marks


def _evidence(column: Column) -> str:
    """The mark that the cells show; ".?" or ",?" if it may part thousands; or "" if none."""
    if column.cells.dtype != object or not len(cells := column.cells[column.kinds == NUMBER]):
        return ""
    distinct, codes = shapes(cells)
    fits = {mark: _fits(distinct, mark)[codes] for mark in OTHER}
    only = {mark: int((fits[mark] & ~fits[OTHER[mark]]).sum()) for mark in OTHER}
    if any(only.values()):
        return max(only, key=only.__getitem__)
    text = spellings.plain("\0".join(cells))
    if found := _LEADING_ZERO.search(text):
        return found[1]
    if not (found := re.search(r"\d([.,])\d", text)):
        return ""
    # Beside 987, 1.012 is a thousand and twelve; beside 1 it is not.
    mark = found[1]
    marked = np.array([mark in shape for shape in distinct])[codes]
    sizes = np.abs(_convert(cells, mark))
    if (others := sizes[~marked & (sizes > 0)]).size:
        ratio = np.median(others) / np.median(sizes[marked])
        if ratio > 100 and others.max() < 1000:
            return OTHER[mark]
        if 0.5 < ratio < 2 and others.max() <= 2 * sizes[marked].max() < 400:
            return mark
    return f"{mark}?"


def _fits(distinct: np.ndarray, mark: str) -> np.ndarray:
    pattern = spellings.NUMBERS[mark]
    return np.array([bool(pattern.fullmatch(spellings.plain(x).strip())) for x in distinct], bool)


def to_floats(column: Column, mark: str | None) -> np.ndarray:
    """A column's values, with NaN for the missing ones. Any other cell is an error."""
    if (stray := column.kinds > NUMBER).any():
        raise column.fault(
            stray.argmax(),
            "which is not a number. Correct it, name it in missing=, or leave the column out "
            "with columns=.",
        )
    rows = np.flatnonzero(column.kinds == NUMBER)
    values = np.full(len(column.kinds), np.nan)
    if len(rows) and column.cells.dtype != object:
        values[rows] = column.cells[rows]
    elif len(rows):
        values[rows] = _checked(column, rows, mark)
    if np.isinf(values).any():
        raise column.fault(np.isinf(values).argmax(), "which is infinite. Correct it, or write NA.")
    return values


def _checked(column: Column, rows: np.ndarray, mark: str | None) -> np.ndarray:
    cells = column.cells[rows]
    if mark is None:
        raise column.fault(
            rows[["," in cell for cell in cells].index(True)],
            "where the comma may be the decimal mark or part thousands. Give decimal=',' or "
            "decimal='.'.",
        )
    distinct, codes = shapes(cells)
    wrong = ~_fits(distinct, mark)[codes]
    if any(OTHER[mark] in shape for shape in distinct):  # a shape hides the 0 of `0,123`
        zero = re.compile(rf"\D*0\d*[{OTHER[mark]}]")
        wrong |= [bool(zero.match(cell)) for cell in cells]
    if wrong.any():
        raise column.fault(
            rows[wrong.argmax()],
            f"which is not a number with a decimal {MARKS[mark]}. Correct it, or give decimal=.",
        )
    return _convert(cells, mark)


def _convert(cells: np.ndarray, mark: str) -> np.ndarray:
    """Cells that are known to be numbers. They are cleaned as one string, which is much faster."""
    distinct, codes = shapes(cells)
    text, signs = "\0".join(cells), np.ones(len(distinct))
    if not all(_BARE.fullmatch(shape) for shape in distinct):
        signs[[bool(_NEGATIVE.search(spellings.plain(shape))) for shape in distinct]] = -1
        text = _DECORATION.sub("", spellings.plain(text))
        text = text.translate(str.maketrans(spellings.MULTIPLES))
    parts = text.replace(OTHER[mark], "").replace(mark, ".").split("\0")
    try:
        return signs[codes] * np.fromiter(map(float, parts), float, len(parts))
    except ValueError as error:
        raise InputError(f"A number is written in a way that cannot be read: {error}.") from error
