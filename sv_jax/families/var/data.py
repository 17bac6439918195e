"""The series of a VAR and its regressors, checked."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from sv_jax.data import tables
from sv_jax.data.arguments import whole_number
from sv_jax.errors import InputError, warn
from sv_jax.families.factor.static import ledermann_bound
from sv_jax.families.series.data import FEWEST, check_values
from sv_jax.kernels.factor.state import FLOORS
from sv_jax.numerics.scales import residual_sd
from sv_jax.shapes import NumPyArray

EXACT = 1e-7  # a residual of this share of a series' spread is only rounding
FARTHEST = 1e6  # scales from zero; by 1e8, rounding in the normal equations biases the draws
STILL = 8  # equal values in a row


@dataclass(frozen=True, eq=False)
class VARData:
    """The data and the structure of a VAR.

    Attributes:
        frame: The series, with NaN in gaps. Its first `lags` rows serve only as lags.
        regressors: The exogenous ones on the same rows. There may be none.
        lags: Their number.
        factors: The number of factors in the errors; None if those are triangular.
    """

    frame: pd.DataFrame
    regressors: pd.DataFrame
    lags: int
    factors: int | None

    @property
    def labels(self) -> pd.Index:
        return self.frame.index

    @property
    def index(self) -> pd.Index:
        return self.frame.index[self.lags :]

    @property
    def observed(self) -> NumPyArray:
        return self.frame.to_numpy()[self.lags :]

    @property
    def axes(self) -> dict[str, pd.Index]:
        axes = dict.fromkeys(("series", "other"), self.frame.columns)
        axes |= {"lag": pd.RangeIndex(1, self.lags + 1), "coef": self.regressors.columns}
        return axes | {"factor": pd.RangeIndex(1, (self.factors or 0) + 1)}

    @cached_property
    def cells(self) -> NumPyArray:
        """The row and the column of each missing value of `frame`, row by row."""
        return np.argwhere(self.frame.isna().to_numpy())

    @cached_property
    def scales(self) -> NumPyArray:
        return np.array([residual_sd(column) for column in self.frame.to_numpy().T])

    @property
    def floor(self) -> NumPyArray:
        """What the sampler adds to the variance of each series' own shock."""
        return FLOORS["float64"] * self.scales**2

    def centre(self) -> NumPyArray:
        return self.frame.mean().to_numpy()

    def cut(self, rows: slice, centre: Any = 0.0) -> "VARData":
        parts = self.frame.iloc[rows] - centre, self.regressors.iloc[rows]
        return replace(self, frame=parts[0], regressors=parts[1])

    def check(self, what: str) -> None:
        if len(self.index) < FEWEST:
            raise InputError(
                f"{what} has {len(self.frame)} rows, which are too few for {self.lags} lags. It "
                f"needs at least {self.lags + FEWEST}: use fewer lags, or more rows."
            )
        for name, column in self.frame.items():
            check_values(column.to_numpy()[self.lags :], f"Column {name!r} of {what}", 0)
        if (exact := self.scales < EXACT * self.frame.std().to_numpy()).any():
            raise InputError(
                f"Column {self.frame.columns[exact.argmax()]!r} of {what} follows exactly from its "
                "own past, as a trend or a dummy does. Give it as a regressor, in X."
            )
        if (far := self.frame.abs().max().to_numpy() > FARTHEST * self.scales).any():
            raise InputError(
                f"Column {self.frame.columns[far.argmax()]!r} of {what} is over a million times as "
                "large as its surprises. Subtract its mean, or take differences."
            )
        _require_distinct(self.frame, what)
        _require_regressors(self.regressors.iloc[self.lags :], self.frame.iloc[self.lags :], what)


