"""Where in a grid the table is: which rows are data, and which are titles and footnotes."""

import re
from dataclasses import replace

import numpy as np

from sv_jax.data.files import header as headers
from sv_jax.data.files.cells import DATE, EMPTY, MISSING, NUMBER, TEXT, Column, Grid, usual_kind
from sv_jax.data.files.remarks import without_remarks
from sv_jax.data.files.report import MOST_LISTED, Report, counted, listed
from sv_jax.data.files.spellings import is_mostly_digits
from sv_jax.errors import InputError, warn

NO_NUMBERS = (
    "It holds no rows of numbers. If it should, check that the export is complete, or give its "
    "separator= and decimal=."
)
_TOTAL = re.compile(r"total|sum|gesamt|mean|average", re.I)
# Labels of the rows of codes that FRED-MD and FRED-QD have under their names.
_TRANSFORMS = re.compile(r"\s*(transform(ation)?(s|[ _-]?codes?)?|t[ _-]?codes?):?\s*", re.I)
_OTHER_CODES = re.compile(r"\s*(factors|codes?):?\s*", re.I)


def find_columns(
    grid: Grid, kinds: np.ndarray, header: bool | list[int] | None, report: Report
) -> tuple[list[Column], int]:
    """The table's columns, and the first of its rows."""
    grid, kinds = without_remarks(grid, kinds, report)
    transforms, others = _code_rows(grid, kinds)
    codes = transforms + others
    given = _given_header(grid, kinds, header)
    allowed = ~_comments(grid, kinds)
    allowed[codes] = False
    allowed[: max(given, default=-1) + 1] = False
    rows, roles = _data_rows(grid, kinds, allowed, report)
    above = given
    if not given and header is not False:
        above = [row for row in headers.find_rows(kinds, roles, rows[0]) if row not in codes]
    rows = _without_repeats(grid, kinds, rows, above)
    used = (kinds[rows] != EMPTY).any(axis=0)
    names, headings, named_by = headers.names(grid, kinds, above, rows, roles, join=bool(given))
    _check_widths(grid, kinds, rows, names, named_by, report)

    skipped = (kinds != EMPTY).any(axis=1)
    skipped[rows] = skipped[named_by] = False
    header_lines = grid.lines[named_by].tolist()
    words = f"names from line{'s' * (len(named_by) > 1)} {listed(header_lines)}"
    report.add(words if named_by else "no header", header=header_lines)
    report.add_list("skipped_lines", "skipped lines", grid.lines[skipped][:MOST_LISTED].tolist())
    gaps = int(rows[-1] - rows[0] + 1 - len(rows) - skipped[rows[0] : rows[-1]].sum())
    report.add(f"{counted(gaps, 'empty line')} left out" if gaps else "", empty_lines=gaps)
    lines = grid.lines[rows]
    report.add(lines=[int(lines[0]), int(lines[-1])])
    columns = [
        Column(name, place + 1, grid.cells[rows, place], kinds[rows, place], lines, headings[place])
        for place, name in enumerate(names)
        if name or used[place]
    ]
    if transforms:
        cells = [sorted({x.strip() for x in own}) for own in grid.cells[transforms].T]
        columns = [replace(x, code=" and ".join(cells[x.position - 1])) for x in columns]
    return columns, rows[0]


def _comments(grid: Grid, kinds: np.ndarray) -> np.ndarray:
    comments = np.zeros(len(kinds), bool)
    worded = np.flatnonzero(kinds[:, 0] == TEXT)
    comments[worded] = [x.lstrip().startswith("#") for x in grid.cells[worded, 0]]
    alone = np.flatnonzero((kinds[:, 0] == MISSING) & (kinds[:, 1:] == EMPTY).all(axis=1))
    comments[alone] = [x.lstrip().startswith("##") for x in grid.cells[alone, 0]]
    return comments


def _code_rows(grid: Grid, kinds: np.ndarray) -> tuple[list[int], list[int]]:
    """Rows under the names that give each series a code: of its transformation, and others.

    An unknown transformation matters only if it is applied. Other long codes are names.
    """
    transforms, others = [], []
    for row in range(1, min(len(kinds), headers.MOST_ROWS)):
        place = int((kinds[row] == TEXT).argmax())
        label, rest = grid.cells[row, place], np.delete(grid.cells[row], place)
        coded = NUMBER in kinds[row] and DATE not in kinds[row]
        if not (coded or place == 0) or TEXT not in np.delete(kinds[:row], place, 1):
            continue
        digits = all(re.fullmatch(r"\s*(\d([.,]0+)?|NA)?\s*", cell) for cell in rest)
        if _TRANSFORMS.fullmatch(label) and (coded or digits):
            transforms.append(row)
        elif _OTHER_CODES.fullmatch(label) and digits:
            others.append(row)
    return transforms, others


def _given_header(grid: Grid, kinds: np.ndarray, header: bool | list[int] | None) -> list[int]:
    if header is True:
        return np.flatnonzero((kinds != EMPTY).any(axis=1))[:1].tolist()
    if absent := set(header or ()) - set(grid.lines.tolist() if header else ()):
        raise InputError(
            f"There is no line {min(absent)} to take as the header. Lines count from 1."
        )
    return np.flatnonzero(np.isin(grid.lines, header or [])).tolist()


