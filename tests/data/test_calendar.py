"""The dates of a forecast."""

import pandas as pd
import pytest

from sv_jax.data.calendar import future_dates

pytestmark = pytest.mark.interface

WEEKDAYS = pd.bdate_range(end="2024-04-25", periods=200)


@pytest.mark.parametrize("stray", ["2024-03-09", "2023-10-01"])
def test_a_stray_weekend_date_makes_no_trading_day(stray):
    index = WEEKDAYS.union([pd.Timestamp(stray)])
    assert list(future_dates(index, 7)) == list(pd.bdate_range("2024-04-26", periods=7))


def test_a_stray_last_date_is_followed_by_monday():
    index = WEEKDAYS.union(pd.to_datetime(["2024-04-26", "2024-04-27"]))
    assert list(future_dates(index, 6)) == list(pd.bdate_range("2024-04-29", periods=6))


@pytest.mark.parametrize("weekmask", ["Sun Mon Tue Wed Thu", "1111110", "1111111"])
def test_other_weeks_are_continued_despite_holidays(weekmask):
    whole = pd.bdate_range("2024-01-01", periods=100, freq="C", weekmask=weekmask).delete([9, 40])
    assert list(future_dates(whole[:-8], 8)) == list(whole[-8:])


@pytest.mark.parametrize("frequency", ["B", "D"])
@pytest.mark.parametrize("holidays", [[], [5]])
def test_a_zone_whose_clocks_skip_midnight(frequency, holidays):
    days = pd.date_range(end="2024-04-24", periods=60, freq=frequency).delete(holidays)
    dates = future_dates(days.tz_localize("Africa/Cairo"), 4)
    assert str(dates.tz) == "Africa/Cairo"
    assert list(dates.date) == list(pd.date_range("2024-04-25", periods=4, freq=frequency).date)
    assert list(dates.hour) == [0, 1, 0, 0]
