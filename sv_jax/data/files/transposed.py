"""Tables with the dates across the top, and a row for each series."""

import re

import numpy as np

from sv_jax.data.files import numeric_dates
from sv_jax.data.files.cells import DATE, EMPTY, MISSING, NUMBER, TEXT, Column, Grid, kinds_of
from sv_jax.data.files.index import looks_like_dates
from sv_jax.data.files.report import MOST_LISTED, Report, listed
from sv_jax.data.files.spellings import (
    MONTHS,
    folded,
    is_mostly_digits,
    names_dates,
    resembles_a_date,
)
from sv_jax.errors import warn

MOST_TITLES = 30  # rows above the dates
# R puts an X before a name that starts with a digit, and the World Bank repeats the year.
_DECORATED = re.compile(r"\s*(?:X|YR|Y|F)?(\d{4}(?:\.\d\d){0,2})(?: \[YR\d{4}\])?\s*")
_USUAL_STEPS = [*range(1, 8), *range(28, 32), *range(89, 93), 365, 366]  # days


def find_columns(
    grid: Grid, kinds: np.ndarray, header: bool | list[int] | None, report: Report
) -> tuple[list[Column], int] | None:
    """The dates and then each series, and the row of the dates. None for an upright table."""
    tops = np.flatnonzero((kinds != EMPTY).sum(axis=1) > 1)[:MOST_TITLES]
    if header is not None:
        tops = tops[:1] if header is True else tops[np.isin(grid.lines[tops], header or [])]
    for top in tops:
        if (dates := _dates_in(grid, kinds, top)) and _labels_series(grid, kinds, top, dates):
            return _columns(grid, kinds, top, dates, report), top
        if kinds[top, 0] in (NUMBER, DATE) and NUMBER in kinds[top, 1:]:
            break
    return None


def _dates_in(grid: Grid, kinds: np.ndarray, row: int) -> Column | None:
    """A row's run of dates. A mistyped one stays in it, to be reported when they are read."""
    cells = grid.cells[row].copy()
    for place, cell in enumerate(cells):
        if found := _DECORATED.fullmatch(cell):
            cells[place] = found[1]
    own = kinds_of(cells)
    like = (own == DATE) | (own == NUMBER)
    like[own == TEXT] = [resembles_a_date(cell) for cell in cells[own == TEXT]]
    below = (kinds[row + 1 : row + 1000] == NUMBER).any(axis=0)
    if like.sum() < 2 or not (like & below).any():
        return None
    first, last = np.flatnonzero(like)[[0, -1]]
    while first and below[first - 1] and is_mostly_digits(cells[first - 1]):
        first -= 1
    nameless = np.flatnonzero((own == EMPTY) & below)
    places = np.union1d(np.arange(first, last + 1), nameless[nameless > last])
    places = places[(own[places] != EMPTY) | below[places]]
    corner = " ".join(cells[0].split()) if first else ""
    name = corner if names_dates(corner) else ""
    lines = np.full(len(places), grid.lines[row])
    dates = Column(name, 0, cells[places], own[places], lines, across=places + 1)
    if (dates.kinds == dates.kind).mean() < 0.7 or 2 * len(set(dates.cells)) <= len(places):
        return None
    if dates.kind == NUMBER:
        is_dates = first > 0 and _numbers_are_dates(dates)
    else:
        is_dates = dates.kind == DATE or looks_like_dates(dates)
    return dates if is_dates else None


def _numbers_are_dates(dates: Column) -> bool:
    if all(re.fullmatch(r"(1[89]|20)\d\d", cell) for cell in dates.cells):
        steps = np.diff(dates.cells.astype(int))
        # The World Bank's default selection starts 1990, 2000, and then goes year by year.
        return bool(abs(np.sign(steps).sum()) == len(steps) and np.median(np.abs(steps)) in (1, 5))
    if all(re.fullmatch(r"\s*[2-5]\d{4}\s*", cell) for cell in dates.cells):  # Excel's serials
        usual = np.isin(np.abs(np.diff(dates.cells.astype(int))), _USUAL_STEPS).mean() > 0.9
        return bool(usual) and numeric_dates.holds_dates(dates, first=True)
    sizable = all(len(cell.strip()) > 5 for cell in dates.cells) or bool(dates.name)
    return sizable and numeric_dates.holds_dates(dates, first=True)


