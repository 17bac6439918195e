"""A column of text to dates. Each distinct day and time is parsed once."""

import re

import numpy as np
import pandas as pd

from sv_jax.data.files import spellings
from sv_jax.data.files.cells import Column
from sv_jax.data.files.report import Report, quoted
from sv_jax.errors import InputError

PIVOT = 50  # two-digit years below this are in the 2000s
PACKED = {"%y%m%d": 6, "%d%m%y": 6, "%m%d%y": 6, "%d%m%Y": 8, "%m%d%Y": 8}  # and their digits
NOT_A_DATE = "which is not a date. Correct it, give the date_format=, or choose the table's lines=."
_ISO = re.compile(r"\d{4}-\d\d-\d\d(?:[ T]\d\d:\d\d(?::\d\d(?:\.\d{1,6})?)?)?(?:\0|\Z)", re.ASCII)


def from_text(
    column: Column, dayfirst: bool | None, report: Report
) -> tuple[pd.DatetimeIndex, str]:
    """The dates, and a name for their spelling."""
    if not _ISO.sub("", "\0".join(column.cells)):
        index = pd.to_datetime(column.cells, format="ISO8601", errors="coerce")
        return complete(index, column), "year-month-day"
    day_texts, clock_texts = zip(*map(spellings.split_moment, column.cells), strict=True)
    codes, distinct = pd.factorize(np.array(day_texts, dtype=object))
    found = [spellings.match_day(day) or ("", {}) for day in distinct]
    fields = pd.DataFrame([own for _, own in found], columns=[*"ymdabq", "name", "mark"])
    days, label = _days(fields, column, codes, dayfirst, report)
    index = complete(days[codes], column)
    return with_times(index, np.array(clock_texts, dtype=object), column, report), label or found[
        0
    ][0]


def from_format(column: Column, date_format: str) -> pd.DatetimeIndex:
    cells = [spellings.plain(str(cell)).strip() for cell in column.cells]
    if date_format in PACKED:  # as numbers they lose a leading zero, which would shift every part
        cells = [cell.removesuffix(".0").zfill(PACKED[date_format]) for cell in cells]
    try:
        index = pd.to_datetime(
            cells, format=date_format, errors="coerce", utc="%z" in date_format.lower()
        )
    except (ValueError, re.error) as error:
        raise InputError(f"date_format={date_format!r} cannot be used: {error}") from error
    return complete(
        index, column, f"which is not a date like {date_format!r}. Correct one of them."
    )


def complete(
    index: pd.DatetimeIndex, column: Column, complaint: str = NOT_A_DATE
) -> pd.DatetimeIndex:
    if index.hasnans:
        row = index.isna().argmax()
        if not str(column.cells[row]).strip():
            complaint = "but every row needs a date. Give it one, or choose the table's lines=."
        raise column.fault(row, complaint)
    return index


def assembled(year: object, month: object, day: object = 1) -> pd.DatetimeIndex:
    """Dates from their fields, with NaT where there is no such day."""
    fields = pd.DataFrame({"year": year, "month": month, "day": day}, dtype=float)
    valid = (fields >= [1000, 1, 1]).all(axis=1) & (fields <= [9999, 12, 31]).all(axis=1)
    valid &= (fields % 1 == 0).all(axis=1)
    dates = pd.to_datetime(fields.where(valid, 1).astype(int), errors="coerce")
    return pd.DatetimeIndex(dates.where(valid)).as_unit("us")


def is_ordered(index: pd.Index) -> bool:
    return index.is_monotonic_increasing or index.is_monotonic_decreasing


def monthly_share(index: pd.DatetimeIndex) -> float:
    """The share of the steps between distinct dates that are one and the same number of months."""
    days = index.dropna().unique().sort_values()
    # A month's first trading day may be as late as the 4th.
    if len(days) < 2 or np.ptp(days.day) > 3:
        return 0
    steps = np.diff(12 * days.year + days.month)
    return float(np.bincount(steps)[1:].max(initial=0) / len(steps))


def _is_even(index: pd.DatetimeIndex) -> bool:
    """Whether there are enough dates to show a fixed step, of months or of days, and they do."""
    days = index.unique().sort_values()
    return len(days) >= 5 and (monthly_share(days) == 1 or len(set(np.diff(days))) == 1)


def _full_year(year: pd.Series) -> pd.Series:
    return year.mask(year < 100, year + np.where(year < PIVOT, 2000, 1900))


