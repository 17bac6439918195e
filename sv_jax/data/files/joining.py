"""Series and their dates to one frame, oldest row first and with each date once."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from sv_jax.data.files import limits
from sv_jax.data.files.cells import Column
from sv_jax.data.files.report import MOST_LISTED, Report, counted, listed, quoted
from sv_jax.data.tables import describe_row
from sv_jax.errors import InputError


@dataclass(frozen=True, eq=False)
class Dating:
    """The dates of one or more series, in the file's order, and the column that gave them."""

    index: pd.DatetimeIndex
    column: Column


def join(
    values: Mapping[Column, np.ndarray], datings: Mapping[Column, Dating], report: Report
) -> pd.DataFrame:
    """A row for each date that any series has. The others are NaN there."""
    groups: dict[Dating, list[Column]] = {}
    for column in values:
        groups.setdefault(datings[column], []).append(column)
    index = _union(list(groups))
    limits.check_shape(len(index), len(values))
    table = np.full((len(index), len(values)), np.nan, order="F")
    places = {column: place for place, column in enumerate(values)}
    repeats: list[pd.Timestamp] = []
    for dating, columns in groups.items():
        if dating.index.has_duplicates:
            _check_repeats(dating, columns, values)
            repeats += list(dating.index[dating.index.duplicated()])
        rows = index.get_indexer(dating.index)
        for column in columns:
            table[rows, places[column]] = values[column]
    shown = [describe_row(date) for date in dict.fromkeys(repeats[:MOST_LISTED])]
    words = f"{counted(len(repeats), 'repeated row')} with the same values left out: "
    report.add(words + listed(shown) if repeats else "", repeated_dates=shown)
    if lacking := sum(len(x) * (len(index) - own.index.nunique()) for own, x in groups.items()):
        report.add(f"{counted(lacking, 'cell')} left empty where a series lacks another's date")
    _report_order([dating.index.unique() for dating in groups], report)
    return pd.DataFrame(table, index, [column.label for column in values], copy=False)


def _union(datings: Sequence[Dating]) -> pd.DatetimeIndex:
    datings = [dating for dating in datings if len(dating.index)]
    if not datings:
        raise InputError("The columns asked for have no dates and no numbers. Choose others.")
    first = datings[0]
    indexes = [dating.index for dating in datings]
    for other in datings:
        if (other.index.tz is None) != (first.index.tz is None):
            raise InputError(
                f"Only one of the columns {listed([first.column.label, other.column.label])} has "
                "a time zone. Give every time a zone, or none."
            )
    if len({index.tz for index in indexes}) > 1:
        indexes = [index.tz_convert("UTC") for index in indexes]
    return indexes[0].append(indexes[1:]).unique().sort_values().rename(first.index.name)


def _check_repeats(
    dating: Dating, columns: Sequence[Column], values: Mapping[Column, np.ndarray]
) -> None:
    codes = pd.factorize(dating.index)[0]
    firsts = np.unique(codes, return_index=True)[1][codes]
    for column in columns:
        own = values[column]
        differ = (own != own[firsts]) & ~(np.isnan(own) & np.isnan(own[firsts]))
        if differ.any():
            row, dates = differ.argmax(), dating.column
            what, places = (
                ("Lines", dates.lines) if dates.across is None else ("Columns", dates.across)
            )
            raise InputError(
                f"{what} {places[firsts[row]]} and {places[row]} have the same date, "
                f"{describe_row(dating.index[row])}, in {quoted(dates.label)}, but "
                f"{quoted(column.label)} is {quoted(column.cells[firsts[row]])} in one and "
                f"{quoted(column.cells[row])} in the other. Keep one of them, name each row's "
                "series in a column such as 'ticker', or give date_column=False."
            )


def _report_order(indexes: Sequence[pd.DatetimeIndex], report: Report) -> None:
    moved = [index for index in indexes if not index.is_monotonic_increasing]
    if not moved:
        report.add(order="oldest first")
        return
    order = "newest first" if all(x.is_monotonic_decreasing for x in moved) else "out of order"
    report.add(f"the rows were {order}, and have been sorted oldest first", order=order)
