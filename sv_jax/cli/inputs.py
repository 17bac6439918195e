"""From the flags to the returns, or to a saved result."""

import sys
from argparse import Namespace
from pathlib import Path
from typing import Any

import pandas as pd

import sv_jax as sv
from sv_jax.cli.console import Console
from sv_jax.data.files.report import counted, listed
from sv_jax.errors import InputError

READER = (
    *("columns", "date_column", "date_format", "dayfirst", "separator", "decimal", "encoding"),
    *("header", "lines", "missing", "sheet"),
)


def given(arguments: Namespace, *names: str) -> dict[str, Any]:
    """Those of these flags that were given, as keywords."""
    return {name: value for name in names if (value := getattr(arguments, name, None)) is not None}


def table(arguments: Namespace, console: Console) -> pd.DataFrame:
    """The chosen columns and dates of the file."""
    if arguments.demean and not arguments.prices:
        raise InputError("--demean goes with --prices. For returns, use --mean constant.")
    source = sys.stdin.buffer if arguments.file == "-" else arguments.file
    frame = sv.read_table(source, **given(arguments, *READER))
    description, frame.attrs = frame.attrs["description"], {}
    console.note(description)
    if arguments.start or arguments.end:
        frame = _between(frame, arguments.start, arguments.end)
    empty = frame.columns[frame.isna().all()]
    if not arguments.columns and 0 < len(empty) < frame.shape[1]:
        console.show_warning(f"{counted(len(empty), 'empty column')} left out: {listed([*empty])}.")
        frame = frame.drop(columns=empty)
    return frame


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


def returns(values: Any, arguments: Namespace) -> Any:
    if not arguments.prices:
        return values
    return sv.log_returns(values, percent=True, demean=arguments.demean)


def returns_apart(frame: pd.DataFrame, arguments: Namespace) -> tuple[pd.DataFrame, dict[str, str]]:
    """The returns of each column that has them, and the reasons of the others."""
    found, failures = {}, {}
    for name, column in frame.items():
        try:
            found[name] = returns(column, arguments)
        except InputError as error:
            failures[name] = str(error)
    if not found:
        raise InputError(next(iter(failures.values())))
    return pd.DataFrame(found), failures


def saved_path(path: Path) -> Path:
    if not path.is_dir():
        return path
    if not (path / "fit.nc").exists() and (path / "series").is_dir():
        raise InputError(f"{path} holds many fits. Give one of the folders in {path / 'series'}.")
    return path / "fit.nc"
