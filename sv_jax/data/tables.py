"""Whatever users hold their numbers in, turned into a private frame of floats in time order."""

import datetime
from typing import Any

import numpy as np
import pandas as pd

from sv_jax.errors import InputError, warn

_ISO_DATE = r"\d{4}-\d{2}-\d{2}([ T]\d{2}:\d{2}(:\d{2}(\.\d+)?)?)?"


def is_labelled(data: Any) -> bool:
    return isinstance(data, pd.Series | pd.DataFrame)


def is_dated(index: pd.Index) -> bool:
    return isinstance(index, pd.DatetimeIndex | pd.PeriodIndex)


def without_gaps(column: pd.Series) -> pd.Series:
    """As `dropna`, which is slow even where there is nothing to drop."""
    return column.dropna() if np.isnan(column.to_numpy()).any() else column


def by_time(table: pd.DataFrame) -> pd.DataFrame:
    """With its index named for a file."""
    return table.rename_axis(index="date" if is_dated(table.index) else "row", columns=None)


def local_times(index: pd.Index) -> pd.DatetimeIndex:
    """Dates as the clock on the wall shows them, and periods at their starts."""
    return index.to_timestamp() if isinstance(index, pd.PeriodIndex) else index.tz_localize(None)


def describe_row(label: Any) -> str:
    """A row's label as a message should show it."""
    if isinstance(label, pd.Timestamp):
        return str(label.date()) if label.time() == datetime.time() else str(label)
    return str(label) if isinstance(label, pd.Period) else f"row {label}"


def describe_column(what: str, column: Any, frame: pd.DataFrame) -> str:
    """The argument's name, with the column's where that helps to find it."""
    return what if frame.shape[1] == 1 and column in (0, None) else f"{what} (column {column!r})"


def as_frame(data: Any, what: str) -> pd.DataFrame:
    """A float64 copy, with NaN for what is missing. Text and infinities are refused."""
    frame = as_labelled(data, what)
    if frame.empty:
        raise InputError(f"{what} is empty. Check the filter or the date range that made it.")
    if frame.columns.has_duplicates:
        repeated = frame.columns[frame.columns.duplicated()][0]
        raise InputError(
            f"{what} has more than one column named {repeated!r}. Rename or drop the repeats."
        )
    columns = [
        _floats(column, describe_column(what, name, frame)) for name, column in frame.items()
    ]
    return pd.DataFrame(
        np.column_stack(columns), index=as_dates(frame.index), columns=frame.columns
    )


def as_labelled(data: Any, what: str) -> pd.DataFrame:
    if is_labelled(data):
        return pd.DataFrame(data)
    if type(data).__module__.startswith("polars"):
        return _from_polars(data)
    if type(data).__module__.startswith("xarray") and getattr(data, "ndim", 0) in (1, 2):
        return pd.DataFrame(data.to_pandas())
    if isinstance(data, np.ma.MaskedArray):
        data = np.ma.filled(data.astype(float), np.nan)
    try:
        array = np.asarray(data)
    except ValueError as error:
        raise InputError(
            f"The rows of {what} differ in length. Fill the short ones with NaN."
        ) from error
    if array.ndim not in (1, 2):
        found = f"an array of shape {array.shape}" if array.ndim else f"a {type(data).__name__}"
        raise InputError(
            f"{what} must be a list, an array, a Series or a DataFrame with a row for each time; "
            f"got {found}."
        )
    # NumPy would turn every number of a mixed list into text, and hide which entry is at fault.
    return pd.DataFrame(np.asarray(data, dtype=object) if array.dtype.kind in "US" else array)


def _from_polars(data: Any) -> pd.DataFrame:
    """Polars has no index, so a lone column of dates becomes one."""
    columns = data.get_columns() if hasattr(data, "get_columns") else [data]
    frame = pd.DataFrame({column.name or 0: column.to_numpy() for column in columns})
    dates = frame.select_dtypes("datetime").columns
    return frame.set_index(dates[0]) if len(dates) == 1 and len(columns) > 1 else frame


