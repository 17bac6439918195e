"""Faults of real prices warn and name their dates. Sound prices, however wild, do not."""

import numpy as np
import pandas as pd
import pytest

import sv_jax as sv
from sv_jax.families.factor.data import prepare_frame
from sv_jax.families.series.data import prepare

pytestmark = pytest.mark.interface

RATES = sv.datasets.exrates()
PRICES = RATES["GBP"].loc["2004":"2006"]
MADE_BY_THE_USER = {
    "log": lambda prices: np.log(prices).diff(),
    "percent": lambda prices: 100 * np.log(prices).diff(),
    "simple": lambda prices: prices.pct_change(),
    "demeaned": lambda prices: (x := 100 * np.log(prices).diff()) - x.mean(),
}


def times(prices, factor, first, last=None):
    changed = prices.copy()
    changed.loc[first:last] *= factor
    return changed


def stale(prices, first, last=None):
    return times(prices, np.nan, first, last).ffill()


REPEATED = {
    "weekends": (PRICES.asfreq("D").ffill(), "Saturdays and Sundays from 2004-01-03"),
    "delisting": (stale(PRICES, "2006-10-05"), r"2006-10-05 to 2006-12-29 \(60 in a row"),
    "halt": (stale(PRICES, "2005-03-07", "2005-03-18"), "2005-03-07 to 2005-03-18"),
}
JUMPING = {
    "pence": (times(PRICES, 100, "2005-06-01", "2005-06-01"), "2005-06-01 .up.*2005-06-02 .down"),
    "pence at the end": (times(PRICES, 100, "2006-12-29"), "2006-12-29 .up by a factor of 100"),
    "split": (times(PRICES, 1 / 2, "2005-06-01"), "2005-06-01 .down by a factor of 2"),
    "reverse split": (times(PRICES, 10, "2005-06-01"), "2005-06-01 .up by a factor of 10\\)"),
}
FAULTS = REPEATED | JUMPING


@pytest.mark.parametrize("demean", [False, True])
@pytest.mark.parametrize(("prices", "where"), FAULTS.values(), ids=FAULTS)
def test_log_returns_names_the_dates(prices, where, demean):
    with pytest.warns(sv.InputWarning, match=f"'GBP'.*{where}"):
        sv.log_returns(prices, percent=True, demean=demean)


@pytest.mark.parametrize("make", MADE_BY_THE_USER.values(), ids=MADE_BY_THE_USER)
@pytest.mark.parametrize(("prices", "where"), FAULTS.values(), ids=FAULTS)
def test_a_fit_doubts_returns_that_the_user_made(prices, where, make):
    with pytest.warns(sv.InputWarning, match=where[:10]):
        prepare(make(prices))


def test_a_panel_names_only_the_column_in_doubt():
    prices = RATES.loc["2004":"2006", ["USD", "JPY"]].assign(GBP=REPEATED["delisting"][0])
    with pytest.warns(sv.InputWarning, match="repeat in 'GBP' from 2006-10-05") as caught:
        prepare_frame(np.log(prices).diff())
    assert len(caught) == 1
    assert "USD" not in str(caught[0].message)


def test_tracking_doubts_each_fault_once(plain_fit):
    with pytest.warns(sv.InputWarning, match=r"2008-12-17 to 2008-12-24 \(6 in a row"):
        tracked = sv.track(plain_fit, np.zeros(6))
    assert len(sv.track(tracked, 0.4).history) == 7


@pytest.mark.parametrize("empty_rows", [False, True])
def test_a_long_halt_warns_unless_its_return_is_left_out(empty_rows):
    prices = times(PRICES, np.nan, "2005-03-02", "2005-05-31")
    with pytest.warns(sv.InputWarning, match=r"2005-03-01 to 2005-06-01 \(92 days"):
        sv.log_returns(prices if empty_rows else prices.dropna())
    assert np.isnan(sv.log_returns(prices, gaps="missing")["2005-06-01"])


def crash():
    """A fall of a fifth in a wild fortnight, as in October 1987, after calm months."""
    closes = [314.52, 305.23, 298.08, 282.70, 224.84, 236.83, 258.38, 248.25, 248.22, 227.67]
    calm = PRICES.to_numpy()[:200]
    values = np.append(calm * 309.39 / calm[-1], closes)
    return pd.Series(values, pd.bdate_range(end="1987-10-26", periods=len(values)))


SOUND = {
    "the franc of 2011": RATES["CHF"].loc["2011":],
    "a crash": crash(),
    "a lone fall of 30%": times(PRICES, 0.7, "2005-06-01"),
    "a week of holidays": PRICES.drop(PRICES["2005-10-03":"2005-10-07"].index),
    "weekly": PRICES.resample("W").last(),
    "monthly": RATES["JPY"].resample("ME").last().to_period("M"),
    "intraday": pd.Series(
        RATES["USD"].to_numpy(), pd.date_range("2020-01-06", periods=len(RATES), freq="bh")
    ),
    **dict(RATES.items()),
}


@pytest.mark.parametrize("prices", SOUND.values(), ids=SOUND)
def test_sound_prices_raise_no_warning(prices, recwarn):
    for demean in (False, True):
        prepare(sv.log_returns(prices, percent=True, demean=demean))
    assert not recwarn.list
