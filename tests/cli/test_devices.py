"""The command that compares the engines."""

import subprocess
import sys

import numpy as np
import pytest
from scipy.signal import lfilter

from sv_jax.cli import comparison


def test_only_what_chance_cannot_explain_is_a_difference(rng):
    first, second = lfilter([0.6], [1, -0.8], rng.normal(size=(2, 40, 500, 3)), axis=2)
    first[..., 2], second[..., 2] = 0.1, np.float32(0.1)  # a fixed value
    assert comparison.difference(first, second)[1]
    gap, agrees = comparison.difference(first, second + np.array([0, 0.25, 0]))
    assert not agrees
    assert gap == pytest.approx(0.1, abs=0.04)
    assert not comparison.difference(first, second * [1.3, 1, 1])[1]


def test_a_difference_is_shown_and_is_the_exit_status(run, monkeypatch):
    def timed(copies, engine, precision, seed, draws, **_):
        normal = np.random.default_rng(seed).normal(size=(len(copies), 4, draws))
        return [{"mu": x + (precision == "float32")} for x in normal], 2.0 - (engine != "cpu")

    monkeypatch.setattr(comparison, "_timed", timed)
    done = run("devices --case var --fits 3")
    assert done.status == 1
    rows = [line.split(" | ") for line in done.out.splitlines() if line.startswith("| var | 3")]
    assert [row[-1] for row in rows] == [" |", "agree |", "DIFFER |"]
    assert float(rows[1][7]) == pytest.approx(2, rel=0.2)


@pytest.mark.slow
@pytest.mark.lengthy
def test_on_simulated_devices():
    line = "-m sv_jax devices --simulate 2 --case sv --length 120 --draws 300"
    done = subprocess.run(
        [sys.executable, *line.split()], capture_output=True, text=True, check=True
    )
    assert "2 x cpu. JAX finds no GPU" in done.stdout
    assert done.stdout.count("| agree |") == 2
