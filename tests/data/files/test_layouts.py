"""Separators, headers, titles and footnotes, as data sources and spreadsheets write them."""

import numpy as np
import pandas as pd
import pytest

import sv_jax as sv

pytestmark = pytest.mark.interface

DATES = pd.to_datetime(["2024-01-12", "2024-01-15", "2024-01-16"])
VALUES = [1.0942, 1.095, 1.0882]
BODY = "2024-01-12,1.0942\n2024-01-15,1.095\n2024-01-16,1.0882\n"


def rows(pattern, order=1):
    """Three lines, with `d` for the date, `v` for the value and `w` for it with a comma."""
    lines = [
        pattern.format(d=date, v=value, w=str(value).replace(".", ","), n=n, t=date.value // 10**6)
        for n, (date, value) in enumerate(zip(DATES, VALUES, strict=True))
    ]
    return "".join(f"{line}\n" for line in lines[::order])


# Each file, and its columns. The first of them holds VALUES on DATES.
LAYOUTS = {
    "commas": ("Date,USD\n" + BODY, ["USD"]),
    "semicolons": ("Date;USD\n" + rows("{d:%F};{v}"), ["USD"]),
    "tabs": ("Date\tUS dollar\n" + rows("{d:%F}\t{v}"), ["US dollar"]),
    "bars": ("Date|USD\n" + rows("{d:%F}|{v}"), ["USD"]),
    "spaces": ("Date USD\n" + rows("  {d:%F}   {v} "), ["USD"]),
    "spaces and a spaced date": (
        "Rates of the day\nDate USD\n" + rows("{d:%d %b %Y} {v}"),
        ["USD"],
    ),
    "aligned names": (
        "Date   US dollar   Day high\n" + rows("{d:%F}  {v}  2"),
        ["US dollar", "Day high"],
    ),
    "spaces after commas": ('"Date", "USD"\n' + rows('"{d:%F}", "{v}"'), ["USD"]),
    "separator line": ("sep=;\nDate;USD\n" + rows("{d:%F};{w}"), ["USD"]),
    "trailing separator": ("Date,USD,\n" + rows("{d:%F},{v},"), ["USD"]),
    "trailing separator in the rows": ("Date,USD\n" + rows("{d:%F},{v},"), ["USD"]),
    "no final line end": ("Date,USD\n" + BODY[:-1], ["USD"]),
    "titles": ("Rates, daily\n2024\n2024-02-01\n\nDate,USD\n" + BODY, ["USD"]),
    "details": ("Source,ECB\nRows,3\nFrom,2024-01-12\nDate,USD\n" + BODY, ["USD"]),
    "comments": ("# Made 2024-02-01\n# Date,USD\n" + BODY + "# 1,2\n", ["USD"]),
    "empty rows": ("\nDate,USD\n\n" + BODY.replace("\n", "\n,\n\n"), ["USD"]),
    "footnotes": ("Date,USD\n" + BODY + "Total,3.2774\n\n(1) At 16:00, in 2024\n", ["USD"]),
    "no header": (BODY, ["column 2"]),
    "title and no header": ("Daily rates\n" + BODY, ["column 2"]),
    "units": ("Date,USD,Rate\n,(per EUR),%\n" + rows("{d:%F},{v},4"), ["USD", "Rate"]),
    "groups": (",Rates,\nWhen,USD,JPY\n" + rows("{d:%F},{v},160"), ["USD", "JPY"]),
    "groups with the same names": (
        ",USD,,JPY,\nDate,Bid,Ask,Bid,Ask\n" + rows("{d:%F},{v},2,3,4"),
        ["USD Bid", "USD Ask", "JPY Bid", "JPY Ask"],
    ),
    "name on two lines": ('Date,"US\ndollar"\n' + BODY, ["US dollar"]),
    "numbers as names": ("Date,7203,6758\n" + rows("{d:%F},{v},2"), ["7203", "6758"]),
    "pandas' numbers as names": (",0,1\n" + rows("{d:%F},{v},2"), ["0", "1"]),
    "repeated names": ("Date,USD,USD\n" + rows("{d:%F},{v},2"), ["USD", "USD (2)"]),
    "repeated header": (rows("Date,USD\n{d:%F},{v}"), ["USD"]),
    "dates last": ("USD,Date\n" + rows("{v},{d:%F}"), ["USD"]),
    "unnamed dates last": ("USD,\n" + rows("{v},{d:%Y%m%d}"), ["USD"]),
    "text columns": ("Pair,Date,USD,Note\n" + rows('EUR/USD,{d:%F},{v},"a, b"'), ["USD"]),
    "row numbers": (",Date,USD\n" + rows("{n},{d:%F},{v}"), ["USD"]),
    "year, month, day": ("Year,Month,Day,USD\n" + rows("{d.year},{d.month},{d.day},{v}"), ["USD"]),
    "R's write.table": ('"USD" "JPY"\n' + rows('"{d:%F}" {v} 160'), ["USD", "JPY"]),
    "Yahoo": ("Date,Adj Close,Volume\n" + rows("{d:%F},{v},null"), ["Adj Close", "Volume"]),
    "yfinance, one ticker": (
        "Price,Close,Volume\nTicker,EURUSD=X,EURUSD=X\nDate,,\n" + rows("{d:%F},{v},0"),
        ["Close", "Volume"],
    ),
    "yfinance, two tickers": (
        "Price,Close,Close,Low,Low\nTicker,A,B,A,B\nDate,,,,\n" + rows("{d:%F},{v},2,3,4"),
        ["Close A", "Close B", "Low A", "Low B"],
    ),
    "FRED": ("observation_date,DEXUSEU\n" + BODY, ["DEXUSEU"]),
    "Federal Reserve": (
        '"Series Description","Euro"\n"Unit:","Currency"\n"Multiplier:","1"\n'
        '"Time Period","RXI$US_N.B.EU"\n' + BODY,
        ["RXI$US_N.B.EU"],
    ),
    "ECB": ('"DATE","TIME PERIOD","USD"\n' + rows('"{d:%F}","{d:%d %b %Y}","{v}"'), ["USD"]),
    "Bundesbank": (
        '"";BBEX3.D.USD;BBEX3.D.USD_FLAGS\n"";Euro-Referenzkurs / 1 EUR = ... USD;\n'
        "Dezimalstellen;4;\nEinheit;USD;\nStand vom;16.01.2024 15:59:01 Uhr;\n"
        + rows("{d:%F};{w};Vorläufig")
        + '"";Bemerkung: seit 1999;\n',
        ["BBEX3.D.USD"],
    ),
    "Bank of England": ("DATE,XUDLERD\n" + rows("{d:%d %b %y},{v}", -1), ["XUDLERD"]),
    "Stooq": (
        "<TICKER>,<PER>,<DATE>,<TIME>,<CLOSE>\n" + rows("EURUSD,D,{d:%Y%m%d},000000,{v}"),
        ["CLOSE"],
    ),
    "Investing.com in German": (
        '"Datum","Zuletzt","Vol.","+/- %"\n' + rows('"{d:%d.%m.%Y}","{w}","1,5K","-0,61%"', -1),
        ["Zuletzt", "Vol.", "+/- %"],
    ),
    "Nasdaq.com": ("Date,Close/Last\n" + rows("{d:%m/%d/%Y},${v}", -1), ["Close/Last"]),
    "MetaTrader 4": (rows("{d:%Y.%m.%d},00:00,{v},25"), ["column 3", "column 4"]),
    "MetaTrader 5": ("<DATE>\t<TIME>\t<OPEN>\n" + rows("{d:%Y.%m.%d}\t00:00:00\t{v}"), ["OPEN"]),
    "remarks": (
        "Date,USD,,,\n2024-01-12,1.0942,,Source: ECB,\n2024-01-15,1.095,,mean,1.09\n"
        "2024-01-16,1.0882,,,\n",
        ["USD"],
    ),
    "remarks in rows of their own length": (
        "Date,USD\n2024-01-12,1.0942,,as of,2024-02-01\n2024-01-15,1.095\n2024-01-16,1.0882,,,3\n",
        ["USD"],
    ),
    "remarks with no gap": (
        "Date,USD\n2024-01-12,1.0942,revised\n2024-01-15,1.095\n2024-01-16,1.0882,max,1.1\n",
        ["USD"],
    ),
    "remarks from the header to below the table": (
        "Date,USD,,mean,1.09\n2024-01-12,1.0942,,max,1.1\n2024-01-15,1.095,,,\n"
        "2024-01-16,1.0882,,,\n,,,min,1.08\n",
        ["USD"],
    ),
    "remarks on the left": (
        ",,,Date,USD\nmean,1.09,,2024-01-12,1.0942\n,,,2024-01-15,1.095\n,,,2024-01-16,1.0882\n",
        ["USD"],
    ),
    "a sparse series after a gap": (
        "Date,USD,,JPY\n2024-01-12,1.0942,,\n2024-01-15,1.095,,160\n2024-01-16,1.0882,,\n",
        ["USD", "JPY"],
    ),
    "FRED-MD": ("sasdate,A,B\nTransform:,5,2\n" + rows("{d:%m/%d/%Y},{v},2") + ",,\n", ["A", "B"]),
    "FRED-QD, saved again": (
        "When,A,B\nfactors,0.0,1.0\ntransform,5.0,2.0\n" + rows("{d:%Y%m%d},{v},2"),
        ["A", "B"],
    ),
    "a date that is a detail": (
        "Date,Price,Settlement,Yield\n" + rows("{d:%F},{v},2024-02-1{n},4"),
        ["Price", "Yield"],
    ),
    "the date again, and a contract's month": (
        "Date,Price,Day,Size,Contract,Open\n" + rows("{d:%F},{v},{d:%d %b %Y},4,CL Mar 202{n},5"),
        ["Price", "Size", "Open"],
    ),
    "the day of the download first": (
        "As of,Price,Date,Size\n" + rows("2024-02-01,{v},{d:%F},4"),
        ["Price", "Size"],
    ),
    "remarks under a heading": (
        "Date,USD,Notes\n2024-01-12,1.0942,mean,1.09\n2024-01-15,1.095\n2024-01-16,1.0882\n",
        ["USD"],
    ),
    "sums under their names": (
        "Date,USD,,mean,sd\n2024-01-12,1.0942,,1.09,0.1\n2024-01-15,1.095\n2024-01-16,1.0882\n",
        ["USD"],
    ),
    "futures by expiry": (
        "Date,2024-03,2024-06,2024-09,2024-12\n" + rows("{d:%F},{v},2,3,4"),
        ["2024-03", "2024-06", "2024-09", "2024-12"],
    ),
    "crypto exchange": ("open_time,close\n" + rows("{t},{v}"), ["close"]),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_layout_reads_as_the_clean_table(layout, read):
    text, names = LAYOUTS[layout]
    table = read(text)
    assert list(table.columns) == names
    assert list(table.index) == list(DATES)
    assert table[names[0]].tolist() == VALUES
    assert set(table.dtypes) == {np.dtype(float)}


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("0.5\n-1.25\n2\n", {"column 1": [0.5, -1.25, 2]}),
        ("Returns, daily\nUS dollar\n0.5\nNA\n2\nEnd\n", {"US dollar": [0.5, np.nan, 2]}),
        ('r\nNA\n0.5\n""\n2\n', {"r": [np.nan, 0.5, np.nan, 2]}),
        ("r\n0,5\n-1,25\n", {"r": [0.5, -1.25]}),
        ("0,5\n-1,25\n0,75\n", {"column 1": [0.5, -1.25, 0.75]}),
        ("a,b\n0,5\n-1,25\n", {"a": [0, -1], "b": [5, 25]}),
        ("p\n1,234.5\n999.5\n", {"p": [1234.5, 999.5]}),
        (
            "a,b\n,1.5\n,\n2.5,3\n4,\n",
            {"a": [np.nan, np.nan, 2.5, 4], "b": [1.5, np.nan, 3, np.nan]},
        ),
        (",0\n0,0.5\n1,0.25\n", {"0": [0.5, 0.25]}),
        ("DAX,x\n36528,1\n36529,2\n36530,3\n", {"DAX": [36528, 36529, 36530], "x": [1, 2, 3]}),
    ],
)
def test_a_file_without_dates_keeps_its_rows(text, expected, read):
    pd.testing.assert_frame_equal(read(text), pd.DataFrame(expected, dtype=float))


