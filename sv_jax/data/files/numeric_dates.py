"""Dates that are written as numbers, and how to tell them from a series."""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from sv_jax.data.files import dates, numbers, stacked, years
from sv_jax.data.files.cells import MISSING, NUMBER, Column, is_row_numbers
from sv_jax.data.files.spellings import folded, names_dates, surely_names_dates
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


def _unix(values: np.ndarray) -> pd.DatetimeIndex:
    """Each value in the unit that its size shows: the units' ranges do not meet."""
    units = 1000.0 ** np.arange(4)  # to a second
    fits = [(values >= 1e8 * unit) & (values < 5e9 * unit) for unit in units]
    return _since("1970-01-01", np.select(fits, [values * (1e6 / x) for x in units], np.nan))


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
    "unix": (1e8, 5e18, _unix),
}
SPELLINGS = (*NUMERIC, *years.SPELLINGS)
_YEAR_AND_MONTH = re.compile(r"(18|19|20)\d\d([.,](0?[1-9]|1[012])|[01]\d(\d\d)?([.,]0+)?)")
_PRICE_NAME = re.compile(r"price|close|open|high|low|last|bid|ask|level|value|volume|nav|kurs")


def values_of(column: Column) -> np.ndarray:
    """A column as numbers, with NaN for any cell that is not one."""
    clean = replace(column, kinds=np.where(column.kinds > NUMBER, MISSING, column.kinds))
    if all(re.fullmatch(r"\s*(19|20)\d\.\d[01]\d\s*", str(cell)) for cell in column.cells):
        return numbers.to_floats(clean, ",")  # yyyymm, to which a spreadsheet added thousands
    return numbers.to_floats(clean, numbers.decimal_marks([clean], ",")[clean])


def read(column: Column, spelling: str | None) -> tuple[pd.DatetimeIndex, str]:
    """The dates, and the name of their spelling."""
    values = values_of(column)
    if not spelling and (packed := _packed(values)):
        raise column.fault(0, f"which looks like a date as {packed}. Give that as date_format=.")
    found = [spelling] if spelling else _spellings(column, values)
    if not found:
        raise column.fault(0, dates.NOT_A_DATE)
    if len(found) > 1:
        raise column.fault(
            0, f"which may be {' or '.join(map(repr, found))}. Give one of them as date_format=."
        )
    index = _converted(column, values, found[0])
    if not spelling and found[0] in NUMERIC:
        low, high, _ = NUMERIC[found[0]]
        index = index.where((values >= (0 if found[0] == "excel" else low)) & (values < high))
    return dates.complete(index, column), found[0]


def _converted(column: Column, values: np.ndarray, spelling: str) -> pd.DatetimeIndex:
    if spelling in NUMERIC:
        return NUMERIC[spelling][2](values)
    return years.read(column, values, spelling)


