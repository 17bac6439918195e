"""Series side by side, each with a column of dates of its own, as terminals export them."""

import re
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from sv_jax.data.files import numeric_dates
from sv_jax.data.files.cells import DATE, MISSING, NUMBER, TEXT, Column, is_row_numbers
from sv_jax.data.files.index import find_index, looks_like_dates
from sv_jax.data.files.report import Report, quoted
from sv_jax.data.files.spellings import DATE_NAME, folded, is_mostly_digits, names_dates
from sv_jax.errors import InputError

# Dates that say something of a row, and do not date the columns next to them.
_DETAIL = re.compile(
    r"settle|expir|matur|deliver|releas|publi|updat|download|retriev|record|pay|report|announc|"
    r"filing|vintage|realtime|(?<![a-z])(?:ex|end|to|next|prev\w*)(?![a-z])|close[ _]?time|"
    r"time[ _]?(?:close|high|low)|value date"
)


def split(columns: Sequence[Column], chosen: Column | None) -> dict[Column, list[Column]]:
    """Each column of dates, with the columns that it dates. Empty unless there are several."""
    gaps = [b.position for a, b in pairwise(columns) if b.position > a.position + 1]
    heads = _date_columns(columns, gaps)
    values = [x for x in columns if x.kind <= NUMBER and x not in heads and not is_row_numbers(x)]
    if len(heads) == 1 and chosen is None and heads[0].position in gaps:
        _check_no_dates_are_lost(heads[0], values)
    if len(heads) < 2 or not values:
        return {}
    places = np.array([column.position for column in values])
    dates_last = places[0] < heads[0].position and places[-1] < heads[-1].position
    kept, starts = heads[:1], [0]
    for head, stop in zip(heads[1:], [*(x.position for x in heads[2:]), np.inf], strict=True):
        parted = [gap for gap in gaps if kept[-1].position < gap <= head.position]
        start = parted[-1] if parted else kept[-1].position + 1 if dates_last else head.position
        before, first, last = np.searchsorted(
            places, [starts[-1], start, head.position if dates_last else stop]
        )
        own = values[first:last]
        if own and before < first and _dates_its_own(kept[0], head, own, chosen, bool(parted)):
            kept.append(head)
            starts.append(start)
    if len(kept) < 2 or (chosen is not None and chosen not in kept):
        return {}
    ends = np.searchsorted([column.position for column in columns], [*starts, np.inf])
    return {x: list(columns[a:b]) for x, (a, b) in zip(kept, pairwise(ends), strict=True)}


def filled_rows(columns: Sequence[Column]) -> np.ndarray:
    """The rows of a block, less those that only pad it to the length of the longest."""
    return np.flatnonzero(np.any([column.kinds > MISSING for column in columns], axis=0))


def _date_columns(columns: Sequence[Column], gaps: Sequence[int]) -> list[Column]:
    found: list[Column] = []
    for column in columns:
        if column.kind == NUMBER:
            # Beside other dates, numbers need a name or a place of their own to count as dates.
            leads = column is columns[0] or column.position in gaps
            like_first = bool(found) and found[0].kind == NUMBER
            if leads or like_first or names_dates(column.name):
                twin = like_first and bool(_stem(column)) and _stem(column) == _stem(found[0])
                own = column.take(filled_rows([column]))
                if numeric_dates.holds_dates(own, first=leads or twin):
                    found.append(column)
        elif column.kind == DATE or (column.kind == TEXT and looks_like_dates(column)):
            found.append(column)
    while len(found) > 1 and _is_detail(found[0]) and _stem(found[0]) != _stem(found[1]):
        if any(found[0].position < gap <= found[1].position for gap in gaps):
            break
        del found[0]
    # A column that has the name of the others, but no dates, must not borrow theirs.
    stems = {_stem(column) for column in found if names_dates(column.name)}
    return [x for x in columns if x in found or (x.kind != NUMBER and _stem(x) in stems)]


def _dates_its_own(
    first: Column, head: Column, series: Sequence[Column], chosen: Column | None, apart: bool
) -> bool:
    """Whether a later column of dates belongs to the series next to it, or is a detail."""
    name = _stem(head)
    if name and name == _stem(first):
        return True
    rows, filled = filled_rows([head]), filled_rows([head, *series])
    # A list that ends elsewhere than the first one, numbers and all, is not in step with it.
    packed = len(rows) == len(filled) and np.array_equal(rows, np.arange(len(rows)))
    if packed and 1 < len(rows) != len(filled_rows([first])):
        return True
    if _is_detail(head):
        return False
    if apart or _shares_a_word(name, series):
        return True
    restated = head.kind == NUMBER and first.kind != NUMBER  # as a year or a timestamp
    worded = head.kind == TEXT and not (names_dates(name) or is_mostly_digits(head.cells[rows[0]]))
    if restated or worded or not packed or chosen is not None:
        return False
    own, firsts = _comparable(head), _comparable(first)
    if (own == firsts).all():
        return False
    if (own == firsts).any() or head.kind == TEXT or (not name and np.isin(own, firsts).any()):
        return True
    raise InputError(
        f"Columns {quoted(first.label)} and {quoted(head.label)} hold different dates, such as "
        f"{quoted(first.cells[0])} and {quoted(head.cells[0])} on line {head.lines[0]}, and "
        f"either may date {quoted(series[0].label)}. Give the date_column=, with the columns= "
        "that it dates; or give both the same name, if each dates the series next to it."
    )


def _check_no_dates_are_lost(head: Column, values: Sequence[Column]) -> None:
    """A block that stands apart, before one like it that has dates, must have had its own."""
    later = {_stem(column) for column in values if column.position > head.position} - {""}
    for column in values:
        if column.position < head.position and column.kind == NUMBER and _stem(column) in later:
            raise InputError(
                f"Column {quoted(column.label)} has no dates beside it. Add them, or give "
                f"date_column={head.position} if those of that column date it too."
            )


def _is_detail(column: Column) -> bool:
    """Whether dates are named as a detail, or mostly repeat, as the day of a download does."""
    cells = column.cells[column.kinds > MISSING]
    return bool(_DETAIL.search(folded(column.name))) or 2 * len(set(cells)) <= len(cells)


def _comparable(column: Column) -> np.ndarray:
    """The dates in one spelling or, if they cannot be read alone, as they are written."""
    try:
        index = find_index([column], column, None, None, Report())[0]
    except InputError:
        index = None
    return np.char.strip(np.asarray(column.cells if index is None else index.astype(str), str))


def _stem(column: Column) -> str:
    """A name without the number that tells its copies apart, as in `Date.1` and `Date (2)`."""
    return re.sub(r"[\W_\d]+$", "", folded(column.name))


def _shares_a_word(name: str, series: Sequence[Column]) -> bool:
    """As `Date USD` does with `USD`."""
    words = set(re.findall(r"[^\W_]+", DATE_NAME.sub(" ", name)))
    return any(words & set(re.findall(r"[^\W_]+", folded(column.name))) for column in series)