FRENCH = """This file was created using the 202401 database.
Missing data are indicated by -99.99 or -999.

  Average Value Weighted Returns -- Monthly
,Food,Beer
192607,   0.56, -99.99
192608,   2.59,  27.03

  Average Value Weighted Returns -- Annual
,Food,Beer
  1927,  30.12,  -5.19
  1928,  21.40,   1.16

Copyright 2024
"""


def test_the_first_of_several_tables_is_read_and_another_can_be_chosen(read):
    with pytest.warns(sv.InputWarning, match="another table follows line 7"):
        monthly = read(FRENCH)
    assert list(monthly.index) == list(pd.to_datetime(["1926-07-01", "1926-08-01"]))
    np.testing.assert_array_equal(monthly, [[0.56, np.nan], [2.59, 27.03]])
    annual = read(FRENCH, lines=(9, None), date_format="yyyy")
    assert annual["Food"].to_dict() == {pd.Timestamp("1927"): 30.12, pd.Timestamp("1928"): 21.4}


def test_all_that_was_inferred_or_left_out_is_reported(read):
    text = "Kurse (täglich)\nDatum;USD;Art\n" + rows("{d:%d.%m.%Y};{w};fix", -1) + "\nQuelle: EZB\n"
    attrs = read(text.encode("cp1252")).attrs
    expected = {
        "encoding": "cp1252",
        "separator": ";",
        "decimal": ",",
        "header": [2],
        "date_column": "Datum",
        "dayfirst": True,
        "skipped_lines": [1, 7],
        "text_columns": ["Art"],
        "order": "newest first",
    }
    assert {key: attrs["inferred"][key] for key in expected} == expected
    for words in ("cp1252", "semicolons", "decimal comma", "lines: 1, 7", "'Art'", "newest first"):
        assert words in attrs["description"]