def _spellings(column: Column, values: np.ndarray) -> list[str]:
    """The spelling under which most of the values are dates; several, if nothing tells."""
    known = values[~np.isnan(values)]
    sample = known[:: max(1, len(known) // 1000)]
    for name, (low, high, convert) in NUMERIC.items():
        inside = sample[(sample >= low) & (sample < high)]
        if len(inside) and convert(inside).notna().sum() > 0.7 * len(sample):
            others = known[(known < low) | (known >= high)]
            return ["unix" if name.startswith("unix") and _unix(others).notna().any() else name]
    return years.fitting(column, values) if len(known) and 1600 <= np.median(known) < 2200 else []


def _packed(values: np.ndarray) -> str | None:
    """The format of days or weeks in a row, packed with no leading century.

    They could pass for a series or for serial dates, but for their leaps at the end of a month.
    """
    head = values[~np.isnan(values)][:200]
    if len(head) < 10 or (head % 1).any() or head.max() >= 1e8 or np.abs(np.diff(head)).max() < 60:
        return None
    for spelling, digits in dates.PACKED.items():
        texts = [f"{value:0{digits}.0f}" for value in head]
        days = pd.to_datetime(texts, format=spelling, errors="coerce")
        if days.notna().all() and days.is_unique and dates.is_ordered(days):
            steps = np.abs(np.diff(days)) / np.timedelta64(1, "D")
            if np.median(steps) <= 7 and steps.max() < 30:
                return spelling
    return None


def find(columns: Sequence[Column]) -> Column | None:
    """A column of numbers that is named for dates, or that runs as only dates do."""
    if len(columns) < 2:
        return None
    first = next((x for x in columns if x.kind == NUMBER and not is_row_numbers(x)), None)
    for column in sorted(columns, key=lambda x: not names_dates(x.name)):
        if holds_dates(column, columns, first=column is first):
            return column
    return None


def holds_dates(column: Column, columns: Sequence[Column] = (), *, first: bool) -> bool:
    """Whether these numbers are dates. `first` says that they stand where dates usually do."""
    if column.kind != NUMBER or is_row_numbers(column):
        return False
    if not (first or names_dates(column.name) or not column.name or _starts_with_month(column)):
        return False
    with suppress(InputError):
        values = values_of(column)
        if _packed(values):
            return True
        found = _spellings(column, values)
        if surely_names_dates(column.name):  # small numbers may only count the days
            padded = any(re.match(r"\s*0\d{5}", str(cell)) for cell in column.cells[:10])
            return bool(found or padded or np.nanmedian(values) > 10_000)
        return any(_runs_like_dates(column, values, x, columns, first) for x in found)
    return False


def _starts_with_month(column: Column) -> bool:
    """A quick look, which spares most columns of prices the full one."""
    cells = column.cells[column.kinds == NUMBER][:5]
    return all(_YEAR_AND_MONTH.fullmatch(str(cell).strip()) for cell in cells)


def _runs_like_dates(
    column: Column, values: np.ndarray, spelling: str, columns: Sequence[Column], first: bool
) -> bool:
    name, named = folded(column.name), names_dates(column.name)
    if name == "time" and spelling.startswith("unix"):
        return True
    index = _converted(column, values, spelling)
    count, rising = index.nunique(), _is_in_order(index, columns, column, distinct=0.8)
    if named and (rising or (spelling != "yyyy" and _is_in_order(index, columns, column))):
        return True
    if name and _PRICE_NAME.search(name):
        return False
    monthly = dates.monthly_share(index) >= 0.8
    if spelling == years.DECIMAL:
        return rising and first and ((monthly and count > 7) or years.is_calendar(values))
    if spelling in (*years.SPELLINGS, "yyyymm"):
        # No price leaps from 2000.12 to 2001.01 year after year, whatever the order of the rows.
        if monthly and count > 12:
            return True
        if spelling == "yyyymm" and not name:
            return rising and first
        return rising and first and monthly and count > (2 if spelling == "yyyymm" else 4)
    if (values[~np.isnan(values)] % 1 != 0).any():
        return False
    # Prices could pass for days or seconds since some date, but hardly for yyyymmdd.
    if spelling == "yyyymmdd":
        return (rising or count > 9) if first or not name else (rising and count > 9)
    if not (rising and first and count > 4):
        return False
    on_the_minute = spelling.startswith("unix") and count > 9 and not index.dropna().second.any()
    return not name or on_the_minute


def _is_in_order(
    index: pd.DatetimeIndex, columns: Sequence[Column], own: Column, distinct: float = 0
) -> bool:
    """Whether dates run one way, over all rows or those of each ticker, and this share differs."""

    def runs(part: pd.Index) -> bool:
        part = part.dropna()
        once = part.unique()
        ordered = dates.is_ordered(once if len(once) >= 0.8 * len(part) else part)
        return ordered and len(once) >= distinct * len(part)

    if index.notna().sum() < 2:
        return False
    if runs(index):
        return True
    others = [x for x in columns if x is not own] if index.has_duplicates else []
    return any(
        all(runs(index[rows]) for rows in stacked.rows_by_label([key]).values())
        for key in stacked.possible_keys(others)
    )
