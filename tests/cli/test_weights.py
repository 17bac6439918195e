"""`--weights`: the files that it reads, and the risk that it prints."""

from argparse import Namespace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from sv_jax.cli import weights
from sv_jax.cli.console import Console

HELD = {"USD": 0.75, "JPY": -0.5}
LINES = "series,weight\nUSD,0.75\nJPY,-0.5\n"


@pytest.fixture
def fitted(factor_fit, panel, run, monkeypatch):
    """Files of the panel and of weights. The shared fit stands in for any other."""
    monkeypatch.setattr("sv_jax.workflows.backtests.refits._fitted", lambda *_: [factor_fit])
    monkeypatch.setattr("sv_jax.fit_factor", lambda *_, **__: factor_fit)
    panel.to_csv("panel.csv")
    Path("weights.csv").write_text(LINES)
    return factor_fit


@pytest.mark.parametrize(
    "text",
    [
        "ticker,weight\nNA,0.75\n7203,-0.5\n",
        "7203,-0.5\nna,0.75\n",
        ",0\nNA,0.75\n7203,-0.5\nMAR,0\n",
        "# Friday's\n\nName;Gewicht\nNA;0,75\n7203;-0,5\n",
        "NA\t75%\n7203\t-50%\n",
        "NA 0.75\n7203 -0.5\n",
        ",name,price,Weight\n0,NA,12,0.75\n1,7203,80,-0.5\n",
        "MAR,NA,7203\n0,0.75,-0.5\n",
        ",NA,7203\nweight,0.75,-0.5\n",
        "date,na,7203\n2020-01-03,75%,-50%\n",
        "date,na,7203\n2020-01-02,1,1\n2020-01-06,0.75,-0.5\n2020-01-09,2,2\n",
    ],
)
def test_layouts(text, tmp_path):
    (path := tmp_path / "held.txt").write_text(text)
    frame = pd.DataFrame(1.0, pd.bdate_range("2020", periods=5), ["MAR", "7203", "NA"])
    found = weights.at_end(Namespace(weights=str(path)), Console(), frame)
    np.testing.assert_array_equal(found, [0, -0.5, 0.75])


@pytest.mark.parametrize("kind", ["excel", "parquet"])
def test_other_formats(kind, tmp_path):
    path = tmp_path / {"excel": "held.xlsx", "parquet": "held.parquet"}[kind]
    getattr(pd.Series(HELD, name="weight").rename_axis("name").to_frame(), f"to_{kind}")(path)
    assert (
        weights.by_date(Namespace(weights=str(path)), Console(), pd.Index(HELD)).to_dict() == HELD
    )


@pytest.mark.parametrize("command", ["factor", "rolling --window 116"])
@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (None, "It may also be minimum-variance"),
        ("\n", "It is empty"),
        ("IBM,1\n", "names none of the series"),
        ("IBM,1\nUSD,1\n", "names 'IBM', not among"),
        ("USD,IBM\n1,1\n", "names 'IBM', not among"),
        ("USD,1\nusd,2\n", "'USD' more than once"),
        ("USD,1\nJPY,half\n", "Line 2, column 2, holds 'half'"),
        ("USD,1\nJPY,\n", "is empty, which is no weight"),
        ("USD,0\n", "every weight is zero"),
        ("USD\nJPY\n", "no weights"),
        ("USD,1,2\nJPY,3,4\n", "several columns"),
        ("USD,JPY\n1,2\n3,4\n", "no dates"),
        ("date,USD\n2030-01-02,1\n2030-01-03,1\n", "starts at 2030-01-02"),
    ],
)
def test_a_bad_file_is_refused_before_any_fit(command, text, cause, run, panel, monkeypatch):
    monkeypatch.setattr("sv_jax.sampling.driver.Job.__init__", pytest.fail)
    panel.to_csv("panel.csv")
    if text is not None:
        Path("held.csv").write_text(text)
    done = run(f"{command} panel.csv --factors 2 --weights held.csv")
    assert done.status == 2
    assert cause in done.err


def test_the_risk_is_that_of_the_fit(run, fitted):
    flags = "--weights weights.csv --steps 2 --cumulative --no-plots"
    done = run(f"factor panel.csv --factors 2 --out . {flags}")
    assert done.status == 0
    assert "Contributions to the expected shortfall at step 2" in done.out
    portfolio = fitted.forecast(2).portfolio(HELD)
    risk, parts = pd.read_csv("risk.csv"), pd.read_csv("contributions.csv", index_col=[0, 1])
    np.testing.assert_allclose(
        risk["value_at_risk 95%"], portfolio.value_at_risk(0.95, cumulative=True)
    )
    np.testing.assert_allclose(
        parts["contribution 99%"].groupby("step").sum(), risk["expected_shortfall 99%"]
    )
    assert parts.loc[2, "weight"].to_dict() == HELD
    again = run(f"forecast . {flags} --json").json
    np.testing.assert_allclose(pd.DataFrame(again["contributions"])[parts.columns], parts)
    least = pd.DataFrame(run("forecast . --weights minimum-variance --json").json["contributions"])
    np.testing.assert_allclose(least["weight"], fitted.forecast().minimum_variance_weights().loc[1])
    assert Path("risk.png").exists()


def test_a_backtest_writes_what_it_held(run, fitted, panel):
    flags = "--factors 2 --mean constant --window 116 --horizon 2 --cumulative --no-plots --out out"
    assert run(f"rolling panel.csv --weights weights.csv {flags}").status == 0
    assert pd.read_csv("out/rolling-weights.csv")["JPY"].tolist() == [-0.5, -0.5]
    total = panel[116:][[*HELD]].sum() @ pd.Series(HELD)
    assert pd.read_csv("out/rolling.csv")["observed"].sum() == pytest.approx(total)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--weights minimum-variance", "--weights is for the factor model"),
        ("--weights minimum-variance --factors 1 --lags 1", "--weights is for the factor model"),
        ("--factors 1 --cumulative", "--cumulative needs --weights"),
    ],
)
def test_flags_that_do_not_go_together(flags, cause, run):
    assert cause in run(f"rolling panel.csv --window 100 {flags}").err