def _days(
    fields: pd.DataFrame, column: Column, codes: np.ndarray, dayfirst: bool | None, report: Report
) -> tuple[pd.DatetimeIndex, str]:
    y, m, d, a, b, q = (fields[name].astype(float) for name in "ymdabq")
    year = _full_year(y)
    month = m.fillna(fields["name"].map(spellings.MONTHS).astype(float)).fillna(3 * q - 2)
    month = month.fillna(1)
    day = d.fillna(1)
    if (y < 100).any():
        report.add(f"two-digit years are taken as {1900 + PIVOT} to {1999 + PIVOT}")
    if a.isna().all():
        if (y < 100).all() and d.isna().all() and 2 * (month.diff() == 0).sum() > len(month):
            raise column.fault(0, "which has no year. Write the dates in full.")
        return assembled(year, month, day), ""
    readings = {
        True: assembled(year, b.fillna(month), a.fillna(day)),
        False: assembled(year, a.fillna(month), b.fillna(day)),
    }
    if dayfirst is None:
        faults = {order: int(dates.isna().sum()) for order, dates in readings.items()}
        dayfirst = faults[True] <= faults[False]
        usual = readings[dayfirst]
        if (y < 100).all():
            other = assembled(_full_year(a), b, y)
            if not other.hasnans and is_ordered(other) and len(other) > 1:
                if usual.hasnans or not is_ordered(usual):
                    if all(x.hasnans or not is_ordered(x) for x in readings.values()):
                        return other, "year-month-day"
                elif abs(other[-1] - other[0]) < abs(usual[-1] - usual[0]):
                    raise column.fault(
                        0, "where the year may be first or last. Give dayfirst= or date_format=."
                    )
        differ = np.asarray(readings[True] != readings[False])
        undecided = not any(faults.values()) and differ.any()
        even = [order for order, dates in readings.items() if undecided and _is_even(dates)]
        if len(even) == 1:
            dayfirst = even[0]
            report.add("only one order of day and month spaces the dates evenly")
        # Nobody writes the month first with dots.
        elif undecided and not (fields["mark"] == ".").all():
            row = differ[codes].argmax()
            one, two = (
                f"{x[codes[row]].day} {x[codes[row]].month_name()}" for x in readings.values()
            )
            raise column.fault(
                row,
                f"which may be {one} or {two}, and no date in the file tells. Give dayfirst=True "
                "or dayfirst=False.",
            )
    report.add(dayfirst=dayfirst)
    return readings[dayfirst], "day-month-year" if dayfirst else "month-day-year"


def with_times(
    days: pd.DatetimeIndex, clocks: np.ndarray, column: Column, report: Report
) -> pd.DatetimeIndex:
    """Add times of day. One offset from UTC is kept; several are brought to UTC."""
    codes, distinct = pd.factorize(clocks)
    micros, offsets = np.array([_clock(text) for text in distinct])[codes].T
    if np.isnan(micros).any():
        raise column.fault(np.isnan(micros).argmax(), "which is not a time of day. Correct it.")
    local = days + micros.astype(np.int64).astype("timedelta64[us]")
    if (naive := np.isnan(offsets)).all():
        return local
    if naive.any():
        row = (naive != naive[0]).argmax()
        raise column.fault(
            row,
            f"but line {column.lines[0]} holds {quoted(column.cells[0])}. Give every time a "
            "zone, or none.",
        )
    utc = (local - offsets.astype(np.int64).astype("timedelta64[m]")).tz_localize("UTC")
    if (offsets == offsets[0]).all():
        return utc.tz_convert(int(60 * offsets[0])) if offsets[0] else utc
    if not micros.any():
        report.add("every time is a local midnight, so the offsets from UTC were left off")
        return local
    report.add("the offsets from UTC differ, so times are in UTC")
    return utc


def _clock(text: str) -> tuple[float, float]:
    """Microseconds since midnight, and minutes ahead of UTC. NaN stands for invalid, and none."""
    if not text:
        return 0, np.nan
    if not (found := spellings.TIME.fullmatch(text)):
        return np.nan, np.nan
    hour, minute, second = (int(found[name] or 0) for name in ("hour", "minute", "second"))
    if found["half"] and hour <= 12:
        hour = hour % 12 + 12 * (found["half"] == "p")
    offset = 60.0 * spellings.ZONES[found["zone"]] if found["zone"] else np.nan
    if found["offset"]:
        digits = found["offset"][1:].replace(":", "")
        hours, minutes = divmod(int(digits), 100) if len(digits) > 2 else (int(digits), 0)
        offset = (60 * hours + minutes) * (-1 if found["offset"][0] == "-" else 1)
    seconds = 3600 * hour + 60 * minute + second
    if minute > 59 or second > 59 or seconds > 86_400 or abs(offset) >= 24 * 60:
        return np.nan, np.nan
    return 1e6 * seconds + int((found["fraction"] or "").ljust(6, "0")[:6]), offset
