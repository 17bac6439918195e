"""Years with a fraction: 2000.01 for a month, 2000.4 for a quarter, or 2000.25 for a time."""

import re

import numpy as np
import pandas as pd

from sv_jax.data.files import dates
from sv_jax.data.files.cells import Column

DECIMAL = "decimal-year"
SPELLINGS = ("yyyy.mm", "yyyy.m", "yyyy.q", DECIMAL)
FREQUENCIES = np.array([52, 250, 252, 260, 365])  # rows to a year, as R's `ts` counts them


def read(column: Column, values: np.ndarray, spelling: str) -> pd.DatetimeIndex:
    """The dates under one spelling, with NaT where a value does not fit it."""
    year, fraction = np.divmod(np.where((values >= 1600) & (values < 2200), values, np.nan), 1)
    if spelling == "yyyy.mm":  # spreadsheets drop October's zero, so 2000.1 is 2000.10
        return dates.assembled(year, np.round(100 * fraction, 6))
    if spelling == "yyyy.q":
        return dates.assembled(year, 3 * np.round(10 * fraction, 6) - 2)
    if spelling == "yyyy.m":  # only the text tells 2000.1 from 2000.10
        found = (re.search(r"[.,]([1-9]|1[012])\s*$", str(cell)) for cell in column.cells)
        return dates.assembled(year, [float(month[1]) if month else np.nan for month in found])
    if (months := _months(year + fraction)) is not None:
        return dates.assembled(months // 12, months % 12 + 1)
    # A quarter of a day allows for rounding, and keeps a value at noon on its own day.
    return dates.assembled(year, 1) + pd.to_timedelta(np.floor(_days(values) + 0.25), unit="D")


def fitting(column: Column, values: np.ndarray) -> list[str]:
    """The spellings that may be meant. More than one is left only if nothing tells."""
    found: dict[str, pd.DatetimeIndex] = {}
    for spelling in SPELLINGS:
        index = read(column, values, spelling)
        if index.notna().mean() > 0.7 and not any(map(index.equals, found.values())):
            found[spelling] = index
    if len(found) > 1 and "yyyy.mm" in found and (np.round(values % 1, 6) < 0.1).any():
        return ["yyyy.mm"]
    even = [name for name, index in found.items() if dates.monthly_share(index) == 1]
    return even or list(found)


def is_calendar(values: np.ndarray) -> bool:
    """Whether decimal years fall on whole days, or at a usual number of rows to a year."""
    values = np.unique(values[~np.isnan(values)])
    steps = np.diff(values)
    if len(values) < 10 or np.allclose(values, values.round(2), rtol=0, atol=1e-9):
        return False
    if any((np.abs((_days(values) + shift) % 1 - 0.5) > 0.3).all() for shift in (0, 0.5)):
        return True
    return bool(np.ptp(steps) < 0.0011 and (np.abs(steps.mean() * FREQUENCIES - 1) < 0.01).any())


def _days(values: np.ndarray) -> np.ndarray:
    year, fraction = np.divmod(values, 1)
    leap = (year % 4 == 0) & ((year % 100 != 0) | (year % 400 == 0))
    return fraction * (365 + leap)


def _months(values: np.ndarray) -> np.ndarray | None:
    """Months since year 0, if all values stand at the start of one, or all at the middle."""
    known = np.unique(12 * values[~np.isnan(values)])
    for shift in (0, 0.5):
        near = np.round(known - shift)
        if (np.abs(known - shift - near) < 0.11).all() and (np.diff(near) > 0).all():
            return np.round(12 * values - shift)
    return None
