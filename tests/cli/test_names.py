"""Column names stay text in CSV files, paths, figures and the terminal."""

import csv
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import sv_jax as sv
from sv_jax.cli.folder import folder_names

NAMES = ["=1+1", "a/b", "../x", "$x^$", "usd", "USD", "CON", "x" * 400, "\x1b[2J", "@a", "日経"]


def test_folder_names_are_distinct_and_valid_on_any_file_system():
    names = [*NAMES, "", ".", "..", "a\\b", "a_b", "nul.txt", "end.", "-rf", "x" * 401, "BRK.B"]
    found = folder_names(names)
    assert len({name.lower() for name in found.values()}) == len(names)
    for name in found.values():
        assert re.fullmatch(r"[A-Za-z0-9][\w.+-]{1,58}[A-Za-z0-9]", name, re.ASCII)
        assert name.lower().partition(".")[0] not in ("con", "nul")
    assert found["BRK.B"] == "BRK.B"
    assert found == folder_names(names[::-1])


def formulas(folder):
    cells = [
        cell
        for path in Path(folder).rglob("*.csv")
        for row in csv.reader(path.read_text("utf-8").splitlines())
        for cell in row
    ]
    assert "'=1+1" in cells
    return [cell for cell in cells if re.match(r"[=+@]|-\D", cell)]


@pytest.mark.interface
def test_a_batch_keeps_hostile_names_as_text(run, returns, tmp_path):
    pd.DataFrame(dict.fromkeys(NAMES, returns)).to_csv("names.csv")
    done = run("fit names.csv --draws 20 --warmup 20 --chains 1 --no-plots --out out")
    assert done.status == 0
    assert sorted(path.name for path in tmp_path.iterdir()) == ["names.csv", "out"]
    folders = pd.read_csv("out/series.csv")["folder"]
    assert [sv.load(f"out/{folder}/fit.nc").residuals().name for folder in folders] == NAMES
    assert formulas("out") == []
    assert "\x1b" not in done.out + done.err


@pytest.mark.interface
def test_figures_and_matrices_keep_hostile_names_as_text(run, panel):
    panel.set_axis(["=1+1", "$x^$", r"\$\frac$", "_a/b", "x" * 400], axis=1).to_csv("names.csv")
    quick = "--draws 20 --warmup 20 --chains 2 --json"
    for done in (
        run(f"factor names.csv --factors 2 --mean constant {quick}"),
        run("forecast sv-jax-out --json"),
        run(f"fit names.csv --column $x^$ --steps 1 --out one {quick}"),
    ):
        assert done.status == 0
        assert any(file.endswith(".png") for file in done.json["files"])
        assert [text for text in done.json["warnings"] if "converged" not in text] == []
    assert formulas("sv-jax-out") == []
    assert np.all(np.diag(pd.read_csv("sv-jax-out/correlation.csv", index_col=0)) == 1)
