"""The names of the columns, from a header of any number of rows."""

import re

import numpy as np

from sv_jax.data.files.cells import DATE, EMPTY, MISSING, NUMBER, TEXT, TIME, Grid
from sv_jax.data.files.spellings import folded, names_dates, surely_names_dates

MOST_ROWS = 30
_COMPACT_DATE = re.compile(r" *(19|20)\d\d[01]\d[0-3]\d *")
_UNIT = re.compile(r"[(\[].*[)\]]|%|[$€£¥]|(in )?(percent|pct|points|index)")


def is_numbering(cells: np.ndarray, key_kinds: np.ndarray) -> bool:
    """Whether a first row of numbers names the columns, as `0,1,2` and `,7203,6758` do."""
    labels = [cell.strip() for cell in cells]
    while labels and not labels[-1]:
        labels.pop()
    if len(labels) < 2 or not all(label.isdecimal() for label in labels[1:]):
        return False
    if not labels[0]:
        return bool((key_kinds[1:] > MISSING).all())
    return labels == [str(number) for number in range(len(labels))] and len(labels) > 2


def find_rows(kinds: np.ndarray, roles: np.ndarray, start: int) -> list[int]:
    """The rows above the data, up to the first empty line above a name."""
    block: list[int] = []
    for row in range(start - 1, max(start - 1 - MOST_ROWS, -1), -1):
        if (kinds[row] != EMPTY).any():
            block.insert(0, row)
        elif (kinds[block][:, roles == NUMBER] != EMPTY).any():
            break
    return block


def names(
    grid: Grid,
    kinds: np.ndarray,
    above: list[int],
    rows: np.ndarray,
    roles: np.ndarray,
    *,
    join: bool,
) -> tuple[list[str], list[tuple[str, ...]], list[int]]:
    """Each column's name, all its headings, and the rows that they came from.

    One row that tells the columns apart gives the names. Otherwise, or if `join`, rows are joined.
    """
    width = len(roles)
    table = {row: _labels(grid, kinds, row, rows, roles) for row in above}
    values = np.flatnonzero(roles == NUMBER)
    compact = [place for place in values if _COMPACT_DATE.fullmatch(grid.cells[rows[0], place])]
    key = int([*np.flatnonzero(roles == DATE), *compact, *values][0])  # what labels the rows
    values = values[values != key] if len(values) > 1 else values
    blocks = _blocks(table, roles, np.array(compact, int))
    if blocks:
        values = np.setdiff1d(values, list(blocks))
        table = {row: _over_series(table[row], blocks) for row in above}
    counts = {row: sum(bool(table[row][place]) for place in values) for row in above}
    candidates = [row for row in above if counts[row] or join]
    if not candidates:
        return [""] * width, [()] * width, []
    most = max(counts.values())
    full = [row for row in candidates if counts[row] == most]
    worded = [row for row in full if not _is_units([table[row][place] for place in values])] or full
    # pandas writes the name of the index on a row of its own, below the names of the columns.
    below = [row for row in above if row > full[-1] and table[row][key] and not counts[row]]
    titled = [row for row in worded if names_dates(table[row][key]) and ":" not in table[row][key]]
    titled = [
        row for row in titled if len(table[row][key].split()) < 3 and TEXT in kinds[row, values]
    ]
    cornered = [row for row in worded if not table[row][key]]

    def distinct(row: int) -> bool:
        return len({table[row][place] for place in values}) == len(values)

    ranked = [*titled[::-1], *(worded if below else cornered), *worded[::-1]]
    chosen = candidates if join else [row for row in ranked if distinct(row)][:1]
    spread = {row: _spread(table[row], key) for row in candidates}
    if not chosen:
        varied = [row for row in candidates if len({spread[row][place] for place in values}) > 1]
        chosen = [row for row in varied if row <= ranked[0] or row in worded] or ranked[:1]
    parts = [spread[row] for row in chosen[:-1]] + [table[chosen[-1]]]
    joined = [" ".join(filter(None, own)) if own[-1] else "" for own in zip(*parts, strict=True)]
    named_by = list(chosen)
    if len(chosen) > 1 or below:
        for place in np.flatnonzero(roles != NUMBER).tolist() + [key] * (key not in values):
            own = [table[row][place] for row in (*chosen, *below[:1])]
            joined[place] = next(filter(None, own[::-1]), "")
        named_by = sorted({*chosen, *below[:1], *(worded if below else ())})
    headings = [tuple(spread[row][place] for row in candidates) for place in range(width)]
    for place in blocks:
        own = [table[row][place] for row in above if names_dates(table[row][place])]
        joined[place] = own[-1] if own else joined[place]
    if blocks:
        named_by = sorted({*named_by, *full})
    if blocks and len({joined[place] for place in values}) < len(values):
        for place, ticker in _tickers(grid, kinds, above[0], blocks).items():
            joined[place] = f"{ticker} {joined[place]}".strip()
            headings[place] = (ticker, *headings[place])
    return joined, headings, named_by