def _floats(column: pd.Series, what: str) -> np.ndarray:
    if column.dtype.kind not in "iuf":
        for label, value in column.dropna().items():
            if isinstance(value, str | bytes | bool | np.bool_ | complex) or not hasattr(
                value, "__float__"
            ):
                kind = "text" if isinstance(value, str) else f"a {type(value).__name__}"
                raise InputError(
                    f"{what} holds {kind}, {value!r}, at {describe_row(label)}. It must hold "
                    "numbers: convert it with pandas.to_numeric, and put any dates in the index."
                )
    values = column.to_numpy(dtype=float, na_value=np.nan)
    if np.isinf(values).any():
        where = describe_row(column.index[np.isinf(values).argmax()])
        raise InputError(
            f"{what} is infinite at {where}. Correct the value, or mark it as missing with NaN."
        )
    return values


def as_dates(index: pd.Index) -> pd.Index:
    """Read `datetime.date` labels and ISO strings as the dates that they are."""
    if is_dated(index) or isinstance(index, pd.MultiIndex) or index.dtype.kind in "iuf":
        return index
    iso = index.inferred_type == "string" and index.str.fullmatch(_ISO_DATE).all()
    if iso or all(isinstance(label, datetime.date) for label in index):
        try:
            return pd.DatetimeIndex(index)
        except ValueError as error:
            raise InputError(
                f"The index looks like dates, but cannot be read as such: {error}"
            ) from error
    return index


def time_order(index: pd.Index, what: str) -> np.ndarray:
    """The positions that put dates oldest first. Other labels keep their order."""
    if not is_dated(index):
        return np.arange(len(index))
    if index.hasnans:
        raise InputError(
            f"{what} has no date in row {index.isna().argmax()}. Give it one, or drop the row."
        )
    if index.has_duplicates:
        date = describe_row(index[index.duplicated()][0])
        raise InputError(f"{what} has the date {date} more than once. Keep one row for each date.")
    if not index.is_monotonic_increasing:
        found = "newest first" if index.is_monotonic_decreasing else "out of order"
        warn(f"The dates of {what} were {found}, and have been sorted oldest first.")
    return index.argsort()


def in_time_order(frame: pd.DataFrame, order: np.ndarray) -> pd.DataFrame:
    """Reorder rows; a frame already in order keeps its index's frequency."""
    return frame if np.all(np.diff(order) > 0) else frame.iloc[order]


def aligned(
    data: Any, what: str, given: pd.Index, wanted: pd.Series, by_label: bool, order: np.ndarray
) -> pd.DataFrame:
    """Rows of a companion table, such as regressors, for the rows of the main one.

    Args:
        data: The companion.
        what: Its name in messages.
        given: The main table's index, as the user gave it.
        wanted: On the main table's sorted index, true where the companion must have a value.
        by_label: Whether the main table came with labels of its own.
        order: The positions that sorted the main table.
    """
    frame = as_frame(data, what)
    if frame.index.equals(given) or not (by_label and is_labelled(data)):
        if len(frame) != len(given):
            raise InputError(
                f"{what} has {len(frame)} rows, but the data have {len(given)}. Give one row for "
                "each, or give both an index of dates."
            )
        frame = frame.iloc[order].set_axis(wanted.index)
    else:
        if frame.index.has_duplicates:
            row = describe_row(frame.index[frame.index.duplicated()][0])
            raise InputError(f"{what} has {row} more than once. Keep one row for each.")
        absent = wanted.to_numpy() & ~wanted.index.isin(frame.index)
        if absent.any():
            raise InputError(
                f"{what} has no row for {describe_row(wanted.index[absent.argmax()])}. It is "
                "matched to the data by index: add the row, or mark that observation as missing."
            )
        frame = frame.reindex(wanted.index)
    holes = np.argwhere(frame.isna().to_numpy() & wanted.to_numpy()[:, None])
    if len(holes):
        row, column = holes[0]
        raise InputError(
            f"{describe_column(what, frame.columns[column], frame)} is missing (NaN) at "
            f"{describe_row(frame.index[row])}, where there is an observation. Fill it in, or "
            "mark that observation as missing."
        )
    return frame


def regressor_names(table: pd.DataFrame) -> tuple[str, ...]:
    nameless = isinstance(table.columns, pd.RangeIndex)
    return tuple(f"x{name + 1}" if nameless else str(name) for name in table.columns)


def indicators_as_numbers(X: Any) -> Any:
    """A regressor may be a true-or-false dummy, though a return may not."""
    if isinstance(X, pd.DataFrame):
        return X.astype({name: "Float64" for name, dtype in X.dtypes.items() if dtype.kind == "b"})
    return X * 1.0 if getattr(getattr(X, "dtype", None), "kind", "") == "b" else X