def test_a_short_row_is_reported(read):
    table = read("Date,a,b\n2024-01-12,1,2\n2024-01-15,3\n")
    np.testing.assert_array_equal(table, [[1, 2], [3, np.nan]])
    assert table.attrs["inferred"]["short_lines"] == [3]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Date,USD\n2024-01-11,1.1x\n" + BODY, "Line 2, column 'USD', holds '1.1x'"),
        ("Date,USD\n" + BODY + "2024-01-17,closed\n", "Line 5, column 'USD', holds 'closed'"),
        ('"Two\nlines"\nDate,USD\n' + BODY.replace("1.095", "oops"), "Line 5, column 'USD'"),
        ("Date,USD\n" + BODY.replace("1.095", "inf"), "Line 3, column 'USD', holds 'inf'"),
        ("Date,USD\n" + BODY.replace("1.095", "1e999"), "Line 3.*infinite"),
        ("Date,USD\n2024-01-1x,1.1\n" + BODY, "Line 2, column 'Date'.*not a date"),
        ("Date,USD\nFriday,1.1\n" + BODY, "Line 2, column 'Date'.*not a date"),
        ("Date,USD\n" + BODY + "2024-02-30,1.1\n", "Line 5, column 'Date'.*not a date"),
        ("Date,USD\n" + BODY + ",1.1\n", "Line 5, column 'Date', is empty"),
        ("Date,USD\n" + BODY + "2024-01-15,1.1\n", "Lines 3 and 5 have the same date, 2024-01-15"),
        ("Date,USD\n" + BODY + "2024-01-17,1,234.5\n", "Line 5 has 3 cells"),
        ("Date,USD\n" + BODY + "2024-01-17,,,1.5\n", "Line 5 has 4 cells"),
        ("Date,USD,Note\n" + rows("{d:%F},{v},ok") + "2024-01-17,1,234.5,ok\n", "Line 5 has 4"),
        ("Date,USD\n" + BODY + "#REF!,1.1\n", "Line 5, column 'Date', holds '#REF!'"),
        ("Date,USD\n" + rows("{d:%F},{w}"), "Line 2 has 3 cells"),
        ("Date a b\n2024-01-12 1 2\n2024-01-15   2\n2024-01-16 1 2\n", "Line 3 has 2 cells"),
        ("a,b\n1.5,2\n2.5,3\noops,4\n", "Line 4, column 'a', holds 'oops'"),
        ('Date,USD\n2024-01-11,"1.1\n' + BODY, "quote opens near line 2"),
        ('Date,USD,Note\n2024-01-11,1.1,"a\n' + BODY + '2024-01-17,1.1,b"\n', "opens on line 2"),
        ("Date,USD\n", "no rows of numbers"),
    ],
)
def test_a_fault_is_refused_with_its_place(text, message, read):
    with pytest.raises(sv.InputError, match=message):
        read(text)


