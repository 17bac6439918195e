"""Remarks and small sums that people write beside a table."""

import re
from dataclasses import replace

import numpy as np

from sv_jax.data.files.cells import DATE, EMPTY, MISSING, NUMBER, TEXT, Grid, usual_kind
from sv_jax.data.files.report import Report

MOST_FIGURES = 12  # in a column of remarks, unless they fill less than half of it
_STATISTIC = re.compile(
    r"\s*(mean|average|avg|median|sd|st\.? ?d(ev)?|min(imum)?|max(imum)?|sum|total|count):?\s*",
    re.I,
)


def without_remarks(grid: Grid, kinds: np.ndarray, report: Report) -> tuple[Grid, np.ndarray]:
    """The grid and its kinds, with the columns of remarks emptied."""
    places = _find(grid, kinds) if grid.separator != " " else []
    shown = [place + 1 for place in places if (kinds[:, place] != EMPTY).any()]
    report.add_list("remark_columns", "remarks beside the table were left out, in columns", shown)
    if not shown:
        return grid, kinds
    cells, kinds = grid.cells.copy(), kinds.copy()
    cells[:, places], kinds[:, places] = "", EMPTY
    width = 1 + np.flatnonzero((kinds != EMPTY).any(axis=0)).max(initial=0)
    return replace(grid, cells=cells, widths=np.minimum(grid.widths, width)), kinds


def _find(grid: Grid, kinds: np.ndarray) -> list[int]:
    data = (kinds == NUMBER) | (kinds == DATE)
    counts = data.sum(axis=0)
    anchor = int((kinds == DATE).sum(axis=0).argmax())
    if 2 * (kinds[:, anchor] == DATE).sum() < counts.max():
        anchor = int((counts >= 0.9 * counts.max()).argmax())
    rows = np.flatnonzero(kinds[:, anchor] == usual_kind(kinds[data[:, anchor], anchor]))
    if not counts.any() or len(rows) < 2:
        return []
    # Numbers among the details above a table stand further apart than its own rows do.
    rows = rows[np.argmax(np.diff(rows) == np.diff(rows).min()) :]
    body, top = kinds[rows], np.arange(max(rows[0] - 30, 0), rows[0])
    top = top[(kinds[top, anchor : anchor + 2] != EMPTY).any(axis=1)]
    widest = top[(kinds[top] != EMPTY).sum(axis=1) >= 2][-3:]
    named = (kinds[widest] != EMPTY).any(axis=0)
    headed = named.copy()
    for place in np.flatnonzero(named & (2 * counts < len(rows))):
        named[place] = not any(_STATISTIC.fullmatch(x) for x in grid.cells[widest, place])
    used = headed | (body != EMPTY).any(axis=0)
    runs = np.split(np.flatnonzero(used), np.flatnonzero(np.diff(np.flatnonzero(used)) > 1) + 1)
    main = next(run for run in runs if anchor in run)
    if not (body[:, main] == NUMBER).any():
        return []
    found = []
    for run in runs:
        if run is not main:
            found += _apart(body, named, run, main, has_header=bool(len(widest)))
    found += _adjoining(grid, body, rows, headed, main)
    # Beyond the table's own rows, remarks may reach columns that are empty beside it.
    if found and max(found) == np.flatnonzero(used)[-1]:
        found += range(max(found) + 1, kinds.shape[1])
    return sorted(found)


def _apart(
    body: np.ndarray, named: np.ndarray, run: np.ndarray, main: np.ndarray, *, has_header: bool
) -> list[int]:
    """The remarks in a run of columns that an empty one parts from the table."""
    if not _are_remarks(body[:, run], named[run], has_header):
        # Before a column of the table, only words and the figures that they label are remarks.
        run = run[: named[run].argmax()]
        if not _are_remarks(body[:, run], named[run], False) or DATE in body[:, run]:
            return []
    # A lone number may have been pushed out of the table by separators to spare.
    lone = (body[:, run] == NUMBER).any(axis=1) & (body[:, run] != TEXT).all(axis=1)
    return [] if (lone & (body[:, main[-1]] == EMPTY)).any() else run.tolist()


def _are_remarks(body: np.ndarray, named: np.ndarray, has_header: bool) -> bool:
    """Whether columns that stand apart hold neither a series nor a label for every row."""
    for place, own in enumerate(body.T):
        figures = own == NUMBER
        dense = 2 * figures.sum() >= len(own)
        if (named[place] and (own == TEXT).all()) or (own == DATE).all():
            return False
        if not figures.any():
            if named[place] and (own <= MISSING).all() and (own == MISSING).any():
                return False
        elif (body[figures, :place] == TEXT).any(axis=1).all():
            if dense and (named[place] or figures.sum() > MOST_FIGURES):
                return False
        elif dense or not has_header or (named[place] and not (own == TEXT).any()):
            return False
        if (body[figures] == DATE).any(axis=1).sum() > 1:
            return False
    return bool((body != EMPTY).any())


def _adjoining(
    grid: Grid, body: np.ndarray, rows: np.ndarray, named: np.ndarray, main: np.ndarray
) -> list[int]:
    """Unnamed columns right after the table, if they start with words, as no split number does."""
    numeric = [place for place in main[named[main]] if usual_kind(body[:, place]) == NUMBER]
    if not numeric:
        return []
    tail, spare = main[main > numeric[-1]], main[main > main[named[main]][-1]]
    if not len(spare) or ((body[:, spare] == NUMBER).sum(axis=0) > MOST_FIGURES).any():
        return []
    own = (body[:, spare] != EMPTY).any(axis=1)
    starts = tail[(body[own][:, tail] != EMPTY).argmax(axis=1)]
    worded = (body[own, starts] == TEXT).all() and not own.all()
    split = any(cell.strip()[:1].isdigit() for cell in grid.cells[rows[own], starts])
    return spare.tolist() if worded and not split else []
