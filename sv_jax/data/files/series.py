"""The columns of a table to series that each know their dates."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from sv_jax.data.files import blocks, stacked
from sv_jax.data.files.cells import Column
from sv_jax.data.files.index import find_index
from sv_jax.data.files.joining import Dating
from sv_jax.data.files.report import Report, listed
from sv_jax.errors import InputError


def dated(
    columns: Sequence[Column],
    chosen: Column | None,
    date_format: str | None,
    dayfirst: bool | None,
    report: Report,
) -> dict[Column, Dating] | None:
    """Every column that is not a date or a ticker, with its dates. None if there are no dates."""

    def of_block(block: Sequence[Column], head: Column | None, order: Any, notes: Report) -> Any:
        index, used = find_index(block, head, date_format, order, notes)
        rest = [column for column in block if column not in used]
        return None if index is None else stacked.unstack(rest, Dating(index, used[0]), notes)

    if not (parts := blocks.split(columns, chosen)):
        return of_block(columns, chosen, dayfirst, report)
    found: dict[Column, dict[Column, Dating]] = {}
    notes = Report()

    def read(head: Column, order: bool | None) -> None:
        rows = blocks.filled_rows(parts[head])
        if not len(rows):  # as for a ticker that the vendor does not know
            nothing = Dating(pd.DatetimeIndex([], dtype="datetime64[us]"), head.take(rows))
            found[head] = {x.take(rows): nothing for x in parts[head] if x is not head}
            return
        own = {column: column.take(rows) for column in parts[head]}
        found[head] = of_block(list(own.values()), own[head], order, notes) or {}

    # A short series may not show whether the day comes first, where a longer one does.
    failed = []
    for head in parts:
        try:
            read(head, dayfirst)
        except InputError:
            failed.append(head)
    for head in failed:
        read(head, notes.values.get("dayfirst", dayfirst))
    names = [head.label for head in parts]
    report.add(**notes.values)
    report.add(
        f"each series has its own dates, from {listed(names)} as {notes.values['date_format']}",
        date_column=names,
    )
    report.phrases += [x for x in dict.fromkeys(notes.phrases) if not x.startswith("dates from")]
    return {column: dating for head in parts for column, dating in found[head].items()}
