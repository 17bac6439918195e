"""The folder in which compiled programs outlast their process.

An entry is code that will be run, so it is read only if nobody else could have written it. No fault
here ever reaches a fit: the program is then compiled again. The command line uses this module
before it loads JAX.
"""

import hashlib
import logging
import os
import stat
import sys
import tempfile
import time
from contextlib import suppress
from functools import cache
from pathlib import Path

from sv_jax.errors import InputError

FOLDER, LIMIT, OFF = "SV_JAX_CACHE", "SV_JAX_CACHE_MB", "off"
MEGABYTES = 500
ENTRY, PARTIAL = ".svprogram", ".svpartial"
ABANDONED_SECONDS = 3600  # after which a partial entry has no living writer


def folder() -> Path | None:
    """The chosen folder or else the user's, which need not exist. None if the store is off."""
    if chosen := os.environ.get(FOLDER):
        return None if chosen.lower() in (OFF, "0", "false", "no") else Path(chosen).expanduser()
    if base := os.environ.get("LOCALAPPDATA" if sys.platform == "win32" else "XDG_CACHE_HOME"):
        return Path(base, "sv-jax")
    return Path.home() / ("Library/Caches" if sys.platform == "darwin" else ".cache") / "sv-jax"


def limit() -> float:
    """The most bytes that the entries may take."""
    text = os.environ.get(LIMIT) or str(MEGABYTES)
    with suppress(ValueError):
        if float(text) >= 0:
            return 1e6 * float(text)
    raise InputError(f"The variable {LIMIT} must be a number of megabytes; got {text!r}.")


def opened() -> Path | None:
    """The folder, made if need be. Raises OSError or RuntimeError if it cannot be used."""
    if (place := folder()) is not None:
        place.mkdir(0o700, parents=True, exist_ok=True)
        _require_private(place, place.stat())
    return place


def obstacle() -> Exception | None:
    """What would keep a new entry from being written, if the store is on."""
    try:
        if (place := opened()) is not None:
            tempfile.TemporaryFile(dir=place).close()
    except (OSError, RuntimeError) as error:
        return error
    return None


def fetch(key: str) -> bytes | None:
    """What was kept under this key, if it is there, private and whole."""
    try:
        if (place := opened()) is None:
            return None
        with (path := place / f"{key}{ENTRY}").open("rb") as file:
            _require_private(path, os.fstat(file.fileno()))  # the folder may have been swapped
            check, content = file.read(32), file.read()
    except (OSError, RuntimeError) as error:
        _tell(error)
        return None
    with suppress(OSError):
        os.utime(path)  # the least recently used go first
    return content if check == _checksum(key, content) else None


def keep(key: str, content: bytes) -> None:
    """Write an entry, whole or not at all, and drop the oldest that pass the limit."""
    room = limit()
    try:
        if (place := opened()) is None:
            return
        if 32 + len(content) <= room:
            handle, temporary = tempfile.mkstemp(PARTIAL, dir=place)
            try:
                with os.fdopen(handle, "wb") as file:
                    file.write(_checksum(key, content) + content)
                Path(temporary).replace(place / f"{key}{ENTRY}")
            finally:
                Path(temporary).unlink(missing_ok=True)
        _trim(place, room)
    except (OSError, RuntimeError) as error:
        _tell(error)


def entries(place: Path, suffix: str = ENTRY) -> list[tuple[Path, os.stat_result]]:
    """The store's own files, the most recently used first."""
    found = []
    for path in place.glob(f"*{suffix}"):
        with suppress(FileNotFoundError):  # another process took it away
            found.append((path, path.lstat()))
    return sorted(found, key=lambda entry: -entry[1].st_mtime)


def clear(place: Path) -> None:
    """Remove every entry, and no other file."""
    for path, _ in entries(place) + entries(place, PARTIAL):
        path.unlink(missing_ok=True)


def _trim(place: Path, room: float) -> None:
    for path, status in entries(place):
        if (room := room - status.st_size) < 0:
            path.unlink(missing_ok=True)
    for path, status in entries(place, PARTIAL):
        if time.time() - status.st_mtime > ABANDONED_SECONDS:
            path.unlink(missing_ok=True)


def _checksum(key: str, content: bytes) -> bytes:
    return hashlib.sha256(key.encode() + content).digest()


class NotPrivate(PermissionError):
    pass


def _require_private(path: Path, status: os.stat_result) -> None:
    if sys.platform == "win32":  # its modes say nothing, but a profile is its owner's alone
        private = path.resolve().is_relative_to(Path.home())
    else:
        shared = status.st_mode & (stat.S_IWGRP | stat.S_IWOTH)
        private = status.st_uid == os.geteuid() and not shared
    if not private:
        raise NotPrivate(f"others can write to {path}")


def _tell(error: Exception) -> None:
    """Through logging, which no filter of warnings can turn into an error."""
    if not isinstance(error, FileNotFoundError):
        _log_once(logging.WARNING if isinstance(error, NotPrivate) else logging.INFO, str(error))


@cache
def _log_once(level: int, cause: str) -> None:
    message = "sv-jax is compiling afresh, as %s. The variable %s chooses another folder."
    logging.getLogger("sv_jax").log(level, message, cause, FOLDER)
