"""Columns by name."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from difflib import get_close_matches
from typing import Any

from sv_jax.data.files.cells import Column
from sv_jax.data.files.report import Report, listed, quoted
from sv_jax.data.files.spellings import folded
from sv_jax.errors import InputError


def with_distinct_names(columns: Sequence[Column], report: Report) -> list[Column]:
    """A name's second use becomes `name (2)`."""
    taken, uses = {column.label for column in columns}, Counter[str]()
    result, renamed = [], []
    for column in columns:
        name = label = column.label
        uses[label] += 1
        while uses[label] > 1 and (name := f"{label} ({uses[label]})") in taken:
            uses[label] += 1
        if name != label:
            taken.add(name)
            renamed.append(name)
        result.append(column if name == label else replace(column, name=name))
    report.add_list("renamed_columns", "repeated names were numbered", renamed)
    return result


def select(columns: Sequence[Column], names: Sequence[Any]) -> list[Column]:
    """The columns so named: exactly, or in any case and spacing, or by a heading above them."""
    exact = {column.label: column for column in columns}
    loose: dict[str, list[Column]] = {}
    under: dict[str, list[Column]] = {}
    for column in columns:
        loose.setdefault(folded(column.label), []).append(column)
        for heading in {*map(folded, column.headings), str(column.position)} - {""}:
            under.setdefault(heading, []).append(column)
    chosen = []
    for name in map(str, names):
        key = folded(name)
        found = [exact[name.strip()]] if name.strip() in exact else loose.get(key, [])
        if len(found) > 1:
            raise InputError(
                f"{quoted(name)} may be any of {listed([x.label for x in found])}. Write it as "
                "the file does."
            )
        if not (found := found or under.get(key, [])):
            near = get_close_matches(key, loose, 1)
            hint = f" Did you mean {quoted(loose[near[0]][0].label)}?" if near else ""
            raise InputError(
                f"It has no column {quoted(name)}. Choose from {listed(list(exact), 30)}.{hint}"
            )
        chosen += found
    return list(dict.fromkeys(chosen))
