"""`sv-jax var`, and the other commands on a VAR."""

import io
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import sv_jax as sv
from sv_jax.cli import reports
from sv_jax.cli.folder import TABLES

pytestmark = pytest.mark.interface

CODES = {"realgdp": 5, "cpi": 6, "tbilrate": 1, "realgovt": 5}
VAR = "var qd.csv --transform --lags 2"
WITH_X = f"{VAR} --exogenous REALGOVT"
nan = np.nan


@pytest.fixture
def macro(tmp_path):
    """`qd.csv` as FRED-QD lays it out, and its transformed values.

    The series end in 2008Q4, or a quarter sooner, and `realgovt` runs on for three more.
    """
    levels = sv.datasets.us_macro().loc["1983":, [*CODES]]
    levels.loc["2009":, [*CODES][:3]] = levels.loc["2008Q4", "realgdp"] = nan
    levels.index = levels.index.asfreq("M").to_timestamp()
    rows = levels.to_csv(header=False, date_format="%m/%d/%Y")
    head = f"sasdate,{','.join(CODES)}\nfactors,0,0,1,1\ntransform,5,6,1,5\n"
    (tmp_path / "qd.csv").write_text(f"{head}{rows},,,,\n")
    growth = np.log(levels).diff()
    return growth.assign(cpi=growth["cpi"].diff(), tbilrate=levels["tbilrate"])


@pytest.fixture
def asked(monkeypatch):
    """What the command asks of the library, which is not run."""
    seen, nothing = SimpleNamespace(), reports.Report("", {})

    def fit_var(Y, **options):
        seen.Y, seen.options = Y, options
        return SimpleNamespace(save=Path.touch)

    def of_forecast(*_, **options):
        seen.forecast = options
        return nothing

    monkeypatch.setattr(sv, "fit_var", fit_var)
    monkeypatch.setattr(reports, "of_fit", lambda *_: nothing)
    monkeypatch.setattr(reports, "of_forecast", of_forecast)
    return seen


def test_the_flags_reach_the_fit(run, macro, asked):
    columns = "--column TBILRATE --column cpi --start 1990 --model svo --factors 1"
    assert run(f"{VAR} {columns} --prior horseshoe --first-lag 1,0 --random-walk").status == 0
    np.testing.assert_allclose(asked.Y, macro.loc["1990":"2008", ["tbilrate", "cpi"]])
    assert asked.Y.notna().all(axis=None)  # the differences were taken before the cut
    priors = asked.options.pop("priors")
    assert asked.options == {"lags": 2, "factors": 1, "model": "svo", "progress": True}
    assert isinstance(priors.coefficients, sv.Horseshoe)
    assert (list(priors.first_lag), priors.phi, priors.initial_variance) == ([1, 0], 1, 1)
    assert not hasattr(asked, "forecast")


@pytest.mark.parametrize(("end", "first"), [("", "2009-03"), ("--end 2005", "2006-03")])
def test_later_rows_give_the_regressors_future(run, macro, asked, monkeypatch, end, first):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(Path("qd.csv").read_bytes())))
    assert run(f"{WITH_X.replace('qd.csv', '-')} --steps 2 {end}").status == 0
    assert list(asked.Y) == ["realgdp", "cpi", "tbilrate"]
    np.testing.assert_allclose(asked.options["X"], macro[["realgovt"]])
    np.testing.assert_allclose(asked.forecast["X"], macro.loc[first:, ["realgovt"]][:2])


@pytest.mark.parametrize(
    "text",
    [
        "date,TBilRate\n2009Q2,1.5\n2009Q3,2.5\n",
        "date,tbilrate\n2009-09-30,2.5\n2009-04-01,1.5\n2009-12-01,\n",
        "tbilrate\nNA\n1.5\n2.5\n",
    ],
)
def test_conditions_fall_on_their_steps(run, macro, asked, text):
    Path("path.csv").write_text(text)
    assert run(f"{WITH_X} --given path.csv").status == 0
    assert asked.forecast["steps"] == 3
    expected = pd.DataFrame({"tbilrate": [nan, 1.5, 2.5]})
    pd.testing.assert_frame_equal(asked.forecast["given"], expected)


def test_daily_steps_follow_the_regressors_dates(run, prices, asked):
    prices.loc["2008-12-10":, "USD"] = nan
    prices.drop(index="2008-12-11").to_csv("prices.csv")
    Path("path.csv").write_text("date,USD\n2008-12-12,0.5\n")
    assert run("var prices.csv --prices --lags 1 --exogenous JPY --given path.csv").status == 0
    np.testing.assert_allclose(asked.Y["USD"], 100 * np.diff(np.log(prices["USD"].dropna())))
    np.testing.assert_array_equal(asked.forecast["given"]["USD"], [nan, 0.5])
    assert asked.forecast["X"].index.day.tolist() == [10, 12]


