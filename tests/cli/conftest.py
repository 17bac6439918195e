import json
from types import SimpleNamespace

import pytest

import sv_jax as sv
from sv_jax.cli import main


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    """Run a command in a fresh folder."""
    monkeypatch.chdir(tmp_path)

    def call(line):
        status = main(line.split())
        out, err = capsys.readouterr()
        parsed = json.loads(out, parse_constant=pytest.fail) if "--json" in line and out else None
        return SimpleNamespace(status=status, out=out, err=err, json=parsed)

    return call


@pytest.fixture
def prices(tmp_path):
    """`prices.csv`, whose USD column gives the shared `returns`."""
    frame = sv.datasets.exrates().loc["2008-07":, ["JPY", "USD"]].iloc[:121]
    frame.to_csv(tmp_path / "prices.csv")
    return frame
