"""Realized variances against a plain loop, and against the variance of a Brownian motion."""

import numpy as np
import pandas as pd
import pytest

import sv_jax as sv

pytestmark = pytest.mark.interface
DAYS = pd.bdate_range("2024-03-04", periods=10)  # America's clocks change on the 10th
NEW_YORK = "America/New_York"


def walk(times, seed=0):
    """Prices that jump by 3% after every pause of four hours."""
    times = pd.DatetimeIndex(times)
    steps = np.random.default_rng(seed).normal(0, 5e-4, len(times))
    steps[1:] += 0.03 * (times[1:] - times[:-1] > pd.Timedelta(hours=4))
    return pd.Series(100 * np.exp(steps.cumsum()), times, name="SPY")


def bars(opens="09:30", closes="16:00", every="1min", days=DAYS, zone=None):
    each = [pd.date_range(f"{d:%F} {opens}", f"{d:%F} {closes}", freq=every, tz=zone) for d in days]
    return walk(each[0].append(each[1:]))


def by_hand(prices, every="5min"):
    """One day's variance."""
    first, last = prices.index[[0, -1]]
    grid = [t for t in pd.date_range(first.floor(every), last, freq=every) if t > first]
    seen = [prices[prices.index <= t].iloc[-1] for t in [first, *grid, last]]
    return np.sum(np.diff(np.log(seen)) ** 2)


def daily(prices, every="5min"):
    return [by_hand(day, every) for _, day in prices.groupby(prices.index.date)]


def ticks():
    rng = np.random.default_rng(1)
    seconds = np.sort(rng.integers(34_200, 57_600, (len(DAYS), 600)))
    return walk((DAYS.to_numpy()[:, None] + seconds.astype("m8[s]")).ravel())


@pytest.mark.parametrize("every", ["5min", "30min"])
@pytest.mark.parametrize("prices", [bars(), ticks()], ids=["bars", "ticks"])
def test_the_last_price_of_each_step_counts(prices, every):
    found = sv.realized_variance(prices, every=every)
    np.testing.assert_allclose(found, daily(prices, every))
    assert (list(found.index), found.name) == (list(DAYS), "SPY")
    np.testing.assert_allclose(sv.realized_variance(prices, every=every, percent=True), 1e4 * found)


def test_a_brownian_motion_gives_its_variance():
    found = sv.realized_variance(bars(days=pd.bdate_range("2020", periods=400))) / (390 * 5e-4**2)
    assert abs(found.mean() - 1) < 4 * np.sqrt(2 / 78 / 400)
    assert abs(found.std() / np.sqrt(2 / 78) - 1) < 4 / np.sqrt(2 * 400)


def test_rows_are_sorted_aloud_and_ties_keep_their_order():
    prices = ticks()
    prices.index = prices.index.floor("1min")
    with pytest.warns(sv.InputWarning, match="newest first"):
        np.testing.assert_allclose(sv.realized_variance(prices[::-1]), daily(prices))
    with pytest.warns(sv.InputWarning, match="out of order"):
        found = sv.realized_variance(pd.concat([prices[3000:], prices[:3000]]))
    np.testing.assert_allclose(found, daily(prices))


def test_each_column_has_its_own_prices():
    a, b = bars(), ticks()[600:].groupby(level=0).last()
    frame = pd.concat({"H": a, "L": b, "none": a * np.nan}, axis=1, sort=True)
    found = sv.realized_variance(frame)
    np.testing.assert_allclose(found["H"], daily(a))
    np.testing.assert_allclose(found["L"], [np.nan, *daily(b)])
    assert found["none"].isna().all()


def test_hours_are_those_of_the_exchange_across_a_change_of_clocks():
    prices = bars("04:00", "20:00", zone=NEW_YORK)
    found = sv.realized_variance(prices.tz_convert("UTC"), hours=("9:30", "16:00"), zone=NEW_YORK)
    np.testing.assert_allclose(found, daily(prices.between_time("09:30", "16:00")))
    assert list(found.index) == list(DAYS)


def test_hours_on_the_wrong_clock_warn():
    with pytest.warns(sv.InputWarning, match="not filled.*UTC"):
        sv.realized_variance(bars(zone=NEW_YORK).tz_convert("UTC"), hours=("09:30", "16:00"))


def test_a_lunch_break_is_one_return():
    prices = bars("09:00", "15:00").between_time("12:30", "11:30")
    np.testing.assert_allclose(sv.realized_variance(prices), daily(prices))


def test_a_day_is_not_split_at_another_zones_midnight():
    prices = bars("10:00", "16:00", zone="Australia/Sydney")
    with pytest.raises(sv.InputError, match=r"through midnight in UTC.*05:15 to 23:00"):
        sv.realized_variance(prices.tz_convert("UTC"))
    found = sv.realized_variance(prices.tz_convert("UTC"), zone="Australia/Sydney")
    np.testing.assert_allclose(found, daily(prices))


