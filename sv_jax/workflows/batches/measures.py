"""Which of a batch's realized variances belongs to each of its series."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import pandas as pd

from sv_jax.data import tables
from sv_jax.errors import InputError


def by_series(realized: Any, names: Sequence[Hashable], named: bool) -> dict[Hashable, Any]:
    """Matched by name if both sides have names, and otherwise by place.

    Args:
        realized: A table with a column for each series, or a dict of them.
        names: Those of the series.
        named: Whether the user gave those names.
    """
    if isinstance(realized, Mapping):
        return _chosen(realized, names)
    frame = tables.as_labelled(realized, "realized")
    if named and has_names(realized):
        if len(repeats := frame.columns[frame.columns.duplicated() & frame.columns.isin(names)]):
            raise InputError(
                f"realized has more than one column named {repeats[0]!r}. Drop the repeats."
            )
        return _chosen(dict(frame.items()), names)
    if frame.shape[1] != len(names):
        raise InputError(
            f"realized must have a column for each of the {len(names)} series, but has "
            f"{frame.shape[1]}. Each series needs its own variances."
        )
    columns = (x if tables.is_labelled(realized) else x.to_numpy() for _, x in frame.items())
    return dict(zip(names, columns, strict=True))


def has_names(data: Any) -> bool:
    """Whether it is a dict or a table with named columns, from pandas or from elsewhere."""
    return isinstance(data, Mapping | pd.DataFrame) or (
        type(data).__module__.startswith(("polars", "xarray")) and len(data.shape) == 2
    )


def _chosen(columns: Mapping[Hashable, Any], names: Sequence[Hashable]) -> dict[Hashable, Any]:
    if absent := [name for name in names if columns.get(name) is None]:
        found = ", ".join(map(repr, list(columns)[:10])) + ", ..." * (len(columns) > 10)
        more = f", nor for {len(absent) - 1} more" if len(absent) > 1 else ""
        raise InputError(
            f"realized has no column for the series {absent[0]!r}{more}; it has {found}. They are "
            "matched by name: add it, or fit that series in a batch without realized."
        )
    return {name: columns[name] for name in names}
