"""Values and regressors that come after a fit's data, checked against it."""

from typing import Any

import numpy as np
import pandas as pd

from sv_jax.data import tables
from sv_jax.data.calendar import future_dates, require_after
from sv_jax.errors import InputError
from sv_jax.shapes import NumPyArray


def as_rows(values: Any) -> Any:
    """A lone number is one row."""
    return np.atleast_1d(values) if np.ndim(values) == 0 else values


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


def _regressor_table(X: Any, names: tuple[str, ...], rows: int, what: str) -> pd.DataFrame:
    """X with the fit's columns. For a single new time, it may be a flat row."""
    if X is None:
        if names:
            raise InputError(
                f"The fit has the regressors {list(names)}, so {what} must give their values for "
                f"the {rows} new times."
            )
        return pd.DataFrame(np.empty((rows, 0)))
    if not names:
        raise InputError(
            "X was given, but the fit has no regressors. A constant and lags are supplied for you."
        )
    X = as_rows(X)
    frame = tables.as_frame(tables.indicators_as_numbers(X), what)
    if np.ndim(X) == 1 and rows == 1 and len(names) > 1:
        frame = frame.T.reset_index(drop=True)
    if not isinstance(frame.columns, pd.RangeIndex):
        frame = frame.rename(columns=str)
    unnamed = names == tuple(f"x{i + 1}" for i in range(len(names))) and not set(names) <= set(
        frame.columns
    )
    return _with_columns(
        frame, what, pd.RangeIndex(len(names)) if unnamed else pd.Index(names), np.ndim(X)
    )


def future_regressors(
    X: Any, names: tuple[str, ...], index: pd.Index, steps: int, what: str = "X"
) -> pd.DataFrame:
    """A complete row of regressors for each step of a forecast."""
    frame = _regressor_table(X, names, steps, what)
    if len(frame) != steps:
        raise InputError(
            f"{what} has {len(frame)} rows, but must have one for each of the {steps} steps."
        )
    frame = tables.in_time_order(frame, tables.time_order(frame.index, what))
    require_after(index, frame.index, what)
    if len(holes := np.argwhere(frame.isna().to_numpy())):
        raise InputError(
            f"{what} (column {names[holes[0, 1]]!r}) is missing (NaN) at step {holes[0, 0] + 1}. "
            "Fill it in."
        )
    return frame


def new_regressors(
    X: Any,
    names: tuple[str, ...],
    given: pd.Index,
    wanted: pd.Series,
    by_label: bool,
    what: str = "X",
) -> NumPyArray:
    """Regressors for new observations, matched to them as a fit's are to its data."""
    frame = _regressor_table(X, names, len(given), what)
    if not names:
        return frame.to_numpy()
    order = given.argsort() if tables.is_dated(given) else np.arange(len(given))
    labelled = by_label and tables.is_labelled(X) and len(frame) == len(X)
    return tables.aligned(frame, what, given, wanted, labelled, order).to_numpy()


def new_labels(past: pd.Index, given: pd.Index, dates_after: Any = future_dates) -> pd.Index:
    """The new values' own labels; or, if they have none, those that continue the past."""
    if not (isinstance(given, pd.RangeIndex) and given.start == 0):
        if past.dtype.kind in "iu" and given.dtype.kind in "iu" and given[0] in past:
            raise InputError(
                f"y_new starts at row {given[0]}, and so overlaps the data, which run to row "
                f"{past[-1]}. Give only later rows."
            )
        zoned = getattr(given, "tz", None) and getattr(past, "tz", None)
        return given.tz_convert(past.tz) if zoned else given
    if (dates := dates_after(past, len(given))) is not None:
        return dates
    first = past[-1] + 1 if past.dtype.kind in "iu" else len(past)
    return pd.RangeIndex(first, first + len(given))
