"""Which trading day each intraday price belongs to."""

import datetime
import re
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sv_jax.errors import InputError

DAY, QUARTER_HOUR = pd.Timedelta(days=1), pd.Timedelta(minutes=15)
LONGER_THAN_LUNCH = pd.Timedelta(hours=3)


class Hours(NamedTuple):
    """A trading day starts at `opens` after its date's midnight, or the evening before."""

    opens: pd.Timedelta
    closes: pd.Timedelta

    @property
    def unbroken(self) -> bool:
        """Whether one day ends as the next starts."""
        return self.closes - self.opens == DAY

    def place(self, times: pd.DatetimeIndex) -> pd.DataFrame:
        """Each time's `date`, how long after the opening it is, and whether trading is `open`."""
        shifted = times.tz_localize(None) - self.opens
        dates = shifted.normalize()
        since = shifted - dates
        if self.unbroken:  # a week's last price starts no day of its own
            later = dates[since > pd.Timedelta(0)].unique()
            last = ~dates.isin(later) & (dates - DAY).isin(later)
            dates, since = dates.where(~last, dates - DAY), since.where(~last, DAY)
        trading = since <= self.closes - self.opens
        return pd.DataFrame({"date": dates, "since": since, "open": trading}, index=times)


def trading_hours(hours: Any) -> Hours:
    if hours is None:
        return Hours(pd.Timedelta(0), DAY)
    clocks = [_clock(x) for x in hours] if isinstance(hours, tuple | list) else []
    if len(clocks) != 2 or clocks[0] is None or clocks[1] is None:
        raise InputError(
            f"hours must be the opening and the closing time, such as ('09:30', '16:00'); got "
            f"{hours!r}. A lunch break needs no mention."
        )
    opens, closes = clocks[0] % DAY, clocks[1] or DAY
    return Hours(opens if opens < closes else opens - DAY, closes)


def _clock(time: Any) -> pd.Timedelta | None:
    text = time.isoformat() if isinstance(time, datetime.time) else str(time)
    if not (found := re.fullmatch(r"(\d\d?):([0-5]\d)(?::([0-5]\d))?", text)):
        return None
    hours, minutes, seconds = map(int, found.groups("0"))
    clock = pd.Timedelta(hours=hours, minutes=minutes, seconds=seconds)
    return clock if clock <= DAY else None


def in_zone(index: pd.Index, zone: Any) -> pd.DatetimeIndex:
    """The times of the prices, on the exchange's clock."""
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    if not isinstance(index, pd.DatetimeIndex):
        raise InputError(
            "prices must have dates and times as their index. Make them with "
            "pandas.to_datetime, with utc=True if they have offsets, and use set_index."
        )
    if index.hasnans:
        raise InputError(
            f"prices has no time in row {index.isna().argmax()}. Give it one, or drop the row."
        )
    if zone is None:
        return index
    if index.tz is None:
        raise InputError(
            f"The times of prices have no zone, so they cannot be converted to {zone!r}. Say what "
            "they are in, as by prices.tz_localize('UTC'); or, if they are the exchange's own "
            "already, leave out zone."
        )
    try:
        return index.tz_convert(zone if isinstance(zone, datetime.tzinfo) else str(zone))
    except (KeyError, TypeError, ValueError, OSError) as error:
        raise InputError(f"Unknown zone {zone!r}. Give one such as 'America/New_York'.") from error


def daily_pause(times: pd.DatetimeIndex) -> tuple[pd.Timedelta, pd.Timedelta] | None:
    """The start and length of the longest part of the day with hardly ever a price.

    None if there is none, or if midnight falls in it.
    """
    quarters = times.tz_localize(None).floor(QUARTER_HOUR).unique()
    counts = np.bincount((quarters - quarters.normalize()) // QUARTER_HOUR)
    busy = np.flatnonzero(counts > counts.max() / 10)
    steps = np.diff(busy, append=busy[0] + DAY // QUARTER_HOUR)
    # Hourly bars leave three quarters in four empty, and that is no pause.
    if steps.max() <= 2 * max(steps[-1], np.median(steps)):
        return None
    return (busy[steps.argmax()] + 1) * QUARTER_HOUR, (steps.max() - 1) * QUARTER_HOUR


def describe_pause(start: pd.Timedelta, length: pd.Timedelta, zone: Any) -> str:
    closes, opens = (f"{pd.Timestamp(0) + x:%H:%M}" for x in (start, start + length))
    return (
        f"The prices run through midnight{f' in {zone}' if zone else ''}, and pause from about "
        f"{closes} to {opens}, so a calendar date holds parts of two trading days. Give the "
        "exchange's zone, such as zone='Australia/Sydney'; or, if it does trade through its own "
        f"midnight, its hours, such as hours=('{opens}', '{closes}')."
    )
