"""An error in the input is one line and status 2, and comes before any sampling."""

from pathlib import Path

import pytest

pytestmark = pytest.mark.interface

USD = "prices.csv --prices --column USD"


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("", "required: COMMAND"),
        ("fit", "required: FILE"),
        ("fit absent.csv", "No such file"),
        ("fit prices.csv --column UDS", "Choose from 'JPY', 'USD'"),
        ("fit unclear.csv", "Give --dayfirst or --monthfirst."),
        ("fit stray.csv", "name it in --missing, or leave the column out with --column."),
        ("fit prices.csv --lines 9:3", "lines must be"),
        ("fit prices.csv --demean", "--prices"),
        ("fit prices.csv --start 2030", "2008-07-01 to"),
        ("fit prices.csv --start 1/2/2008", "like 2020"),
        (f"fit {USD} --model garch", "svtl"),
        (f"fit {USD} --mean arma", "'constant'"),
        (f"fit {USD} --draws 0", "--draws: must be a whole number"),
        (f"fit {USD} --draws 100000000000", "memory"),
        (f"fit {USD} --level 99", "such as 0.99"),
        (f"fit {USD} --checkpoint kept", "`sv-jax resume`"),
        (f"fit {USD} --out prices.csv", "it is a file"),
        (f"fit {USD} --out prices.csv/below", "Choose another --out"),
        (f"fit {USD} --out blocked", "in the way"),
        ("fit volatility.csv --out .", "could replace volatility.csv"),
        ("demo --out prices.csv", "Choose another --out"),
        ("rolling prices.csv --prices --window 50", "--column"),
        (f"rolling {USD} --window 500", "--window 500"),
        ("forecast prices.csv", "not a saved sv-jax fit"),
        ("forecast many", "holds many fits"),
        ("resume absent.nc --draws 5", "absent.nc"),
    ],
)
def test_an_input_error_is_one_message(line, words, run, prices, compilations):
    Path("unclear.csv").write_text("Date,x\n01/02/2024,1.5\n01/03/2024,1.25\n")
    Path("stray.csv").write_text("x\n1.5\nclosed\n1.25\n")
    prices.to_csv("volatility.csv")
    for folder in ("blocked/fit.nc", "many/series"):
        Path(folder).mkdir(parents=True)
    done = run(line + " --quiet" * bool(line))
    assert (done.status, done.out, done.err.count("\n")) == (2, "", 1)
    assert done.err.startswith("sv-jax: ")
    assert words in done.err
    assert compilations == []