def _blocks(
    table: dict[int, list[str]], roles: np.ndarray, compact: np.ndarray
) -> dict[int, list[int]]:
    """If several columns of dates each stand next to columns of numbers, the places of those."""
    dated = roles == DATE
    dated[compact] = True
    for labels in table.values():
        dated |= (roles == NUMBER) & [surely_names_dates(label) for label in labels]
    starts, values = np.flatnonzero(dated), np.flatnonzero((roles == NUMBER) & ~dated)
    if len(starts) < 2 or not len(values):
        return {}
    parts = np.split(values, np.searchsorted(values, starts))
    parts = parts[:-1] if len(parts[0]) and not len(parts[-1]) else parts[1:]
    blocks = {int(x): own.tolist() for x, own in zip(starts, parts, strict=True) if len(own)}
    return blocks if len(blocks) > 1 else {}


def _over_series(labels: list[str], blocks: dict[int, list[int]]) -> list[str]:
    """A row of names, in which a ticker above each column of dates has moved over its series."""
    titles = [labels[start] for start in blocks]
    fields = [labels[place] for own in blocks.values() for place in own]
    told_apart = all(fields) and len(set(fields)) == len(fields)
    if told_apart or not all(titles) or len(set(titles)) == 1 or any(map(names_dates, titles)):
        return labels
    moved = list(labels)
    for start, own in blocks.items():
        moved[start] = ""
        for place in own:
            moved[place] = f"{labels[start]} {labels[place]}".strip()
    return moved


def _tickers(
    grid: Grid, kinds: np.ndarray, stop: int, blocks: dict[int, list[int]]
) -> dict[int, str]:
    """Each series' ticker, from the details of the export that stand above an empty row."""
    for row in range(min(stop, MOST_ROWS)):
        titles = []
        for start, own in blocks.items():
            worded = [place for place in (*own, start) if kinds[row, place] == TEXT]
            titles.append(" ".join(grid.cells[row, worded[0]].split()) if worded else "")
        if all(titles) and len(set(titles)) == len(titles):
            return {x: name for name, own in zip(titles, blocks.values(), strict=True) for x in own}
    return {}


def _labels(
    grid: Grid, kinds: np.ndarray, row: int, rows: np.ndarray, roles: np.ndarray
) -> list[str]:
    """A row's cells as names, each over the column that it belongs to."""
    labels = [" ".join(cell.split()) for cell in grid.cells[row]]
    labels[0] = re.sub(r"^#\s*(?=\w)", "", labels[0])
    labels = [label[1:-1] if re.fullmatch(r"<\w+>", label) else label for label in labels]
    if grid.separator in (None, ","):
        return labels
    count = int((kinds[row] != EMPTY).sum())
    width = int((kinds[rows[0]] != EMPTY).sum())
    spaced = grid.separator == " "
    if spaced and count == width + 1 and folded(labels[1]) == "time" and TIME not in roles:
        return [labels[0], *labels[2:], ""]  # the date and the time were read as one cell
    # R and pandas leave out the name of the row labels, and its separator too.
    if count == width - 1 and all(labels[:count]) and (spaced or grid.widths[row] == count):
        firsts = [cell.strip() for cell in grid.cells[rows[:2], 0]]
        numbered = firsts in (["0", "1"], ["1", "2"])
        dated = roles[0] == DATE or all(re.fullmatch(r"\d{6}|\d{8}", cell) for cell in firsts)
        alone = count == 1 and grid.widths[row] == 1 and (not spaced or len(labels[0]) > 20)
        if (numbered or (dated and not names_dates(labels[0]))) and not alone:
            return ["", *labels[:-1]]
    if spaced and count > width:
        return [""] * len(labels) if not names_dates(labels[0]) else labels  # a title
    return labels


def _is_units(labels: list[str]) -> bool:
    return all(label in ("", "-") or _UNIT.fullmatch(label.casefold()) for label in labels)


def _spread(labels: list[str], key: int) -> list[str]:
    """A heading over a group of columns, repeated for each of them."""
    spread = list(labels)
    for place in range(1, len(spread)):
        if not spread[place] and place - 1 != key:
            spread[place] = spread[place - 1]
    return spread
