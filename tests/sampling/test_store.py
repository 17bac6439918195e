"""The folder of compiled programs, under every mishap."""

import errno
import os
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

import sv_jax as sv
from sv_jax.sampling import store

posix = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX modes")


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("SV_JAX_CACHE", str(tmp_path / "kept"))
    return tmp_path / "kept"


def test_it_is_on_by_default_and_can_be_turned_off(tmp_path, monkeypatch):
    for name in ("XDG_CACHE_HOME", "LOCALAPPDATA"):
        monkeypatch.setenv(name, str(tmp_path))
    monkeypatch.setenv("SV_JAX_CACHE", "off")
    store.keep("a", b"code")
    assert not [*tmp_path.iterdir()]
    monkeypatch.delenv("SV_JAX_CACHE")
    store.keep("a", b"code")
    assert (store.fetch("a"), store.folder()) == (b"code", tmp_path / "sv-jax")
    monkeypatch.setenv("SV_JAX_CACHE", "off")
    assert store.fetch("a") is None


def test_a_damaged_or_misnamed_entry_is_not_read(folder):
    store.keep("a", b"some code")
    whole = (path := folder / f"a{store.ENTRY}").read_bytes()
    for damaged in (b"", whole[:-1], whole[:-1] + b"!", whole + b"!"):
        path.write_bytes(damaged)
        assert store.fetch("a") is None
    path.write_bytes(whole)
    path.rename(folder / f"b{store.ENTRY}")
    assert store.fetch("b") is None


@posix
@pytest.mark.parametrize("mode", [0o770, 0o707, 0o1777])
@pytest.mark.parametrize("name", ["", f"a{store.ENTRY}"], ids=["folder", "entry"])
def test_nothing_is_read_that_others_could_have_written(folder, name, mode, caplog):
    store.keep("a", b"code")
    (folder / name).chmod(mode)
    assert store.fetch("a") is None
    assert "others can write" in caplog.text


@posix
def test_another_user_s_folder_is_neither_read_nor_written(folder, monkeypatch):
    store.keep("a", b"code")
    monkeypatch.setattr(os, "geteuid", lambda: os.getuid() + 1)
    store.keep("b", b"code")
    assert store.fetch("a") is None
    assert len(store.entries(folder)) == 1


@posix
def test_a_loose_umask_does_not_spoil_the_entries(folder):
    before = os.umask(0)
    try:
        store.keep("a", b"code")
    finally:
        os.umask(before)
    assert store.fetch("a") == b"code"


def test_the_least_recently_used_go_when_the_limit_is_passed(folder, monkeypatch):
    monkeypatch.setenv("SV_JAX_CACHE_MB", "0.25")
    for age, key in enumerate("ab", 1):
        store.keep(key, bytes(100_000))
        os.utime(folder / f"{key}{store.ENTRY}", (age, age))
    (abandoned := folder / f"x{store.PARTIAL}").touch()
    os.utime(abandoned, (1, 1))
    store.fetch("a")
    store.keep("c", bytes(100_000))
    store.keep("too large", bytes(300_000))
    assert sorted(path.stem for path in folder.iterdir()) == ["a", "c"]
    monkeypatch.setenv("SV_JAX_CACHE_MB", "lots")
    with pytest.raises(sv.InputError, match="SV_JAX_CACHE_MB must be a number"):
        store.limit()


def test_a_full_disk_leaves_the_old_entry_and_no_litter(folder, monkeypatch):
    def full(handle, mode):
        os.close(handle)
        raise OSError(errno.ENOSPC, "No space left on device")

    store.keep("a", b"old")
    monkeypatch.setattr(os, "fdopen", full)
    store.keep("a", b"new")
    assert (store.fetch("a"), len([*folder.iterdir()])) == (b"old", 1)


def test_a_folder_that_cannot_be_made_is_harmless(folder, monkeypatch):
    folder.touch()
    monkeypatch.setenv("SV_JAX_CACHE", str(folder / "below"))
    store.keep("a", b"code")
    assert store.fetch("a") is None
    assert isinstance(store.obstacle(), OSError)


def test_a_reader_among_writers_always_finds_a_whole_entry(folder):
    def write_and_read(number):
        store.keep("a", bytes([number]) * 200_000)
        return store.fetch("a")

    with ThreadPoolExecutor(8) as pool:
        found = list(pool.map(write_and_read, range(64)))
    assert all(len(x) == 200_000 and len(set(x)) == 1 for x in found)
