"""The dates of a series, and those that follow them."""

from typing import Any

import numpy as np
import pandas as pd

from sv_jax.data import tables
from sv_jax.errors import InputError

WEEKDAYS = pd.offsets.BusinessDay()


def future_dates(index: pd.Index, steps: int, dates: Any = None) -> pd.Index | None:
    """The given dates, checked; or those that the index's calendar implies, if it has one."""
    if dates is not None:
        chosen = dates if isinstance(dates, pd.PeriodIndex) else _as_dates(dates, index)
        if len(chosen) != steps or not (chosen.is_monotonic_increasing and chosen.is_unique):
            raise InputError(
                f"dates must be {steps} increasing dates, one for each step; got {len(chosen)}."
            )
        require_after(index, chosen, "dates")
        return chosen
    if isinstance(index, pd.PeriodIndex):
        return pd.period_range(index[-1] + 1, periods=steps)
    if not isinstance(index, pd.DatetimeIndex):
        return None
    times = tables.local_times(index)
    if not times.normalize().is_unique:  # within a day, steps are of elapsed time
        frequency = index.freq or pd.DatetimeIndex(index, freq="infer").freq
        return frequency and pd.date_range(index[-1], periods=steps + 1, freq=frequency)[1:]
    # Days are counted on the wall clock, at the usual time, which a change of clocks may skip.
    days = times.normalize()
    clocks = pd.Series(times - days).value_counts()
    if 2 * clocks.iloc[0] < len(days) or not (frequency := index.freq or _frequency(days)):
        return None
    last = days[-1] + clocks.index[0]
    return _in_zone(pd.date_range(last + frequency, periods=steps, freq=frequency), index)


def session_times(index: pd.Index, steps: int) -> pd.DatetimeIndex | None:
    """After intraday data: the times that most days have, on the days that most weeks have."""
    if not isinstance(index, pd.DatetimeIndex):
        return None
    times = tables.local_times(index)
    days, counts = times.normalize().unique(), (times - times.normalize()).value_counts()
    clocks = counts.index[counts > len(days) / 2].sort_values()
    if len(days) == len(times) or not len(clocks) or not (frequency := _frequency(days)):
        return None
    later = pd.date_range(days[-1] + frequency, periods=steps // len(clocks) + 1, freq=frequency)
    grid = pd.DatetimeIndex(np.add.outer(later.insert(0, days[-1]).values, clocks.values).ravel())
    return _in_zone(grid[grid > times[-1]][:steps], index)


def _in_zone(times: pd.DatetimeIndex, like: pd.Index) -> pd.DatetimeIndex:
    if times.tz is not None or getattr(like, "tz", None) is None:
        return times
    return times.tz_localize(like.tz, np.ones(len(times), bool), nonexistent="shift_forward")


def _as_dates(dates: Any, like: pd.Index) -> pd.Index:
    try:
        chosen = pd.DatetimeIndex(dates)
    except (TypeError, ValueError) as error:
        raise InputError(f"dates must be a list or an index of dates: {error}") from error
    if isinstance(like, pd.PeriodIndex):
        return chosen.to_period(like.freq)
    return _in_zone(chosen, like)


def _frequency(days: pd.DatetimeIndex) -> Any:
    """A regular frequency; or, for daily data with some days left out, the days of its week."""
    if regular := pd.DatetimeIndex(days, freq="infer").freq:
        return regular
    if len(days) < 2 or np.median(np.diff(days)) != np.timedelta64(1, "D"):
        return None
    # Markets change their weeks, so the last year decides. A stray date makes no trading day.
    days = days[days > days[-1] - pd.Timedelta(days=365)]
    seen, possible = (
        np.bincount(x.day_of_week, minlength=7) for x in (days, pd.date_range(days[0], days[-1]))
    )
    share = seen / np.maximum(possible, 1)
    trading = share > share.max() / 2
    return (
        pd.offsets.CustomBusinessDay(weekmask=trading.tolist()) if trading[5:].any() else WEEKDAYS
    )


def require_after(index: pd.Index, new: pd.Index, what: str) -> None:
    """New dates must all be later than the data's, where both have dates."""
    if not (tables.is_dated(index) and tables.is_dated(new)):
        return
    if (
        type(index) is not type(new)
        or (getattr(index, "tz", None) is None) != (getattr(new, "tz", None) is None)
        or (isinstance(index, pd.PeriodIndex) and index.dtype != new.dtype)
    ):
        raise InputError(
            f"The dates of {what} are of type {new.dtype}, but the data's are {index.dtype}. "
            "Convert them to match."
        )
    if new[0] <= index[-1]:
        first, last = tables.describe_row(new[0]), tables.describe_row(index[-1])
        raise InputError(
            f"The dates of {what} start at {first}, and overlap the data, which run to {last}. "
            "Give only later dates."
        )


def locate(index: pd.Index, at: Any) -> int:
    """The position of one label."""
    try:
        found = np.arange(len(index))[index.get_loc(at)]
    except (KeyError, TypeError, ValueError, pd.errors.InvalidIndexError):
        found = np.empty(0)
    if found.size != 1:
        first, last = (tables.describe_row(index[end]) for end in (0, -1))
        raise InputError(
            f"at={at!r} is not one of the data's dates, which run from {first} to {last}."
        )
    return int(found.item())