def test_columns_are_found_in_any_case_and_spacing_and_others_are_not_checked(read):
    text = "Date, Adj  Close ,USD,Bad\n" + rows("{d:%F},7,{v},1") + "2024-01-17,7,1,oops\n"
    assert list(read(text, columns=[" usd", "ADJ CLOSE"])) == ["USD", "Adj Close"]
    with pytest.raises(sv.InputError, match=r"no column 'UDS'.*Choose from 'Adj Close', 'USD'"):
        read(text, columns="UDS")


def test_names_that_differ_only_by_case_must_be_written_exactly(read):
    text = "usd,USD\n1.5,2.5\n"
    assert read(text, columns="USD").to_dict("list") == {"USD": [2.5]}
    with pytest.raises(sv.InputError, match="any of 'usd', 'USD'"):
        read(text, columns="Usd")


def test_a_heading_chooses_every_column_under_it(read):
    text = LAYOUTS["yfinance, two tickers"][0]
    assert list(read(text, columns="close")) == ["Close A", "Close B"]
    assert list(read(text, columns="b")) == ["Close B", "Low B"]


def test_the_layout_can_be_given(read):
    assert read("1~2\n3~4\n", separator="~", header=1).to_dict("list") == {"1": [3], "2": [4]}
    assert list(read("Date,USD\n" + BODY, header=False)) == ["column 2"]
    assert list(read(LAYOUTS["units"][0], header=[1, 2])) == ["USD (per EUR)", "Rate %"]
    assert read("Date,USD\n" + BODY + ",9\n", lines=(1, 4))["USD"].tolist() == VALUES
    undated = read(LAYOUTS["Nasdaq.com"][0], date_column=False)
    assert undated["Close/Last"].to_dict() == dict(enumerate(VALUES[::-1]))
    second = read("Made,Valid,USD\n" + rows("2023-01-1{n},{d:%F},{v}"), date_column="valid")
    assert list(second.index) == list(DATES)


def test_the_first_column_can_be_given_by_its_position(read):
    table = read("Made,Date,USD\n" + rows("{d:%F},2023-01-1{n},{v}"), date_column=1)
    assert list(table.index) == list(DATES)


def test_remarks_are_reported(read):
    assert read(LAYOUTS["remarks"][0]).attrs["inferred"]["remark_columns"] == [4, 5]


@pytest.mark.parametrize(
    "options",
    [
        {"separator": ",,"},
        {"decimal": ";"},
        {"dayfirst": "yes"},
        {"header": 0},
        {"header": 99},
        {"lines": (4, 2)},
        {"columns": []},
        {"encoding": "klingon"},
        {"date_format": "%Q"},
        {"sheet": 1},
    ],
    ids=str,
)
def test_a_bad_keyword_is_named(options, read):
    with pytest.raises(sv.InputError, match=next(iter(options))):
        read("Date,USD\n" + BODY, **options)
