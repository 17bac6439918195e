"""Help, signals and the store of compiled programs."""

import os
import re
import shlex
import signal
import subprocess
import sys
import threading
from pathlib import Path

import pytest

import sv_jax as sv
from sv_jax.cli.parser import COMMANDS, make_parser
from sv_jax.sampling import driver, store

pytestmark = pytest.mark.interface

ROOT = Path(__file__).parents[2]
FIT = "fit prices.csv --column USD --prices --no-plots --warmup 20 --chains 2"


def python(*words, cwd=None, **variables):
    inherited = {k: v for k, v in os.environ.items() if k != "JAX_COMPILATION_CACHE_DIR"}
    environment = inherited | {"PYTHONPATH": str(ROOT)} | variables
    command = [sys.executable, *words]
    return subprocess.run(
        command, capture_output=True, text=True, check=True, cwd=cwd, env=environment
    )


@pytest.mark.parametrize("line", ["--version", "--help", *(f"{name} --help" for name in COMMANDS)])
def test_help_and_version_answer_without_jax_or_pandas(line):
    done = python("-X", "importtime", "-m", "sv_jax", *line.split())
    assert (sv.__version__ if line == "--version" else "examples:\n  sv-jax ") in done.stdout
    imported = set(re.findall(r"\| +(\w+)$", done.stderr, re.M))
    assert "argparse" in imported
    assert not imported & {"jax", "pandas"}


def test_every_example_in_the_help_and_the_manual_parses():
    examples = re.findall(r"^sv-jax (.*)", (ROOT / "docs/cli.md").read_text("utf-8"), re.M)
    examples += [example for _, own in COMMANDS.values() for example in own]
    parsed = [make_parser().parse_args(shlex.split(x, comments=True)) for x in examples]
    assert {arguments.command for arguments in parsed} == set(COMMANDS)


@pytest.fixture
def stop_at(monkeypatch):
    """Send this process a signal, once the progress bar has passed so many sweeps."""

    def arrange(number, sweeps):
        class Bar(driver.tqdm):
            seen = 0

            def update(self, count):
                before, self.seen = self.seen, self.seen + count
                if before < sweeps <= self.seen:
                    signal.pthread_kill(threading.main_thread().ident, number)

        monkeypatch.setattr(driver, "tqdm", Bar)

    return arrange


@pytest.mark.parametrize(("number", "status"), [(signal.SIGINT, 130), (signal.SIGTERM, 143)])
def test_a_signal_saves_the_draws_so_far(number, status, run, prices, stop_at):
    before = signal.getsignal(number)
    stop_at(number, 200)
    done = run(f"{FIT} --draws 200000 --json")
    assert (done.status, done.json["interrupted"]) == (status, True)
    assert "`sv-jax resume`" in done.err
    assert signal.getsignal(number) is before
    kept = sv.load("sv-jax-out/fit.nc").posterior.sizes["draw"]
    assert 0 < kept < 200_000
    assert run("resume sv-jax-out --draws 10 --no-plots").status == 0
    assert sv.load("sv-jax-out/fit.nc").posterior.sizes["draw"] == kept + 10


def test_ctrl_c_before_any_draw_is_one_line(run, prices, stop_at):
    stop_at(signal.SIGINT, 1)
    done = run(f"{FIT} --warmup 10000000 --quiet")
    assert (done.status, done.out, done.err) == (130, "", "sv-jax: Interrupted.\n")


def test_ctrl_c_does_not_cut_the_saving_short(run, prices, monkeypatch):
    def save(fit, path, original=sv.Fit.save):
        signal.raise_signal(signal.SIGINT)
        original(fit, path)

    monkeypatch.setattr(sv.Fit, "save", save)
    assert run(f"{FIT} --draws 30").status == 130
    assert sv.load("sv-jax-out/fit.nc").posterior.sizes["draw"] == 30


def test_a_cache_that_cannot_be_written_is_harmless(run, prices):
    done = run(f"{FIT} --draws 30 --cache prices.csv/below")
    assert done.status == 0
    assert "will not be kept" in done.err


def test_the_cache_is_shown_and_cleared_and_other_files_stay(run, tmp_path, monkeypatch):
    monkeypatch.setenv("SV_JAX_CACHE", str(folder := tmp_path / "kept"))
    store.keep("a", bytes(300_000))
    (folder / "notes.txt").write_text("mine")
    assert f"1 compiled program, 0.3 MB of at most 500, in {folder}" in run("cache").out
    assert "Removed 0" in run("cache --clear --cache elsewhere").out
    assert "Removed 1" in run("cache --clear").out
    assert [path.name for path in folder.iterdir()] == ["notes.txt"]


@pytest.mark.slow
def test_the_flags_choose_where_programs_are_kept(prices, tmp_path):
    home = dict.fromkeys(("XDG_CACHE_HOME", "LOCALAPPDATA"), str(tmp_path / "home"))
    for flags, folders in ("--no-cache", []), ("--cache off", ["off"]), ("", ["off", "sv-jax"]):
        line = f"{FIT} {flags}".split()
        assert not python("-m", "sv_jax", *line, cwd=tmp_path, SV_JAX_CACHE="", **home).returncode
        assert sorted(path.parent.name for path in tmp_path.rglob(f"*{store.ENTRY}")) == folders
