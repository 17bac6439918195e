"""FRED-MD and FRED-QD files, and their transformation codes."""

import io
import re
from math import log, nan

import numpy as np
import pandas as pd
import pytest

import sv_jax as sv

pytestmark = pytest.mark.interface

MONTHLY = """sasdate,RPI,S&P 500,S&P: indust,UNRATE
Transform:,1,5,2,3
9/1/1959,7,50,,6
10/1/1959,8,100,,5
11/1/1959,9,25,10,7
12/1/1959,10,50,13,4
1/1/1960,11,,12,4.5
,,,,
"""
EXPECTED = pd.DataFrame(
    {
        "RPI": [7.0, 8, 9, 10, 11],
        "S&P 500": [nan, log(2), -log(4), log(2), nan],
        "S&P: indust": [nan, nan, nan, 3, -1],
        "UNRATE": [nan, nan, 3, -5, 3.5],
    },
    pd.date_range("1959-09", "1960-01", freq="MS", name="sasdate", unit="us"),
)


def quarterly(code, values=(2, 4, 5, 20, 10), dates=("3/1", "6/1", "9/1", "12/1", "3/1")):
    rows = [
        f"{x}/{1959 + i // 4},{y}\n" for i, (x, y) in enumerate(zip(dates, values, strict=True))
    ]
    return f"sasdate,GDPC1\nfactors,1\ntransform,{code}\n{''.join(rows)}"


@pytest.mark.parametrize(
    ("code", "expected"),
    [
        (1, [2, 4, 5, 20, 10]),
        (2, [nan, 2, 1, 15, -10]),
        (3, [nan, nan, -1, 14, -25]),
        (4, np.log([2, 4, 5, 20, 10])),
        (5, np.log([nan, 2, 1.25, 4, 0.5])),
        ("6.0", np.log([nan, nan, 1.25 / 2, 4 / 1.25, 0.5 / 4])),
        (7, [nan, nan, -0.75, 2.75, -3.5]),
    ],
)
def test_each_code(read, code, expected):
    table = read(quarterly(code), transform=True)
    np.testing.assert_allclose(table["GDPC1"], expected)
    assert table.index.month.tolist() == [3, 6, 9, 12, 3]


def test_codes_are_applied_only_on_request(read):
    plain, changed = read(MONTHLY), read(MONTHLY, transform=True)
    assert plain["UNRATE"].tolist() == [6, 5, 7, 4, 4.5]
    assert "codes were not applied (transform=True" in plain.attrs["description"]
    assert "codes applied: 1, 2, 3, 5, with 4 values lost" in changed.attrs["description"]
    assert changed.attrs["inferred"]["transformation_codes"]["S&P 500"] == 5


def saved_again(write):
    write(pd.read_csv(io.StringIO(MONTHLY))[:-1], file := io.BytesIO())
    return file.getvalue()


LINES = MONTHLY.splitlines(keepends=True)
FORMS = {
    "as published": MONTHLY,
    "newest first": "".join(LINES[:2] + LINES[:1:-1]),
    "with a row twice": "".join(LINES[:5] + LINES[4:]),
    "dates last": re.sub(r"(?m)^([^,]*),(.*)$", r"\2,\1", MONTHLY),
    "by pandas": saved_again(pd.DataFrame.to_csv),
    "as a workbook": saved_again(lambda table, file: table.to_excel(file, index=False)),
}


@pytest.mark.parametrize("form", FORMS)
def test_the_codes_follow_the_dates_in_any_form(read, form):
    pd.testing.assert_frame_equal(read(FORMS[form], transform=True), EXPECTED, check_freq=False)


def test_the_codes_follow_columns_that_are_chosen_or_renamed(read):
    text = MONTHLY.replace("UNRATE", "RPI").replace(":,1,", ":,x,")
    table = read(text, columns=["rpi (2)", 3], transform=True)
    np.testing.assert_allclose(table, EXPECTED[["UNRATE", "S&P 500"]])


def test_a_series_with_dates_of_its_own_is_differenced_along_them(read):
    rows = [f"2000-0{n}-01,{n * n},2000-{3 * n:02}-01,{2**n}\n" for n in range(1, 5)]
    table = read("date,A,date,B\ntransform,2,,2\n" + "".join(rows), transform=True)
    assert table["A"].dropna().tolist() == [3, 5, 7]
    assert table["B"].dropna().tolist() == [2, 4, 8]


def test_no_difference_spans_a_skipped_date(read):
    text = MONTHLY.replace("11/1/1959", "2/1/1960")
    with pytest.warns(sv.InputWarning, match="no row between 1959-10-01 and 1959-12-01"):
        table = read(text, transform=True, dayfirst=False)
    np.testing.assert_array_equal(table["UNRATE"], [nan, nan, nan, nan, 2])
    np.testing.assert_array_equal(table["RPI"], [7, 8, 10, 11, 9])


def test_a_weekend_is_no_skip(read):
    text = "date,A\ntcode,2\n2024-01-11,1\n2024-01-12,2\n2024-01-16,4\n2024-01-17,7\n"
    np.testing.assert_array_equal(read(text, transform=True)["A"], [nan, 1, 2, 3])


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (quarterly(5).replace("transform,5\n", ""), "no transformation codes"),
        (quarterly(8), "'GDPC1' has the transformation code '8'"),
        (quarterly(12), "'GDPC1' has the transformation code '12'"),
        (quarterly("5\ntcode,2"), "code '2 and 5'"),
        (MONTHLY.replace(",5,2,3", ",5,,3"), "'S&P: indust' has no code"),
        (quarterly(4, (2, 4, 0, 1, 1)), "'GDPC1' is 0 at 1959-09-01, .* logarithms"),
        (quarterly(6, (2, -4, 5, 1, 1)), "'GDPC1' is -4 at 1959-06-01, .* logarithms"),
        (quarterly(7, (2, -4, 0, 1, 1)), "'GDPC1' is 0 at 1959-09-01, .* divides"),
    ],
)
def test_what_cannot_be_transformed_is_refused(read, text, words):
    assert read(text).notna().any(axis=None)
    with pytest.raises(sv.InputError, match=words):
        read(text, transform=True)
