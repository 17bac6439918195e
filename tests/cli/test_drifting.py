"""`sv-jax tvp` and `sv-jax ucsv`, and the other commands on their fits."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import sv_jax as sv
from sv_jax.cli.folder import TABLES

QUICK = "--draws 60 --warmup 50 --chains 2"
UCSV = f"ucsv us.csv --inflation --column cpi --start 1980 {QUICK}"
TVP = f"tvp us.csv --inflation --mean ar1 --exogenous unemp --start 1979 --end 2008 {QUICK}"
LIBRARY = {"draws": 60, "warmup": 50, "chains": 2}
pytestmark = pytest.mark.filterwarnings("ignore::sv_jax.errors.ConvergenceWarning")


@pytest.fixture
def us(tmp_path):
    frame = sv.datasets.us_macro()[["cpi", "m1", "unemp"]].to_timestamp()
    frame.to_csv(tmp_path / "us.csv")
    return frame


class AskedError(Exception):
    pass


@pytest.fixture
def asked(run, monkeypatch):
    """What a command asks of the library, which is not run."""

    def refuse(y, **options):
        raise AskedError(y, options)

    def call(line):
        with pytest.raises(AskedError) as found:
            run(line)
        return found.value.args

    for name in ("fit_tvp", "fit_ucsv", "fit_many", "rolling"):
        monkeypatch.setattr(sv, name, refuse)
    return call


def written(folder="sv-jax-out"):
    names = {path.name for path in Path(folder).iterdir()}
    assert {name[:-4] for name in names if name.endswith(".csv")} <= {*TABLES}
    return names


def read(name, **options):
    return pd.read_csv(f"sv-jax-out/{name}.csv", **options)


def test_a_trend_is_the_librarys_and_goes_on(run, us):
    done = run(f"{UCSV} --steps 3 --json")
    fit = sv.fit_ucsv(400 * np.log(us["cpi"]).diff().loc["1980":], **LIBRARY)
    np.testing.assert_allclose(read("trend", index_col="date"), fit.trend(), rtol=1e-6)
    np.testing.assert_allclose(read("step-volatility")["mean"], fit.step_volatility()["mean"])
    assert {"fit.nc", "fit.png", "filtered-trend.csv", "forecast.png"} < written()
    highest = [row["99%"] for row in done.json["forecast"]]
    np.testing.assert_allclose(highest, fit.forecast(3).quantiles(0.99)["99%"], rtol=1e-6)
    assert run("forecast sv-jax-out --steps 3 --json --no-plots").json["forecast"][2]["date"] == (
        "2010-04-01"
    )


def test_a_regression_is_the_librarys_and_goes_on(run, us):
    done = run(f"{TVP} --column cpi --steps 2 --no-plots")
    y = 400 * np.log(us["cpi"]).diff().loc["1979":"2008"]
    fit = sv.fit_tvp(y, us[["unemp"]], mean="ar1", **LIBRARY)
    assert repr(fit) in done.out
    found = read("coefficients", index_col="coef").loc["unemp", "5%"]
    np.testing.assert_allclose(found, fit.coefficients()["5%"]["unemp"], rtol=1e-6)
    wanted = fit.forecast(2, us.loc["2009", ["unemp"]].iloc[:2]).quantiles(0.5)["50%"]
    np.testing.assert_allclose(read("forecast")["50%"], wanted, rtol=1e-6)
    assert "--future FILE" in run("forecast sv-jax-out").err
    again = run("forecast sv-jax-out --steps 2 --future us.csv --json --no-plots").json
    np.testing.assert_allclose([row["50%"] for row in again["forecast"]], wanted, rtol=1e-6)
    longer = run("resume sv-jax-out --draws 20 --json --no-plots").json
    assert [row["coef"] for row in longer["structure"]] == ["const", "lag1", "unemp"]


def test_many_columns_are_a_batch(run, us):
    done = run(f"{TVP} --steps 2 --no-plots --checkpoint kept")
    assert "posterior probabilities" in done.out
    m1 = sv.load("sv-jax-out/series/m1/fit.nc")
    found = read("coefficients", index_col="coef").loc["lag1", "m1"]
    np.testing.assert_allclose(found, m1.coefficients()["mean"]["lag1"])
    assert read("structure")["series"].tolist() == ["cpi"] * 3 + ["m1"] * 3
    assert read("forecast")["series"].tolist() == ["cpi"] * 2 + ["m1"] * 2
    assert run(f"{UCSV} --column m1 --no-plots --out trends").status == 0
    tables = {"series", "summary", "volatility", "trend", "filtered-trend"}
    assert written("trends") == {"series", *(f"{name}.csv" for name in tables)}


def test_a_backtest(run, us):
    line = f"rolling{UCSV[4:]} --family ucsv --window 110 --refit-every 20 --no-plots --json"
    (scores,) = run(line).json["scores"]
    assert (scores["forecasts"], "rmse" in scores) == (9, True)


def test_inflation_is_by_the_year_and_spans_no_missing_row(asked, tmp_path):
    months = pd.date_range("2000-01-31", periods=30, freq="ME", name="date")
    index = pd.Series(100 * np.exp(0.03 * np.arange(30) / 12), months, name="cpi")
    index.drop(months[10]).to_csv(tmp_path / "months.csv")
    y, _ = asked("ucsv months.csv --inflation")
    assert y.index[y.isna()].tolist() == [months[11]]
    np.testing.assert_allclose(y.dropna(), [3] * 27)


def test_a_share_and_the_market_have_returns_over_the_same_days(asked, prices):
    prices = prices.assign(market=prices["JPY"] * prices["USD"])
    prices.iloc[10, 2] = prices.iloc[20, 0] = np.nan
    prices.to_csv("prices.csv")
    y, options = asked("tvp prices.csv --prices --column JPY --exogenous market")
    wanted = 100 * np.log(prices.dropna()).diff().iloc[1:]
    np.testing.assert_allclose(y, wanted["JPY"])
    np.testing.assert_allclose(options["X"], wanted[["market"]])
    columns, options = asked("tvp prices.csv --prices --exogenous market")
    wanted = 100 * np.log(prices.dropna(subset="market")).diff().iloc[1:]
    np.testing.assert_allclose(pd.DataFrame(columns).join(options["X"]), wanted)
    y, _ = asked("tvp prices.csv --prices --column USD --exogenous market --gaps missing")
    assert np.flatnonzero(y.isna()).tolist() == [9, 10]


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("ucsv prices.csv --inflation", "monthly, quarterly or yearly"),
        ("ucsv us.csv --inflation --prices", "Choose one"),
        ("ucsv us.csv --column cpi --checkpoint kept", "several columns"),
        ("tvp us.csv --column cpi", "Give --exogenous, or --mean"),
        ("tvp us.csv --exogenous unemp --steps 2", "has no value for step 1"),
        ("rolling us.csv --window 50 --family ucsv", "Choose one with --column."),
        ("rolling us.csv --window 50 --family ucsv --mean ar1", "--mean is not for --family ucsv"),
        ("rolling us.csv --window 50 --family tvp --lags 2", "--lags is not for --family tvp"),
    ],
)
def test_an_input_error_comes_before_any_sampling(line, words, run, us, prices, compilations):
    done = run(f"{line} --quiet")
    assert (done.status, done.out, done.err.count("\n"), compilations) == (2, "", 1, [])
    assert words in done.err
