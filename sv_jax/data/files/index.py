"""Which columns hold the dates, be they written as text or as numbers."""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress

import numpy as np
import pandas as pd

from sv_jax.data.files import dates, numbers
from sv_jax.data.files.cells import DATE, MISSING, NUMBER, TEXT, TIME, Column
from sv_jax.data.files.report import Report, listed, quoted
from sv_jax.data.files.spellings import folded, names_dates
from sv_jax.errors import InputError


def _digits(values: np.ndarray, count: int) -> pd.DatetimeIndex:
    """Numbers of so many digits that start with the year."""
    whole = np.where(values % 1 == 0, values, np.nan)
    day, clock = np.divmod(whole * 10.0 ** (14 - count), 1e6)
    day = day + {4: 101, 6: 1}.get(count, 0)
    hour, minute, second = clock // 1e4, clock // 100 % 100, clock % 100
    valid = (hour < 24) & (minute < 60) & (second < 60)
    seconds = np.where(valid, 3600 * hour + 60 * minute + second, np.nan)
    days = dates.assembled(day // 1e4, day // 100 % 100, day % 100)
    return days + pd.to_timedelta(seconds, unit="s")


def _since(origin: str, micros: np.ndarray) -> pd.DatetimeIndex:
    valid = np.abs(micros) < 9e15
    steps = np.where(valid, micros, 0).round().astype(np.int64).astype("timedelta64[us]")
    return pd.DatetimeIndex(np.datetime64(origin, "us") + steps).where(valid)


# Each way to write a date as a number: the range of its values, and the way back.
NUMERIC: dict[str, tuple[float, float, Callable[[np.ndarray], pd.DatetimeIndex]]] = {
    "yyyy": (1600, 2200, lambda x: _digits(x, 4)),
    "excel": (2200, 80_000, lambda x: _since("1899-12-30", np.round(x * 86_400) * 1e6)),
    "yyyymm": (1600e2, 2200e2, lambda x: _digits(x, 6)),
    "yyyymmdd": (1600e4, 2200e4, lambda x: _digits(x, 8)),
    "yyyymmddhhmm": (1900e8, 2200e8, lambda x: _digits(x, 12)),
    "yyyymmddhhmmss": (1900e10, 2200e10, lambda x: _digits(x, 14)),
    "unix-s": (1e8, 5e9, lambda x: _since("1970-01-01", x * 1e6)),
    "unix-ms": (1e11, 5e12, lambda x: _since("1970-01-01", x * 1e3)),
    "unix-us": (1e14, 5e15, lambda x: _since("1970-01-01", x)),
    "unix-ns": (1e17, 5e18, lambda x: _since("1970-01-01", x / 1e3)),
}
_SURELY_DATES = re.compile(r"dates?|datum|fecha|date ?time|timestamp|(observation|trade)[ _]date")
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
        column = next((x for x in columns if names_dates(x.name)), columns[0])
    if column is None and (parts := _calendar_columns(columns)):
        year, month, *day = map(_values, parts)
        names = [part.name for part in parts]
        month = 3 * month - 2 if folded(names[1]) == "quarter" else month
        report.add(f"dates from {listed(names)}", date_column=names)
        return dates.complete(dates.assembled(year, month, *day), parts[-1]).rename("date"), parts
    column = column or _numeric_dates(columns)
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
    report.add(
        f"dates from {' and '.join(quoted(x.label) for x in used)} as {spelling}",
        date_column=column.label,
        date_format=spelling,
    )
    return index.as_unit("us").rename(column.name or None), used


def _read(
    column: Column, date_format: str | None, dayfirst: bool | None, report: Report
) -> tuple[pd.DatetimeIndex, str]:
    if isinstance(column.cells, pd.DatetimeIndex):
        return dates.complete(column.cells, column), "stored"
    if date_format and date_format not in NUMERIC:
        return dates.from_format(column, date_format), date_format
    if not date_format and column.kind != NUMBER and column.cells.dtype == object:
        return dates.from_text(column, dayfirst, report)
    values = _values(column)
    if (spelling := date_format or _numeric_spelling(values)) is None:
        raise column.fault(0, dates.NOT_A_DATE)
    low, high, convert = NUMERIC[spelling]
    index = convert(values)
    if not date_format:
        index = index.where((values >= (0 if spelling == "excel" else low)) & (values < high))
    return dates.complete(index, column), spelling


def _values(column: Column) -> np.ndarray:
    """A column as numbers, with NaN for any cell that is not one."""
    kinds = np.where(column.kinds > NUMBER, MISSING, column.kinds)
    clean = Column(column.name, column.position, column.cells, kinds, column.lines)
    return numbers.to_floats(clean, numbers.decimal_marks([clean], ",")[clean])


def _numeric_spelling(values: np.ndarray) -> str | None:
    """The spelling under which most of the values are dates."""
    values = values[:: max(1, len(values) // 1000)]
    for name, (low, high, convert) in NUMERIC.items():
        inside = values[(values >= low) & (values < high)]
        if len(inside) and convert(inside).notna().sum() > 0.7 * len(values):
            return name
    return None


def _written_dates(columns: Sequence[Column]) -> Column | None:
    found = [x for x in columns if x.kind == DATE and 2 * (x.kinds == DATE).sum() >= len(x.kinds)]
    # A column such as the time of the download is the same in every row.
    found.sort(key=lambda x: (x.cells[0] == x.cells[-1], not names_dates(x.name)))
    unread = (x for x in columns if x.kind == TEXT and _SURELY_DATES.fullmatch(folded(x.name)))
    return found[0] if found else next(unread, None)


def _calendar_columns(columns: Sequence[Column]) -> list[Column]:
    named = {folded(column.name): column for column in columns if column.kind == NUMBER}
    for names in (("year", "month", "day"), ("year", "month"), ("year", "quarter")):
        if set(names) <= set(named):
            return [named[name] for name in names]
    return []


def _numeric_dates(columns: Sequence[Column]) -> Column | None:
    """A column of numbers that is named for dates, or that comes first and runs like them."""
    if len(columns) < 2:
        return None
    first = next((x for x in columns if x.kind == NUMBER and not is_row_numbers(x)), None)
    for column in sorted(columns, key=lambda x: not names_dates(x.name)):
        named = names_dates(column.name)
        if column.kind != NUMBER or not (named or column is first or not column.name):
            continue
        with suppress(InputError):
            values = _values(column)
            spelling = _numeric_spelling(values)
            if spelling is None or is_row_numbers(column):
                continue
            name = folded(column.name)
            if _SURELY_DATES.fullmatch(name) or (name == "time" and spelling.startswith("unix")):
                return column
            known = pd.Index(values[~np.isnan(values)])
            steady = dates.is_ordered(known) and len(known) > 1
            if named and steady and (known.is_unique or spelling != "yyyy"):
                return column
            if (known.to_numpy() % 1 != 0).any():
                continue
            # Prices could pass for days or seconds since some date, but hardly for yyyymmdd.
            steady &= known.is_unique
            if spelling == "yyyymmdd" and (steady or len(known) > 9):
                return column
            if steady and not name and column is first and (len(known) > 4 or spelling == "yyyymm"):
                return column
    return None


def _clock_column(columns: Sequence[Column], day: Column) -> Column | None:
    for column in columns:
        beside = column.position == day.position + 1
        named = _CLOCK_NAME.fullmatch(folded(column.name))
        if column.kind == TIME and (beside or named):
            return column
        if column.kind == NUMBER and beside and named and np.nanmax(_values(column)) <= 240_000:
            return column
    return None


def is_row_numbers(column: Column) -> bool:
    """Whether a first column counts the rows, as pandas and R write it."""
    if column.position != 1 or len(column.kinds) < 2 or (column.kinds != NUMBER).any():
        return False
    start = str(column.cells[0]).strip()
    return start in ("0", "1") and all(
        str(cell).strip() == str(count) for count, cell in enumerate(column.cells, int(start))
    )
