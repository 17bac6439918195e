"""The transformation codes of FRED-MD and FRED-QD (McCracken and Ng 2016)."""

import re
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from sv_jax.data.files.cells import Column
from sv_jax.data.files.joining import Dating
from sv_jax.data.files.report import Report, counted, listed, quoted
from sv_jax.data.tables import describe_row, local_times
from sv_jax.errors import InputError, warn

DIFFERENCES = {1: 0, 2: 1, 3: 2, 4: 0, 5: 1, 6: 2, 7: 1}
LOGGED = (4, 5, 6)
GROWTH = 7  # differences x[t] / x[t-1] - 1


def mention(columns: Sequence[Column], report: Report) -> None:
    if any(column.code for column in columns):
        words = "its transformation codes were not applied (transform=True does that)"
        report.add(words, transformed=False)


def applied(
    frame: pd.DataFrame,
    columns: Sequence[Column],
    datings: Mapping[Column, Dating] | None,
    report: Report,
) -> pd.DataFrame:
    """Each of the frame's columns under its code, along its own dates."""
    if all(column.code is None for column in columns):
        raise InputError(
            "It has no transformation codes, which FRED-MD and FRED-QD give in a row 'transform' "
            "under the names. Add that row, or leave out transform=True."
        )
    table, codes = frame.to_numpy(copy=True), {}
    skips: dict[pd.Timestamp, pd.Timestamp] = {}
    for place, column in enumerate(columns):
        if np.isnan(table[:, place]).all():
            continue
        code = codes[column.label] = _code(column)
        rows = slice(None) if datings is None else frame.index.isin(datings[column].index)
        own = frame.iloc[rows, place]
        skipped = _follows_a_skip(own.index) & (DIFFERENCES[code] > 0)
        table[rows, place] = _transformed(own, code, skipped)
        skips |= {own.index[row]: own.index[row - 1] for row in np.flatnonzero(skipped)}
    if skips:
        first, second = map(describe_row, (skips[min(skips)], min(skips)))
        words = f"there is no row between {first} and {second} ({counted(len(skips), 'such skip')})"
        report.add(f"{words}, so differences across it are missing")
        warn(f"In this file, {words}, so differences across it are missing. Add the rows.")
    lost = int(np.isnan(table).sum() - frame.isna().to_numpy().sum())
    words = f"transformation codes applied: {listed(sorted(set(codes.values())))}"
    words += f", with {counted(lost, 'value')} lost to differencing" * bool(lost)
    report.add(words, transformed=True, transformation_codes=codes)
    return pd.DataFrame(table, frame.index, frame.columns, copy=False)


def _code(column: Column) -> int:
    if not (found := re.fullmatch(r"([1-7])([.,]0+)?([eE]\+?0+)?", column.code or "")):
        has = f"the transformation code {quoted(column.code)}" if column.code else "no code"
        raise InputError(
            f"Column {quoted(column.label)} has {has}. Give it one from 1 to 7, where 1 changes "
            "nothing, or leave the column out with columns=."
        )
    return int(found[1])


def _follows_a_skip(index: pd.Index) -> np.ndarray:
    """Rows that lie more than the usual step after the last. Days may skip a week of holidays."""
    if not isinstance(index, pd.DatetimeIndex) or len(index) < 3:
        return np.zeros(len(index), bool)
    days = np.diff(local_times(index)) / np.timedelta64(1, "D")
    return np.append(False, days > max(1.5 * np.quantile(days, 0.5, method="lower"), 10))


def _transformed(series: pd.Series, code: int, skipped: np.ndarray) -> np.ndarray:
    def previous(x: np.ndarray) -> np.ndarray:
        return np.where(skipped, np.nan, np.append(np.nan, x[:-1]))

    def refuse(bad: np.ndarray, step: str) -> None:
        if bad.any():
            raise InputError(
                f"Column {quoted(series.name)} is {series.iloc[bad.argmax()]:g} at "
                f"{describe_row(series.index[bad.argmax()])}, but its code, {code}, {step}. "
                "Correct the value or the code, or leave the column out with columns=."
            )

    x = series.to_numpy()
    if code in LOGGED:
        refuse(x <= 0, "takes logarithms")
        x = np.log(x)
    if code == GROWTH:
        refuse(np.roll(previous(x) == 0, -1), "divides by it")
        x = x / previous(x) - 1
    for _ in range(DIFFERENCES[code]):
        x = x - previous(x)
    return x
