"""Measures, covariates and seasons: what the flags hand to the library, and what comes back."""

import numpy as np
import pandas as pd
import pytest

import sv_jax as sv

pytestmark = pytest.mark.interface

QUICK = "--draws 100 --warmup 100 --chains 2 --no-plots"


def bars_of(close, seed):
    """As Yahoo gives them."""
    wicks = np.exp(np.random.default_rng(seed).uniform(0.001, 0.006, (2, len(close))))
    ends = pd.DataFrame({"Open": close.shift().bfill(), "Close": close})
    high, low = ends.max(axis=1) * wicks[0], ends.min(axis=1) / wicks[1]
    adjusted = close * np.linspace(0.8, 0.81, len(close))
    return ends.assign(High=high, Low=low, **{"Adj Close": adjusted}, Volume=1000)


def parkinson(bars):
    return (100 * np.log(bars["High"] / bars["Low"]))[1:] ** 2 / np.log(16)


@pytest.fixture
def bars(prices, tmp_path):
    """`yahoo.csv` has USD's bars, `two.csv` both currencies', and `rv.csv` closes and more."""
    each = {name: bars_of(prices[name], seed) for seed, name in enumerate(prices)}
    each["USD"].to_csv(tmp_path / "yahoo.csv")
    pd.concat(each, axis=1).swaplevel(axis=1).to_csv(tmp_path / "two.csv")
    rv = {f"rv_{name}": parkinson(each[name]) / 1e4 for name in ("USD", "JPY")}
    rows = np.arange(len(prices))
    prices.assign(**rv, news=np.sin(rows), shift=rows % 3).to_csv(tmp_path / "rv.csv")
    return each


@pytest.fixture
def handed(run, monkeypatch):
    """The data and keywords with which a command calls the library, and what it printed."""

    def call(line):
        calls = []

        def spy(y, **keywords):
            calls.append((y, keywords))
            raise sv.InputError("Stopped.")

        for name in ("fit", "fit_many", "rolling"):
            monkeypatch.setattr(sv, name, spy)
        done = run(line)
        assert len(calls) == 1, done.err
        return *calls[0], done.err

    return call


@pytest.mark.parametrize("command", ["fit", "rolling --window 100"])
def test_a_raw_file_needs_only_range_and_prices(handed, bars, command):
    y, keywords, err = handed(f"{command} --range yahoo.csv --prices")
    np.testing.assert_allclose(y, 100 * np.log(bars["USD"]["Adj Close"]).diff()[1:])
    np.testing.assert_allclose(keywords["realized"], parkinson(bars["USD"]))
    assert keywords["realized"].index.equals(y.index)
    assert "Adj Close: Low to High" in err


def test_the_column_and_the_method_may_be_chosen(handed, bars):
    line = "fit yahoo.csv --prices --column close --range --range-method Garman-Klass --end 2008-10"
    y, keywords, _ = handed(line)
    expected = sv.range_variance(bars["USD"], percent=True, method="garman-klass")[1:]
    assert y.name == "Close"
    np.testing.assert_allclose(keywords["realized"], expected[:"2008-10"])


def test_each_ticker_gets_its_own_range(handed, bars):
    _, keywords, _ = handed("fit two.csv --prices --range")
    assert list(keywords["realized"]) == ["Adj Close JPY", "Adj Close USD"]
    for name, each in bars.items():
        np.testing.assert_allclose(keywords["realized"][f"Adj Close {name}"], parkinson(each))


@pytest.mark.parametrize("unit", [1, 100])
def test_a_range_takes_the_unit_of_a_column_of_returns(handed, bars, unit):
    usd = bars["USD"]
    usd.assign(ret=unit * np.log(usd["Close"]).diff())[1:].to_csv("ret.csv")
    _, keywords, _ = handed("fit ret.csv --column ret --range")
    np.testing.assert_allclose(keywords["realized"], parkinson(usd) * (unit / 100) ** 2)


@pytest.mark.parametrize(
    ("in_file", "flags", "factor"),
    [(1e-4, "", 1), (1, "", 1), (252, f"--realized-scale {1 / 252!r}", 1), (0.01, "", 0.01)],
)
def test_with_prices_a_variance_may_be_in_percent_or_not(handed, bars, in_file, flags, factor):
    expected = parkinson(bars["USD"])
    bars["USD"][["Close"]].assign(rv=expected * in_file).to_csv("one.csv")
    _, keywords, err = handed(f"fit one.csv --prices --realized RV {flags}")
    np.testing.assert_allclose(keywords["realized"], expected * factor)
    assert ("multiplied by 10,000" in err) == (in_file == 1e-4)


