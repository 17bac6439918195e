"""Excel workbooks, as grids of text, so that they share the rules of text files."""

import datetime
import io
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from importlib.util import find_spec
from typing import Any

import numpy as np
import pandas as pd

from sv_jax.data.files import limits
from sv_jax.data.files.cells import NUMBER, Grid, kind_of
from sv_jax.data.files.report import Report, listed, quoted
from sv_jax.data.files.spellings import folded
from sv_jax.errors import InputError

Rows = Iterable[Sequence[Any]]

ENGINES = {"xlsx": "openpyxl", "xls": "xlrd"}
SHEET_ROWS = 1 << 20  # the most that Excel has
ENOUGH_ROWS = 10  # with numbers, for a sheet to be taken as data and not as notes


@contextmanager
def reading(what: str, package: str) -> Iterator[None]:
    """Around a call to an optional reader, which may raise anything for a damaged file."""
    if find_spec(package) is None:
        raise InputError(f"Reading {what} needs {package}. Install it with: pip install {package}")
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module=package)  # of styles, which do not matter
            yield
    except InputError:
        raise
    except Exception as error:
        raise InputError(
            f"It looks like {what}, but is damaged, protected or of another kind "
            f"({quoted(error)}). Save it again, or export it as CSV."
        ) from error


def read_grid(
    data: bytes, kind: str, sheet: str | int | None, span: tuple[int, int | None], report: Report
) -> Grid:
    """The chosen sheet, or the first that holds a table."""
    with reading("an Excel workbook", ENGINES[kind]):
        sheets = _new_sheets(data) if kind == "xlsx" else _old_sheets(data)
        names = list(sheets)
        best: tuple[int, str, list[list[str]]] = (-1, "", [])
        for name in names if sheet is None else [_sheet_name(sheet, names)]:
            rows = _texts(sheets[name])
            count = sum(NUMBER in map(kind_of, row) for row in rows[:1000])
            best = max(best, (count, name, rows), key=lambda option: option[0])
            if count >= ENOUGH_ROWS:
                break
    _, name, rows = best
    others = [other for other in names if other != name]
    unread = f" (not read: {listed(others)})" if others else ""
    report.add(f"sheet {quoted(name)}{unread}", sheet=name)
    rows = rows[span[0] - 1 : span[1]]
    if not any(rows):
        raise InputError(f"The sheet {quoted(name)} is empty. Choose another with sheet=.")
    cells = np.full((len(rows), max(map(len, rows))), "", dtype=object)
    for number, row in enumerate(rows):
        cells[number, : len(row)] = row
    return Grid(cells, span[0] + np.arange(len(rows)), np.full(len(rows), cells.shape[1]))


def _sheet_name(sheet: str | int, names: list[str]) -> str:
    for name in sorted(names, key=lambda name: name != sheet):
        if isinstance(sheet, str) and folded(name) == folded(sheet):
            return name
    if str(sheet).isdecimal() and 1 <= int(sheet) <= len(names):
        return names[int(sheet) - 1]
    raise InputError(
        f"It has no sheet {quoted(sheet)}. Choose from {listed(names)}, or count them from 1."
    )


def _new_sheets(data: bytes) -> dict[str, Rows]:
    """Row by row: pandas would first fill the whole rectangle up to one far-off cell."""
    import openpyxl

    book = openpyxl.load_workbook(
        io.BytesIO(data), read_only=True, data_only=True, keep_links=False
    )
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # some programs write wrong ones
    return {sheet.title: sheet.iter_rows(values_only=True) for sheet in book.worksheets}


def _old_sheets(data: bytes) -> dict[str, Rows]:
    import xlrd

    book = xlrd.open_workbook(file_contents=data, logfile=io.StringIO(), ragged_rows=True)

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_DATE:
            moment = xlrd.xldate_as_datetime(cell.value, book.datemode)
            return moment.time() if cell.value < 1 else moment
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        return bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value

    return {
        sheet.name: ([value(cell) for cell in row] for row in sheet.get_rows())
        for sheet in book.sheets()
    }


def _texts(rows: Rows) -> list[list[str]]:
    texts: list[list[str]] = []
    width = seen = 0
    for row in rows:
        cells = [as_text(value) for value in row]
        while cells and not cells[-1]:
            cells.pop()
        texts.append(cells)
        seen, width = seen + len(row), max(width, len(cells))
        limits.check_shape(len(texts) if cells else 1, width)
        if len(texts) > SHEET_ROWS or seen > limits.MOST_CELLS:
            raise InputError("A sheet is larger than the limit. Copy the table to a new workbook.")
    while texts and not texts[-1]:
        texts.pop()
    return texts


def as_text(value: Any) -> str:
    """A typed cell, written so that it can be read in only one way."""
    if value is None or value is pd.NA or value is pd.NaT:
        return ""
    if isinstance(value, float):
        text = repr(float(value)).removesuffix(".0")
        return text + "0" if text[-4:-3] == "." and "e" not in text else text  # not thousands
    if isinstance(value, datetime.datetime) and value.tzinfo is None:
        return str(value).removesuffix(" 00:00:00")
    return str(value).replace("\0", "\ufffd")
