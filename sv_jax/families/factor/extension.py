"""A panel with a user's new rows after it."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from sv_jax.data import tables
from sv_jax.data.doubts.jumps import JUMPS_IN_ANY_UNIT
from sv_jax.data.doubts.repeats import REPEATS
from sv_jax.data.doubts.report import Check
from sv_jax.data.new_rows import as_rows, later_rows, new_labels
from sv_jax.errors import InputError
from sv_jax.families.factor.data import PanelData
from sv_jax.families.panels.labels import joined


def extended(data: PanelData, Y_new: Any, X: Any) -> PanelData:
    """`X` has the observed factors' new values. It warns only of what the rows bring anew."""
    Y_new = _table(Y_new, data.frame.columns, data.labels)
    new = later_rows(Y_new, "y_new", data.labels, data.frame.columns)
    factors = _factors(data, X, Y_new, new.index)
    labels = data.labels.append(new_labels(data.labels, new.index))
    frame = pd.DataFrame(np.vstack([data.observed, new]), labels, data.frame.columns)
    for check in (REPEATS, JUMPS_IN_ANY_UNIT):
        _of_last(check, len(new)).warn(column for _, column in frame.items())
    return replace(data, frame=frame, observed_factors=factors)


def _of_last(check: Check, rows: int) -> Check:
    return check._replace(find=lambda column: check.beyond(column.iloc[:-rows]).find(column))


def _table(rows: Any, columns: pd.Index, past: pd.Index) -> Any:
    """A row taken from a table keeps its date, which is its name."""
    rows = as_rows(rows)
    if isinstance(rows, pd.Series) and (len(columns) > 1 or list(rows.index) == list(columns)):
        label = pd.Index([rows.name])
        alike = tables.is_dated(label) or (
            label.dtype.kind == past.dtype.kind == "i" and rows.name != 0
        )
        alike |= isinstance(rows.name, str) and past.inferred_type == "string"
        rows = rows.to_frame().T.infer_objects().set_axis(label if alike else pd.RangeIndex(1))
    return rows.set_axis(joined(rows.columns), axis=1) if isinstance(rows, pd.DataFrame) else rows


def _factors(data: PanelData, X: Any, Y_new: Any, index: pd.Index) -> Any:
    """The observed factors, with their values on the rows of this index."""
    names = data.factor_names
    if data.observed_factors is None:
        if X is not None:
            raise InputError("X was given, but the fit has no observed factors.")
        return None
    if X is None:
        raise InputError(
            f"The fit has the observed factors {list(names)}, so X must give their values for the "
            f"{len(index)} new times."
        )
    X = _table(X, names, data.labels)
    frame = tables.as_frame(X, "X")
    if np.ndim(X) == 1 and len(names) > 1:
        frame = frame.T.reset_index(drop=True)
    given = tables.as_frame(Y_new, "y_new").index if len(index) > 1 else index
    order = given.argsort() if tables.is_dated(given) else np.arange(len(given))
    labelled = tables.is_labelled(Y_new) and tables.is_labelled(X) and not _counts(given)
    frame = tables.aligned(frame, "X", given, pd.Series(True, index), labelled, order)
    frame = frame.reset_index(drop=True)
    values = frame.iloc[:, 0] if np.ndim(X) == len(names) == 1 else frame
    return np.vstack([data.observed_factors, later_rows(values, "X", index, names)])


def _counts(index: pd.Index) -> bool:
    return isinstance(index, pd.RangeIndex) and index.start == 0
