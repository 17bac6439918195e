"""Long format: a row for each date and ticker, taken apart into a column for each series."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from sv_jax.data.files.cells import EMPTY, MISSING, NUMBER, TEXT, Column
from sv_jax.data.files.joining import Dating
from sv_jax.data.files.report import Report, listed, quoted
from sv_jax.data.files.spellings import folded, names_dates
from sv_jax.errors import warn

_TICKER = r"tickers?|tic|symbols?|permno|gvkey|isin|cusip|sedol|ric"
_KEY_NAME = re.compile(
    rf"(?<![a-z])(?:{_TICKER}|id|code|secid|name|series|variable|field|indicator|asset|stock|"
    r"firm|company|fund|entity|item|"
    r"security|instrument|currency|pair|country|maturity|tenor)(?![a-z])|代码|代號|コード|종목"
)


def possible_keys(columns: Sequence[Column]) -> list[Column]:
    """Columns that may name each row's series: words, or numbers under a name such as `id`."""
    return [column for column in columns if _may_be_a_key(column)]


def _may_be_a_key(column: Column) -> bool:
    name = folded(column.name)
    named = bool(_KEY_NAME.search(name))
    if not named and name != "data" and (names_dates(name) or name == "quarter"):
        return False
    if column.kind == NUMBER:
        # Tickers such as 7203 may stand among others, but measurements have decimals.
        filled = column.cells[column.kinds > MISSING]
        sample = " ".join(map(str, filled[:: max(1, len(filled) // 1000) | 1]))
        if re.search(r"\d[.,]\d{3}" if named else r"\d[.,]\d|^[^A-Z]*$", sample):
            return False
    elif column.kind != TEXT:
        return False
    return 1 < len(set(_labels(column))) <= len(column.kinds) / (1.2 if named else 2)


def rows_by_label(keys: Sequence[Column]) -> dict[tuple[str, ...], np.ndarray]:
    """The rows of each series, in the order in which the series first appear."""
    codes, labels = pd.MultiIndex.from_arrays([_labels(key) for key in keys]).factorize()
    rows = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])
    return dict(zip(labels, rows, strict=True))


def unstack(columns: Sequence[Column], dating: Dating, report: Report) -> dict[Column, Dating]:
    """Each series with its dates. A table that has a row for each date comes back as it is."""
    keys = _keys(columns, dating.index)
    if not keys:
        _warn_of_a_splice(columns)
        return dict.fromkeys(columns, dating)
    for key in keys:
        if (empty := key.kinds == EMPTY).any():
            raise key.fault(empty.argmax(), "but every row needs the name of its series. Add it.")
    others = [column for column in columns if column not in keys]
    if others and _labels_rows(others[0]):
        report.add("the row numbers were left out", row_numbers=True)
        others = others[1:]
    groups = rows_by_label([_in_one_spelling(key, dating.index, report) for key in keys])
    if aliases := [column for column in others if _is_alias(column, groups)]:
        report.add(
            f"columns left out, as they only name the series: {listed([x.label for x in aliases])}"
        )
    others = [column for column in others if column not in aliases]
    measured = [column for column in others if column.kind <= NUMBER]
    datings = {
        labels: Dating(dating.index[rows], dating.column.take(rows))
        for labels, rows in groups.items()
    }
    found = dict.fromkeys((column for column in others if column not in measured), dating)
    for column in measured:
        for labels, rows in groups.items():
            name = " ".join((column.label, *labels) if len(measured) > 1 else labels)
            headings = (
                *column.headings,
                column.label,
                *labels,
                *(_labels(x.take(rows[:1]))[0] for x in aliases),
            )
            found[replace(column.take(rows), name=name, headings=headings)] = datings[labels]
    names = [key.label for key in keys]
    report.add(f"a series for each value of {listed(names)}", series_from=names)
    return found


def _labels(column: Column) -> np.ndarray:
    codes, distinct = pd.factorize(column.cells, use_na_sentinel=False)
    texts = [" ".join(str(cell).split()).removesuffix(".0") for cell in distinct]
    return np.array(texts, dtype=object)[codes]


def _in_one_spelling(key: Column, index: pd.DatetimeIndex, report: Report) -> Column:
    """With `usd` and `USD.` as `USD`. Spellings that share a date, as GBp and GBP, stay apart."""
    labels = pd.Series(_labels(key))
    alike: dict[str, list[str]] = {}
    for label in labels.value_counts().index:
        alike.setdefault(folded(label).rstrip("."), []).append(label)
    for usual, *others in alike.values():
        for other in others:
            if not index[labels == other].isin(index[labels == usual]).any():
                labels[labels == other] = usual
                report.add(f"{quoted(other)} was taken as {quoted(usual)}")
    return replace(key, cells=labels.to_numpy(object))


def _is_alias(column: Column, groups: dict[tuple[str, ...], np.ndarray]) -> bool:
    """Whether a column only names the series in another way, as a PERMNO beside a ticker does."""
    if not _KEY_NAME.search(folded(column.name)) or column.kind not in (NUMBER, TEXT):
        return False
    labels = _labels(column)
    return all((labels[rows] == labels[rows[0]]).all() for rows in groups.values())


def _labels_rows(column: Column) -> bool:
    """Whether this is the index that pandas writes, which sorting and filtering leave uneven."""
    return column.position == 1 and not column.name and all(map(str.isdecimal, _labels(column)))


def _agree(columns: Sequence[Column], groups: np.ndarray) -> bool:
    """Whether the rows of each group hold the same numbers."""
    firsts = np.unique(groups, return_index=True)[1][groups]
    texts = (_labels(x) for x in columns if x.kind == NUMBER and not _labels_rows(x))
    return all((own == own[firsts]).all() for own in texts)


def _keys(columns: Sequence[Column], index: pd.DatetimeIndex) -> list[Column]:
    """The fewest columns that tell the rows of one date apart."""
    if index.is_unique:
        return []
    chosen: list[Column] = []
    cells = pd.factorize(index)[0]
    candidates = {key: pd.factorize(_labels(key))[0] for key in possible_keys(columns)}
    while True:
        options, agreed = [], _agree(columns, cells)
        for key, codes in candidates.items():
            finer = pd.factorize(cells * (codes.max() + 1) + codes)[0]
            gain, named = finer.max() - cells.max(), bool(_KEY_NAME.search(folded(key.name)))
            # A flag such as `revised` parts a few rows too, but those are one series in conflict.
            least = 1 if named and key.kind == TEXT else max(2, len(index) / 6)
            if gain >= least and (named or not agreed):
                options.append(((key.kind == TEXT, gain, named, -codes.max()), key, finer))
        if not options:
            return sorted(chosen, key=lambda key: key.position)
        _, key, cells = max(options, key=lambda option: option[0])
        chosen.append(key)


def _warn_of_a_splice(columns: Sequence[Column]) -> None:
    for column in columns:
        if re.fullmatch(_TICKER, folded(column.name)) and column.kind == TEXT:
            labels = [label for label in pd.unique(_labels(column)) if label]
            if len(labels) > 1:
                warn(
                    f"Column {quoted(column.name)} holds {listed(labels)}, which share no date, so "
                    "they were read as one series. If they are not one, choose rows with lines=."
                )
