"""All that a fit doubts in the returns that it is given, whoever made them."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from sv_jax.data.doubts.jumps import JUMPS_IN_ANY_UNIT
from sv_jax.data.doubts.repeats import REPEATS, carried_forward, commonest
from sv_jax.data.tables import without_gaps
from sv_jax.errors import warn
from sv_jax.shapes import NumPyArray

MANY_REPEATS = 0.1


def warn_if_suspect(columns: Mapping[str, pd.Series], *, expect_returns: bool = True) -> None:
    """`columns` has each series under the words that a message names it by."""
    for check in (REPEATS, JUMPS_IN_ANY_UNIT):
        check.warn(columns.values())
    for what, column in columns.items():
        y = without_gaps(column).to_numpy()
        if (doubt := _many_alike(y, what)) and not carried_forward(column):
            warn(doubt)
        if expect_returns and (doubt := _not_returns(y, what)):
            warn(doubt)


def _many_alike(y: NumPyArray, what: str) -> str | None:
    many = max(MANY_REPEATS * len(y), 2)
    remedy = "If they stand for days without trading, mark them as missing with NaN."
    if (zeros := np.count_nonzero(y == 0)) > many:
        return (
            f"{zeros} of the {len(y)} values of {what} are exactly zero. Each is taken as a "
            f"return rounded to zero, of size below {np.abs(y[y != 0]).min() / 2:.3g}. {remedy}"
        )
    value, alike = commonest(y)
    # Coarsely rounded data repeat many values. Demeaned zeros are one, and close to the mean.
    if not zeros and alike.sum() > many and abs(value) < np.abs(y).mean() / 2:
        return (
            f"{alike.sum()} of the {len(y)} values of {what} are the same, {value:.3g}, as zeros "
            f"are after demeaning. That understates the volatility. {remedy} If they were "
            "rounded, do not demean, and use mean='constant'."
        )
    return None


def _not_returns(y: NumPyArray, what: str) -> str | None:
    centred = y - y.mean()
    wanders = centred[1:] @ centred[:-1] > 0.95 * (centred @ centred)
    if len(y) < 15 or not (y.min() >= 0 or wanders):
        return None
    sign = "is never negative" if y.min() >= 0 else "moves like a random walk"
    return (
        f"{what} {sign}, so it looks like prices or squared returns. The model expects "
        "returns: use sv.log_returns(prices), or mean='ar1' to model a level."
    )
