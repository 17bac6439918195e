"""Each command gives what the library gives."""

import io
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import sv_jax as sv

pytestmark = pytest.mark.interface

QUICK = "--draws 100 --warmup 100 --chains 2"


def is_png(path):
    return Path(path).read_bytes().startswith(b"\x89PNG")


def test_the_demo_prints_a_summary_and_writes_a_figure(run):
    done = run("demo --out new")
    assert done.status == 0
    assert "sigma^2" in done.out
    assert is_png("new/demo.png")


def test_fit_saves_the_librarys_fit_with_its_tables(run, prices, plain_fit):
    prices[::-1].to_csv("de.csv", sep=";", decimal=",", date_format="%d.%m.%Y")
    done = run("fit de.csv --column usd --prices --out out")
    assert done.status == 0
    xr.testing.assert_allclose(sv.load("out/fit.nc").posterior, plain_fit.posterior)
    assert done.out == f"{plain_fit}\n"
    assert "decimal comma" in done.err
    assert "newest first" in done.err
    summary = pd.read_csv("out/summary.csv", index_col="parameter")
    np.testing.assert_allclose(summary, plain_fit.summary())
    volatility = pd.read_csv("out/volatility.csv", index_col="date", parse_dates=True)
    np.testing.assert_allclose(volatility, plain_fit.volatility())
    assert list(volatility.index) == list(prices.index[1:])
    assert is_png("out/fit.png")
    assert len(list(Path("out").iterdir())) == 4


def test_json_has_null_for_what_cannot_be_computed(run, prices, monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(prices.to_csv().encode())))
    done = run("fit - --column USD --prices --draws 2 --steps 2 --json --quiet --no-plots")
    assert [row["r_hat"] for row in done.json["summary"]] == [None] * 6
    assert [row["step"] for row in done.json["forecast"]] == [1, 2]
    assert all(Path(file).suffix != ".png" and Path(file).exists() for file in done.json["files"])
    (warning,) = done.json["warnings"]
    assert done.err == f"sv-jax: warning: {warning}\n"
    assert "Raise --draws" in warning


def test_the_flags_reach_the_fit(run, prices):
    flags = "--thin 2 --seed 5 --keep-paths 3 --start 2008-07-03 --end 2008-12-12 --demean"
    assert run(f"fit prices.csv --column USD --prices --no-plots {QUICK} {flags}").status == 0
    y = sv.log_returns(prices["USD"]["2008-07-03":"2008-12-12"], percent=True, demean=True)
    with pytest.warns(sv.ConvergenceWarning):
        expected = sv.fit(y, draws=100, warmup=100, chains=2, thin=2, seed=5, keep_paths=3)
    xr.testing.assert_allclose(sv.load("sv-jax-out/fit.nc").paths, expected.paths)


def test_prices_taken_for_returns_get_a_warning_that_names_the_flag(run, prices):
    assert "--prices" in run(f"fit prices.csv --column JPY --no-plots {QUICK}").err


def test_many_columns_are_fitted_apart_and_failures_are_listed(run, prices):
    prices.assign(Volume=0, Peg=7.75, Empty=np.nan).to_csv("many.csv")
    done = run(f"fit many.csv --prices --steps 2 --level 0.9 --checkpoint kept --json {QUICK}")
    assert done.status == 0
    series = pd.read_csv("sv-jax-out/series.csv", index_col="series")
    assert list(series.index[series["status"] == "failed"]) == ["Volume", "Peg"]
    assert "above zero" in series.loc["Volume", "problem"]
    assert "'Empty'" in done.err
    usd = Path("sv-jax-out", series.loc["USD", "folder"])
    expected = sv.load(usd / "fit.nc").forecast(2).value_at_risk(0.9)
    found = [row["value_at_risk 90%"] for row in done.json["risk"] if row["series"] == "USD"]
    np.testing.assert_allclose(found, expected)
    assert list(pd.read_csv("sv-jax-out/volatility.csv")) == ["date", "JPY", "USD"]
    assert is_png(usd / "fit.png")
    assert any(Path("kept").iterdir())


@pytest.mark.parametrize("cumulative", [False, True])
def test_forecast_is_that_of_the_saved_fit(cumulative, run, plain_fit):
    plain_fit.save("fit.nc")
    done = run("forecast . --steps 3 --level 0.975 --seed 4 --json" + " --cumulative" * cumulative)
    table, expected = pd.DataFrame(done.json["forecast"]), plain_fit.forecast(3, seed=4)
    for measure in (expected.value_at_risk, expected.expected_shortfall):
        column = f"{measure.__name__} 97.5%"
        np.testing.assert_allclose(table[column], measure(0.975, cumulative=cumulative))
    assert list(table["date"]) == list(expected.dates.strftime("%Y-%m-%d"))
    pd.testing.assert_frame_equal(pd.read_csv("forecast.csv"), table)
    assert is_png("forecast.png")


