"""`sv.read_table`: a file as its source exported it, to a frame of floats in time order."""

import os
import re
from collections.abc import Sequence
from contextlib import suppress
from typing import IO, Any

import numpy as np
import pandas as pd

from sv_jax.data.files import content, delimited, layout, numbers, options, parquet, workbooks
from sv_jax.data.files.cells import DATE, EMPTY, NUMBER, Column, kind_of
from sv_jax.data.files.index import find_index, is_row_numbers
from sv_jax.data.files.report import Report, counted, listed, quoted
from sv_jax.data.files.selection import select, with_distinct_names
from sv_jax.data.files.spellings import folded
from sv_jax.data.tables import describe_row
from sv_jax.errors import InputError


def read_table(
    path: str | os.PathLike[str] | IO[Any],
    *,
    columns: str | Sequence[str] | None = None,
    date_column: str | bool | None = None,
    date_format: str | None = None,
    dayfirst: bool | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    header: int | Sequence[int] | bool | None = None,
    lines: tuple[int | None, int | None] | None = None,
    missing: str | float | Sequence[str | float] | None = None,
    sheet: str | int | None = None,
) -> pd.DataFrame:
    """Read the numbers of a CSV, text, Excel or Parquet file, which may be compressed.

    Whatever is not given is inferred. Lines, columns and sheets count from 1.

    Args:
        path: A path, or an open file.
        columns: The columns wanted, in any letter case. By default, all that hold numbers.
        date_column: The column of dates, or False to read the rows as they come, undated.
        date_format: A `strptime` format; or "excel", "unix-s", "unix-ms", "yyyymm" and the like.
        dayfirst: Whether 01/02/2024 is in February. Needed only if no date in the file tells.
        separator: One character, "tab", or "space" for any run of spaces.
        decimal: "." or ",".
        encoding: Such as "cp1250". UTF-8, UTF-16 and Windows-1252 are recognised.
        header: The line or lines of the column names, or False if there are none.
        lines: The first and the last line to look at. Either may be None.
        missing: Further words or numbers that mark a missing value.
        sheet: A workbook's sheet. By default, the first that holds a table.

    Returns:
        Floats, oldest row first, indexed by date if the file has dates. `attrs["description"]`
        says in words what was inferred, skipped and reordered, and `attrs["inferred"]` as a dict.

    Raises:
        InputError: The file cannot be read, is ambiguous, has a bad cell, or is past the limits.
    """
    is_file = isinstance(path, str | os.PathLike) or hasattr(path, "read")
    options.require(is_file, "path", type(path), "a path or an open file")
    options.require(decimal in (None, ".", ","), "decimal", decimal, "'.' or ','")
    options.require(dayfirst in (None, True, False), "dayfirst", dayfirst, "True or False")
    for keyword, value in {"encoding": encoding, "date_format": date_format}.items():
        options.require(isinstance(value, str | None), keyword, value, "text")
    wanted = options.as_list(columns)
    options.require(columns is None or bool(wanted), "columns", columns, "one name or more")
    form = options.separator(separator), options.header(header), options.span(lines)
    marks = [str(mark) for mark in options.as_list(missing)]
    name = str(path if isinstance(path, str | os.PathLike) else getattr(path, "name", "the file"))
    report = Report()
    try:
        found, preamble = _columns(path, encoding, sheet, *form, set(map(folded, marks)), report)
        found = with_distinct_names(found, report)
        index, dated = None, list[Column]()
        if date_column is not False:
            chosen = None if date_column in (None, True) else select(found, [date_column])[0]
            index, dated = find_index(found, chosen, date_format, dayfirst, report)
        rest = [column for column in found if column not in dated]
        kept = select(rest, wanted) if wanted else _numeric(rest, report)
        values = _values(kept, rest, decimal, report)
        _blank_codes(values, marks if missing is not None else _declared_codes(preamble), report)
        frame = pd.DataFrame(values, index, [column.label for column in kept], copy=False)
        frame = _undated(frame, report) if index is None else _in_order(frame, dated[0], report)
    except InputError as error:
        raise InputError(f"Cannot read {name}. {error}") from error.__cause__
    span = "" if index is None else f", {' to '.join(map(describe_row, frame.index[[0, -1]]))}"
    frame.attrs = {
        "inferred": report.values,
        "description": f"Read {counted(len(frame), 'row')} and {counted(len(kept), 'column')} "
        f"from {name}{span}: {'; '.join(report.phrases)}.",
    }
    return frame


