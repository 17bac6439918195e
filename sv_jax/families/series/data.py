"""One series and its regressors, checked and ready for a sampler."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from sv_jax.data import realized as measures
from sv_jax.data import tables
from sv_jax.data.doubts.jumps import JUMPS_IN_ANY_UNIT
from sv_jax.data.doubts.repeats import REPEATS
from sv_jax.data.doubts.returns import warn_if_suspect
from sv_jax.data.new_rows import as_rows, later_rows, new_labels, new_regressors
from sv_jax.errors import InputError
from sv_jax.families.series import given_extras
from sv_jax.families.series.extras import NO_EXTRAS, Extras
from sv_jax.families.series.given_extras import Rows
from sv_jax.kernels.series.state import Series, padded_series
from sv_jax.models import variance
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
        extras: What else tells of its variance.
    """

    values: NumPyArray
    labels: pd.Index
    name: Hashable
    mean: str
    regressors: NumPyArray
    regressor_names: tuple[str, ...]
    extras: Extras = NO_EXTRAS

    @property
    def lags(self) -> int:
        return parse_mean(self.mean)[1]

    @cached_property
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
        return {"coef": pd.Index(self.coefficients, object)} | self.extras.axes

    @property
    def covariate_centre(self) -> NumPyArray:
        return variance.centre_of(self.extras.covariates[self.lags :], ~np.isnan(self.observed), np)

    @property
    def residuals(self) -> NumPyArray:
        """Of least squares, at the modelled times."""
        (y, X), seen = self.modelled, ~np.isnan(self.observed)
        X = X / np.linalg.norm(X, axis=0)
        return y - X @ np.linalg.lstsq(X[seen], y[seen], rcond=None)[0]

    def centre(self) -> float:
        return float(np.nanmean(self.values))

    def cut(self, rows: slice, centre: Any = 0.0) -> "Observations":
        values, regressors = self.values[rows] - centre, self.regressors[rows]
        labels, extras = self.labels[rows], self.extras.cut(rows)
        return replace(self, values=values, labels=labels, regressors=regressors, extras=extras)

    def check(self, what: str) -> None:
        check_values(self.observed, what, len(self.coefficients))
        _check_design(self, what)

    def extended(
        self, y_new: Any, X: Any, realized: Any = None, variance_X: Any = None, season: Any = None
    ) -> "Observations":
        """With a user's new values. It warns only of what they bring that is new."""
        y_new = as_rows(y_new)
        given, labelled = tables.as_frame(y_new, "y_new").index, tables.is_labelled(y_new)
        new = later_rows(y_new, "y_new", self.labels, None).iloc[:, 0]
        X = new_regressors(X, self.regressor_names, given, new.notna(), labelled)
        later = new_labels(self.labels, new.index, partial(given_extras.next_dates, self.extras))
        labels = self.labels.append(later)
        values = pd.Series(np.append(self.values, new), labels, name=self.name)
        for check in (REPEATS, JUMPS_IN_ANY_UNIT):
            check.beyond(values.iloc[: -len(new)]).warn([values])
        X = np.vstack([self.regressors, X])
        used = pd.Series(_usable(values.to_numpy(), self.mean)[-len(new) :], later)
        if tables.is_dated(given) and tables.is_dated(later):
            order = given.argsort()
            given = later[order.argsort()]  # in the data's own zone
        else:
            order = np.arange(len(given))
        rows = Rows(given, used, labelled, order)
        new_extras = given_extras.of_new_rows(self.extras, rows, realized, variance_X, season)
        extras = self.extras.joined(new_extras)
        return replace(self, values=values.to_numpy(), labels=labels, regressors=X, extras=extras)

    def series(self, size: int) -> Series:
        """The arrays that kernels take, padded to this size."""
        (y, X), extras = self.modelled, self.extras.cut(slice(self.lags, None))
        labels = 0 if extras.labels is None else len(extras.labels)
        parts = extras.realized, extras.covariates, extras.codes, labels
        realized, effects = variance.arrays(~np.isnan(y), *parts, size, np)
        return padded_series(y, X, size, np)._replace(realized=realized, effects=effects)


def _usable(values: NumPyArray, mean: str) -> NumPyArray:
    """The rows that have a value, and all its lags."""
    usable = ~np.isnan(design(values, mean, np.empty((len(values), 0)), np)[0])
    return np.pad(usable, (len(values) - len(usable), 0))


def prepare(
    y: Any,
    mean: str = "zero",
    X: Any = None,
    *,
    returns: bool = True,
    realized: Any = None,
    variance_X: Any = None,
    season: Any = None,
) -> Observations:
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
    present = np.flatnonzero(~np.isnan(column.to_numpy()))
    if not len(present):
        raise InputError(f"{what} is empty: every value is missing (NaN).")
    span = slice(present[0], present[-1] + 1)

    used = pd.Series(_usable(column.to_numpy(), mean), column.index)
    rows = Rows(frame.index, used, tables.is_labelled(y), order)
    regressors, names = np.empty((len(column), 0)), tuple[str, ...]()
    if X is not None:
        table = tables.aligned(tables.indicators_as_numbers(X), "X", *rows)
        regressors, names = table.to_numpy(), tables.regressor_names(table)
    name = None if column.name == 0 else column.name
    values, labels = column.to_numpy(copy=True)[span], column.index[span]
    data = Observations(values, labels, name, mean, regressors[span].copy(), names)
    data.check(what)
    data = replace(data, extras=given_extras.checked(rows, realized, variance_X, season).cut(span))
    if realized is not None:
        measures.check_size(data.extras.realized[data.lags :], data.residuals)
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
