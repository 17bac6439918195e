import numpy as np
import pandas as pd
import pytest

import sv_jax as sv

pytestmark = pytest.mark.interface


def dated(*cells, name="Date"):
    return f"{name};x\n" + "".join(f"{cell};{n}.5\n" for n, cell in enumerate(cells))


DAYS = [
    ("2000-03-03", "2000-03-24"),
    ("2000/3/3", "2000/3/24"),
    ("2000.03.03", "2000.03.24"),
    ("03/03/2000", "24/03/2000"),
    ("3/3/2000", "3/24/2000"),
    ("03.03.00", "24.03.00"),
    ("3-3-00", "3-24-00"),
    ("3. 3. 2000", "24. 3. 2000"),
    ("3 Mar 2000", "24 MARCH 2000"),
    ("03-Mar-00", "24MAR2000"),
    ("Mar 3, 2000", "Friday, March 24th, 2000"),
    ("3. März 2000", "Fr, 24. Mrz 2000"),
    ("3 mars 2000", "24 de marzo de 2000"),
    ("2000年3月3日", "2000年3月24日"),
    ("2000- 03- 03", "2000 / 03 / 24"),
    ("2000 年 3 月 3 日", "2000년 3월 24일 (금)"),
    ("2000.1694", "2000.2268"),
    ("952041600000", "953856000000000"),
    ("20000303", "20000324"),
    ("20000303.0", "20000324.0"),
    ("36588", "36609"),
    ("952041600", "953856000"),
    ("952041600000", "953856000000"),
    ("952041600000000", "953856000000000"),
    ("952041600000000000", "953856000000000000"),
    ("3/3/2000 12:00:00 AM", "3/24/2000 0:00"),
    ("2000-03-03", "24 Mar 2000"),
]
OTHERS = [
    (["2000-03", "2000M04", "05/2000", "Jun 2000", "2000Jul", "Aug-00"], ("2000-03", "MS")),
    (["200003", "200004"], ("2000-03", "MS")),
    (["2000Q1", "2000-Q2", "Q3 2000"], ("2000", "QS")),
    (["1999", "2000"], ("1999", "YS")),
    (["2000-03-03T11:30:00", "2000-03-03 12:30", "2000-03-03 1:30 PM"], ("2000-03-03 11:30", "h")),
    (["20000303 113000", "20000303 123000"], ("2000-03-03 11:30", "h")),
    (["200003031130", "200003031230"], ("2000-03-03 11:30", "h")),
    (["36588,5", "36588,5416666667"], ("2000-03-03 12:00", "h")),
    (["03.03.2000 11:30:00.250", "03.03.2000 11:30:00.500"], ("2000-03-03 11:30:00.25", "250ms")),
    (["2000-03-03T11:30:00Z", "2000-03-03 12:30:00 UTC"], ("2000-03-03 11:30Z", "h")),
    (["2000-03-03 11:30+05:30", "2000-03-03 12:30 +0530"], ("2000-03-03 11:30+05:30", "h")),
    (["2000-10-29 01:30-04:00", "2000-10-29 01:30-05:00"], ("2000-10-29 05:30Z", "h")),
    (["2000-10-29 00:00:00-04:00", "2000-10-30 00:00:00-05:00"], ("2000-10-29", "D")),
    (["24-01-30", "24-01-31", "24-02-01"], ("2024-01-30", "D")),
    (["31/12/99", "01/01/00"], ("1999-12-31", "D")),
]


@pytest.mark.parametrize(
    ("cells", "calendar"), [(cells, ("2000-03-03", "21D")) for cells in DAYS] + OTHERS, ids=str
)
def test_a_spelling_gives_its_dates(cells, calendar, read):
    expected = pd.date_range(calendar[0], periods=len(cells), freq=calendar[1])
    assert [x.isoformat() for x in read(dated(*cells)).index] == [x.isoformat() for x in expected]


def test_day_and_month_that_cannot_be_told_apart_are_asked_about(read):
    text = dated("01/01/2000", "01/02/2000", "01/03/2000")
    with pytest.raises(sv.InputError, match=r"Line 3.*1 February or 2 January.*dayfirst=True"):
        read(text)
    assert list(read(text, dayfirst=True).index.month) == [1, 2, 3]
    assert list(read(text, dayfirst=False).index.day) == [1, 2, 3]


def test_dates_with_dots_are_day_first(read):
    assert list(read(dated("01.01.2000", "01.02.2000")).index.month) == [1, 2]


