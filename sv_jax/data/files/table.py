"""`sv.read_table`: a file as its source exported it, to a frame of floats in time order."""

import os
import re
from collections.abc import Sequence
from contextlib import suppress
from typing import IO, Any

import numpy as np
import pandas as pd

from sv_jax.data.files import (
    content,
    delimited,
    joining,
    layout,
    numbers,
    options,
    parquet,
    series,
    transforms,
    transposed,
    workbooks,
)
from sv_jax.data.files.cells import (
    DATE,
    EMPTY,
    MISSING,
    NUMBER,
    Column,
    is_row_numbers,
    kind_of,
    kinds_of,
)
from sv_jax.data.files.report import MOST_LISTED, Report, counted, listed
from sv_jax.data.files.selection import select, with_distinct_names
from sv_jax.data.files.spellings import ERROR_MARK, folded
from sv_jax.data.tables import describe_row
from sv_jax.errors import InputError


def read_table(
    path: str | os.PathLike[str] | IO[Any],
    *,
    columns: str | int | Sequence[str | int] | None = None,
    date_column: str | int | bool | None = None,
    date_format: str | None = None,
    dayfirst: bool | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    header: int | Sequence[int] | bool | None = None,
    lines: tuple[int | None, int | None] | None = None,
    missing: str | float | Sequence[str | float] | None = None,
    sheet: str | int | None = None,
    transform: bool = False,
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
        encoding: Such as "cp1250". Unicode and the commonest code pages are recognised.
        header: The line or lines of the column names, or False if there are none.
        lines: The first and the last line to look at. Either may be None.
        missing: Further words or numbers that mark a missing value.
        sheet: A workbook's sheet. By default, the first that holds a table.
        transform: Apply the file's transformation codes, as FRED-MD and FRED-QD give them: 1 to 3
            are the value and its first and second differences, 4 to 6 the same of its logarithm,
            and 7 the difference of its growth rate. Values lost to differencing are NaN.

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
    options.require(transform in (True, False), "transform", transform, "True or False")
    for keyword, value in {"encoding": encoding, "date_format": date_format}.items():
        options.require(isinstance(value, str | None), keyword, value, "text")
    wanted = options.as_list(columns)
    options.require(columns is None or bool(wanted), "columns", columns, "one name or more")
    form = options.separator(separator), options.header(header), options.span(lines)
    marks = [str(mark) for mark in options.as_list(missing)]
    name = str(path if isinstance(path, str | os.PathLike) else getattr(path, "name", "the file"))
    report = Report()
    try:
        words, dated = set(map(folded, marks)), date_column is not False
        found, preamble = _columns(path, encoding, sheet, *form, words, dated, report)
        found = with_distinct_names(found, report)
        datings = None
        if dated:
            inferred = date_column is None or date_column is True  # by identity, as 1 == True
            chosen = None if inferred else select(found, [date_column])[0]
            datings = series.dated(found, chosen, date_format, dayfirst, report)
        rest = found if datings is None else list(datings)
        if datings is not None and "series_from" in report.values:
            rest = with_distinct_names(rest, report)
            datings = dict(zip(rest, datings.values(), strict=True))
        kept = select(rest, wanted) if wanted else _numeric(rest, report)
        values = _values(kept, rest, decimal, report)
        _blank_codes(values, marks if missing is not None else _declared_codes(preamble), report)
        frame = (
            _undated(values, report) if datings is None else joining.join(values, datings, report)
        )
        if transform:
            frame = transforms.applied(frame, kept, datings, report)
        else:
            transforms.mention(kept, report)
    except InputError as error:
        raise InputError(f"Cannot read {name}. {error}") from error.__cause__
    span = "" if datings is None else f", {' to '.join(map(describe_row, frame.index[[0, -1]]))}"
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
    dated: bool,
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
    kinds = np.column_stack([kinds_of(cells, missing) for cells in grid.cells.T])
    across = transposed.find_columns(grid, kinds, header, report) if dated else None
    found, start = across or layout.find_columns(grid, kinds, header, report)
    return found, "\n".join(" ".join(row) for row in grid.cells[: min(start, 50), :10])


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
) -> dict[Column, np.ndarray]:
    marks: dict[Column, str | None] = dict.fromkeys(kept, decimal)
    if decimal is None:
        witnesses = dict.fromkeys([*kept, *(x for x in others if x.kind == NUMBER)])
        marks = numbers.decimal_marks(list(witnesses), report.values.get("separator"))
    values = {column: numbers.to_floats(column, marks[column]) for column in kept}
    used = sorted({marks[column] or "." for column in kept})
    words = " and ".join(f"decimal {numbers.MARKS[mark]}" for mark in used)
    report.add(words if report.values["format"] == "text" else "", decimal="".join(used))
    percent = [
        column.label
        for column in kept
        if column.kind == NUMBER and "%" in str(column.cells[(column.kinds == NUMBER).argmax()])
    ]
    report.add_list("percent_columns", "kept in percent", percent)
    absent = {cell.strip() for x in kept for cell in set(x.cells[x.kinds == MISSING])}
    errors = sorted(filter(ERROR_MARK.fullmatch, absent))[:MOST_LISTED]
    report.add_list("error_marks", "error marks taken as missing", errors)
    return values


def _declared_codes(preamble: str) -> list[str]:
    """Numbers that the text above the table declares as missing, as in Kenneth French's files."""
    found = re.search(r"missing (?:data|values?) (?:are|is) [^\n]*", preamble, re.I)
    return re.findall(r"-9{2,}(?:\.9+)?(?!\.?\d)", found[0]) if found else []


def _blank_codes(values: dict[Column, np.ndarray], marks: list[str], report: Report) -> None:
    codes = []
    for mark in marks:
        with suppress(ValueError):
            codes.append(float(mark))
    if codes := [code for code in codes if any(code in own for own in values.values())]:
        for own in values.values():
            own[np.isin(own, codes)] = np.nan
    report.add_list("missing_codes", "taken as missing", codes)
    count = sum(int(np.isnan(own).sum()) for own in values.values())
    report.add(counted(count, "missing value") if count else "", missing_values=count)


def _undated(values: dict[Column, np.ndarray], report: Report) -> pd.DataFrame:
    frame = pd.DataFrame({column.label: own for column, own in values.items()})
    if frame.shape[1] > max(2, len(frame)) and all(kind_of(name) == DATE for name in frame):
        raise InputError(
            f"Its dates run across the top ({listed(list(frame), 2)}). Transpose it, so that "
            "each date has a row."
        )
    report.add("no dates, so the rows keep their order", date_column=None, order="as in the file")
    return frame
