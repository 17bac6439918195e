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
