"""A user's realized variances, matched to the returns and checked against them."""

from typing import Any

import numpy as np
import pandas as pd

from sv_jax.data import tables
from sv_jax.data.doubts.report import Check
from sv_jax.errors import InputError, warn
from sv_jax.shapes import NumPyArray

BLOCK = 20  # dates, over which squared returns are averaged
RATIOS = 0.15, 4.0  # a day's trading hours hold from about a third to all of its variance
STEEPEST = 1.4  # log squared returns rise one for one with a log variance, and twice with a log sd
NEW_RATIO = 300.0


def _dates(flags: pd.Series) -> list[str]:
    return [f"at {tables.describe_row(label)}" for label in flags.index[flags.to_numpy()]]


ZEROS = Check(
    _dates,
    "realized is zero {}. A variance of zero has no logarithm, so those dates have the return "
    "alone. Mark them as missing (NaN) to say so.",
)
UNUSED = Check(
    _dates,
    "realized has a value {}, where the return or its lag is missing. It is measured given the "
    "return, so those values are not used.",
)


def matched(
    realized: Any, given: pd.Index, used: pd.Series, by_label: bool, order: NumPyArray
) -> NumPyArray:
    """A positive value or NaN for each row. The arguments are those of `tables.aligned`."""
    frame = tables.as_frame(realized, "realized")
    if frame.shape[1] != 1:
        raise InputError(f"realized must be one series, but has {frame.shape[1]} columns.")
    if by_label := by_label and tables.is_labelled(realized):
        first, own = (tables.describe_row(x[0]) for x in (given, frame.index))
        if (frame := _shared(frame, given)).empty:
            raise InputError(
                f"realized is matched to the returns by index, but they share no label: it starts "
                f"at {own}, and they at {first}. Give both the same dates, or give an array."
            )
    values = tables.aligned(frame, "realized", given, used & False, by_label, order).iloc[:, 0]
    if (negative := values < 0).any():
        raise InputError(
            f"realized is negative {_dates(negative)[0]}. It must be a variance, in the returns' "
            "units squared, and not its logarithm."
        )
    ZEROS.warn([((values == 0) & used).rename(None)])
    within = used.cummax() & used[::-1].cummax()[::-1].to_numpy()
    UNUSED.warn([((values > 0) & ~used & within).rename(None)])
    return np.where(used & (values > 0), values, np.nan)


def _shared(frame: pd.DataFrame, like: pd.Index) -> pd.DataFrame:
    """Daily data are matched by their local dates, whatever their zones and times of day."""
    if tables.is_dated(frame.index) and tables.is_dated(like):
        days, known = (tables.local_times(x).normalize() for x in (frame.index, like))
        if days.is_unique and known.is_unique:
            places = known.get_indexer(days)
            return frame[places >= 0].set_axis(like[places[places >= 0]])
    return frame if frame.index.isin(like).any() else frame.iloc[:0]


def check_size(realized: NumPyArray, errors: NumPyArray) -> None:
    """Warn if the variances differ from the squared errors in size, or in how they move."""
    if not (seen := ~np.isnan(realized)).any():
        raise InputError(
            "realized has no positive value on any date that has a return. Check its dates, or "
            "leave it out."
        )
    blocks = np.arange(seen.sum()) * max(seen.sum() // BLOCK, 1) // seen.sum()
    own, squares = (np.bincount(blocks, x[seen]) for x in (realized, errors**2))
    own, squares = np.log(own[squares > 0]), np.log(squares[squares > 0])
    if len(own) and not RATIOS[0] < (ratio := np.exp(np.median(own - squares))) < RATIOS[1]:
        warn(
            f"realized is about {ratio:.3g} times the squared returns, and the ratio should be "
            "near one. It must be a variance in their units squared: not a standard deviation, not "
            "annualised, and for percent returns 10,000 times that of fractions."
        )
    elif len(own) >= 8 and own.std() > 1e-6:
        (slope, _), covariance = np.polyfit(own, squares, 1, cov=True)
        if slope - 2 * np.sqrt(covariance[0, 0]) > STEEPEST:
            warn(
                f"realized looks like a standard deviation: the squared returns vary as its power "
                f"{slope:.1f}, though the ratio of their sizes is {ratio:.3g}. Give its square."
            )


def check_new_size(new: NumPyArray, past: NumPyArray) -> None:
    new, past = new[~np.isnan(new)], past[~np.isnan(past)][-BLOCK:]
    if len(new) and len(past):
        ratio = np.median(new[:BLOCK]) / np.median(past)
        if not 1 / NEW_RATIO < ratio < NEW_RATIO:
            warn(
                f"realized is {ratio:.3g} times the fit's latest ones. Check that its units agree."
            )
