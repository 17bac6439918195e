"""Prices to returns."""

from typing import Any

import numpy as np
import pandas as pd

from sv_jax.data import tables
from sv_jax.data.arguments import one_of
from sv_jax.data.doubts.halts import halts
from sv_jax.data.doubts.jumps import JUMPS
from sv_jax.data.doubts.repeats import REPEATS
from sv_jax.errors import InputError

GAPS = ("span", "missing")


def log_returns(
    prices: Any, *, percent: bool = False, demean: bool = False, gaps: str = "span"
) -> Any:
    """Differences of log prices, each dated by its later price.

    A row with no price has no return. A Series or a DataFrame stays one; anything else becomes a
    NumPy array.

    Args:
        prices: One series, or a column for each of several.
        percent: Multiply by 100.
        demean: Subtract each column's mean. This hides returns of exactly zero from the models'
            rule for them, so where those are common prefer `mean="constant"` in the fit.
            It uses every row, so for a backtest give `demean=True` to `sv.rolling` instead.
        gaps: After a missing price, the next return runs from the last known one ("span"), as it
            should when the market was closed; or it is missing too ("missing").

    Warns:
        InputWarning: Prices were carried forward, jump as at a split, or resume after a long halt.
    """
    spanning = one_of("gaps", gaps, GAPS) == "span"
    frame = tables.as_frame(prices, "prices")
    frame = tables.in_time_order(frame, tables.time_order(frame.index, "prices"))
    require_prices(frame)
    logs = np.log(frame)
    returns = logs.iloc[1:] - (logs.ffill() if spanning else logs).to_numpy()[:-1]
    halts(over_empty_rows=spanning).warn(column for _, column in frame.items())
    for check in (REPEATS, JUMPS):
        check.warn(column for _, column in returns.items())
    returns *= 100 if percent else 1
    if demean:
        returns -= returns.mean()
    if isinstance(prices, pd.Series):
        return returns.iloc[:, 0].rename(prices.name)
    if isinstance(prices, pd.DataFrame) or tables.is_dated(returns.index):
        return returns
    array = returns.to_numpy(copy=True)
    return array[:, 0] if len(np.shape(prices)) == 1 else array


def require_prices(frame: pd.DataFrame) -> None:
    if len(frame) < 2:
        raise InputError("A return needs two prices, and there is only one.")
    require_positive(frame, "prices", "; if these are returns already, fit them as they are")


def require_positive(frame: pd.DataFrame, what: str, advice: str = "") -> None:
    if len(bad := np.argwhere(frame.to_numpy() <= 0)):
        row, column = bad[0]
        raise InputError(
            f"{tables.describe_column(what, frame.columns[column], frame)} is "
            f"{frame.iat[row, column]:g} at {tables.describe_row(frame.index[row])}, but a price "
            f"must be above zero. Mark a missing price with NaN{advice}."
        )
