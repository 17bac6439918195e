"""Variances from the day's range (Parkinson, 1980; Garman and Klass, 1980)."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from sv_jax.data import tables
from sv_jax.data.arguments import one_of
from sv_jax.data.doubts.report import warn_where
from sv_jax.data.measures.bars import Bar, find_bars
from sv_jax.data.returns import require_positive
from sv_jax.errors import InputError

METHODS = {"parkinson": ("high", "low"), "garman-klass": ("open", "high", "low", "close")}
ROUNDING = 1e-6  # of a log price that was adjusted, or held in single precision
RUN = 20  # dates in a row, which chance does not explain
WIDE, TIMES_THE_USUAL = 0.2, 15

DOUBTS = {
    "outside": "The open or the close lies outside the high and the low {}, so one of them is "
    "wrong. Correct it, or mark the high as missing with NaN.",
    "widened": "The open or the close lies outside the high and the low {}, so the range was "
    "widened to hold it. If that price is the wrong one, correct it or replace it with NaN.",
    "wide": "The range is far wider than on the dates around it {}. That looks like a wrong quote "
    "or a split, and would be taken for volatility. If so, mark the high as missing with NaN.",
    "copied": "The high and the low repeat those of the date before, or are only the open and the "
    "close, {}. They were filled in, and measure no range. Mark them as missing with NaN.",
    "no open": "The open is a copy of the close {}, which overstates Garman and Klass's variance. "
    "Use method='parkinson'.",
}


def range_variance(frame: Any, *, percent: bool = False, method: str = "parkinson") -> Any:
    """Each date's variance from its high and low, for `realized=` in a fit.

    The result is a Series on the frame's dates, or a DataFrame if the frame holds several tickers.
    It is NaN where a price that it needs is missing, and 0 where the high equals the low.

    Args:
        frame: A table with columns for the high and the low, under their usual names: "High",
            "PX_HIGH", "SPY.High", ("High", "SPY") and the like. Other columns are ignored.
        percent: Give the variance of returns in percent, which is 10,000 times as large.
        method: "parkinson", or "garman-klass", which also needs the open and the close.

    Warns:
        InputWarning: An open or a close lies outside the range, or a range looks wrong or copied.
    """
    needed = METHODS[one_of("method", method, METHODS)]
    table = tables.as_labelled(frame, "frame")
    if not (bars := find_bars(table.columns)):
        raise InputError(
            f"There is no high and low among the columns {_listed(table.columns)}. Name them "
            "'High' and 'Low'."
        )
    for bar in bars.values():
        if absent := [field for field in needed if field not in bar]:
            raise InputError(
                f"Garman and Klass's variance needs the {absent[0]} that goes with "
                f"{bar['high']!r}, adjusted only if that is, and there is none among the columns "
                f"{_listed(table.columns)}. Add it, or use method='parkinson'."
            )
    used = list(dict.fromkeys(column for bar in bars.values() for column in bar.values()))
    prices = tables.as_frame(table[used], "frame")
    prices = tables.in_time_order(prices, tables.time_order(prices.index, "frame"))
    variances, doubts = {}, {}
    for name, bar in bars.items():
        require_positive(prices[[bar[field] for field in needed]], "frame")
        variances[name], doubts[name] = _variance(prices, bar, method)
    for kind, message in DOUBTS.items():
        found = {name or None: each[kind] for name, each in doubts.items() if kind in each}
        warn_where(found, message)
    result = pd.DataFrame(variances) * (100**2 if percent else 1)
    return result if len(bars) > 1 else result.iloc[:, 0].rename(next(iter(bars)) or None)


def _listed(columns: pd.Index) -> str:
    return ", ".join(map(repr, columns[:12])) + (", ..." if len(columns) > 12 else "")


def _variance(
    prices: pd.DataFrame, bar: Bar, method: str
) -> tuple[pd.Series, dict[Hashable, pd.Series]]:
    """One series' variances, and the dates on which each of `DOUBTS` arises."""
    logs = pd.DataFrame({field: prices[column] for field, column in bar.items()})
    logs = np.log(logs.where(logs > 0)).reindex(columns=["open", "high", "low", "close"])
    span, move = logs["high"] - logs["low"], logs["close"] - logs["open"]
    if (inverted := span < -ROUNDING).any():
        row = inverted.argmax()
        high, low = (prices[bar[field]].iloc[row] for field in ("high", "low"))
        raise InputError(
            f"The high is below the low at {tables.describe_row(prices.index[row])}: "
            f"{bar['high']!r} is {high:g} and {bar['low']!r} is {low:g}. That is so in "
            f"{inverted.sum():,} of {len(span):,} rows. Correct them, or mark them as missing "
            "with NaN."
        )
    span = span.clip(lower=0)
    whole = (logs.max(axis=1) - logs.min(axis=1)).where(span.notna())
    outside = whole > span + ROUNDING
    # A close that was adjusted alone is outside the range for long stretches.
    unlike = _in_runs(outside).any() or outside.sum() > max(span.count() / 2, 2)
    repeated = (logs[["high", "low"]].diff() == 0).all(axis=1) & (span > 0)
    doubts: dict[Hashable, pd.Series] = {
        "copied": _in_runs(repeated, 4) | _in_runs((span == move.abs()) & (span > 0))
    }
    if method == "parkinson":
        doubts["outside"] = outside & (not unlike)
        variance = span**2 / (4 * np.log(2))
    elif unlike:
        raise InputError(
            f"{bar['open']!r} or {bar['close']!r} lies outside the high and the low in "
            f"{outside.sum():,} rows, first at {tables.describe_row(outside.idxmax())}. It seems "
            "to be adjusted where they are not. Give four prices of one kind, or use "
            "method='parkinson'."
        )
    else:
        span = whole
        doubts |= {"widened": outside, "no open": _in_runs((move == 0) & (span > 0))}
        variance = span**2 / 2 - (2 * np.log(2) - 1) * move**2
    usual = span.where(span > 0).rolling(RUN + 1, center=True, min_periods=5).median()
    return variance, doubts | {"wide": (span > WIDE) & (span > TIMES_THE_USUAL * usual)}


def _in_runs(flags: pd.Series, length: int = RUN) -> pd.Series:
    """The flags that are among at least so many in a row."""
    runs = np.cumsum(~flags.to_numpy())
    return flags & (np.bincount(runs, weights=flags)[runs] >= length)
