"""The dates of a series, and those that follow them."""

from typing import Any

import numpy as np
import pandas as pd

from sv_jax.data import tables
from sv_jax.errors import InputError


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
    if not isinstance(index, pd.DatetimeIndex) or (frequency := _frequency(index)) is None:
        return None
    return pd.date_range(index[-1], periods=steps + 1, freq=frequency)[1:]


def _as_dates(dates: Any, like: pd.Index) -> pd.Index:
    try:
        chosen = pd.DatetimeIndex(dates)
    except (TypeError, ValueError) as error:
        raise InputError(f"dates must be a list or an index of dates: {error}") from error
    if isinstance(like, pd.PeriodIndex):
        return chosen.to_period(like.freq)
    return (
        chosen.tz_localize(like.tz) if chosen.tz is None and getattr(like, "tz", None) else chosen
    )


def _frequency(index: pd.DatetimeIndex) -> Any:
    """A regular frequency; or weekdays, or days, for daily data with some days left out."""
    if regular := index.freq or pd.DatetimeIndex(index, freq="infer").freq:
        return regular
    gaps = np.diff(index.tz_localize(None)) / np.timedelta64(1, "D")
    if len(gaps) and np.all(gaps % 1 == 0) and np.median(gaps) == 1:
        days = sorted(set(index.day_of_week))
        return (
            pd.offsets.CustomBusinessDay(weekmask=[day in days for day in range(7)])
            if days[-1] > 4
            else "B"
        )
    return None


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
