"""Realized variance: the sum of a day's squared returns, between last prices on a grid of times."""

import contextlib
import datetime
from typing import Any

import numpy as np
import pandas as pd

from sv_jax.data import tables
from sv_jax.data.doubts.jumps import JUMPS, SMALLEST
from sv_jax.data.doubts.report import warn_where
from sv_jax.data.measures import hours as clock
from sv_jax.data.measures.bars import find_bars
from sv_jax.data.returns import require_positive
from sv_jax.errors import InputError, warn

FEWEST = 0.25  # of the usual day's returns; a half day has about twice that
HOUR, NIGHT = pd.Timedelta(hours=1), pd.Timedelta(hours=8)

DOUBTS = {
    "thin": "There are far too few prices {}: under a quarter of the usual day's, or only one. "
    "The variance there is NaN. If these are the evening starts of trading days, give hours.",
    "night": "Prices stop for eight hours or more within the date {}. The return over that gap "
    "was left out as an overnight one. Give zone and hours to say when the market trades.",
    "evening": "Trading starts in the evening {} and runs on through midnight, yet that evening "
    "was taken for a day of its own. To join it to the next, give hours.",
    "spike": "One price that is undone at once makes most of the variance {}, which is many times "
    "that of the days around. If it is a wrong quote, mark it as missing with NaN.",
    "filled": "The price stays at the last day's close for hours after midnight {}. If it was "
    "carried forward through the night, the variance includes the overnight return: give hours.",
}


def realized_variance(
    prices: Any, *, percent: bool = False, every: Any = "5min", hours: Any = None, zone: Any = None
) -> Any:
    """Each day's sum of squared intraday log returns, for `realized=` in a fit.

    The returns run from the day's first price, through the last price at or before each step of
    the clock, to its last price. None spans a night, and a half day is not scaled up. The result
    is a Series or a DataFrame, as `prices` is, on plain dates with no zone.

    Args:
        prices: Trades, quotes or the closes of bars, indexed by time: one series, or a column for
            each of several. Of prices with the same time, the last counts. NaN is no price.
        percent: Give the variance of returns in percent, which is 10,000 times as large.
        every: The step, such as "5min" or "30s".
        hours: The opening and the closing time, such as ("09:30", "16:00"). Other prices are left
            out. A day that opens the evening before, such as ("18:00", "17:00"), is dated by its
            close. By default a day is all the prices of a calendar date.
        zone: The exchange's time zone, such as "America/New_York", in which dates and `hours` are
            read. By default that of the index.

    Warns:
        InputWarning: Days have too few prices, and are NaN; the prices are further apart than
            `every`, were out of order, or jump as at a wrong quote.
    """
    step, trading = _step(every), clock.trading_hours(hours)
    frame = _in_order(prices, zone)
    if hours is None and (pause := clock.daily_pause(frame.index)):
        message = clock.describe_pause(*pause, frame.index.tz)
        if pause[1] >= clock.LONGER_THAN_LUNCH:
            raise InputError(message)
        warn(message)
    places = trading.place(frame.index)
    _check_hours(places, trading, hours)
    frame, places = (x[places["open"].to_numpy()] for x in (frame, places))
    dates = pd.DatetimeIndex(places["date"].unique(), name="date").sort_values()
    days, returns, coarse = {}, [], {}
    for name, column in frame.items():
        sample = _sample(places.assign(log=np.log(column.to_numpy())), step, trading)
        days[name] = _days(sample, step, guessing=hours is None)
        returns.append(sample["return"].rename(name))
        if (spacing := sample["gap"].median()) >= 1.5 * step:
            coarse[name] = spacing
    if coarse:
        name = max(coarse, key=lambda name: coarse[name])
        warn(
            f"The {tables.describe_column('prices', name, frame)} are usually "
            f"{coarse[name].total_seconds() / 60:.3g} minutes apart, which is more than "
            f"every={every!r}. The variance rests on fewer returns, and is noisier. Give a longer "
            "step, or finer prices."
        )
    for kind, message in DOUBTS.items():
        warn_where({name: table[kind] for name, table in days.items()}, message)
    JUMPS.warn(returns)
    variances = [table["variance"].reindex(dates) for table in days.values()]
    result = pd.DataFrame(np.column_stack(variances), dates, frame.columns)
    result *= 100**2 if percent else 1
    return result.iloc[:, 0].rename(prices.name) if isinstance(prices, pd.Series) else result


def _step(every: Any) -> pd.Timedelta:
    step = pd.NaT
    if isinstance(every, str | datetime.timedelta | np.timedelta64 | pd.offsets.Tick):
        with contextlib.suppress(ValueError):
            step = pd.Timedelta(every)
    if not pd.Timedelta(milliseconds=1) <= step < clock.DAY:
        raise InputError(
            f"every must be a time shorter than a day, such as '5min' or '30s'; got {every!r}."
        )
    return step


