"""A file's bytes: read, unpacked and decoded. Its kind is told by its content, not its name."""

import bz2
import codecs
import gzip
import io
import lzma
import os
import re
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from sv_jax.data.files import codepages, limits
from sv_jax.data.files.report import Report, listed, quoted
from sv_jax.errors import InputError

CHUNK = 1 << 22
PACKINGS: dict[str, tuple[bytes, Callable[..., Any]]] = {
    "gzip": (rb"\x1f\x8b", gzip.open),
    "bzip2": (rb"BZh\d1AY&SY", bz2.open),
    "xz": (rb"\xfd7zXZ", lzma.open),
}
FORMATS = {
    "xlsx": rb"PK\x03\x04",
    "xls": rb"\xd0\xcf\x11\xe0|\x09[\0\x02\x04\x08][\x04\x06\x08\x10]\0",
    "parquet": rb"PAR1\x15",
}
# What the unpackers raise for damaged, encrypted or unsupported input.
DAMAGE = (OSError, EOFError, ValueError, RuntimeError, OverflowError)
DAMAGE_OF_PACKINGS = (*DAMAGE, zlib.error, lzma.LZMAError, zipfile.BadZipFile)
MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_EXPORT = "Export the table as CSV, Excel (.xlsx, .xls) or Parquet."


def read_bytes(source: Any) -> bytes:
    """The content of a path or of an open file."""
    try:
        if hasattr(source, "read"):
            return _drained(source)
        if re.match(r"\w{2,}://", str(source)):
            raise InputError("It is an address, not a file. Download it, and give its path.")
        with Path(source).expanduser().open("rb") as file:
            limits.check_bytes(os.fstat(file.fileno()).st_size)
            return _drained(file)
    except InputError:
        raise
    except DAMAGE as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"{cause}. Check the path.") from error


def _drained(file: Any) -> bytes:
    chunks, size = [], 0
    while chunk := file.read(CHUNK):
        chunks.append(chunk.encode() if isinstance(chunk, str) else chunk)
        limits.check_bytes(size := size + len(chunk))
    return b"".join(chunks)


def unpack(data: bytes, report: Report) -> tuple[bytes, str]:
    """The table's own bytes, and their format: "text", "xlsx", "xls" or "parquet"."""
    packings: list[str] = []
    try:
        for _ in range(2):  # servers often compress a compressed file
            for name, (magic, opener) in PACKINGS.items():
                if re.match(magic, data):
                    data = _inflated(data, opener)
                    packings.append(name)
            if data.startswith(b"PK\x03\x04"):
                if (member := _only_member(data)) is None:
                    break
                data = member
                packings.append("zip")
    except InputError:
        raise
    except DAMAGE_OF_PACKINGS as error:
        raise InputError(
            f"It is compressed, and is cut short or damaged ({error}). Get a fresh copy."
        ) from error
    kind = next((name for name, magic in FORMATS.items() if re.match(magic, data)), "text")
    packing = " and ".join(packings)
    report.add(packing and f"packed with {packing}", format=kind, compression=packing or None)
    return data, kind


def _inflated(data: bytes, opener: Callable[..., Any]) -> bytes:
    # A first pass only counts, so that a file that unpacks to a huge one takes no memory.
    with opener(io.BytesIO(data)) as file:
        size = 0
        while chunk := file.read(CHUNK):
            limits.check_bytes(size := size + len(chunk), packed=True)
    with opener(io.BytesIO(data)) as file:
        return file.read()


def _only_member(data: bytes) -> bytes | None:
    """The one file of a zip archive, or None if the archive is a workbook."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        limits.check_bytes(sum(member.file_size for member in archive.infolist()), packed=True)
        names = [name for name in archive.namelist() if not re.search(r"/$|^__MACOSX/", name)]
        if "[Content_Types].xml" in names:
            return None
        if "mimetype" in names:
            raise InputError(f"It is an OpenDocument file. {_EXPORT}")
        if len(names) != 1:
            raise InputError(f"It is an archive of {listed(names)}. Unpack it, and give one file.")
        with archive.open(names[0]) as member:
            return _drained(member)


def decode(data: bytes, encoding: str | None, report: Report) -> str:
    """Text whose lines all end in a line feed, and which holds no NUL."""
    chosen = encoding or _encoding(data)
    try:
        text = data.decode(chosen, "replace" if chosen == "cp1252" else "strict")
    except LookupError as error:
        raise InputError(
            f"Unknown encoding {quoted(chosen)}. Give one such as 'utf-8', 'utf-16' or 'cp1250'."
        ) from error
    except ValueError as error:
        raise InputError(
            f"It is not {chosen} text, or is cut short ({error}). Give its encoding=."
        ) from error
    text = text.replace("\ufeff", "").rstrip("\0\x1a")
    start = text[:4096]
    if len(re.findall(r"[\0-\x08\x0e-\x1a]", start)) > 2 + len(start) / 50 or start[:4] == "%PDF":
        raise InputError(f"It is not text, a workbook or a Parquet file. {_EXPORT}")
    if re.match(r"\s*<(!doctype|html|\?xml|table|head|body)\b", start, re.I):
        raise InputError(f"It is a web page or XML, as a failed download often is. {_EXPORT}")
    if re.match(r'\s*(\{\s*"|\[\s*[\[{])', start):
        raise InputError(f"It is JSON. {_EXPORT}")
    report.add(f"{chosen} text", encoding=chosen)
    for end in ("\r\r\n", "\r\n", "\r", "\x85", "\u2028"):
        text = text.replace(end, "\n")
    return text.replace("\0", "\ufffd")


def _encoding(data: bytes) -> str:
    for mark, name in MARKS:
        if data.startswith(mark):
            return name
    start = data[:4096]
    even, odd = start[::2].count(0), start[1::2].count(0)
    if abs(even - odd) > len(start) / 4:  # digits in UTF-16 are half zeros
        return "utf-16-le" if odd > even else "utf-16-be"
    try:
        data.decode()
    except UnicodeDecodeError:
        return codepages.guess(data)
    return "utf-8"