def _labels_series(grid: Grid, kinds: np.ndarray, top: int, dates: Column) -> bool:
    """Whether the rows below are series. In a table of futures by expiry, they are dates too."""
    assert dates.across is not None
    rows = top + 1 + np.flatnonzero((kinds[top + 1 :, dates.across - 1] == NUMBER).any(axis=1))
    if not len(rows) or np.isin(kinds[rows[0], dates.across - 1], (DATE, TEXT)).mean() > 0.3:
        return False
    beside = [
        Column(grid.cells[top, x].strip(), x + 1, grid.cells[rows, x], kinds[rows, x], rows)
        for x in np.setdiff1d(np.arange(kinds.shape[1]), dates.across - 1)
        if (kinds[rows, x] != EMPTY).any()
    ]
    if not beside:
        return dates.kind == DATE and len(dates.kinds) > len(rows)
    worded = [x for x in beside if x.kind == TEXT and not looks_like_dates(x)]
    if any(all(folded(cell) in MONTHS for cell in x.cells) for x in worded):
        return False
    if beside[0] in worded and len(set(beside[0].cells)) == len(rows):
        return True
    if any(
        x.kind == DATE
        or (x.kind == TEXT and x not in worded)
        or (x.kind == NUMBER and names_dates(x.name))
        for x in beside
    ):
        return False
    return bool(worded) or (dates.kind == DATE and len(dates.kinds) > len(rows))


def _columns(
    grid: Grid, kinds: np.ndarray, top: int, dates: Column, report: Report
) -> list[Column]:
    assert dates.across is not None
    places = dates.across - 1
    rows = top + 1 + np.flatnonzero((kinds[top + 1 :] != EMPTY).any(axis=1))
    for row in rows[grid.cells[rows, 0] == grid.cells[top, 0]]:
        if _dates_in(grid, kinds, row):
            message = f"another table starts on line {grid.lines[row]} and was not read"
            report.add(message)
            warn(f"In this file, {message}. Choose a table with lines=.")
            rows = rows[rows < row]
            break
    held = np.isin(kinds[rows][:, places], (MISSING, NUMBER)).any(axis=1)
    labelled = (kinds[rows, : places[0]] != EMPTY).sum(axis=1) > 1
    rows = rows[rows <= rows[held | labelled].max(initial=top)]  # footnotes follow
    labels = [tuple(" ".join(x.split()) for x in grid.cells[row, : places[0]]) for row in rows]
    skipped = np.setdiff1d(np.flatnonzero((kinds != EMPTY).any(axis=1)), [top, *rows])
    after = places[-1] + 1 + np.flatnonzero((kinds[rows, places[-1] + 1 :] != EMPTY).any(axis=0))
    line = int(grid.lines[top])
    report.add(
        f"dates across line {line}, and a series in each row", transposed=True, header=[line]
    )
    report.add(lines=grid.lines[rows[[0, -1]]].tolist() if len(rows) else [])
    report.add_list("skipped_lines", "skipped lines", grid.lines[skipped][:MOST_LISTED].tolist())
    if len(after):
        report.add(f"columns after the last date were left out: {listed((after + 1).tolist())}")
    series = [
        Column(
            name or f"line {grid.lines[row]}",
            position,
            grid.cells[row, places],
            kinds[row, places],
            np.full(len(places), grid.lines[row]),
            own,
            dates.across,
        )
        for position, (row, name, own) in enumerate(
            zip(rows, _names(labels), labels, strict=True), 2
        )
    ]
    return [
        Column(dates.name or "date", 1, dates.cells, dates.kinds, dates.lines, (), dates.across),
        *series,
    ]


def _names(labels: list[tuple[str, ...]]) -> list[str]:
    """From one column of labels that tells the rows apart, or else from as few as do."""
    columns = list(zip(*labels, strict=True))
    # Words make better names than row numbers do.
    columns.sort(key=lambda column: all(label.isdecimal() for label in column))
    for column in columns:
        if all(column) and len(set(column)) == len(labels):
            return list(column)
    names = [""] * len(labels)
    for column in columns:
        longer = [f"{name} {label}".strip() for name, label in zip(names, column, strict=True)]
        if len(set(longer)) > len(set(names)):
            names = longer
    return names if any(names) or not columns else list(columns[0])
