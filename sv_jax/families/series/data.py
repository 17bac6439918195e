"""One series and its regressors, checked and ready for a sampler."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from sv_jax.data import tables
from sv_jax.data.doubts.jumps import JUMPS_IN_ANY_UNIT
from sv_jax.data.doubts.repeats import REPEATS
from sv_jax.data.doubts.returns import warn_if_suspect
from sv_jax.data.new_rows import as_rows, later_rows, new_labels, new_regressors
from sv_jax.errors import InputError
from sv_jax.kernels.series.state import Series, padded_series
from sv_jax.models.mean import design, parse_mean
from sv_jax.shapes import NumPyArray

FEWEST = 5  # observations, beyond one for each coefficient
SIZES = (1e-100, 1e100)  # squares and their reciprocals must stay finite


@dataclass(frozen=True, eq=False)
class Observations:
    """The data of a fit.

    Attributes:
        values: The series from its first value to its last, with NaN in gaps.
        labels: Its index.
        name: Its name, if it had one.
        mean: The name of the mean model.
        regressors: The user's X, a row for each value.
        regressor_names: Its columns.
    """

    values: NumPyArray
    labels: pd.Index
    name: Hashable
    mean: str
    regressors: NumPyArray
    regressor_names: tuple[str, ...]

    @property
    def lags(self) -> int:
        return parse_mean(self.mean)[1]

    @property
    def index(self) -> pd.Index:
        """The times that are modelled: all but those that only start the lags."""
        return self.labels[self.lags :]

    @property
    def coefficients(self) -> tuple[str, ...]:
        constant, lags = parse_mean(self.mean)
        return (*["const"] * constant, *(f"lag{i + 1}" for i in range(lags)), *self.regressor_names)

    @cached_property
    def modelled(self) -> tuple[NumPyArray, NumPyArray]:
        """The modelled values, NaN where one or its lag is missing, and the design matrix."""
        return design(self.values, self.mean, self.regressors, np)

    @property
    def observed(self) -> NumPyArray:
        return self.modelled[0]

    @property
    def axes(self) -> dict[str, pd.Index]:
        return {"coef": pd.Index(self.coefficients, object)}

    def centre(self) -> float:
        return float(np.nanmean(self.values))

    def cut(self, rows: slice, centre: Any = 0.0) -> "Observations":
        values, regressors = self.values[rows] - centre, self.regressors[rows]
        return replace(self, values=values, labels=self.labels[rows], regressors=regressors)

    def check(self, what: str) -> None:
        check_values(self.observed, what, len(self.coefficients))
        _check_design(self, what)

    def extended(self, y_new: Any, X: Any) -> "Observations":
        """With a user's new values. It warns only of what they bring that is new."""
        y_new = as_rows(y_new)
        given, labelled = tables.as_frame(y_new, "y_new").index, tables.is_labelled(y_new)
        new = later_rows(y_new, "y_new", self.labels, None).iloc[:, 0]
        X = new_regressors(X, self.regressor_names, given, new.notna(), labelled)
        labels = self.labels.append(new_labels(self.labels, new.index))
        values = pd.Series(np.append(self.values, new), labels, name=self.name)
        for check in (REPEATS, JUMPS_IN_ANY_UNIT):
            check.beyond(values.iloc[: -len(new)]).warn([values])
        X = np.vstack([self.regressors, X])
        return replace(self, values=values.to_numpy(), labels=labels, regressors=X)

    def series(self, size: int) -> Series:
        """The arrays that kernels take, padded to this size."""
        y, X = self.modelled
        return padded_series(y, X, size, np)


def prepare(y: Any, mean: str = "zero", X: Any = None, *, returns: bool = True) -> Observations:
    """Check a series and its regressors. The result shares no memory with them."""
    parse_mean(mean)
    frame = tables.as_frame(y, "y")
    if frame.shape[1] != 1:
        raise InputError(
            f"y must be one series, but has {frame.shape[1]} columns of {len(frame)} rows. Choose "
            "one column."
        )
    what = tables.describe_column("y", frame.columns[0], frame)
    order = tables.time_order(frame.index, what)
    column = tables.in_time_order(frame, order).iloc[:, 0]
    present = np.flatnonzero(column.notna())
    if not len(present):
        raise InputError(f"{what} is empty: every value is missing (NaN).")
    span = slice(present[0], present[-1] + 1)

    regressors, names = np.empty((len(column), 0)), []
    if X is not None:
        usable = ~np.isnan(design(column.to_numpy(), mean, regressors, np)[0])
        wanted = pd.Series(np.pad(usable, (len(column) - len(usable), 0)), column.index)
        table = tables.aligned(
            tables.indicators_as_numbers(X), "X", frame.index, wanted, tables.is_labelled(y), order
        )
        regressors = table.to_numpy()
        nameless = isinstance(table.columns, pd.RangeIndex)
        names = [f"x{name + 1}" if nameless else str(name) for name in table.columns]
    name = None if column.name == 0 else column.name
    values, labels = column.to_numpy(copy=True)[span], column.index[span]
    data = Observations(values, labels, name, mean, regressors[span].copy(), tuple(names))
    data.check(what)
    warn_if_suspect({what: column}, expect_returns=returns and not data.lags and X is None)
    return data


def check_values(y: NumPyArray, what: str, coefficients: int) -> None:
    """Refuse a series that says nothing about volatility."""
    y = y[~np.isnan(y)]
    if len(y) < FEWEST + coefficients:
        raise InputError(
            f"{what} is too short: it has {len(y)} usable observations, and this model needs at "
            f"least {FEWEST + coefficients}."
        )
    if np.ptp(y) <= 1e-12 * np.abs(y).max():
        raise InputError(f"{what} is constant at {y[0]:g}, so it has no volatility to estimate.")
    if not SIZES[0] < np.abs(y).max() < SIZES[1]:
        raise InputError(
            f"{what} reaches a size of {np.abs(y).max():g}, which is too extreme to compute with. "
            "Rescale it."
        )


def _check_design(data: Observations, what: str) -> None:
    names = data.coefficients
    if not names:
        return
    if repeated := [name for name in names if names.count(name) > 1]:
        raise InputError(
            f"X has a column named {repeated[0]!r}, which mean={data.mean!r} already supplies. "
            "Drop or rename it, or use mean='zero'."
        )
    y, X = data.modelled
    columns = np.column_stack([X, y])[~np.isnan(y)]
    # Each diagonal entry of R is the part of a column that the columns before it do not explain.
    unexplained = np.abs(np.diag(np.linalg.qr(columns, mode="r")))
    tolerances = np.array([1e-7] * len(names) + [1e-12])
    dependent = unexplained <= tolerances * np.linalg.norm(columns, axis=0)
    if dependent[:-1].any():
        first = int(dependent.argmax())
        cause = f"a combination of {', '.join(names[:first])}"
        cause = cause if columns[:, first].any() else "all zero"
        raise InputError(
            f"The regressors are collinear: {names[first]!r} is {cause}. Drop it from X or from "
            "the mean."
        )
    if dependent[-1]:
        raise InputError(
            f"The mean ({', '.join(names)}) fits {what} exactly, which leaves no volatility to "
            "estimate. Check that X does not contain y."
        )
