"""From `--weights` to a portfolio's weights, under the names that the data use."""

from argparse import Namespace
from typing import Any

import numpy as np
import pandas as pd

import sv_jax as sv
from sv_jax.cli.console import Console
from sv_jax.cli.inputs import passed
from sv_jax.data.files import content, delimited, numbers, parquet, workbooks
from sv_jax.data.files.cells import DATE, EMPTY, NUMBER, TEXT, Column, Grid, kinds_of
from sv_jax.data.files.report import Report, counted, listed
from sv_jax.data.files.spellings import folded
from sv_jax.data.tables import describe_row, is_dated
from sv_jax.errors import InputError
from sv_jax.families.factor.holdings import rows_in_force
from sv_jax.families.factor.weights import RULES, matched

LAYOUT = "Give a line for each holding, with its name and its weight."


def by_date(arguments: Namespace, console: Console, series: pd.Index) -> Any:
    """A rule's name, a Series, or a frame by date."""
    if (path := arguments.weights) in RULES:
        return path
    if path == "-" or not path:
        raise InputError(f"--weights must be a file, or one of {listed([*RULES])}.")
    try:
        found = _undated(_grid(path), series)
    except InputError as error:
        rules = f" It may also be {' or '.join(RULES)}." * ("Check the path" in str(error))
        raise InputError(f"Cannot read the weights in {path}. {error}{rules}") from error
    if found is None:
        return _dated(path, arguments, console, series)
    weights = pd.Series(matched(found, series, path), series)
    console.note(
        f"Read {counted(int(weights.ne(0).sum()), 'holding')} from {path}, whose weights sum to "
        f"{round(weights.sum(), 10):g}."
    )
    return weights


def at_end(arguments: Namespace, console: Console, frame: pd.DataFrame) -> Any:
    """The same, for a forecast from the last row of these returns."""
    found = by_date(arguments, console, frame.columns)
    if not isinstance(found, pd.DataFrame):
        return found
    labels = frame.loc[: frame.last_valid_index()].index
    row = 0 if len(found) == 1 else rows_in_force(found.index, labels, [len(labels)])[0]
    console.note(f"The forecast holds the weights of {(date := describe_row(found.index[row]))}.")
    return matched(found.iloc[row], frame.columns, f"{arguments.weights} at {date}")


def _grid(path: str) -> Grid:
    """The cells, without comments and without empty rows or columns."""
    report, whole = Report(), (1, None)
    data, kind = content.unpack(content.read_bytes(path), report)
    if kind == "parquet":
        columns = [[x.name, *map(str, x.cells)] for x in parquet.read_columns(data, ())]
        lines = np.arange(len(columns[0]))
        grid = Grid(np.array(columns, object).T, lines, np.full(len(lines), len(columns)))
    elif kind == "text":
        text = content.decode(data, None, report)
        # The reader's own guess goes by the numbers, and would take `USD,1` for an amount.
        body = [line for line in text.split("\n") if line.strip() and not line.startswith("#")]
        separator = next((mark for mark in "\t;|," if all(mark in line for line in body)), None)
        grid = delimited.read_grid(text, separator, whole, report)
    else:
        grid = workbooks.read_grid(data, kind, None, whole, report)
    cells = np.frompyfunc(str.strip, 1, 1)(grid.cells)
    rows = (cells != "").any(1) & [not cell.startswith("#") for cell in cells[:, 0]]
    if not rows.any():
        raise InputError("It is empty.")
    cells = cells[rows][:, (cells[rows] != "").any(0)]
    return Grid(cells, grid.lines[rows], grid.widths[rows], grid.separator)


def _spelled(names: Any, series: pd.Index) -> list[Any]:
    """Each name as the data spell it, if it fits one series; or else as it is."""
    exact, keys = {str(x): x for x in series}, [folded(str(x)) for x in series]
    loose = {key: x for key, x in zip(keys, series, strict=True) if keys.count(key) == 1}
    return [exact.get(name, loose.get(folded(name), name)) for name in names]


def _undated(grid: Grid, series: pd.Index) -> pd.Series | None:
    """Names beside their weights, or above them. None if the rows have dates."""
    cells, lines = grid.cells, np.broadcast_to(grid.lines[:, None], grid.cells.shape)
    named = pd.Index(_spelled(cells.ravel(), series), object).isin(series).reshape(cells.shape)
    kinds = np.column_stack([kinds_of(column) for column in cells.T])
    if ((kinds == DATE) & ~named).any():
        return None
    if not named.any():
        raise InputError(f"It names none of the series {listed([*series], 30)}. {LAYOUT}")
    if (
        len(cells) > 1
        and named[0].any()
        and not named[1:].any()
        and NUMBER not in kinds[0][~named[0]]
    ):
        if len(cells) > 2:
            raise InputError(
                f"It has {len(cells) - 1} rows under its names, and no dates. {LAYOUT}"
            )
        kept = (cells[0] != "") & (named[0] | (kinds[1] != TEXT))  # not the row's own label
        cells, lines, kinds, named = (x[:, kept].T for x in (cells, lines, kinds, named))
    names = int(named.sum(0).argmax())
    others = [x for x in range(cells.shape[1]) if x != names]
    start = int(not named[0, names] and NUMBER not in kinds[0, others])
    if not named[0, names] and kinds[0, names] == EMPTY:  # as pandas heads a nameless Series
        start = 1
    titled = [x for x in others if start and folded(cells[0, x]) in ("weight", "weights")]
    chosen = titled or [x for x in others if NUMBER in kinds[start:, x]]
    if len(chosen) != 1:
        found = "several columns of numbers, and none is named 'weight'" if chosen else "no weights"
        raise InputError(f"It has {found}. {LAYOUT}")
    at = np.s_[start:, (place := chosen[0])]
    column = Column(cells[0, place] * start, place + 1, cells[at], kinds[at], lines[at])
    if (stray := column.kinds != NUMBER).any():
        raise column.fault(stray.argmax(), "which is no weight. Give a number, or 0 to hold none.")
    values = numbers.to_floats(column, numbers.decimal_marks([column], grid.separator)[column])
    values = values / [100 if "%" in cell else 1 for cell in column.cells]
    return pd.Series(values, _spelled(cells[start:, names], series))


def _dated(path: str, arguments: Namespace, console: Console, series: pd.Index) -> pd.DataFrame:
    table = sv.read_table(path, **passed(arguments, "dayfirst"))
    facts = table.attrs["inferred"]
    if not is_dated(table.index):
        raise InputError(f"{path} has a date, but not one for each row. {LAYOUT}")
    if text := series.intersection(_spelled(facts.get("text_columns", ()), series)).tolist():
        raise InputError(f"In {path}, the weights of {listed(text)} are text. Give numbers.")
    console.note(table.attrs["description"].replace("kept in percent", "divided by 100"))
    table = table / [100 if name in facts.get("percent_columns", ()) else 1 for name in table]
    table.attrs = {}
    return table.set_axis(_spelled(table.columns, series), axis=1)