def test_a_few_days_that_cross_midnight_are_named():
    days = pd.bdate_range("2024-06-03", "2024-10-08")  # summer time starts on 6 October
    prices = bars("10:00", "16:00", "5min", days, "Australia/Sydney").tz_convert("UTC")
    with pytest.warns(sv.InputWarning) as caught:
        found = sv.realized_variance(prices)
    assert "eight hours or more within the date in 'SPY' at 2024-10-07" in str(caught[-1].message)
    assert found.max() < 0.03**2 / 10


def test_a_day_that_opens_the_evening_before_is_dated_by_its_close():
    each = [pd.date_range(d - pd.Timedelta(hours=6), periods=277, freq="5min") for d in DAYS]
    prices = walk(each[0].append(each[1:]))
    found = sv.realized_variance(prices, hours=("18:00", "17:00"))
    np.testing.assert_allclose(found, [by_hand(prices[times]) for times in each])
    assert list(found.index) == list(DAYS)
    with pytest.warns(sv.InputWarning) as caught:
        sv.realized_variance(prices)
    assert "parts of two trading days" in str(caught[0].message)


def test_a_market_that_never_closes_has_a_day_of_25_hours():
    times = pd.date_range("2024-11-01", "2024-11-05", freq="5min", tz=NEW_YORK)
    prices = pd.Series(np.exp(0.001 * (np.arange(len(times)) % 2)), times)
    np.testing.assert_allclose(sv.realized_variance(prices) / 0.001**2, [288, 288, 300, 288])
    # Off the clock's steps too, no return is lost or split at midnight.
    found = sv.realized_variance(prices.shift(freq="1min")[:-1]) / 0.001**2
    np.testing.assert_allclose(found, [287, 288, 300, 288])


def test_a_week_that_starts_on_sunday_evening():
    weeks = [pd.date_range(f"2024-04-{d} 17:00", periods=1441, freq="5min") for d in (7, 14, 21)]
    prices = walk(weeks[0].append(weeks[1:]))
    with pytest.warns(sv.InputWarning, match="evening in 'SPY' at 2024-04-14, at 2024-04-21 and"):
        sv.realized_variance(prices)
    found = sv.realized_variance(prices, hours=("17:00", "17:00"))
    expected = [by_hand(prices[week[288 * i : 288 * i + 289]]) for week in weeks for i in range(5)]
    np.testing.assert_allclose(found, expected)
    assert list(found.index) == list(pd.bdate_range("2024-04-08", periods=15))


def test_a_half_day_is_its_own_and_a_stub_is_missing():
    prices = bars()
    prices["2024-03-05 13:01":"2024-03-05 16:00"] = np.nan
    prices["2024-03-07 10:00":"2024-03-07 16:00"] = np.nan
    with pytest.warns(sv.InputWarning, match="too few prices in 'SPY' at 2024-03-07:"):
        found = sv.realized_variance(prices)
    np.testing.assert_allclose(
        found, np.where(DAYS == "2024-03-07", np.nan, daily(prices.dropna()))
    )


def test_coarse_bars_warn():
    prices = bars(every="30min")
    with pytest.warns(sv.InputWarning, match="30 minutes apart"):
        np.testing.assert_allclose(sv.realized_variance(prices), daily(prices, "30min"))


def test_prices_carried_through_the_night_warn():
    prices = bars(every="5min")
    filled = prices.resample("5min").ffill()
    with pytest.warns(sv.InputWarning, match="carried forward"):
        sv.realized_variance(filled)
    found = sv.realized_variance(filled, hours=("09:30", "16:00"))
    np.testing.assert_allclose(found[DAYS], daily(prices))


@pytest.mark.parametrize("factor", [100, 1.05])
def test_a_wrong_quote_warns(factor):
    prices = bars()
    prices["2024-03-06 11:00"] /= factor
    with pytest.warns(sv.InputWarning, match="2024-03-06.*wrong quote"):
        sv.realized_variance(prices)


@pytest.mark.parametrize(
    ("prices", "options", "message"),
    [
        (walk(DAYS), {}, "needs intraday prices"),
        (bars().to_numpy(), {}, "dates and times"),
        (bars() * np.nan, {}, "only NaN"),
        (bars().mask(lambda x: x.index == "2024-03-05 10:00", 0), {}, "0 at 2024-03-05 10:00"),
        (pd.DataFrame(dict.fromkeys(["high", "low", "close"], bars())), {}, r"prices\['close'\]"),
        (bars(), {"every": 5}, "every must"),
        (bars(), {"every": "5"}, "every must"),
        (bars(), {"every": "1D"}, "every must"),
        (bars(), {"every": "often"}, "every must"),
        (bars(), {"hours": "09:30-16:00"}, "hours must"),
        (bars(), {"hours": ("09:30", "25:00")}, "hours must"),
        (bars(), {"hours": ("17:00", "18:00")}, "No price falls"),
        (bars(), {"zone": NEW_YORK}, "tz_localize"),
        (bars(zone="UTC"), {"zone": "Wall Street"}, "Unknown zone"),
    ],
)
def test_refusals(prices, options, message):
    with pytest.raises(sv.InputError, match=message):
        sv.realized_variance(prices, **options)
