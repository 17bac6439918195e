"""From the flags to the data, or to a saved result."""

import io
import sys
from argparse import Namespace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import sv_jax as sv
from sv_jax.cli import variance
from sv_jax.cli.console import Console
from sv_jax.cli.variance import Variance
from sv_jax.data.files.content import read_bytes
from sv_jax.data.files.report import counted, listed
from sv_jax.data.returns import require_prices
from sv_jax.data.tables import describe_row, is_dated, local_times
from sv_jax.errors import InputError, warn

READER = (
    *("columns", "date_column", "date_format", "dayfirst", "separator", "decimal", "encoding"),
    *("header", "lines", "missing", "sheet", "transform"),
)
PERIODS = {"M": (28, 33), "Q": (88, 94), "Y": (362, 368)}  # their lengths in days
IN_A_YEAR = {"M": 12, "Q": 4, "Y": 1}


def passed(arguments: Namespace, *names: str) -> dict[str, Any]:
    """Those of these flags that were passed, as keywords."""
    return {name: value for name in names if (value := getattr(arguments, name, None)) is not None}


class Source(NamedTuple):
    """A file's chosen columns and dates, and what goes with them at all of its dates."""

    frame: pd.DataFrame
    regressors: pd.DataFrame | None
    variance: Variance


def table(arguments: Namespace, console: Console) -> Source:
    if getattr(arguments, "demean", False) and not arguments.prices:
        raise InputError("--demean goes with --prices. For returns, use --mean constant.")
    if arguments.gaps and not arguments.prices:
        raise InputError("--gaps goes with --prices. A missing return is always left missing.")
    if arguments.transform and arguments.prices:
        raise InputError("--transform and --prices both take differences. Choose one.")
    inflation = getattr(arguments, "inflation", False)
    if inflation and (arguments.transform or arguments.prices):
        other = "--prices" if arguments.prices else "--transform"
        raise InputError(f"--inflation and {other} both take differences. Choose one.")
    source: Any = sys.stdin.buffer if arguments.file == "-" else arguments.file
    names, more = getattr(arguments, "exogenous", None), variance.wanted(arguments)
    if names or more:
        source = _Copy(source)
    frame, regressors = sv.read_table(source, **passed(arguments, *READER)), None
    description, frame.attrs = frame.attrs["description"], {}
    console.note(description)

    def read(columns: list[str] | None) -> pd.DataFrame:
        source.seek(0)
        options: dict[str, Any] = passed(arguments, *READER) | {"columns": columns}
        found = sv.read_table(source, **options)
        found.attrs = {}
        return found

    if names:
        regressors = read(names)
        frame = variance.without(frame, regressors, "--exogenous", arguments)
    if inflation:
        frame = _inflation(frame, console)
    if arguments.start or arguments.end:
        frame = _between(frame, arguments.start, arguments.end)
    frame, known = variance.split(frame, read, arguments, console) if more else (frame, Variance())
    empty = frame.columns[frame.isna().all()]
    if not arguments.columns and 0 < len(empty) < frame.shape[1]:
        console.show_warning(f"{counted(len(empty), 'empty column')} left out: {listed([*empty])}.")
        frame = frame.drop(columns=empty)
    return Source(frame, regressors, known)


class _Copy(io.BytesIO):
    """A file that can be read twice, though it be a pipe."""

    def __init__(self, source: Any) -> None:
        self.name = getattr(source, "name", "the file") if hasattr(source, "read") else source
        try:
            super().__init__(read_bytes(source))
        except InputError as error:
            raise InputError(f"Cannot read {self.name}. {error}") from error


def period_of(index: pd.Index) -> str | None:
    """Months, quarters or years, which may be dated by any of their days."""
    if not is_dated(index) or len(index) < 2:
        return None
    days = np.median(np.diff(local_times(index)) / np.timedelta64(1, "D"))
    return next((name for name, (least, most) in PERIODS.items() if least <= days <= most), None)


