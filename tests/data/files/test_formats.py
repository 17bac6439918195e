"""Encodings, compression, workbooks and Parquet, and the limits on each."""

import bz2
import datetime
import gzip
import io
import lzma
import struct
import subprocess
import sys
import tracemalloc
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

import sv_jax as sv
from sv_jax.data.files import limits, workbooks

pytestmark = pytest.mark.interface

TEXT = "Date,Zürich €\n2024-01-12,1.009\n2024-01-15,\n2024-01-16,-2.125\n"
DATES = pd.DatetimeIndex(["2024-01-12", "2024-01-15", "2024-01-16"], name="Date").as_unit("us")
TABLE = pd.DataFrame({"Zürich €": [1.009, np.nan, -2.125]}, DATES)


def zipped(**members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def workbook(**sheets):
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(buffer)
    return buffer.getvalue()


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r", "\r\r\n"], ids=repr)
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_encodings_and_line_ends(encoding, end, read):
    pd.testing.assert_frame_equal(read(TEXT.replace("\n", end).encode(encoding)), TABLE)


@pytest.mark.parametrize(
    ("encoding", "names", "day"),
    [
        ("gbk", "日期,收盘价", "{}年{}月{}日"),
        ("gbk", "交易日,上证综指,深证成指", "{}-{}-{}"),
        ("gbk", "Date,USD", "{}年{:02}月{:02}日 星期五"),
        ("big5", "日期,收盤價", "{}年{}月{}日"),
        ("big5", "Date,台積電,鴻海", "{}/{}/{}"),
        ("big5", "Date,USD", "{}年{}月{}日"),
        ("shift_jis", "日付,終値", "{}年{}月{}日(金)"),
        ("shift_jis", "Date,トヨタ自動車", "{}/{}/{}"),
        ("euc_kr", "날짜,종가", "{}년 {}월 {}일"),
        ("euc_kr", "Date,USD", "{}년 {}월 {}일"),
        ("cp1251", "Дата,Закрытие", "{2}.{1}.{0} \u0433."),
        ("cp1251", "Date,Газпром,Лукойл", "{2} января {0}"),
        ("cp1252", "Datum,Änderung,Größe,Eröffnung", "{2}.{1}.{0}"),
        ("cp1252", "Data,Cotação,Último", "{}-{}-{}"),
        ("cp1252", "Date,Clôture (€),Créée,£m", "{}-{}-{}"),
    ],
)
def test_a_code_page_is_recognised(encoding, names, day, read):
    lines = [day.format(x.year, x.month, x.day) + ",1.5" * names.count(",") for x in DATES]
    table = read("\n".join([names, *lines]).encode(encoding))
    assert [table.index.name, *table] == names.split(",")
    assert list(table.index) == list(DATES)


def test_a_long_title_does_not_hide_the_code_page(read):
    text = "人民币汇率中间价" * 20 + "\n\n日期,美元\n2024-01-12,7.1\n"
    assert list(read(text.encode("gbk"))) == ["美元"]


def test_a_code_page_that_cannot_be_told_gives_a_warning(read):
    with pytest.warns(sv.InputWarning, match="cp949 text, but may be gb18030.*encoding="):
        assert list(read("삼성\n1.5\n".encode("euc_kr"))) == ["삼성"]


def test_an_encoding_can_be_given(read):
    assert list(read("Złoty\n1.5\n".encode("cp1250"), encoding="cp1250")) == ["Złoty"]


@pytest.mark.parametrize(
    "pack", [gzip.compress, bz2.compress, lzma.compress, lambda data: zipped(rates=data)]
)
def test_a_compressed_file_is_unpacked_and_a_truncated_one_refused(pack, read):
    pd.testing.assert_frame_equal(read(pack(TEXT.encode())), TABLE)
    with pytest.raises(sv.InputError, match="cut short"):
        read(pack(TEXT.encode())[:-12])


def test_an_open_file_is_read():
    for file in (io.StringIO(TEXT), io.BytesIO(TEXT.encode())):
        pd.testing.assert_frame_equal(sv.read_table(file), TABLE)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "empty"),
        (b"<!DOCTYPE html><html>429</html>", "web page"),
        (b'{"close": [1, 2]}', "JSON"),
        (b"\x89PNG\r\n\x1a\n" + bytes(range(256)), "not text"),
        (zipped(a="1", b="2"), "archive of 'a', 'b'"),
        (b"\xd0\xcf\x11\xe0" + bytes(600), "Excel workbook, but is damaged"),
        (b"PAR1\x15" + bytes(50), "Parquet file, but is damaged"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_not_a_table_is_called_what_it_is(content, message, read):
    with pytest.raises(sv.InputError, match=message):
        read(content)


def test_a_path_that_is_not_a_file_is_refused(tmp_path):
    for path, message in {tmp_path / "absent.csv": "No such file", tmp_path: "directory"}.items():
        with pytest.raises(sv.InputError, match=f"{path.name}.*{message}"):
            sv.read_table(path)


def test_a_workbook_is_read_from_the_first_sheet_with_a_table(read):
    rows = [[], [None, "Rates"], [None, "Date", "Zürich €"], [None, DATES[0].date(), 1.009]]
    rows += [[None, datetime.datetime(2024, 1, 15), "#N/A"], [None, "16 Jan 2024", "-2.125"]]
    data = workbook(Notes=[["Rows", 3]], Rates=rows, More=[["x"], [1.5]])
    table = read(data)
    pd.testing.assert_frame_equal(table, TABLE)
    assert "sheet 'Rates' (not read: 'Notes', 'More')" in table.attrs["description"]
    assert read(data, sheet=" more")["x"].item() == read(data, sheet=3)["x"].item() == 1.5
    with pytest.raises(sv.InputError, match="Choose from 'Notes', 'Rates', 'More'"):
        read(data, sheet="Prices")


def test_a_formula_error_in_a_workbook_is_missing_and_reported(read):
    table = read(workbook(A=[["x"], [1.5], ["#DIV/0!"], [2.5]]))
    np.testing.assert_array_equal(table["x"], [1.5, np.nan, 2.5])
    assert "error marks taken as missing: '#DIV/0!'" in table.attrs["description"]


def test_an_old_workbook_is_read(read):
    def record(code, body):
        return struct.pack("<HH", code, len(body)) + body

    def cell(row, column, value):
        place = struct.pack("<HH3x", row, column)
        if isinstance(value, str):
            return record(4, place + bytes([len(value)]) + value.encode("cp1252"))
        return record(3, place + struct.pack("<d", value))

    rows = [["Date", "Zürich €"], [45303, 1.009], [45306], [45307, -2.125]]
    cells = [cell(i, j, value) for i, row in enumerate(rows) for j, value in enumerate(row)]
    start = record(9, struct.pack("<HH", 2, 16)) + record(0x42, struct.pack("<H", 1252))
    pd.testing.assert_frame_equal(read(start + b"".join(cells) + record(10, b"")), TABLE)


@pytest.mark.parametrize(
    "stored",
    [
        TABLE,
        TABLE[::-1].reset_index().assign(note="text"),
        TABLE.set_axis(pd.Index(DATES.date, name="Date")),
        TABLE.set_axis(DATES.strftime("%d %b %Y")).astype("Float64"),
        TABLE.to_period("D"),
    ],
)
def test_parquet(stored, read):
    pd.testing.assert_frame_equal(read(stored.to_parquet()), TABLE, check_freq=False)


def test_parquet_keeps_its_time_zone(read):
    assert str(read(TABLE.tz_localize("Asia/Tokyo").to_parquet()).index.tz) == "Asia/Tokyo"


def test_a_missing_package_is_named(read, monkeypatch):
    monkeypatch.setattr(workbooks, "find_spec", lambda name: None)
    files = {"openpyxl": workbook(A=[[1]]), "xlrd": b"\xd0\xcf\x11\xe0", "pyarrow": b"PAR1\x15"}
    for package, data in files.items():
        with pytest.raises(sv.InputError, match=f"pip install {package}$"):
            read(data)


@pytest.mark.parametrize("limit", ["MOST_BYTES", "MOST_ROWS", "MOST_COLUMNS", "MOST_CELLS"])
@pytest.mark.parametrize("kind", ["text", "xlsx", "parquet"])
def test_each_limit_holds_for_each_format(limit, kind, read, monkeypatch):
    frame = pd.DataFrame(np.ones((6, 6)), columns=list("abcdef"))
    formats = {"text": frame.to_csv(), "xlsx": workbook(A=frame.to_numpy().tolist())}
    data = formats.get(kind) or frame.to_parquet()
    assert read(data).shape == (6, 6)
    monkeypatch.setattr(limits, limit, 5)
    with pytest.raises(sv.InputError, match="the limit of"):
        read(data)


def test_a_file_that_unpacks_past_the_limit_is_refused_without_being_held(read):
    bomb = gzip.compress(b"0" * 10**7) * (limits.MOST_BYTES // 10**7 + 1)
    tracemalloc.start()
    with pytest.raises(sv.InputError, match="unpacks to more than the limit of 1,000 MB"):
        read(bomb)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < limits.MOST_BYTES / 10


def test_a_workbook_that_unpacks_past_the_limit_is_refused(read, monkeypatch):
    monkeypatch.setattr(limits, "MOST_BYTES", 100_000)
    data = workbook(A=[[1.5] * 10] * 1000)
    assert len(data) < limits.MOST_BYTES
    with pytest.raises(sv.InputError, match="unpacks to more than"):
        read(data)


def test_a_workbook_with_one_far_off_cell_is_refused(read):
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    book.active["A1"] = book.active["XFD1000000"] = 1
    book.save(buffer)
    with pytest.raises(sv.InputError, match=r"limit of [\d,]+ cells"):
        read(buffer.getvalue())


def test_one_very_wide_line_among_many_is_refused(read):
    with pytest.raises(sv.InputError, match=r"limit of [\d,]+ cells"):
        read("1.5,2\n" * 10_000 + "," * 20_000)


def test_reading_does_not_import_jax():
    code = (
        "import io, sys, sv_jax; sv_jax.read_table(io.StringIO('1')); print('jax' in sys.modules)"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert done.stdout == "False\n"
