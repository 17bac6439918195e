"""Prices to returns."""

from typing import Any

import numpy as np
import pandas as pd

from sv_jax.data import tables
from sv_jax.errors import InputError


def log_returns(prices: Any, *, percent: bool = False, demean: bool = False) -> Any:
    """Differences of log prices, each dated by its later price.

    A missing price makes the returns on both sides of it missing. A Series or a DataFrame stays
    one; anything else becomes a NumPy array.

    Args:
        prices: One series, or a column for each of several.
        percent: Multiply by 100.
        demean: Subtract each column's mean. This hides returns of exactly zero from the models'
            rule for them, so where those are common prefer `mean="constant"` in the fit.
    """
    frame = tables.as_frame(prices, "prices")
    frame = tables.in_time_order(frame, tables.time_order(frame.index, "prices"))
    if len(frame) < 2:
        raise InputError("A return needs two prices, and there is only one.")
    if len(bad := np.argwhere(frame.to_numpy() <= 0)):
        row, column = bad[0]
        raise InputError(
            f"{tables.describe_column('prices', frame.columns[column], frame)} is "
            f"{frame.iat[row, column]:g} at {tables.describe_row(frame.index[row])}, but a price "
            "must be above zero. Mark a missing price with NaN; if these are returns already, "
            "fit them as they are."
        )
    values = np.diff(np.log(frame.to_numpy()), axis=0) * (100 if percent else 1)
    returns = pd.DataFrame(values, index=frame.index[1:], columns=frame.columns)
    if demean:
        returns -= returns.mean()
    if isinstance(prices, pd.Series):
        return returns.iloc[:, 0].rename(prices.name)
    if isinstance(prices, pd.DataFrame) or tables.is_dated(returns.index):
        return returns
    array = returns.to_numpy(copy=True)
    return array[:, 0] if len(np.shape(prices)) == 1 else array
