"""Any table in any layout reads back equal, and any bytes give a table or an InputError."""

import csv
import datetime
import gzip
import io
import warnings
from contextlib import suppress

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sv_jax as sv

pytestmark = pytest.mark.interface

NAMES = ["USD", "Adj Close", "Zürich", "=1+1", "a/b", "$x^$", "S&P 500", "Change %", "a,b;c"]
FORMATS = ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d %b %Y", "%b %d, %Y", "%Y%m%d"]
FORMATS += ["%Y-%m-%d %H:%M:%S", "%d-%b-%Y", "serial"]


@st.composite
def tables(draw):
    """With a day past the 12th, and a first row that is whole."""
    first = draw(st.dates(datetime.date(1950, 1, 1), datetime.date(2040, 1, 1)))
    first = first.replace(day=draw(st.integers(13, 28)))
    gaps = draw(st.lists(st.integers(1, 40), min_size=1, max_size=12))
    index = pd.Timestamp(first) + pd.to_timedelta(np.cumsum([0, *gaps]), "D")
    names = draw(st.lists(st.sampled_from(NAMES), min_size=1, max_size=4, unique=True))
    number = st.integers(-(10**11), 10**11).map(lambda n: n / 10**4)
    row = {"min_size": len(names), "max_size": len(names)}
    values = [draw(st.lists(number, **row))]
    values += [draw(st.lists(number | st.just(np.nan), **row)) for _ in gaps]
    return pd.DataFrame(values, index.as_unit("us").rename("Date"), names)


@st.composite
def written(draw):
    def pick(*options):
        return draw(st.sampled_from(options))

    table, separator, spelling = draw(tables()), pick(",", ";", "\t", " ", "|"), pick(*FORMATS)
    decimal, thousands = pick((".", ""), (".", ","), (".", "'"), (",", ""), (",", "."), (",", " "))
    encoding = pick("utf-8", "utf-8-sig", "utf-16", "cp1252")
    minus = "-" if encoding == "cp1252" else pick("-", "\u2212")
    missing = pick("N/A", "NA", "null", "#N/A", ".", "-", *[""] * (separator != " "))
    unit, trailing = pick("{}", "{}%", "${}", "{} €"), [""] * pick(0, separator != " ")

    def number(x):
        marks = str.maketrans({".": decimal, ",": thousands, "-": minus})
        return missing if np.isnan(x) else unit.format(f"{x:,.4f}".translate(marks))

    def date(x):
        return (x - pd.Timestamp("1899-12-30")).days if spelling == "serial" else f"{x:{spelling}}"

    rows = [[date(x), *map(number, row), *trailing] for x, row in table.iterrows()]
    rows = [["Date", *table.columns, *trailing], *draw(st.permutations(rows))]
    rows[2:2] = [[]] * pick(0, 1)
    rows = pick([], [["Daily rates, 2024"]], [["Title"], []]) + rows + pick([], [[], ["Source: X"]])
    text = io.StringIO()
    quoting, end = pick(csv.QUOTE_MINIMAL, csv.QUOTE_ALL), pick("\n", "\r\n", "\r")
    csv.writer(text, delimiter=separator, quoting=quoting, lineterminator=end).writerows(rows)
    return table, text.getvalue().encode(encoding)


@settings(max_examples=300)
@given(written(), st.booleans())
def test_a_table_in_any_text_layout_reads_back_equal(case, packed):
    table, data = case
    found = sv.read_table(io.BytesIO(gzip.compress(data) if packed else data))
    pd.testing.assert_frame_equal(found, table, check_exact=True, check_freq=False)


@given(tables(), st.sampled_from(["to_excel", "to_parquet"]))
def test_a_table_in_a_typed_format_reads_back_equal(table, writer):
    table, file = table.rename(columns={"=1+1": "1+1"}), io.BytesIO()  # Excel would compute it
    getattr(table, writer)(file)
    found = sv.read_table(io.BytesIO(file.getvalue()))
    pd.testing.assert_frame_equal(found, table, check_exact=True, check_freq=False)


PIECES = [*',,;\t  \n\n\n"-.:/%#()e\0', "1", "0", "12", "1.5", "1,234", "2024-01-15", "3/4/05"]
PIECES += ["Date", "Time", "Year", "Month", "NA", "Jan", "20240115", "45000", " 09:30", "Z", "x"]


@st.composite
def damaged(draw):
    data = bytearray(draw(written())[1])
    for _ in range(draw(st.integers(1, 4))):
        start = draw(st.integers(0, len(data)))
        data[start : start + draw(st.integers(0, 12))] = draw(st.sampled_from(PIECES)).encode()
    return bytes(data)


MAGIC = st.sampled_from([b"", b"\x1f\x8b", b"PK\x03\x04", b"\xff\xfe", b"PAR1\x15"])
SOUP = st.lists(st.sampled_from(PIECES), min_size=5, max_size=60).map("".join).map(str.encode)


@settings(max_examples=600)
@given(st.tuples(MAGIC, st.binary()).map(b"".join) | SOUP | damaged())
def test_any_bytes_give_a_table_or_an_input_error(data):
    with suppress(sv.InputError), warnings.catch_warnings():
        warnings.simplefilter("ignore", sv.InputWarning)
        table = sv.read_table(io.BytesIO(data))
        assert set(table.dtypes) == {np.dtype(float)}
        assert not np.isinf(table.to_numpy()).any()
        assert table.columns.is_unique
        assert table.index.is_unique
        assert table.index.is_monotonic_increasing
