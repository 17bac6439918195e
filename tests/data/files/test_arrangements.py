"""Tables that do not have one row for each date and one column for each series."""

import io
from itertools import permutations, zip_longest

import numpy as np
import pandas as pd
import pytest

import sv_jax as sv

pytestmark = pytest.mark.interface

DAYS = pd.bdate_range("2024-01-08", periods=12).as_unit("us")
# Each has its own holidays, start and end.
SERIES = {
    "JPY": pd.Series(np.arange(8) + 160.5, DAYS[[0, 1, 3, 4, 5, 6, 7, 9]]),
    "USD": pd.Series(np.arange(11) + 1.25, DAYS.delete(4)),
    "GBP": pd.Series([0.75, 0.5, 0.25], DAYS[1:4]),
}
WIDE = pd.DataFrame(SERIES)
LONG = (
    WIDE.rename_axis("date").reset_index().melt("date", var_name="ticker", value_name="close")
).dropna()


def assert_same(table, expected):
    assert list(table.index) == list(expected.index)
    assert list(table) == list(expected)
    np.testing.assert_array_equal(table, expected)


def side_by_side(header, row="{d:%F},{v}", gap=",", order=1, pad=""):
    """`header` and `row` are the lines of one series' block."""
    blocks = [
        [line.format(n=name, i=number) for line in header.splitlines()]
        + [
            row.format(d=date, v=value, s=(date - pd.Timestamp("1899-12-30")).days)
            for date, value in own[::order].items()
        ]
        for number, (name, own) in enumerate(SERIES.items())
    ]
    lines = zip_longest(*blocks, fillvalue=",".join([pad] * (row.count(",") + 1)))
    return "".join(gap.join(line) + "\n" for line in lines)


@pytest.mark.parametrize("gap", [",", ",,", ",,,"])
@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("Date,{n}", "{d:%F},{v}"),
        ("Date,{n}", "{d:%m/%d/%Y},{v}"),
        ("Date,{n}", "{d:%Y%m%d},{v}"),
        ("Date,{n}", "{s},{v}"),
        ("Date.{i},{n}", "{d:%F},{v}"),
        ("date_{n},{n}", "{d:%F},{v}"),
        (",{n}", "{d:%F},{v}"),
        ("{n},", "{d:%F},{v}"),
        ("{n},Date", "{v},{d:%F}"),
        ("{n},\nDate,PX_LAST", "{d:%d/%m/%Y},{v}"),
        ("{n},\nDate,PX_LAST", "{s},{v}"),
        (",{n}\nDate,PX_LAST", "{d:%F},{v}"),
        ("Security,{n}\nPeriod,D\n,\nDate,{n}", "{d:%F},{v}"),
    ],
)
def test_each_series_keeps_its_own_dates(header, row, order, gap, read):
    assert_same(read(side_by_side(header, row, gap, order)), WIDE)


def test_a_short_series_may_be_padded_with_marks(read):
    assert_same(read(side_by_side("Date,{n}", pad="#N/A N/A")), WIDE)


def test_a_ticker_above_its_dates_names_all_its_fields(read):
    text = side_by_side("{n},,\nDate,Last,Volume", "{d:%F},{v},7", ",,")
    assert list(read(text, columns="usd")) == ["USD Last", "USD Volume"]
    assert_same(read(text, columns="last"), WIDE.add_suffix(" Last"))


@pytest.mark.parametrize("options", [{}, {"date_column": "Date"}])
def test_one_series_comes_with_its_own_dates_alone(options, read):
    table = read(side_by_side("Date,{n}"), columns="GBP", **options)
    assert_same(table, SERIES["GBP"].to_frame("GBP"))


def test_tickers_are_taken_from_the_details_above(read):
    text = side_by_side("Security,{n}\nPeriod,D\n,\nDate,Last", gap=",,")
    assert_same(read(text), WIDE.add_suffix(" Last"))


def test_a_ticker_that_the_vendor_does_not_know_is_empty(read):
    table = read("Date,a,,Date,b\n2024-01-12,1,,#N/A Invalid Security,\n2024-01-15,2,,,\n")
    np.testing.assert_array_equal(table, [[1, np.nan], [2, np.nan]])


def test_a_short_list_of_dividends_keeps_its_dates(read):
    table = read(
        "Date,Close,Ex-date,Paid\n2024-01-12,1,2024-01-15,0.5\n2024-01-15,2,2024-01-16,0.25\n"
        "2024-01-16,3,,\n"
    )
    np.testing.assert_array_equal(table, [[1, np.nan], [2, 0.5], [3, 0.25]])


