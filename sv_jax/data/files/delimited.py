"""Text to a grid of cells: the separator is found on a sample, and pandas splits the whole."""

import csv
import io
import re
from itertools import pairwise

import numpy as np
import pandas as pd

from sv_jax.data.files import limits
from sv_jax.data.files.cells import DATE, NUMBER, TEXT, Grid, kind_of
from sv_jax.data.files.report import Report
from sv_jax.errors import InputError

SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
SAMPLE = 50_000  # characters, from each of the start and the middle
TIE = "\u00a0"  # a space that does not separate
_SPACED_DATE = re.compile(
    r"(?<!\S)(?:[A-Za-z]{3,9}, )?(?:\d\d?\.? [^\W\d]{3,9}\.?,? (?:\d{4}|\d\d)"
    r"|[^\W\d]{3,9}\.? \d\d?,? \d{4})(?!\S)"
)
_SPACE_IN_A_CELL = re.compile(
    r"(?<=\d) (?=\d\d?:\d\d|[AP]M(?!\S)|UTC(?!\S))|(?<=\S) (?=[%€](?!\S))|(?<=^#) |(?<=Adj) ",
    re.M | re.I,
)


def read_grid(
    text: str, separator: str | None, span: tuple[int, int | None], report: Report
) -> Grid:
    """The cells of the lines from `span[0]` to `span[1]`."""
    limits.check_shape(text.count("\n"), 1)
    first, last = span
    if span != (1, None):
        text = "\n".join(text.split("\n")[first - 1 : last])
    if hint := re.match(r'"?sep=(.)"?[,;\t ]*\n', text, re.I):  # as Excel reads and writes it
        text, first = text[hint.end() :], first + 1
        separator = separator or (hint[1] if hint[1] in SEPARATORS else None)
    if not text or text.isspace():
        raise InputError("It is empty." if span == (1, None) else "The lines asked for are empty.")
    separator = separator or find_separator(text)
    if separator == " ":
        text = _tied(text)
    lines = text.removesuffix("\n").split("\n")
    widths = np.array([_width(line, separator) for line in lines])
    limits.check_shape(len(lines), widths.max())
    words = f"separated by {SEPARATORS.get(separator, repr(separator))}"
    report.add(words if np.median(widths) > 1 else "", separator=separator)
    del lines
    cells = _split(text, separator, widths)
    starts = np.arange(len(cells))
    if len(cells) < len(widths):
        starts, widths = _records(cells, widths, separator, first)
    return Grid(cells, first + starts, widths[: len(cells)], separator)


def _width(line: str, separator: str) -> int:
    if separator == " ":
        return len(line.encode(errors="replace").split())
    return line.count(separator) + 1 if line.strip(" ") else 0


def _split(text: str, separator: str, widths: np.ndarray) -> np.ndarray:
    """Split into rows as wide as the widest line or, if a quote joins lines, a few times that."""
    data = text.encode(errors="replace")
    for width in (widths.max(), 4 * widths.max()):
        limits.check_shape(len(widths), width)
        # A first line of the full width keeps pandas from taking a title's width for the table's.
        ruler = (separator.join("x" * max(width, 1)) + "\n").encode()
        try:
            return pd.read_csv(
                io.BytesIO(ruler + data),
                sep=r"\s+" if separator == " " else separator,
                header=None,
                dtype=object,
                na_filter=False,
                skip_blank_lines=False,
                skipinitialspace=True,
                low_memory=False,
            ).to_numpy()[1:]
        except pd.errors.ParserError as error:
            cause = str(error)
    if found := re.search(r"inside string starting at row (\d+)", cause):
        raise InputError(
            f"A quote opens near line {found[1]} and never closes. Remove or close it."
        )
    raise InputError(f"Its lines cannot be split into cells ({cause.strip()}). Check its quotes.")


def _records(
    cells: np.ndarray, widths: np.ndarray, separator: str, first: int
) -> tuple[np.ndarray, np.ndarray]:
    """Where each row starts, and its width, when some cells run over several lines."""
    breaks = np.array(["".join(row).count("\n") for row in cells], int)
    starts = np.minimum(np.arange(len(cells)) + np.cumsum(breaks) - breaks, len(widths) - 1)
    for row in np.flatnonzero(breaks):
        for cell in cells[row]:
            for line in cell.split("\n")[1:]:
                if sum(kind_of(part) in (NUMBER, DATE) for part in line.split(separator)) > 1:
                    raise InputError(
                        f"A quote opens on line {first + starts[row]} and takes in the rows below "
                        "it. Remove or close it."
                    )
    return starts, np.add.reduceat(widths, starts) - breaks


def _tied(text: str) -> str:
    """Space-separated text in which dates and aligned names stay in one piece."""
    text = _SPACED_DATE.sub(lambda found: found[0].replace(" ", TIE), text)
    *top, rest = _SPACE_IN_A_CELL.sub(TIE, text).split("\n", 100)
    usual = np.median([_width(line, " ") for line in (*top, rest[:SAMPLE].partition("\n")[0])])
    for number, line in enumerate(top):
        names = re.split(r" {2,}|\t", line.strip())
        if _width(line, " ") > usual >= len(names) >= max(usual - 1, 2) and '"' not in line:
            top[number] = " ".join(name.replace(" ", TIE) for name in names)
    return "\n".join(line.strip(" \t") for line in (*top, *rest.split("\n")))


def find_separator(text: str) -> str:
    """The separator that leaves the most digits in cells that are numbers or dates."""
    if len(text) < 2 * SAMPLE:
        lines = text.split("\n")
    else:
        middle = text.find("\n", len(text) // 2) + 1
        lines = [x for at in (0, middle) for x in text[at : at + SAMPLE].split("\n")[:200]]
    lines = [line for line in lines if line.strip()]
    scores = {mark: _score(lines, mark) for mark in SEPARATORS if any(mark in x for x in lines)}
    whole = _score(lines, "\0")
    best = max(scores, key=scores.__getitem__, default=",")
    if scores.get(best, 0) > whole or (whole == scores.get(best) and _several(lines, best)):
        return best
    return next(mark for mark in (",", ";", "\t") if mark not in scores or mark == "\t")


def _cells(line: str, separator: str) -> list[str]:
    if separator == " ":
        line = _tied(line)
    return next(csv.reader([line[:SAMPLE]], delimiter=separator, skipinitialspace=True), [])


def _score(lines: list[str], separator: str) -> int:
    score = 0
    for line in lines:
        cells = _cells(line, separator)
        read = "".join(x for x in cells if kind_of(x) in (NUMBER, DATE) and x[-1] != ",")
        if separator != " " or 2 * len(read) >= sum(map(len, cells)):  # prose has spaces too
            score += sum(map(str.isdigit, read))
    return score


def _several(lines: list[str], separator: str) -> bool:
    """Whether lines such as `1,234` are several numbers each, rather than one."""
    if separator not in ", ":
        return True
    rows = [_cells(line, separator) for line in lines]
    numeric = [kind_of(line.strip('" ')) == NUMBER for line in lines]
    body = [row for row, keep in zip(rows, numeric, strict=True) if keep]
    if not body:
        return True
    if len(widths := {len(row) for row in body}) > 1 or widths == {1}:
        return False
    if (start := numeric.index(True)) and TEXT in map(kind_of, rows[start - 1]):
        return len(rows[start - 1]) in widths
    firsts = [int(row[0]) for row in body if row[0].isdecimal()]
    steps = {np.sign(after - before) for before, after in pairwise(firsts)}
    return widths != {2} or (len(firsts) == len(body) and steps in ({1}, {-1}))
