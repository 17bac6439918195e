"""Labels in the plain forms that netCDF has, for other programs. `sv.load` does not read them."""

from typing import Any

import numpy as np
import pandas as pd

from sv_jax.results.storage.contents import Variable

UNITS = {"s": "seconds", "ms": "milliseconds", "us": "microseconds", "ns": "nanoseconds"}


def coordinates(**labels: Any) -> dict[str, Variable]:
    return {dim: _coordinate(dim, each) for dim, each in labels.items()}


def _coordinate(dim: str, labels: Any) -> Variable:
    """Dates are in UTC, periods stand at their starts, and what is not a number is text."""
    index = labels if isinstance(labels, pd.Index) else pd.Index(labels)
    if isinstance(index, pd.PeriodIndex | pd.DatetimeIndex) and len(index) and not index.hasnans:
        if 1678 < index.year.min() <= index.year.max() < 2262:  # what xarray decodes by default
            dates = index.to_timestamp() if isinstance(index, pd.PeriodIndex) else index
            units = f"{UNITS[dates.unit]} since 1970-01-01"
            return Variable((dim,), dates.asi8, {"units": units, "calendar": "proleptic_gregorian"})
    elif isinstance(index.dtype, np.dtype) and index.dtype.kind in "iuf":
        return Variable((dim,), index.to_numpy())
    texts = [str(x).replace("\0", "").encode(errors="replace").decode() for x in index]
    return Variable((dim,), np.array(texts, object))