def _inflation(indices: pd.DataFrame, console: Console) -> pd.DataFrame:
    """A change needs the value of the period just before."""
    if (period := period_of(indices.index)) is None:
        raise InputError(
            "--inflation needs monthly, quarterly or yearly dates, to know how many changes make a "
            "year. For other data, --prices gives the change from row to row in percent."
        )
    require_prices(indices)
    steps = np.diff(local_times(indices.index).to_period(period).asi8)
    console.note(f"Inflation is {100 * IN_A_YEAR[period]} times the change of the logarithm.")
    changes = 100 * IN_A_YEAR[period] * np.log(indices).diff().iloc[1:]
    if (steps != 1).any():
        warn(
            f"The row for {describe_row(changes.index[steps != 1][0])} is not one period after "
            f"the last ({counted(int((steps != 1).sum()), 'such row')}), so its inflation is "
            "missing. Give one row for each period."
        )
        changes.loc[steps != 1] = np.nan
    return changes


def _between(frame: pd.DataFrame, start: str | None, end: str | None) -> pd.DataFrame:
    if not isinstance(frame.index, pd.DatetimeIndex):
        raise InputError("--start and --end need dates, and the file has none. Use --lines.")
    try:
        pd.to_datetime([date for date in (start, end) if date], format="ISO8601")
        chosen = frame.loc[start:end]
    except (ValueError, TypeError, KeyError) as error:
        raise InputError("Write --start and --end like 2020, 2020-03 or 2020-03-16.") from error
    if chosen.empty:
        first, last = frame.index[[0, -1]].date
        raise InputError(f"No row lies between --start and --end. The file has {first} to {last}.")
    return chosen


def returns(values: Any, arguments: Namespace, console: Console, *, demean: bool) -> Any:
    """Of one series, or of several that are modelled together."""
    if not arguments.prices:
        return values
    if arguments.gaps != "missing" and len(kept := values.dropna(how="all")) > 0:
        if dropped := values.index.difference(kept.index).tolist():
            rows = listed([*map(describe_row, dropped)], 3)
            console.note(f"Left out {counted(len(dropped), 'row')} with no price: {rows}.")
        values = kept
    return sv.log_returns(values, percent=True, demean=demean, **passed(arguments, "gaps"))


def returns_apart(
    frame: pd.DataFrame, arguments: Namespace, console: Console
) -> tuple[dict[Any, pd.Series], dict[str, str]]:
    """The returns of each column that has them, on its own dates, and the reasons of the others."""
    if not arguments.prices:
        return dict(frame.items()), {}
    failures = {}
    for name, column in frame.items():
        try:
            require_prices(column.to_frame())
        except InputError as error:
            failures[name] = str(error)
    if len(failures) == frame.shape[1]:
        raise InputError(next(iter(failures.values())))
    found = returns(frame.drop(columns=[*failures]), arguments, console, demean=arguments.demean)
    if arguments.gaps == "missing":
        return dict(found.items()), failures
    if found.isna().any(axis=None):
        console.note("Each column is fitted on the rows on which it has a price.")
    return {name: x.dropna() if x.notna().any() else x for name, x in found.items()}, failures


def regression(
    source: Source, arguments: Namespace, console: Console
) -> tuple[dict[Any, pd.Series], dict[str, str], pd.DataFrame | None]:
    """As `returns_apart`, and the regressors. With --prices, all returns span the same rows."""
    frame, X = source.frame, source.regressors
    if X is None or not arguments.prices:
        return *returns_apart(frame, arguments, console), X
    if arguments.gaps != "missing":
        closed = frame.index[frame.isna().all(axis=1) & frame.bfill().notna().any(axis=1)]
        X = X.dropna().drop(closed, errors="ignore")
        if dropped := frame.index.difference(X.index).tolist():
            rows = listed([*map(describe_row, dropped)], 3)
            console.note(f"Left out {counted(len(dropped), 'row')} with a price missing: {rows}.")
        frame = frame.drop(dropped)
    X = sv.log_returns(X, percent=True, gaps="missing")
    unspanned = Namespace(**vars(arguments) | {"gaps": "missing"})
    found, failures = returns_apart(frame, unspanned, console)
    known = X.dropna().index
    return {name: y.where(y.index.isin(known)) for name, y in found.items()}, failures, X


def saved_path(path: Path) -> Path:
    if not path.is_dir():
        return path
    if not (path / "fit.nc").exists() and (path / "series").is_dir():
        raise InputError(f"{path} holds many fits. Give one of the folders in {path / 'series'}.")
    return path / "fit.nc"