def prepare_var(Y: Any, lags: Any, X: Any, factors: Any) -> VARData:
    """From the first row that has a value to the last."""
    lags = whole_number("lags", lags, 1)
    given = tables.as_frame(Y, "Y")
    if isinstance(given.columns, pd.MultiIndex):
        given.columns = [" ".join(map(str, parts)) for parts in given.columns]
    order = tables.time_order(given.index, "Y")
    frame = tables.in_time_order(given, order)
    if not (present := np.flatnonzero(frame.notna().any(axis=1))).size:
        raise InputError("Y has no values: every one is missing (NaN).")
    regressors = pd.DataFrame(np.empty((len(frame), 0)), frame.index, pd.Index([], dtype=str))
    if X is not None:
        wanted = pd.Series(False, frame.index)
        wanted.iloc[present[0] + lags : present[-1] + 1] = True
        X = tables.indicators_as_numbers(X)
        regressors = _named(
            tables.aligned(X, "X", given.index, wanted, tables.is_labelled(Y), order)
        )
    factors = None if factors is None else whole_number("factors", factors, 0)
    data = VARData(frame, regressors, lags, factors).cut(slice(present[0], present[-1] + 1))
    data.check("Y")
    _warn_of_skipped_dates(data.labels)
    _warn_of_standstills(data.frame)
    if factors and factors > (bound := ledermann_bound(frame.shape[1])):
        warn(
            f"{factors} factors are more than the Ledermann bound of {bound} for {frame.shape[1]} "
            "series. Covariances remain meaningful; read the loadings with care, or use fewer."
        )
    return data


def _named(regressors: pd.DataFrame) -> pd.DataFrame:
    if isinstance(regressors.columns, pd.RangeIndex):
        return regressors.rename(columns=lambda place: f"x{place + 1}")
    return regressors.rename(columns=str)


def _dependent(values: NumPyArray) -> int | None:
    """The first column that a constant and the columns before it determine, if rows can tell."""
    centred = values - values.mean(0)
    sizes = np.linalg.norm(centred, axis=0)
    left = np.abs(np.diag(np.linalg.qr(centred / np.where(sizes > 0, sizes, 1), "r")))
    left[(sizes <= 1e-12 * np.linalg.norm(values, axis=0))[: len(left)]] = 0
    found = np.flatnonzero(left[: len(values) - 2] < EXACT)
    return int(found[0]) if found.size else None


def _require_distinct(frame: pd.DataFrame, what: str) -> None:
    """An exact relation between series would drive a variance to zero."""
    alike = np.triu(frame.corr(min_periods=FEWEST).abs().to_numpy() > 1 - EXACT**2 * 100, 1)
    if alike.any():
        first, second = frame.columns[np.argwhere(alike)[0]]
        raise InputError(
            f"Column {second!r} of {what} repeats column {first!r}, up to its units. Drop one."
        )
    complete = frame.dropna()
    complete = complete.loc[:, complete.nunique() > 1]
    if len(complete) >= 2 * FEWEST and (place := _dependent(complete.to_numpy())) is not None:
        raise InputError(
            f"Column {complete.columns[place]!r} of {what} is a linear combination of the columns "
            "before it, as a spread or a total is. Drop one of them."
        )


def _require_regressors(regressors: pd.DataFrame, frame: pd.DataFrame, what: str) -> None:
    if not regressors.shape[1]:
        return
    if (place := _dependent(regressors.to_numpy())) is not None:
        raise InputError(
            f"On the dates of {what}, column {regressors.columns[place]!r} of X is constant, or "
            "follows from the columns before it. Drop it: a constant is supplied for you."
        )
    for name, column in frame.items():
        rows = np.column_stack([regressors, column])[column.notna()]
        if _dependent(rows) == regressors.shape[1]:
            raise InputError(f"X determines column {name!r} of {what} exactly. Drop it from one.")


def _warn_of_skipped_dates(index: pd.Index) -> None:
    """A lag is a row, so a month or a quarter that has no row shifts the lags across it."""
    if not tables.is_dated(index):
        return
    days = np.diff(tables.local_times(index)) / np.timedelta64(1, "D")
    if (usual := np.median(days)) >= 7 and (skips := np.flatnonzero(days > 1.6 * usual)).size:
        first, second = (tables.describe_row(index[skips[0] + end]) for end in (0, 1))
        warn(
            f"Y has no row between {first} and {second}, and {len(skips)} such skips in all. A lag "
            "counts rows. Put in rows of NaN, as Y.asfreq does, to have those values drawn."
        )


def _warn_of_standstills(frame: pd.DataFrame) -> None:
    for name, column in frame.items():
        run = column.groupby(column.ne(column.shift()).cumsum().to_numpy()).cumcount().to_numpy()
        if (length := run.max() + 1) >= STILL:
            last = int(run.argmax())
            ends = (tables.describe_row(frame.index[row]) for row in (last - length + 1, last))
            warn(
                f"Column {name!r} of Y stands at {column.iloc[last]:g} from {' to '.join(ends)}. "
                "Its volatility collapses there, and those dates then decide its equation. Mark "
                "them as missing, or use a series that moves, such as a shadow rate."
            )