def test_dayfirst_leaves_iso_dates_alone(read):
    assert read(dated("2000-01-02"), dayfirst=True).index[0] == pd.Timestamp(2000, 1, 2)


@pytest.mark.parametrize(
    ("cells", "options", "message"),
    [
        (["13/01/2000", "14/01/2000", "01/15/2000"], {}, "Line 4.*'01/15/2000'"),
        (["01/02/2000", "13/02/2000"], {"dayfirst": False}, "Line 3.*'13/02/2000'"),
        (["24-01-15", "24-01-16"], {}, "year may be first or last"),
        (["Jan 10", "Jan 11", "Jan 12"], {}, "no year"),
        (["2000-01-03 10:00Z", "2000-01-03 11:00"], {}, "Line 3.*zone"),
        (["2000-01-03 10:00", "2000-01-03 25:00"], {}, "Line 3"),
        (["20000103", "20000104", "20000105", "20000132"], {}, "Line 5.*'20000132'"),
        (["week 1", "week 2"], {}, "Line 2.*date_format="),
    ],
)
def test_doubtful_dates_are_refused(cells, options, message, read):
    with pytest.raises(sv.InputError, match=message):
        read(dated(*cells), **options)


def test_a_format_can_be_given(read):
    index = read(dated("2000:063", "2000:084", name="when"), date_format="%Y:%j").index
    assert list(index) == list(pd.to_datetime(DAYS[0]))
    assert list(read(dated(36588, 36609, name="k"), date_format="excel").index) == list(index)


@pytest.mark.parametrize("times", [("09:30", "16:00:00"), ("93000", "160000"), ("0930", "1600")])
def test_a_column_of_times_joins_the_dates(times, read):
    table = read("Date,Time,x\n" + "".join(f"20000303,{time},1.5\n" for time in times))
    assert list(table.index) == list(pd.to_datetime(["2000-03-03 09:30", "2000-03-03 16:00"]))
    assert list(table) == ["x"]


def test_years_and_quarters_in_two_columns(read):
    index = read("year,quarter,x\n1999,4,1.5\n2000,1,2.5\n").index
    assert list(index) == list(pd.to_datetime(["1999-10-01", "2000-01-01"]))


def test_shuffled_rows_are_sorted_with_their_values(read):
    table = read(dated("2000-01-05", "2000-01-03", "2000-01-04"))
    assert table["x"].tolist() == [1.5, 2.5, 0.5]
    assert "out of order" in table.attrs["description"]


def test_months_by_name_beside_years(read):
    index = read("Year,Month,x\n1999,Dec,1.5\n2000,Jan,2.5\n").index
    assert list(index) == list(pd.to_datetime(["1999-12-01", "2000-01-01"]))


MONTHS = pd.date_range("2000-08", periods=18, freq="MS")
QUARTERS = pd.date_range("2000-04", periods=9, freq="QS")
WEEKDAYS = pd.bdate_range("2000-12-18", periods=20)
PERIODS = {
    "2000.08": (MONTHS, lambda x: f"{x:%Y.%m}"),
    "2000,08": (MONTHS, lambda x: f"{x:%Y,%m}"),
    "2000.1 for October": (MONTHS, lambda x: f"{x:%Y.%m}".rstrip("0")),
    "2000.1 for January": (MONTHS, lambda x: f"{x.year}.{x.month}"),
    "200008": (MONTHS, lambda x: f"{x:%Y%m}"),
    "200.008": (MONTHS, lambda x: f"{100 * x.year + x.month:,}".replace(",", ".")),
    "2000.583": (MONTHS, lambda x: round(x.year + (x.month - 1) / 12, 3)),
    "2000.58": (MONTHS, lambda x: round(x.year + (x.month - 1) / 12, 2)),
    "mid-month": (MONTHS, lambda x: round(x.year + (x.month - 0.5) / 12, 2)),
    "2000.25": (QUARTERS, lambda x: f"{x.year + (x.month - 1) / 12:g}"),
    "2000.2 for a quarter": (QUARTERS, lambda x: f"{x.year}.{x.quarter}"),
    "days": (WEEKDAYS, lambda x: round(x.year + (x.day_of_year - 1) / (365 + x.is_leap_year), 5)),
}


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("name", ["Date", "Period", "X1", ""])
@pytest.mark.parametrize("spelling", PERIODS)
def test_periods_as_numbers_are_dates_under_any_name(spelling, name, order, read):
    index, write = PERIODS[spelling]
    table = read(dated(*map(write, index[::order]), name=name))
    assert list(table.index) == list(index)
    assert table["x"].tolist() == list(np.arange(len(index))[::order] + 0.5)


