"""The dates that follow a series, and new values on them."""

from typing import Any

import numpy as np
import pandas as pd

from sv_jax.data import tables
from sv_jax.errors import InputError
from sv_jax.shapes import NumPyArray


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


def later_rows(data: Any, what: str, index: pd.Index, columns: pd.Index | None) -> pd.DataFrame:
    """New rows in time order: of one series, or of these columns."""
    frame = tables.as_frame(data, what)
    if columns is not None and len(columns) > 1 and np.ndim(data) == 1:
        frame = frame.T.reset_index(drop=True)  # one row
    frame = tables.in_time_order(frame, tables.time_order(frame.index, what))
    require_after(index, frame.index, what)
    return _with_columns(
        frame, what, pd.RangeIndex(1) if columns is None else columns, np.ndim(data)
    )


def _with_columns(
    frame: pd.DataFrame, what: str, columns: pd.Index, dimensions: int
) -> pd.DataFrame:
    """Match columns by name if both sides have names, and otherwise by place."""
    nameless = isinstance(frame.columns, pd.RangeIndex) or isinstance(columns, pd.RangeIndex)
    if not (nameless or dimensions == len(columns) == 1):
        if absent := [name for name in columns if name not in frame.columns]:
            raise InputError(f"{what} has no column {absent[0]!r}. It needs {list(columns[:30])}.")
        return frame[columns]
    if frame.shape[1] != len(columns):
        raise InputError(f"{what} has {frame.shape[1]} columns, but needs {len(columns)}.")
    return frame.set_axis(columns, axis=1)


def values_by_step(
    data: Any, what: str, index: pd.Index, steps: int, columns: pd.Index | None = None
) -> NumPyArray:
    """What came true at a forecast's first steps, a row for each."""
    values = later_rows(data, what, index, columns).to_numpy()
    if len(values) > steps:
        raise InputError(f"{what} has {len(values)} rows, but the forecast has {steps} steps.")
    return values


def _regressor_table(X: Any, names: tuple[str, ...], rows: int) -> pd.DataFrame:
    """X with the fit's columns. For a single new time, it may be a flat row."""
    if X is None:
        if names:
            raise InputError(
                f"The fit has the regressors {list(names)}, so X must give their values for the "
                f"{rows} new times."
            )
        return pd.DataFrame(np.empty((rows, 0)))
    if not names:
        raise InputError(
            "X was given, but the fit has no regressors. A constant and lags are supplied for you."
        )
    frame = tables.as_frame(tables.indicators_as_numbers(X), "X")
    if np.ndim(X) == 1 and rows == 1 and len(names) > 1:
        frame = frame.T.reset_index(drop=True)
    if not isinstance(frame.columns, pd.RangeIndex):
        frame = frame.rename(columns=str)
    unnamed = names == tuple(f"x{i + 1}" for i in range(len(names))) and not set(names) <= set(
        frame.columns
    )
    return _with_columns(
        frame, "X", pd.RangeIndex(len(names)) if unnamed else pd.Index(names), np.ndim(X)
    )


def future_regressors(X: Any, names: tuple[str, ...], index: pd.Index, steps: int) -> pd.DataFrame:
    """A complete row of regressors for each step of a forecast."""
    frame = _regressor_table(X, names, steps)
    if len(frame) != steps:
        raise InputError(
            f"X has {len(frame)} rows, but must have one for each of the {steps} steps."
        )
    frame = tables.in_time_order(frame, tables.time_order(frame.index, "X"))
    require_after(index, frame.index, "X")
    if len(holes := np.argwhere(frame.isna().to_numpy())):
        raise InputError(
            f"X (column {names[holes[0, 1]]!r}) is missing (NaN) at step {holes[0, 0] + 1}. Fill "
            "it in."
        )
    return frame


def new_regressors(
    X: Any, names: tuple[str, ...], given: pd.Index, wanted: pd.Series, by_label: bool
) -> NumPyArray:
    """Regressors for new observations, matched to them as a fit's are to its data."""
    frame = _regressor_table(X, names, len(given))
    if not names:
        return frame.to_numpy()
    order = given.argsort() if tables.is_dated(given) else np.arange(len(given))
    labelled = by_label and tables.is_labelled(X) and len(frame) == len(X)
    return tables.aligned(frame, "X", given, wanted, labelled, order).to_numpy()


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