def test_measures_are_paired_by_name_before_order(handed, bars):
    line = "fit rv.csv --prices --column JPY --column USD --realized rv_USD --realized rv_JPY"
    _, keywords, _ = handed(line)
    for name, each in bars.items():
        np.testing.assert_allclose(keywords["realized"][name], parkinson(each))


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("fit yahoo.csv --range", "--range needs --prices"),
        ("fit prices.csv --prices --range", "needs a high and a low"),
        ("fit yahoo.csv --prices --range --column Close --column Volume", "go with 'Volume'"),
        ("fit yahoo.csv --prices --range --realized Volume", "Choose one"),
        ("fit yahoo.csv --prices --range-method parkinson", "goes with --range"),
        ("fit rv.csv --prices --realized rv_USD", "Give one for each"),
        ("fit rv.csv --prices --column USD --realized rv", "no column 'rv'"),
        ("fit rv.csv --column USD --realized USD", "both fitted and --realized"),
        ("fit rv.csv --column USD --realized rv_USD --realized-scale 0", "above zero"),
        ("fit rv.csv --column USD --realized-scale 2", "goes with --realized"),
        ("fit rv.csv --column USD --season month", "takes weekday or time"),
        ("fit rv.csv --column USD --season news", "use --variance-x"),
        (
            "rolling rv.csv --window 99 --factors 1 --season time",
            "--season is for the model of one",
        ),
        (
            "rolling rv.csv --window 99 --lags 1 --cumulative",
            "--cumulative is for the model of one",
        ),
    ],
)
def test_refusals(run, bars, line, message):
    done = run(line)
    assert done.status == 2
    assert message in done.err


def test_a_high_below_its_low_is_refused_only_if_it_is_fitted(run, handed, bars):
    bars["USD"].loc["2008-07-10", "High"] = 1
    bars["USD"].to_csv("bad.csv")
    assert "below the low at 2008-07-10" in run("fit bad.csv --prices --range").err
    handed("fit bad.csv --prices --range --start 2008-08")


ALL = "--prices --realized rv_USD --variance-x news --end 2008-12-12"


@pytest.mark.filterwarnings("ignore::sv_jax.errors.ConvergenceWarning")
def test_the_fit_and_its_forecasts_are_the_librarys(run, bars):
    """A column of five labels shares its program with the weekdays of other tests."""
    table = sv.read_table("rv.csv")
    table.assign(shift=table.index.day_of_week).to_csv("rv.csv")
    done = run(f"fit rv.csv --column USD {ALL} --season shift --steps 2 --json {QUICK}")
    saved, later = sv.load("sv-jax-out/fit.nc"), table["2008-12-13":]
    assert {"realized_bias", "gamma[news]", "season[4]"} <= set(saved.summary().index)
    expected = saved.forecast(2, variance_X=later[["news"]], season=[0, 1]).value_at_risk(0.99)
    again = run("forecast sv-jax-out --steps 2 --future rv.csv --season shift --json --no-plots")
    for each in (done, again):
        found = pd.DataFrame(each.json["forecast"])
        np.testing.assert_allclose(found["value_at_risk 99%"], expected)
        assert list(found["date"]) == ["2008-12-15", "2008-12-16"]
    assert "its name in --season" in run("forecast sv-jax-out --future rv.csv").err
    assert "--future FILE" in run("forecast sv-jax-out --season shift").err
    assert "no value for step 3" in run(f"fit rv.csv --column USD {ALL} --steps 3").err


def test_many_columns_have_a_risk_table_if_the_covariates_go_on(run, bars):
    line = f"fit rv.csv --column USD --column JPY {ALL} --realized rv_JPY --season weekday {QUICK}"
    risk = pd.DataFrame(run(f"{line} --json").json["risk"]).set_index("series")
    news = sv.read_table("rv.csv").loc["2008-12-15":"2008-12-15", ["news"]]
    expected = sv.load("sv-jax-out/series/JPY/fit.nc").forecast(variance_X=news).value_at_risk(0.99)
    np.testing.assert_allclose(risk.at["JPY", "value_at_risk 99%"], expected[1])
    done = run(f"{line} --end 2009 --json")
    assert (done.status, "risk" in done.json) == (0, False)
    assert "risk.csv is not written" in done.err
