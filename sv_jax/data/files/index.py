"""Which columns hold the dates, be they written as text or as numbers."""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np
import pandas as pd

from sv_jax.data.files import dates, numeric_dates
from sv_jax.data.files.cells import DATE, MISSING, NUMBER, TEXT, TIME, Column
from sv_jax.data.files.numeric_dates import values_of
from sv_jax.data.files.report import Report, listed, quoted
from sv_jax.data.files.spellings import (
    MONTHS,
    folded,
    names_dates,
    resembles_a_date,
    surely_names_dates,
)

_CLOCK_NAME = re.compile(r"time|zeit|uhrzeit|heure|hora")


def find_index(
    columns: Sequence[Column],
    chosen: Column | None,
    date_format: str | None,
    dayfirst: bool | None,
    report: Report,
) -> tuple[pd.DatetimeIndex | None, list[Column]]:
    """The dates, if there are any, and the columns that they were made from."""
    column = chosen or _written_dates(columns)
    if column is None and date_format:
        column = next((x for x in columns if names_dates(x.name)), None)
        column = column or _unread_dates(columns) or columns[0]
    if column is None and (parts := _calendar_columns(columns)):
        year, month, *day = map(_calendar_values, parts)
        names = [part.name for part in parts]
        month = 3 * month - 2 if folded(names[1]) == "quarter" else month
        report.add(f"dates from {listed(names)}", date_column=names)
        return dates.complete(dates.assembled(year, month, *day), parts[-1]).rename("date"), parts
    column = column or numeric_dates.find(columns) or _unread_dates(columns)
    if column is None:
        return None, []
    index, spelling = _read(column, date_format, dayfirst, report)
    used = [column]
    if (clock := _clock_column(columns, column)) and (index == index.normalize()).all():
        texts = [folded(str(cell)).removesuffix(".0") for cell in clock.cells]
        if clock.kind == NUMBER:
            size = 6 if max(map(len, texts)) > 4 else 4
            texts = [text.zfill(size) for text in texts]
        index = dates.with_times(index.tz_localize(None), np.array(texts, object), clock, report)
        used.append(clock)
    words = "Unix times whose unit changes" if spelling == "unix" and not date_format else spelling
    report.add(
        f"dates from {' and '.join(quoted(x.label) for x in used)} as {words}",
        date_column=column.label,
        date_format=spelling,
    )
    return index.as_unit("us").rename(column.name or None), used


def _read(
    column: Column, date_format: str | None, dayfirst: bool | None, report: Report
) -> tuple[pd.DatetimeIndex, str]:
    if isinstance(column.cells, pd.DatetimeIndex):
        return dates.complete(column.cells, column), "stored"
    if date_format and date_format not in numeric_dates.SPELLINGS:
        return dates.from_format(column, date_format), date_format
    if not date_format and column.kind != NUMBER and column.cells.dtype == object:
        return dates.from_text(column, dayfirst, report)
    return numeric_dates.read(column, date_format)


def _written_dates(columns: Sequence[Column]) -> Column | None:
    found = [x for x in columns if x.kind == DATE and 2 * (x.kinds == DATE).sum() >= len(x.kinds)]
    # A column such as the time of the download is the same in every row.
    found.sort(key=lambda x: (_is_constant(x), not names_dates(x.name)))
    if found and _is_constant(found[0]) and (unread := _unread_dates(columns)):
        return unread
    named = (x for x in columns if x.kind == TEXT and surely_names_dates(x.name))
    return found[0] if found else next(named, None)


def _is_constant(column: Column) -> bool:
    return bool((column.cells == column.cells[0]).all())


def looks_like_dates(column: Column) -> bool:
    """Whether text is dates in a spelling that is not known."""
    cells = column.cells[column.kinds > MISSING]
    sample = [str(cell) for cell in cells[:: max(1, len(cells) // 200)]]
    named = names_dates(column.name)
    like = {x for x in sample if resembles_a_date(x) or (named and re.search(r"\d", x))}
    # Dates share a pattern of words and numbers. Labels that mention a year do not.
    patterns = Counter(re.sub(r"\d+|[^\W\d]+", "_", x.strip()) for x in sample if x in like)
    return len(like) > 1 and 2 * max(patterns.values()) > len(sample)


def _unread_dates(columns: Sequence[Column]) -> Column | None:
    """Dates that cannot be read. Left out as text, they would let time run backwards unseen."""
    for column in columns:
        leading = column is columns[0] or names_dates(column.name)
        mostly_filled = 2 * (column.kinds > MISSING).sum() >= len(column.kinds)
        if column.kind in (DATE, TEXT) and (leading or mostly_filled) and looks_like_dates(column):
            return column
    return None


def _calendar_columns(columns: Sequence[Column]) -> list[Column]:
    named = {folded(column.name): column for column in columns if column.kind in (NUMBER, TEXT)}
    for names in (
        ("year", "month", "day"),
        ("year", "month"),
        ("year", "quarter"),
        "年月日",
        "年月",
        "년월일",
        "년월",
    ):
        parts = [named[name] for name in names if name in named]
        if len(parts) == len(names) and all(np.isfinite(_calendar_values(x)).any() for x in parts):
            return parts
    return []


def _calendar_values(column: Column) -> np.ndarray:
    """Numbers, which for months and quarters may be written `Jan`, `M01` or `Q1`."""
    if column.kind == NUMBER:
        return values_of(column)
    words = pd.Series(column.cells).map(folded)
    numbered = words.str.extract(r"^[mq]?([0-9]{1,2})$", expand=False).astype(float)
    return numbered.fillna(words.map(MONTHS)).to_numpy(float)


def _clock_column(columns: Sequence[Column], day: Column) -> Column | None:
    for column in columns:
        beside = column.position == day.position + 1
        named = _CLOCK_NAME.fullmatch(folded(column.name))
        if column.kind == TIME and (beside or named):
            return column
        if column.kind == NUMBER and beside and named and np.nanmax(values_of(column)) <= 240_000:
            return column
    return None