@pytest.mark.parametrize(
    "prices",
    [
        (2000 + np.random.default_rng(1).normal(size=50).cumsum()).round(2),
        2000 + np.random.default_rng(2).choice([-0.25, 0.25], 200).cumsum(),
        2000 + np.random.default_rng(3).integers(1, 13, 50) / 100,
        (2000 + np.random.default_rng(4).random(50).cumsum() / 100).round(4),
        (2000 + np.arange(1, 41) / 100).round(2),
        (2000 * 1.001 ** np.arange(40)).round(2),
        200_001 + 7 * np.arange(40),
    ],
    ids=range(7),
)
def test_prices_that_resemble_years_stay_a_series(prices, read):
    assert read(dated(*prices, name="XAU"))["XAU"].tolist() == list(prices)


def test_a_year_and_one_digit_is_asked_about(read):
    text = dated("2000.1", "2000.2", "2000.3")
    with pytest.raises(sv.InputError, match=r"'Date'.*'yyyy.m' or 'yyyy.q'.*date_format="):
        read(text)
    assert list(read(text, date_format="yyyy.q").index.month) == [1, 4, 7]


def test_a_mistyped_month_is_refused(read):
    with pytest.raises(sv.InputError, match=r"Line 20, column 'X1', holds '2002.13'"):
        read(dated(*MONTHS.strftime("%Y.%m"), "2002.13", name="X1"))


@pytest.mark.parametrize("spelling", ["%m/%d/%Y", "%d/%m/%Y", "%m/%d/%y", "%m.%d.%Y"])
@pytest.mark.parametrize(
    "index", [MONTHS, QUARTERS, pd.date_range("2000", periods=30, freq="BMS")], ids=range(3)
)
def test_the_only_evenly_spaced_reading_is_taken(index, spelling, read):
    assert list(read(dated(*index.strftime(spelling))).index) == list(index)


def test_days_that_are_even_in_neither_reading_are_asked_about(read):
    with pytest.raises(sv.InputError, match="dayfirst"):
        read(dated(*pd.bdate_range("2000-01-03", "2000-01-12").strftime("%m/%d/%Y")))


@pytest.mark.parametrize("name", ["open_time", "t", ""])
def test_unix_times_may_change_their_unit(name, read):
    index = pd.date_range("2024-12-25", periods=14)
    cells = [x.value // (10**6 if x.year == 2024 else 10**3) for x in index]
    table = read(dated(*cells, name=name))
    assert list(table.index) == list(index)
    assert "unit changes" in table.attrs["description"]


@pytest.mark.parametrize(
    "spelling", ["%Y:%j", "%Y-W%W-%w", "%d_%m_%Y", "%d sty %y", "D%Y%m%d", "113/%m/%d", "%m/%d"]
)
def test_what_looks_like_dates_and_cannot_be_read_is_refused(spelling, read):
    cells = pd.date_range("2024-01-15", periods=4)[::-1].strftime(spelling)
    with pytest.raises(sv.InputError, match=f"column 'k', holds '{cells[0]}'.*date_format="):
        read(dated(*cells, name="k"))
    assert read(dated(*cells, name="k"), date_column=False)["x"].tolist() == [0.5, 1.5, 2.5, 3.5]


def test_numbers_named_as_dates_that_cannot_be_read_are_refused(read):
    text = dated("240116", "240115")
    with pytest.raises(sv.InputError, match=r"column 'Date', holds '240116'.*date_format="):
        read(text)
    assert read(text, date_format="%y%m%d")["x"].tolist() == [1.5, 0.5]


@pytest.mark.parametrize("name", ["k", "Date"])
@pytest.mark.parametrize("year", [2005, 2012])
@pytest.mark.parametrize("spelling", ["%y%m%d", "%d%m%y", "%m%d%y", "%d%m%Y", "%m%d%Y"])
def test_packed_days_pass_neither_for_a_series_nor_for_serial_dates(spelling, year, name, read):
    days = pd.bdate_range(f"{year}-01-10", periods=30)
    text = dated(*days[::-1].strftime(spelling).str.lstrip("0" * (name == "k")), name=name)
    with pytest.raises(sv.InputError, match=f"looks like a date as {spelling}"):
        read(text)
    assert list(read(text, date_format=spelling).index) == list(days)