def test_a_value_without_its_date_is_refused(read):
    with pytest.raises(sv.InputError, match=r"Line 3, column 'Date \(3\)', is empty"):
        read(side_by_side("Date,{n}").replace("2024-01-10,0.5", ",0.5"))


def test_a_block_that_has_lost_its_dates_is_refused(read):
    text = ",Last,,Date,Last\n,1,,2024-01-12,3\n,2,,2024-01-15,4\n"
    with pytest.raises(sv.InputError, match=r"'Last' has no dates.*date_column=4"):
        read(text)
    np.testing.assert_array_equal(read(text, date_column=4), [[1, 3], [2, 4]])


def test_later_dates_that_cannot_be_read_are_refused(read):
    with pytest.raises(sv.InputError, match=r"'Date \(2\)', holds '2024:015'"):
        read("Date,a,Date,b\n2024-01-12,1,2024:015,3\n2024-01-15,2,2024:016,4\n")


def test_dates_that_may_or_may_not_be_a_series_own_are_asked_about(read):
    text = "Struck,a,Fixed,b\n2024-01-12,1,2024-02-12,3\n2024-01-15,2,2024-02-15,4\n"
    with pytest.raises(sv.InputError, match=r"'Struck' and 'Fixed'.*line 2.*'b'.*date_column="):
        read(text)
    assert list(read(text, date_column="Fixed", columns="b").index.month) == [2, 2]


@pytest.mark.parametrize("by", [None, "date"])
@pytest.mark.parametrize("columns", list(permutations(LONG)), ids="-".join)
def test_long_format_in_any_order(columns, by, read):
    rows = LONG.sort_values(by, kind="stable") if by else LONG
    assert_same(read(rows[list(columns)].to_csv(index=False)), WIDE)


def test_long_format_with_several_values_and_other_labels(read):
    rows = LONG.assign(volume=LONG["close"] * 2, venue="X", flag=["a", "b"] * 11)
    text = rows.reset_index(drop=True).to_csv()
    both = pd.concat([WIDE.add_prefix("close "), 2 * WIDE.add_prefix("volume ")], axis=1)
    assert_same(read(text), both)
    assert_same(read(text, columns="close"), WIDE.add_prefix("close "))
    assert_same(read(text, columns="usd"), both[["close USD", "volume USD"]].dropna())


def test_long_format_with_row_labels_that_pandas_left_in(read):
    assert_same(read(LONG.sort_values("date", kind="stable").to_csv()), WIDE)


def test_long_format_with_two_keys(read):
    rows = pd.concat([LONG.assign(side="bid"), LONG.assign(side="ask", close=LONG["close"] + 1)])
    both = pd.concat([WIDE.add_suffix(" bid"), 1 + WIDE.add_suffix(" ask")], axis=1)
    assert_same(read(rows.to_csv(index=False)), both)


@pytest.mark.parametrize(
    ("key", "labels"), [("PERMNO", ["10107", "14593", "2001"]), ("k", ["NA", "F", "a b"])]
)
def test_long_format_with_odd_tickers(key, labels, read):
    rows = LONG.replace(dict(zip(SERIES, labels, strict=True))).rename(columns={"ticker": key})
    assert_same(read(rows.to_csv(index=False)), WIDE.set_axis(labels, axis=1))


def test_a_second_identifier_is_no_series_but_chooses_one(read):
    text = LONG.assign(permno=LONG["ticker"].map({"JPY": 11, "USD": 12, "GBP": 13})).to_csv()
    assert_same(read(text), WIDE)
    assert list(read(text, columns="12")) == ["USD"]


def test_a_ticker_in_another_case_is_the_same_unless_they_share_a_date(read):
    table = read(LONG.to_csv(index=False).replace("JPY", "jpy", 1))
    assert_same(table, WIDE)
    assert "'jpy' was taken as 'JPY'" in table.attrs["description"]
    assert list(read(LONG.to_csv(index=False).replace("USD", "GBp"))) == ["JPY", "GBp", "GBP"]


def test_long_format_by_year(read):
    table = read("country,year,gdp\nA,2000,1.5\nA,2001,2.5\nB,2000,3.5\nB,2001,4.5\n")
    years = pd.to_datetime(["2000", "2001"])
    assert_same(table, pd.DataFrame({"A": [1.5, 2.5], "B": [3.5, 4.5]}, years))


def test_long_format_in_parquet(read):
    assert_same(read(LONG.to_parquet(index=False)), WIDE)


