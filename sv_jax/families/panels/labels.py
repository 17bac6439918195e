"""The labels of a panel's series."""

from typing import Any

import pandas as pd

from sv_jax.errors import InputError
from sv_jax.shapes import NumPyArray


def joined(names: pd.Index) -> pd.Index:
    """Names with several levels, each as one text."""
    levels = isinstance(names, pd.MultiIndex)
    return pd.Index([" ".join(map(str, parts)) for parts in names]) if levels else names


def positions(what: str, chosen: Any, labels: pd.Index) -> NumPyArray:
    """Where one label, or each of several, stands. None is all of them."""
    chosen = labels if chosen is None else chosen
    chosen = list(chosen) if pd.api.types.is_list_like(chosen) else [chosen]
    if unknown := [label for label in chosen if label not in labels]:
        raise InputError(f"{what} names {unknown[0]!r}, which is not among {list(labels[:30])}.")
    return labels.get_indexer(chosen)
