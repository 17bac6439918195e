"""Many series that are fitted apart. A fault in one column is that column's alone."""

import warnings
from collections.abc import Callable, Hashable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

import pandas as pd

from sv_jax.data import tables
from sv_jax.errors import InputError, InputWarning, warn
from sv_jax.families.series.data import Observations, prepare
from sv_jax.models.mean import parse_mean
from sv_jax.workflows.batches.measures import by_series, has_names

Prepared = TypeVar("Prepared")


def prepare_columns(
    data: Any,
    mean: str,
    X: Any,
    check: Callable[[Observations], None],
    returns: bool,
    realized: Any = None,
    **shared: Any,
) -> dict[Hashable, Observations | str]:
    """Each column's data, or the reason why it cannot be fitted. `check` may refuse more.

    `shared` holds the other keywords of `prepare`, which are the same for every column.
    """
    parse_mean(mean)
    columns, X, rows = (dict(data), X, None) if isinstance(data, Mapping) else _split(data, X)
    measures = {} if realized is None else by_series(realized, [*columns], has_names(data))
    if rows is not None:
        on_rows = partial(_on_rows, rows=rows, by_label=tables.is_labelled(data))
        measures = {name: on_rows(x, "realized") for name, x in measures.items()}
        shared = {keyword: on_rows(x, keyword) for keyword, x in shared.items()}

    def checked(name: Hashable, column: Any) -> Observations:
        found = prepare(column, mean, X, returns=returns, realized=measures.get(name), **shared)
        check(found := replace(found, name=name))
        return found

    return prepare_each(columns, checked)


def prepare_each(
    members: Mapping[Hashable, Any], prepare: Callable[[Hashable, Any], Prepared]
) -> dict[Hashable, Prepared | str]:
    """With one warning for all that are refused, and one for all that are doubted."""
    _refuse_repeats(pd.Index([str(name) for name in members]))
    prepared: dict[Hashable, Prepared | str] = {}
    doubts: dict[Hashable, str] = {}
    for name, member in members.items():
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", InputWarning)
            try:
                prepared[name] = prepare(name, member)
            except InputError as error:
                prepared[name] = str(error)
        if messages := [str(item.message) for item in caught if item.category is InputWarning]:
            doubts[name] = " ".join(messages)

    refused = {name: reason for name, reason in prepared.items() if isinstance(reason, str)}
    if len(refused) == len(prepared):
        raise InputError(tally(refused, len(prepared), "cannot be fitted"))
    if refused:
        warn(tally(refused, len(prepared), "cannot be fitted, and will be listed in .failures"))
    if doubts:
        warn(tally(doubts, len(prepared), "may not be as you meant"))
    return prepared


def tally(reasons: Mapping[Hashable, str], total: int, verdict: str) -> str:
    """One message for many columns: how many, which, and the first one's reason."""
    names = [repr(name) for name in reasons]
    listed = ", ".join(names[:10]) + (", ..." if len(names) > 10 else "")
    first = next(iter(reasons.values()))
    return f"{len(names)} of {total} series {verdict}: {listed}. For {names[0]}: {first}"


def _split(data: Any, X: Any) -> tuple[dict[Hashable, Any], Any, pd.Index]:
    """The columns and the regressors, oldest first, and the rows' labels in the order given.

    What concerns all columns is checked once.
    """
    frame = tables.as_labelled(data, "frame")
    _refuse_repeats(frame.columns)
    frame = frame.set_axis(tables.as_dates(frame.index))
    order = tables.time_order(frame.index, "frame")
    ordered = tables.in_time_order(frame, order)
    if X is not None:
        X, nowhere = tables.indicators_as_numbers(X), pd.Series(False, ordered.index)
        X = tables.aligned(X, "X", frame.index, nowhere, tables.is_labelled(data), order)
    return dict(ordered.items()), X, frame.index


def _on_rows(companion: Any, what: str, *, rows: pd.Index, by_label: bool) -> Any:
    """One that is matched by place gets the table's labels, so that it follows any sorting."""
    if companion is None or isinstance(companion, str):
        return companion
    if by_label and tables.is_labelled(companion):
        return companion
    if len(frame := tables.as_labelled(companion, what)) != len(rows):
        raise InputError(
            f"{what} has {len(frame)} rows, but the data have {len(rows)}. Give one row for each, "
            "or give both an index of dates."
        )
    return frame.set_axis(rows)


def _refuse_repeats(names: pd.Index) -> None:
    if names.empty:
        raise InputError("frame has no columns. Check the filter that made it.")
    if names.has_duplicates:
        raise InputError(
            f"frame has more than one column named {names[names.duplicated()][0]!r}. Rename or "
            "drop the repeats."
        )