def test_tickers_that_share_no_date_give_a_warning(read):
    with pytest.warns(sv.InputWarning, match="'FB', 'META'.*one series"):
        assert len(read("date,ticker,x\n2022-06-08,FB,1\n2022-06-09,META,2\n")) == 2


def test_rows_that_repeat_are_kept_once_and_reported(read):
    table = read(WIDE[:6].to_csv() + WIDE[4:].to_csv())
    assert_same(table, WIDE)
    assert table.attrs["inferred"]["repeated_dates"] == ["2024-01-12", "2024-01-15"]
    assert table.attrs["inferred"]["order"] == "oldest first"
    assert_same(read(pd.concat([LONG, LONG[3:5]]).to_csv(index=False)), WIDE)


def test_downloads_that_overlap_are_not_taken_for_two_series(read):
    rows = pd.concat([WIDE[:8].assign(file="old"), WIDE[3:].assign(file="new")])
    assert_same(read(rows.to_csv()), WIDE)


@pytest.mark.parametrize("value", [9.5, np.nan])
def test_rows_that_disagree_are_refused(value, read):
    rows = pd.concat([WIDE.assign(status="final"), WIDE[2:3].assign(USD=value, status="revised")])
    with pytest.raises(sv.InputError, match=r"Lines 4 and 14 .* 2024-01-10.*'USD' is '3.25'"):
        read(rows.to_csv())
    with pytest.raises(sv.InputError, match=r"Lines 2 and 24 .* 2024-01-08.*'JPY' is '160.5'"):
        read(pd.concat([LONG, LONG[:1].assign(close=value)]).to_csv(index=False))


@pytest.mark.parametrize("corner", ["", "Currency", "Date"])
@pytest.mark.parametrize("spelling", ["%F", "%d/%m/%Y", "%Y%m%d"])
@pytest.mark.parametrize("order", [1, -1])
def test_dates_across_the_top(corner, spelling, order, read):
    across = WIDE.set_axis(DAYS.strftime(spelling))[::order].T.rename_axis(corner)
    assert_same(read(f"Rates\n\n{across.to_csv()}Source: a bank\n"), WIDE)


def test_serial_dates_across_the_top(read):
    assert_same(read(WIDE.set_axis((DAYS - pd.Timestamp("1899-12-30")).days).T.to_csv()), WIDE)


def test_dates_across_the_top_of_a_workbook(read):
    WIDE.T.to_excel(file := io.BytesIO())
    assert_same(read(file.getvalue()), WIDE)


@pytest.mark.parametrize("year", ["{}", "{0} [YR{0}]"])
def test_years_across_the_top_after_several_labels(year, read):
    years = ",".join(year.format(x) for x in (2000, 2001, 2002))
    text = (
        '"Data Source","Indicators",\n\n"Last Updated Date","2024-01-15",\n\n'
        f"Country Name,Country Code,Indicator Name,Indicator Code,{years},\n"
        '"Korea, Rep.",KOR,GDP,NY.GDP,1.5,..,3.5,\nAruba,ABW,GDP,NY.GDP,,,,\n'
        "Chad,TCD,GDP,NY.GDP,4,5,6,\n"
    )
    values = {"Korea, Rep.": [1.5, np.nan, 3.5], "Aruba": np.nan, "Chad": [4, 5, 6]}
    expected = pd.DataFrame(values, pd.date_range("2000", periods=3, freq="YS"))
    assert_same(read(text), expected)
    assert_same(read(text, columns="tcd"), expected[["Chad"]])


def test_labels_are_joined_where_none_tells_the_rows_apart(read):
    text = "Area,Code,Item,2000Q1,2000Q2\nA,1,x,1,2\nA,1,y,3,4\nB,2,x,5,6\n"
    assert read(text).to_dict("list") == {"A x": [1, 2], "A y": [3, 4], "B x": [5, 6]}


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("3.25", "oops", r"Line 3, column 4 \('USD'\), holds 'oops'"),
        ("2024-01-10", "2024-01-1x", r"Line 1, column 4 .*'2024-01-1x'"),
        ("2024-01-08", "2o24-o1-08", r"Line 1, column 2 .*'2o24-o1-08'"),
        ("2024-01-23", "", r"Line 1, column 13 .*is empty"),
        ("2024-01-10", "2024-01-09", "Columns 3 and 4 have the same date"),
    ],
)
def test_a_fault_across_the_top_is_refused_with_its_place(old, new, message, read):
    with pytest.raises(sv.InputError, match=message):
        read(WIDE.set_axis(DAYS.strftime("%F")).T.to_csv().replace(old, new))
