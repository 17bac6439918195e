"""Prices as they come: closed days, faults, and a backtest that cannot see ahead."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import sv_jax as sv

pytestmark = pytest.mark.interface

QUICK = "--draws 100 --warmup 100 --chains 2 --no-plots"


def test_rows_with_no_price_are_left_out(run, prices, plain_fit):
    prices.asfreq("D").assign(JPY=lambda x: x["JPY"].interpolate()).to_csv("daily.csv")
    done = run("fit daily.csv --column USD --prices --no-plots")
    assert "Left out 48 rows with no price: '2008-07-05'" in done.err
    xr.testing.assert_allclose(sv.load("sv-jax-out/fit.nc").posterior, plain_fit.posterior)

    assert run(f"fit daily.csv --prices --out both {QUICK}").status == 0
    dates = {name: sv.load(f"both/series/{name}/fit.nc").residuals().index for name in prices}
    assert list(dates["USD"]) == list(prices.index[1:])
    assert len(dates["JPY"]) == 168


def test_gaps_missing_keeps_the_rows_and_loses_both_returns(run, prices):
    prices.iloc[50] = np.nan
    prices.to_csv("gap.csv")
    assert run(f"fit gap.csv --column USD --prices --gaps missing {QUICK}").status == 0
    residuals = sv.load("sv-jax-out/fit.nc").residuals()
    assert list(residuals.index[residuals.isna()]) == list(prices.index[50:52])
    assert "--gaps goes with --prices" in run("fit gap.csv --gaps span").err


@pytest.mark.parametrize(
    ("rows", "factor", "doubt"),
    [
        (slice(100, None), None, "Returns repeat in 'USD' from 2008-11-18 to 2008-12-16"),
        (slice(60, 61), 100, "jumps in 'USD' at 2008-09-23 (up"),
        (slice(60, None), 0.5, "jumps in 'USD' at 2008-09-23 (down"),
        (slice(60, 63), np.nan, None),
    ],
)
def test_each_fault_gets_one_warning(run, prices, rows, factor, doubt):
    usd = prices["USD"].copy()
    usd.iloc[rows] = usd.iloc[rows.start - 1] if factor is None else usd.iloc[rows] * factor
    usd.to_csv("usd.csv")
    done = run(f"fit usd.csv --prices --demean --json {QUICK}")
    doubts = [text for text in done.json["warnings"] if "converged" not in text]
    assert len(doubts) == (doubt is not None)
    assert all(doubt in text for text in doubts)


def test_a_halt_names_the_flag(run, prices):
    prices.index = prices.index + pd.to_timedelta(70 * (np.arange(121) > 60), "D")
    prices.to_csv("halt.csv")
    assert "(71 days)" in (err := run(f"fit halt.csv --column USD --prices {QUICK}").err)
    assert "--gaps missing" in err


def test_later_prices_change_no_demeaned_forecast(run, prices):
    tables = []
    for last in (1, 1.1):
        prices.iloc[-1] *= last
        prices.to_csv("prices.csv")
        run(f"rolling prices.csv --column USD --prices --demean --window 116 {QUICK}")
        tables.append(pd.read_csv("sv-jax-out/rolling.csv"))
    assert tables[0][:-1].equals(tables[1][:-1])
    assert tables[0].filter(like="%").equals(tables[1].filter(like="%"))
    assert tables[0]["pit"].iloc[-1] < tables[1]["pit"].iloc[-1]
    assert abs(tables[0]["50%"][0] - 100 * np.log(prices["USD"]).diff()[1:117].mean()) < 1e-6