@pytest.mark.parametrize(
    ("line", "given", "words"),
    [
        ("var qd.csv", "", "required: --lags"),
        (f"{VAR} --model svl", "", "invalid choice"),
        (f"{VAR} --prices", "", "Choose one"),
        (f"{VAR} --first-lag 1,0", "", "one for each of the 4 series"),
        (f"{VAR} --first-lag one", "", "must be a number"),
        (f"{VAR} --random-walk --constant-variances", "", "exclude each other"),
        (f"{WITH_X} --start 2008", "", "The table has 4 rows"),
        (f"{VAR} --exogenous oil", "", "no column 'oil'"),
        (f"{WITH_X} --column realgovt --column cpi", "", "both fitted and --exogenous"),
        (f"{VAR} --exogenous realgdp", "", "--exogenous (column 'realgdp') is missing"),
        (f"{VAR} --exogenous realgdp", "", "Fill it in, or narrow --start and --end."),
        (f"{WITH_X} --steps 4", "", "no value for step 4"),
        ("var prices.csv --lags 1 --transform", "", "leave out --transform"),
        ("var forecast.csv --lags 1 --out .", "", "could replace forecast.csv"),
        (f"{VAR} --given forecast.csv --out .", "", "could replace forecast.csv"),
        (WITH_X, "rate\n1.5\n", "'rate' does not"),
        (WITH_X, "cpi,tbilrate\n0.5,low\n0.5,high\n", "holds text"),
        (WITH_X, "date,cpi\n2008Q4,0.5\n", "overlap the data"),
        (WITH_X, "date,cpi\n2009-01-15,0.5\n2009-02-15,0.5\n", "several rows in 2009Q1"),
        (WITH_X, "cpi,tbilrate\n,\n0.5,1.5\n", "Write NA"),
        (WITH_X, "cpi\n0.5\n\n1.5\n", "Write NA"),
        (WITH_X, "date,cpi\ntransform,6\n2009Q1,0.5\n", "in the fitted units"),
        (f"{WITH_X} --steps 1", "cpi\n0.5\n1.5\n", "Raise --steps to 2"),
        ("rolling qd.csv --window 50 --column cpi --prior normal", "", "Give --lags"),
        ("rolling qd.csv --window 50 --lags 1 --mean ar1", "", "--mean is not for a VAR"),
    ],
)
def test_bad_input_is_refused_before_sampling(line, given, words, run, macro, prices, compilations):
    prices.to_csv("forecast.csv")
    Path("path.csv").write_text(given)
    done = run(f"{line} --quiet" + " --given path.csv" * bool(given))
    assert (done.status, done.out, done.err.count("\n")) == (2, "", 1)
    assert words in done.err
    assert compilations == []


@pytest.mark.slow
def test_a_var_is_fitted_resumed_forecast_and_backtested(run, macro, plain_fit):
    quick = "--draws 60 --warmup 60 --chains 1"
    Path("path.csv").write_text("date,tbilrate\n2009Q2,0.5\n")
    done = run(f"{WITH_X} {quick} --given path.csv --no-plots --json --out out")
    assert done.status == 0
    written = {Path(file).stem for file in done.json["files"]}
    assert {"nowcast", "impulse-responses", "forecast"} <= written <= {"fit", *TABLES}
    coming = macro.loc["2009-03":"2009-06", ["realgovt"]]
    y = sv.load("out/fit.nc").forecast(2, coming, {"tbilrate": [nan, 0.5]}).draws["y"]
    means = y.mean(["chain", "draw"]).values.ravel()
    np.testing.assert_allclose([row["mean"] for row in done.json["forecast"]], means, 1e-6)

    again = "forecast out --given path.csv --no-plots --json"
    assert run(f"{again} --future qd.csv --transform").json["forecast"] == done.json["forecast"]
    assert "--future FILE" in run(again).err
    assert "Use --transform if the fit did" in run(f"{again} --future qd.csv").err
    plain_fit.save("plain.nc")
    assert "is for a saved VAR" in run("forecast plain.nc --given path.csv").err

    assert run("resume out --draws 20 --no-plots").status == 0
    assert sv.load("out/fit.nc").posterior.sizes["draw"] == 80

    backtest = WITH_X.replace("var", "rolling")
    (scores,) = run(f"{backtest} {quick} --window 100 --refit-every 9 --json").json["scores"]
    table = pd.read_csv("sv-jax-out/rolling.csv")
    np.testing.assert_allclose(table["observed"], macro["realgdp"].iloc[100:104])
    assert (scores["forecasts"], scores["log_score"]) == (
        4,
        pytest.approx(table["log_density"].sum()),
    )
    errors = (table["observed"] - table["50%"]).dropna()
    assert scores["rmse"] == pytest.approx(np.sqrt(np.mean(errors**2)))
