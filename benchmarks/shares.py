"""A wide panel of shares, which the project does not bundle."""

import os

import pandas as pd

import sv_jax as sv

MISSING = "Name a file of shares' daily prices, a column for each, in SHARES to run this on them."


def share_returns(count: int | None = None) -> pd.DataFrame | None:
    """Returns in percent from the prices that `SHARES` names: of all, or so many evenly spaced."""
    if not (path := os.environ.get("SHARES")):
        return None
    prices = pd.read_csv(path, index_col=0, parse_dates=True)
    if count is not None:
        prices = prices.iloc[:, :: max(prices.shape[1] // count, 1)].iloc[:, :count]
    return sv.log_returns(prices, percent=True)
