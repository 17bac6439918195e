"""Series side by side, each with a column of dates of its own, as terminals export them."""

import re
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from sv_jax.data.files import numeric_dates
from sv_jax.data.files.cells import DATE, MISSING, NUMBER, TEXT, Column, is_row_numbers
from sv_jax.data.files.index import looks_like_dates
from sv_jax.data.files.report import quoted
from sv_jax.data.files.spellings import DATE_NAME, folded, names_dates
from sv_jax.errors import InputError

# Dates that say something of a row, and do not date the columns next to them.
_DETAIL = re.compile(
    r"settle|expir|matur|deliver|releas|publi|updat|download|retriev|record|pay|report|announc|"
    r"filing|vintage|realtime|(?<![a-z])(?:ex|end|to|next|prev\w*)(?![a-z])|close[ _]?time|"
    r"time[ _]?(?:close|high|low)|value date"
)


def split(columns: Sequence[Column], chosen: Column | None) -> dict[Column, list[Column]]:
    """Each column of dates, with the columns that it dates. Empty unless there are several."""
    heads = _date_columns(columns)
    if len(heads) < 2:
        return {}
    values = [x.position for x in columns if x.kind <= NUMBER and x not in heads]
    if is_row_numbers(columns[0]):
        values = values[1:]
    if not values:
        return {}
    dates_last = values[0] < heads[0].position and values[-1] < heads[-1].position
    gaps = [b.position for a, b in pairwise(columns) if b.position > a.position + 1]
    kept, starts = heads[:1], [0]
    for head in heads[1:]:
        parted = [gap for gap in gaps if kept[-1].position < gap <= head.position]
        start = parted[-1] if parted else kept[-1].position + 1 if dates_last else head.position
        following = next((x.position for x in heads if x.position > head.position), np.inf)
        own = [x for x in columns if start <= x.position < following and x.position in values]
        if own and any(starts[-1] <= place < start for place in values):
            is_apart = bool(parted) and not _DETAIL.search(folded(head.name))
            if is_apart or _dates_its_own(kept[0], head, own, chosen):
                kept.append(head)
                starts.append(start)
    if len(kept) < 2 or (chosen is not None and chosen not in kept):
        return {}
    return {
        head: [column for column in columns if start <= column.position < stop]
        for head, (start, stop) in zip(kept, pairwise([*starts, np.inf]), strict=True)
    }


def filled_rows(columns: Sequence[Column]) -> np.ndarray:
    """The rows of a block, less those that only pad it to the length of the longest."""
    return np.flatnonzero(np.any([column.kinds > MISSING for column in columns], axis=0))


def _date_columns(columns: Sequence[Column]) -> list[Column]:
    found: list[Column] = []
    for before, column in pairwise([None, *columns]):
        if column.kind == NUMBER:
            # Beside other dates, numbers need a name or a place of their own to count as dates.
            leads = before is None or column.position > before.position + 1
            like_first = bool(found) and found[0].kind == NUMBER
            if leads or like_first or names_dates(column.name):
                own = column.take(filled_rows([column]))
                if numeric_dates.holds_dates(own, first=leads):
                    found.append(column)
        elif column.kind == DATE or (column.kind == TEXT and looks_like_dates(column)):
            found.append(column)
    return found


def _dates_its_own(
    first: Column, head: Column, series: Sequence[Column], chosen: Column | None
) -> bool:
    """Whether a later column of dates belongs to the series next to it, or is a detail."""
    name = _stem(head)
    if name and name == _stem(first):
        return True
    filled = head.kinds > MISSING
    if _DETAIL.search(name) or 2 * len(set(head.cells[filled])) <= filled.sum():
        return False
    if head.kind == NUMBER and first.kind != NUMBER and not _shares_a_word(name, series):
        return False  # a year or a timestamp, beside the date that it restates
    own, firsts = (np.char.strip(np.asarray(x.cells).astype(str)) for x in (head, first))
    if np.isin(own[filled], firsts).any() or _shares_a_word(name, series):
        return chosen is None or bool((own == firsts).any()) or _shares_a_word(name, series)
    if chosen is not None:
        return False
    raise InputError(
        f"Columns {quoted(first.label)} and {quoted(head.label)} hold different dates, such as "
        f"{quoted(first.cells[0])} and {quoted(head.cells[0])} on line {head.lines[0]}, and "
        f"either may date {quoted(series[0].label)}. Give the date_column=, with the columns= "
        "that it dates; or give both the same name, if each dates the series next to it."
    )


def _stem(column: Column) -> str:
    """A name without the number that tells its copies apart, as in `Date.1` and `Date (2)`."""
    return re.sub(r"[\W_\d]+$|^column \d+$", "", folded(column.name))


def _shares_a_word(name: str, series: Sequence[Column]) -> bool:
    """As `Date USD` does with `USD`."""
    words = set(re.findall(r"[^\W_]+", DATE_NAME.sub(" ", name)))
    return any(words & set(re.findall(r"[^\W_]+", folded(column.name))) for column in series)