def test_resume_lengthens_the_saved_fit_in_place(run, plain_fit):
    plain_fit.save("usd.nc")
    assert run("resume usd.nc --draws 50 --no-plots").status == 0
    xr.testing.assert_equal(sv.load("usd.nc").posterior, sv.resume(plain_fit, 50).posterior)


def test_factor_writes_the_last_matrices(run, panel):
    panel.to_csv("panel.csv")
    done = run(f"factor panel.csv --factors 2 --mean constant --out out {QUICK}")
    assert done.status == 0
    assert "latent factors: 2" in done.out
    expected = sv.load("out/fit.nc").covariance().mean(("chain", "draw")).to_pandas()
    found = pd.read_csv("out/covariance.csv", index_col="series")
    pd.testing.assert_frame_equal(found, expected, check_names=False)
    assert is_png("out/correlation.png")


def test_a_factor_forecast_has_a_row_for_each_step_and_series(run, factor_fit):
    factor_fit.save("fit.nc")
    assert run("forecast fit.nc --steps 2").status == 0
    table, expected = pd.read_csv("forecast.csv", index_col=[0, 1]), factor_fit.forecast(2)
    y = expected.draws["y"].sel(step=2, series="GBP")
    assert table.loc[(2, "GBP"), "value_at_risk 99%"] == pytest.approx(-np.quantile(y, 0.01))
    weights = table["minimum_variance_weight"].unstack()
    np.testing.assert_allclose(weights, expected.minimum_variance_weights())
    covariance = pd.read_csv("forecast-covariance.csv", index_col=[0, 1]).loc[2]
    np.testing.assert_allclose(covariance, expected.covariance()[:, :, 1].mean(("chain", "draw")))


@pytest.mark.filterwarnings("ignore::sv_jax.errors.ConvergenceWarning")
def test_rolling_writes_the_librarys_table(run, prices, returns):
    flags = "--window 110 --refit-every 5 --horizon 1 --horizon 2 --level 0.9"
    done = run(f"rolling prices.csv --column USD --prices --json {flags} {QUICK}")
    expected = sv.rolling(
        returns, window=110, refit_every=5, horizons=(1, 2), draws=100, warmup=100, chains=2
    )
    table = pd.read_csv("sv-jax-out/rolling.csv")
    np.testing.assert_allclose(table["log_density"], expected.table["log_density"])
    scores = pd.DataFrame(done.json["scores"])
    np.testing.assert_allclose(scores["kupiec_p"], expected.coverage(0.9)["kupiec_p"])
    assert is_png("sv-jax-out/breaches.png")
    assert pd.read_csv("sv-jax-out/shortfall.csv")["level"].tolist() == [0.9, 0.9]


@pytest.mark.filterwarnings("ignore::sv_jax.errors.ConvergenceWarning")
def test_rolling_judges_sums_and_their_shortfall(run, prices, returns):
    flags = "--window 110 --refit-every 5 --horizon 2 --cumulative --no-plots"
    done = run(f"rolling prices.csv --column USD --prices {flags} {QUICK}")
    assert "Expected shortfall of the summed returns" in done.out
    table = pd.read_csv("sv-jax-out/rolling.csv")
    np.testing.assert_allclose(table["observed"], returns[110:].to_numpy().reshape(5, 2).sum(1))
    quick = {"draws": 100, "warmup": 100, "chains": 2}
    expected = sv.rolling(returns, window=110, refit_every=5, horizons=2, cumulative=True, **quick)
    losses = [expected.shortfall(level).at[2, "fz0_loss"] for level in (0.95, 0.975, 0.99)]
    np.testing.assert_allclose(pd.read_csv("sv-jax-out/shortfall.csv")["fz0_loss"], losses)


def test_a_run_toward_an_ess_and_its_sequel(run, prices):
    def least(done):
        return min(min(row["ess_bulk"], row["ess_tail"]) for row in done.json["summary"])

    first = run("fit prices.csv --column USD --prices --no-plots --ess 400 --out usd --json")
    assert 400 <= least(first) < 1500 <= least(run("resume usd --ess 1500 --no-plots --json"))
    assert "to --ess 9000 in" in run("resume usd --ess 9000 --draws 5 --no-plots").err
    assert "needs --draws or --ess" in run("resume usd").err
