"""Many series that are fitted apart. A fault in one column is that column's alone."""

import warnings
from collections.abc import Callable, Hashable, Mapping
from dataclasses import replace
from typing import Any

import pandas as pd

from sv_jax.data import tables
from sv_jax.errors import InputError, InputWarning, warn
from sv_jax.families.series.data import Observations, prepare
from sv_jax.models.mean import parse_mean


def prepare_columns(
    data: Any, mean: str, X: Any, check: Callable[[Observations], None], returns: bool
) -> dict[Hashable, Observations | str]:
    """Each column's data, or the reason why it cannot be fitted. `check` may refuse more."""
    parse_mean(mean)
    columns, X = (dict(data), X) if isinstance(data, Mapping) else _split(data, X)
    _refuse_repeats(pd.Index([str(name) for name in columns]))
    prepared: dict[Hashable, Observations | str] = {}
    doubts: dict[Hashable, str] = {}
    for name, column in columns.items():
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", InputWarning)
            try:
                observations = prepare(column, mean, X, returns=returns)
                prepared[name] = observations = replace(observations, name=name)
                check(observations)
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


def _split(data: Any, X: Any) -> tuple[dict[Hashable, Any], Any]:
    """The columns and the regressors, oldest first. What concerns all columns is checked once."""
    frame = tables.as_labelled(data, "frame")
    _refuse_repeats(frame.columns)
    frame = frame.set_axis(tables.as_dates(frame.index))
    order = tables.time_order(frame.index, "frame")
    ordered = tables.in_time_order(frame, order)
    if X is not None:
        X, nowhere = tables.indicators_as_numbers(X), pd.Series(False, ordered.index)
        X = tables.aligned(X, "X", frame.index, nowhere, tables.is_labelled(data), order)
    return dict(ordered.items()), X


def _refuse_repeats(names: pd.Index) -> None:
    if names.empty:
        raise InputError("frame has no columns. Check the filter that made it.")
    if names.has_duplicates:
        raise InputError(
            f"frame has more than one column named {names[names.duplicated()][0]!r}. Rename or "
            "drop the repeats."
        )