def _in_order(prices: Any, zone: Any) -> pd.DataFrame:
    """The rows that have a price, oldest first. Those of the same time keep their order."""
    table = tables.as_labelled(prices, "prices")
    for bar in find_bars(x for x in table.columns if len(str(x)) > 1).values():  # H may be a ticker
        raise InputError(
            "prices holds the highs and lows of bars, and each column would be taken for a series. "
            f"Give the closes alone, as prices[{bar.get('close', 'Close')!r}]."
        )
    frame = tables.as_frame(table, "prices")
    frame = frame.set_axis(clock.in_zone(frame.index, zone)).dropna(how="all")
    if frame.empty:
        raise InputError("prices holds only NaN. Check the column that was chosen.")
    require_positive(frame, "prices")
    if frame.index.is_monotonic_increasing:
        return frame
    backwards = frame.index.is_monotonic_decreasing
    found = "newest first" if backwards else "out of order"
    warn(f"The times of prices were {found}, and have been sorted oldest first.")
    return frame.iloc[:: -1 if backwards else 1].sort_index(kind="stable")


def _check_hours(places: pd.DataFrame, trading: clock.Hours, hours: Any) -> None:
    times = places.index
    if times.unique().tz_localize(None).normalize().value_counts().median() < 2:
        raise InputError(
            "prices has one price on most dates, but a realized variance needs intraday prices. "
            "For daily highs and lows, use sv.range_variance."
        )
    if not places["open"].any():
        raise InputError(
            f"No price falls within hours={hours!r}; the first is at {times[0]}. Hours are read on "
            "the clock of the index, so give the exchange's zone if that is another."
        )
    # Hours on the wrong clock are empty at one end, and leave prices out at the other.
    inside = places[places["open"]].groupby("date")["since"]
    unused = trading.closes - trading.opens - (inside.max() - inside.min())
    spacing = pd.Series(times.unique()).diff().median()
    partial = unused >= pd.Timedelta(minutes=50) + 2 * spacing
    if (left_out := 1 - places["open"].mean()) > 0.02 and partial.mean() > 0.2:
        warn(
            f"hours={hours!r} leaves out {left_out:.0%} of the prices, yet is not filled by the "
            f"rest on {partial.sum():,} days, such as {tables.describe_row(partial.idxmax())}. "
            f"Hours are read on the clock of the index ({times.tz or 'which has no zone'}), so "
            "give the exchange's zone if that is another."
        )


def _sample(ticks: pd.DataFrame, step: pd.Timedelta, trading: clock.Hours) -> pd.DataFrame:
    """Each day's first price and the last of each step, with the `return` and `gap` up to it."""
    ticks = ticks.dropna(subset="log")
    ticks = ticks[~ticks.index.duplicated(keep="last")]
    ticks = ticks.assign(time=ticks.index).rename_axis(None)
    # Steps are of elapsed time, so an hour that the clocks repeat counts twice.
    first = ticks.groupby("date")[["time", "since"]].transform("first")
    cell = -(-(ticks["time"] - first["time"] + first["since"]) // step)
    starts = ticks["date"] != ticks["date"].shift()
    ends = starts.shift(-1, fill_value=True) | (cell != cell.shift(-1))
    gap = ticks["time"].diff()
    # If trading goes on from one day into the next, the return that joins them is no night's.
    joins = starts & (gap <= max(HOUR, step)) & trading.unbroken
    closing = joins & (ticks["since"] == pd.Timedelta(0))
    ticks["gap"] = gap.mask(starts & ~joins)
    ticks["date"] = ticks["date"].mask(closing, ticks["date"].shift())
    ticks["since"] = ticks["since"].mask(closing, clock.DAY)
    kept = ticks[(starts & ~joins) | ends | (gap >= NIGHT)]
    return kept.assign(**{"return": kept["log"].diff().where(kept["gap"].notna())})


def _days(sample: pd.DataFrame, step: pd.Timedelta, *, guessing: bool) -> pd.DataFrame:
    """Each date's variance, and which of `DOUBTS` arise on it.

    Args:
        sample: From `_sample`.
        step: Its step.
        guessing: No hours were given, so a date may hold a night.
    """
    dates, since = sample["date"], sample["since"]
    night = (sample["gap"] >= max(NIGHT, 2 * step)) & guessing
    returns = sample["return"].mask(night)
    counts, variance = returns.groupby(dates).count(), (returns**2).groupby(dates).sum()
    thin = (counts == 0) | (counts < FEWEST * _usual(counts))
    first, last = since.groupby(dates).min(), since.groupby(dates).max()
    evening = (first > clock.DAY / 2) & (last >= clock.DAY - HOUR) & (_usual(first / HOUR) <= 1)
    moves = since.where(sample["log"].diff() != 0).groupby(dates).min()
    filled = (first <= HOUR) & (moves > max(clock.LONGER_THAN_LUNCH, 2 * step)) & guessing
    # Larger jumps are found among the returns, as for daily prices.
    back = (-2 * returns * returns.shift()).where(returns.abs() < SMALLEST).groupby(dates).max()
    return pd.DataFrame(
        {
            "variance": variance.mask(thin),
            "thin": thin,
            "night": night.groupby(dates).any() & ~thin,
            "evening": evening & ~thin & (first.index > first.index.min()) & guessing,
            "filled": filled & (filled.mean() > 0.5),
            "spike": (back > 0.8 * variance)
            & (variance > 20 * _usual(variance.where(variance > 0))),
        }
    )


def _usual(daily: pd.Series) -> pd.Series:
    """Markets change over the years, so a day is compared with those around it."""
    return daily.rolling(61, center=True, min_periods=1).median()