def _columns(
    path: Any,
    encoding: str | None,
    sheet: str | int | None,
    separator: str | None,
    header: bool | list[int] | None,
    span: tuple[int, int | None],
    missing: set[str],
    report: Report,
) -> tuple[list[Column], str]:
    data, kind = content.unpack(content.read_bytes(path), report)
    if sheet is not None and kind not in workbooks.ENGINES:
        raise InputError("It is not a workbook, and has no sheets. Leave out sheet=.")
    if kind == "parquet":
        if header is not None or span != (1, None):
            raise InputError("A Parquet file has no lines. Leave out header= and lines=.")
        return parquet.read_columns(data, missing), ""
    if kind == "text":
        grid = delimited.read_grid(content.decode(data, encoding, report), separator, span, report)
    else:
        grid = workbooks.read_grid(data, kind, sheet, span, report)
    del data
    return layout.find_columns(grid, header, missing, report)


def _numeric(columns: list[Column], report: Report) -> list[Column]:
    """Those that hold numbers, or that have a name and nothing yet."""
    if len(columns) > 1 and not columns[0].name and is_row_numbers(columns[0]):
        report.add("the row numbers were left out", row_numbers=True)
        columns = columns[1:]
    kinds = {column: column.kind for column in columns}
    dropped = [column.label for column, kind in kinds.items() if kind > NUMBER]
    report.add_list("text_columns", "columns left out, as they do not hold numbers", dropped)
    if NUMBER not in kinds.values():
        for column in columns:
            if (column.kinds == NUMBER).any():
                numbers.to_floats(column, ".")  # raises, and names the first cell at fault
        raise InputError(layout.NO_NUMBERS)
    return [column for column, kind in kinds.items() if kind in (NUMBER, EMPTY)]


def _values(
    kept: list[Column], others: list[Column], decimal: str | None, report: Report
) -> np.ndarray:
    marks: dict[Column, str | None] = dict.fromkeys(kept, decimal)
    if decimal is None:
        witnesses = dict.fromkeys([*kept, *(x for x in others if x.kind == NUMBER)])
        marks = numbers.decimal_marks(list(witnesses), report.values.get("separator"))
    values = np.empty((len(kept[0].kinds), len(kept)), order="F")
    for place, column in enumerate(kept):
        values[:, place] = numbers.to_floats(column, marks[column])
    used = sorted({marks[column] or "." for column in kept})
    words = " and ".join(f"decimal {numbers.MARKS[mark]}" for mark in used)
    report.add(words if report.values["format"] == "text" else "", decimal="".join(used))
    percent = [
        column.label
        for column in kept
        if "%" in str(column.cells[(column.kinds == NUMBER).argmax()])
    ]
    report.add_list("percent_columns", "kept in percent", percent)
    return values


def _declared_codes(preamble: str) -> list[str]:
    """Numbers that the text above the table declares as missing, as in Kenneth French's files."""
    found = re.search(r"missing (?:data|values?) (?:are|is) [^\n]*", preamble, re.I)
    return re.findall(r"-9{2,}(?:\.9+)?(?!\.?\d)", found[0]) if found else []


def _blank_codes(values: np.ndarray, marks: list[str], report: Report) -> None:
    codes = []
    for mark in marks:
        with suppress(ValueError):
            codes.append(float(mark))
    if codes := [code for code in codes if (values == code).any()]:
        values[np.isin(values, codes)] = np.nan
    report.add_list("missing_codes", "taken as missing", codes)
    count = int(np.isnan(values).sum())
    report.add(counted(count, "missing value") if count else "", missing_values=count)


def _undated(frame: pd.DataFrame, report: Report) -> pd.DataFrame:
    if frame.shape[1] > max(2, len(frame)) and all(kind_of(name) == DATE for name in frame):
        raise InputError(
            f"Its dates run across the top ({listed(list(frame), 2)}). Transpose it, so that "
            "each date has a row."
        )
    report.add("no dates, so the rows keep their order", date_column=None, order="as in the file")
    return frame


def _in_order(frame: pd.DataFrame, dates: Column, report: Report) -> pd.DataFrame:
    index = frame.index
    if index.has_duplicates:
        row = index.duplicated().argmax()
        raise InputError(
            f"Lines {dates.lines[(index == index[row]).argmax()]} and {dates.lines[row]} have the "
            f"same date, {describe_row(index[row])}, in column {quoted(dates.label)}. Keep one "
            "row for each date and one column for each series, or give date_column=False."
        )
    if index.is_monotonic_increasing:
        report.add(order="oldest first")
        return frame
    order = "newest first" if index.is_monotonic_decreasing else "out of order"
    report.add(f"the rows were {order}, and have been sorted oldest first", order=order)
    return frame.sort_index()