def _data_rows(
    grid: Grid, kinds: np.ndarray, allowed: np.ndarray, report: Report
) -> tuple[np.ndarray, np.ndarray]:
    """The rows of the first table, and what each column usually holds in them.

    The table runs from the first to the last flawless row, and on over any flawed data rows next
    to them, so that a bad cell at either end is reported and not taken for a title or a footnote.
    """
    numeric = (kinds == NUMBER).any(axis=1) & allowed
    if not numeric.any():
        raise InputError(NO_NUMBERS)
    dated = numeric & (kinds == DATE).any(axis=1)
    sample = dated if 3 * dated.sum() >= numeric.sum() else numeric
    roles = np.array([usual_kind(column) for column in kinds[sample].T])
    dates = np.flatnonzero((roles == DATE) & (2 * (kinds[sample] == DATE).sum(0) >= sample.sum()))
    values = np.flatnonzero(roles == NUMBER)
    if not len(values):
        raise InputError(NO_NUMBERS)
    key = dates[0] if len(dates) else values[0]
    keyed = kinds[:, key] == roles[key]
    filled = (kinds != EMPTY).sum(axis=1)
    flawless = numeric & (kinds[:, values] <= NUMBER).all(axis=1) & (keyed | (not len(dates)))
    flawless &= filled >= min(2, np.median(filled[sample]))
    core = np.flatnonzero(flawless if flawless.any() else sample)

    occupied = np.flatnonzero((filled > 0) & allowed)

    def is_data(row: int, adjacent: bool) -> bool:
        cell, own = grid.cells[row, key].strip(), kinds[row, values]
        if keyed[row]:
            return adjacent or grid.widths[row] > 1
        if kinds[row, key] == TEXT and not len(dates) and row == occupied[0]:
            return False  # a header, though some of its names are numbers
        mistyped = kinds[row, key] > MISSING and is_mostly_digits(cell)
        if not (own == NUMBER).any():
            gap = (own <= MISSING).all() and (own == MISSING).any()
            return not len(dates) and (gap or (adjacent and mistyped and filled[row] == 1))
        unlabelled = kinds[row, key] <= MISSING or not (len(dates) or _TOTAL.search(cell))
        measured = occupied[0] < row < core[0] and all(
            re.search(r"\d[.,]\d", x) for x in grid.cells[row, values][own == NUMBER]
        )
        return mistyped or (adjacent and (unlabelled or measured))

    start, stop = core[0], _end_of_first_table(kinds, core, values, allowed)
    if stop < core[-1]:
        message = f"another table follows line {grid.lines[stop]} and was not read"
        report.add(message)
        warn(f"In this file, {message}. Choose a table with lines=.")
    for row in occupied[occupied < start][::-1]:
        if not is_data(row, row == start - 1):
            break
        start = row
    for row in occupied[occupied > stop]:
        if not is_data(row, row == stop + 1):
            break
        stop = row
    if start < stop and headers.is_numbering(grid.cells[start], kinds[start : stop + 1, key]):
        start += 1
    # Without dates, a row of empty cells is the only trace of a missing observation.
    kept = allowed & ((filled > 0) | ((grid.widths > 0) & (not len(dates))))
    return start + np.flatnonzero(kept[start : stop + 1]), roles


def _end_of_first_table(
    kinds: np.ndarray, core: np.ndarray, values: np.ndarray, allowed: np.ndarray
) -> int:
    """The last flawless row before an empty line, a title and a new header."""
    empty = (kinds == EMPTY).all(axis=1)
    worded = (kinds == TEXT).any(axis=1) & ~np.isin(kinds, (NUMBER, DATE)).any(axis=1) & allowed
    for gap in np.flatnonzero(np.diff(core) > 3):
        between = slice(core[gap] + 1, core[gap + 1])
        named = (kinds[between][:, values[-1]] == TEXT).any()
        if named and empty[between].any() and worded[between].sum() > 1:
            return core[gap]
    return core[-1]


def _without_repeats(
    grid: Grid, kinds: np.ndarray, rows: np.ndarray, above: list[int]
) -> np.ndarray:
    """Leave out copies of the header, as files that were joined end to end have."""
    known = {tuple(grid.cells[row]) for row in above}
    wordy = rows[(kinds[rows] == TEXT).any(axis=1) & (kinds[rows] != NUMBER).all(axis=1)]
    return np.setdiff1d(rows, [row for row in wordy if tuple(grid.cells[row]) in known], True)


def _check_widths(
    grid: Grid,
    kinds: np.ndarray,
    rows: np.ndarray,
    names: list[str],
    named_by: list[int],
    report: Report,
) -> None:
    """A row with cells to spare, or too few between spaces, has values under the wrong names."""
    if grid.separator is None:
        return
    ends = kinds.shape[1] - (kinds[rows, ::-1] != EMPTY).argmax(axis=1)
    ends[(kinds[rows] == EMPTY).all(axis=1)] = 0
    widths = grid.widths[rows]
    if named_by:
        width = max((place + 1 for place, name in enumerate(names) if name), default=0)
        room = max(width, grid.widths[named_by].max()) if np.median(ends) > width else width
    else:
        width = room = int(np.ceil(np.median(widths if grid.separator != " " else ends)))
    spaced = grid.separator == " "
    extra = (kinds[rows, room:] == NUMBER).any(axis=1) | (
        (ends > room) & (spaced or widths > widths.min())
    )
    if (wrong := extra | (spaced & (ends < width) & (ends > 0))).any():
        row = wrong.argmax()
        raise InputError(
            f"Line {grid.lines[rows[row]]} has {counted(ends[row], 'cell')}, but the table has "
            f"{counted(width, 'column')}. Put quotes around a cell that holds the separator, "
            "write NA for a missing value, or give the separator= or the header=."
        )
    short = grid.lines[rows[widths < width]][:MOST_LISTED].tolist()
    report.add_list("short_lines", "short lines, whose last cells count as missing", short)
