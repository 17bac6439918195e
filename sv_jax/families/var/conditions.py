"""Conditions and outcomes, placed at the steps of a forecast."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from sv_jax.data import tables
from sv_jax.data.calendar import locate
from sv_jax.data.new_rows import later_rows, values_by_step
from sv_jax.errors import InputError
from sv_jax.families.panels.labels import positions
from sv_jax.shapes import NumPyArray


def conditions(given: Any, past: pd.DataFrame, steps: int, dates: pd.Index | None) -> NumPyArray:
    """By step and series, with NaN in the free cells."""
    found = np.full((steps, past.shape[1]), np.nan)
    for name, path in _paths(given, past.columns, steps):
        (series,) = positions("given", [name], past.columns)
        what = f"given[{name!r}]"
        frame = tables.as_frame(pd.Series(path) if isinstance(path, Mapping) else path, what)
        if frame.shape[1] != 1:
            raise InputError(f"{what} has {frame.shape[1]} columns. Give one value for each step.")
        found[_places(frame.index, "given", past.index, steps, dates), series] = frame.iloc[:, 0]
    return found


def outcomes(Y_new: Any, past: pd.DataFrame, steps: int, dates: pd.Index | None) -> NumPyArray:
    """What came true, up to the last step that has a row. Dated rows go to their dates' steps."""
    if dates is None or not tables.is_dated(tables.as_frame(Y_new, "Y_new").index):
        return values_by_step(Y_new, "Y_new", past.index, steps, past.columns)
    frame = later_rows(Y_new, "Y_new", past.index, past.columns)
    places = _places(frame.index, "Y_new", past.index, steps, dates)
    return frame.set_axis(places).reindex(range(places.max() + 1)).to_numpy()


def _paths(given: Any, series: pd.Index, steps: int) -> list[tuple[Any, Any]]:
    """Each name, with its values."""
    if given is None:
        return []
    if isinstance(given, pd.Series) and given.name not in series:
        if not given.index.isin(series).any() or given.index.dtype.kind in "iu":
            raise InputError(
                f"given is a Series named {given.name!r}, which is not among {list(series[:30])}. "
                "Name it after the series whose path it is."
            )
        return [(name, [value]) for name, value in given.items()]  # the first step's row
    if isinstance(given, Mapping):
        lone = [name for name, x in given.items() if not pd.api.types.is_list_like(x)]
        if lone and steps > 1:
            raise InputError(
                f"given[{lone[0]!r}] is one value, but the forecast has {steps} steps. Give a "
                f"list: [x] for the first step alone, or [x] * {steps} to hold it."
            )
        return [(name, [x] if name in lone else x) for name, x in given.items()]
    frame = tables.as_frame(given, "given")
    if isinstance(given, np.ndarray | list | tuple):
        if np.ndim(given) != 2 or frame.shape[1] != len(series):
            raise InputError(
                f"given names no series. Use a DataFrame or a dict, such as {{{series[-1]!r}: "
                f"path}}, or an array with all {len(series)} columns."
            )
        frame.columns = series
    return list(frame.items())


def _places(
    labels: pd.Index, what: str, past: pd.Index, steps: int, dates: pd.Index | None
) -> NumPyArray:
    """The step of each row, from 0."""
    if labels.equals(pd.RangeIndex(len(labels))):
        if len(labels) > steps:
            raise InputError(f"{what} has {len(labels)} rows, but the forecast has {steps} steps.")
        return np.arange(len(labels))
    if labels.dtype.kind in "iu":
        places = labels.to_numpy(int) - 1
        if past.dtype.kind in "iu" and places.max() >= steps:  # they continue the data's labels
            places = places - past[-1]
        if places.min() < 0 or places.max() >= steps:
            raise InputError(
                f"The rows of {what} are numbered from {labels.min()} to {labels.max()}, but the "
                f"steps from 1 to {steps}. Label them by step or by date, or reset the index."
            )
    elif dates is None:
        raise InputError(
            f"{what} has the label {labels[0]!r}, but the forecast's dates are not known. Give "
            "dates=, or label the rows by step, from 1."
        )
    else:
        places = np.array([_place(label, what, dates) for label in labels])
    if (repeated := pd.Index(places).duplicated()).any():
        raise InputError(f"{what} has more than one row for step {places[repeated][0] + 1}.")
    return places


def _place(label: Any, what: str, dates: pd.Index) -> int:
    try:
        return locate(dates, label)
    except InputError:
        first, last = (tables.describe_row(dates[end]) for end in (0, -1))
        shown = repr(label) if isinstance(label, str) else tables.describe_row(label)
        raise InputError(
            f"{what} has a row for {shown}, which is not one of the forecast's dates: they run "
            f"from {first} to {last}. Drop the row, or change steps or dates=."
        ) from None
