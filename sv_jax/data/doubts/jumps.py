"""Jumps that are a change of unit, and no return: splits, pence among pounds, mistyped prices.

A real crash can be as large. But it seldom lands on a round ratio, and it seldom leaves the
days around it calm.
"""

from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd

from sv_jax.data.doubts.repeats import median
from sv_jax.data.doubts.report import Check
from sv_jax.data.tables import describe_row, is_dated, local_times, without_gaps
from sv_jax.shapes import NumPyArray

SPLITS = np.log([2, 3, 4, 5, 6, 7, 8, 10, 12, 15, 20, 25, 30, 40, 50])
PLAINEST = np.log([2, 3, 4, 5, 7, 10, 20, 100])
THREE_FOR_TWO, BEYOND_ANY_CRASH = np.log([1.5, 50])
SMALLEST = 0.2
BEFORE, AFTER = 20, 5

# Given the log returns, a place among them, and the size of an ordinary return there.
Rule = Callable[[NumPyArray, int, float], bool]


def _jumps(returns: NumPyArray, rule: Rule) -> Iterator[int]:
    sizes = np.abs(returns)
    # Where a tenth of the returns are this large, the series is no price.
    if np.count_nonzero(large := sizes > SMALLEST) > max(len(sizes) / 10, 4):
        large = sizes > BEYOND_ANY_CRASH
    for row in np.flatnonzero(large).tolist():
        means = []
        for side in (returns[max(row - BEFORE, 0) : row], returns[row + 1 : row + 1 + AFTER]):
            # Leave out days with no trade, and the ways to and from a wrong price.
            usable = (side != 0) & (side / returns[row] > -0.6) & (np.abs(side) < BEYOND_ANY_CRASH)
            if usable.sum() > 2:
                means.append(np.abs(side[usable]).mean())
        if rule(returns, row, max(means, default=np.inf)):
            yield row


def _is_not_a_return(returns: NumPyArray, row: int, ordinary: float) -> bool:
    size = abs(returns[row])
    if size > BEYOND_ANY_CRASH:
        return size > 5 * ordinary or ordinary == np.inf
    if ordinary > 0.1:
        return False
    # What is left after a split is that day's own return.
    left = np.abs(size - SPLITS).min()
    if size > 8 * ordinary and (left < size / 20 or left < 6 * ordinary < size / 5):
        return True
    if size > 15 * ordinary and abs(returns[row] + THREE_FOR_TWO) < min(size / 20, 3 * ordinary):
        return True
    back = -np.sign(returns[row]) * returns[max(row - 1, 0) : row + 2]
    return size > 20 * ordinary and back.max() > max(0.6 * size, SMALLEST)


def _worded(index: pd.Index, returns: NumPyArray, rows: Iterator[int]) -> list[str]:
    return [
        f"at {describe_row(index[row])} ({'up' if returns[row] > 0 else 'down'} by a factor of "
        f"{float(f'{np.exp(abs(returns[row])):.2g}'):g})"
        for row in rows
    ]


def _in_log_returns(column: pd.Series) -> list[str]:
    column = column.dropna()
    returns = column.to_numpy()
    return _worded(column.index, returns, _jumps(returns, _is_not_a_return))


def _in_any_returns(column: pd.Series) -> list[str]:
    """Their unit has to be guessed, so only the plainest cases count."""
    column = without_gaps(column)
    y, index = column.to_numpy(), column.index
    if len(y) < BEFORE or (
        is_dated(index) and median(np.diff(local_times(index).values) / np.timedelta64(1, "D")) > 1
    ):
        return []
    usual = median(np.abs(y))
    if not (0.001 < usual < 0.05 or 0.1 < usual < 5):
        return []
    # Small values may be the percent of a pegged rate, whose breaks would pass for many ratios.
    y, ratios = (y / 100, np.union1d(SPLITS, PLAINEST)) if usual > 0.1 else (y, PLAINEST)

    def near(ratios: NumPyArray) -> Rule:
        def rule(returns: NumPyArray, row: int, ordinary: float) -> bool:
            size = abs(returns[row])
            alone = np.count_nonzero(np.abs(returns) > size / 3) < 5
            left = np.abs(size - ratios).min()
            return bool(alone and size > 25 * ordinary and left < min(size / 20, 4 * ordinary))

        return rule

    if found := _worded(index, y, _jumps(y, near(ratios))):
        return found
    # If they are simple returns. Three for one looks like two for one in logs, so it was tried.
    logs = np.log1p(np.where(y > -1, y, 0))
    return _worded(index, logs, _jumps(logs, near(ratios[ratios != PLAINEST[1]])))


_MESSAGE = (
    "The price jumps {}. That looks like an unadjusted split or spin-off, a change of unit or a "
    "wrong quote, and would be taken for volatility. Use adjusted prices, or mark such a return as "
    "missing with NaN."
)
JUMPS, JUMPS_IN_ANY_UNIT = Check(_in_log_returns, _MESSAGE), Check(_in_any_returns, _MESSAGE)
