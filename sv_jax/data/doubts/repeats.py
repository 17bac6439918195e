"""Prices that were carried forward. Their returns are all zero or, once demeaned, all the same."""

import numpy as np
import pandas as pd

from sv_jax.data.doubts.report import Check
from sv_jax.data.tables import describe_row, is_dated, local_times, without_gaps
from sv_jax.shapes import NumPyArray

NOISE = 1e-4  # of the usual change: adjusted prices that repeat may differ in their last digits
SHORTEST_RUN, SHORTEST_LAST_RUN = 5, 3  # the last returns weigh most in a forecast
CHANCE = 1e-4  # of a false alarm, if prices repeat only because they are rounded to a tick
NEARBY = 60
WEEKDAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")


def median(values: NumPyArray) -> float:
    """NumPy's own takes several times as long, which a batch pays for each column."""
    ordered = np.sort(values)
    return float(ordered[(len(ordered) - 1) // 2] + ordered[len(ordered) // 2]) / 2


def _noise(y: NumPyArray) -> float:
    changes = np.abs(y[1:] - y[:-1])
    return NOISE * median(changes[changes > 0]) if changes.any() else 0.0


def commonest(y: NumPyArray) -> tuple[float, NumPyArray]:
    """The value that is repeated most, and where it stands."""
    values, counts = np.unique(y, return_counts=True)
    value = float(values[counts.argmax()])
    return value, np.abs(y - value) <= _noise(y)


def _runs(column: pd.Series) -> list[str]:
    """Runs of one value that are too long for how often it comes up otherwise."""
    y = column.to_numpy()
    noise = _noise(y)
    edges = np.flatnonzero(np.r_[True, np.abs(np.diff(y)) > noise, True])
    lengths = np.diff(edges)
    long = lengths >= np.where(edges[1:] == len(y), SHORTEST_LAST_RUN, SHORTEST_RUN)
    ordinary = np.repeat(~long, lengths)
    ordered, places = np.sort(y[ordinary]), []
    for start, stop in zip(edges[:-1][long], edges[1:][long], strict=True):
        # A low price repeats more often, so the share nearby counts too.
        near = slice(max(start - NEARBY, 0), stop + NEARBY)
        nearby = y[near][ordinary[near]]
        low = ordered.searchsorted(y[start] - noise)
        high = ordered.searchsorted(y[start] + noise, "right")
        share = max(
            (high - low + 1) / (len(ordered) + 2),
            (np.sum(np.abs(nearby - y[start]) <= noise) + 1) / (len(nearby) + NEARBY),
        )
        if share ** (stop - start) * (1 if stop == len(y) else len(y)) < CHANCE:
            first, last = (describe_row(column.index[row]) for row in (start, stop - 1))
            places.append(f"from {first} to {last} ({stop - start} in a row)")
    return places[::-1]  # the latest matter most


def _closed_days(column: pd.Series) -> list[str]:
    """Days of the week on which the price hardly ever moves, though it does on the others."""
    if not is_dated(column.index) or len(column) < 7:
        return []
    if (flat := commonest(column.to_numpy())[1]).sum() < 2:
        return []
    days = (local_times(column.index).values.astype("M8[D]").astype(int) + 3) % 7  # 0 is Monday
    counts = np.bincount(days, flat)
    closed = ((counts / np.maximum(np.bincount(days), 1) > 0.8) & (counts > 1))[days]
    share = (flat[~closed].sum() + 1) / ((~closed).sum() + 1)
    if share > 0.5 or share ** flat[closed].sum() > CHANCE:
        return []
    names = " and ".join(f"{WEEKDAYS[day]}s" for day in sorted(set(days[closed])))
    first, last = (describe_row(date) for date in column.index[flat & closed][[0, -1]])
    return [f"on {flat[closed].sum()} {names} from {first} to {last}"]


def carried_forward(column: pd.Series) -> list[str]:
    column = without_gaps(column)
    return _closed_days(column) + _runs(column) if len(column) else []


REPEATS = Check(
    carried_forward,
    "Returns repeat {}. They are exactly zero, or equal once demeaned, as when a price is carried "
    "forward over weekends, through a halt or after a delisting. That understates the volatility. "
    "Drop those rows, or mark them as missing with NaN.",
)
