"""Outliers are found where they are, and the law goes through every workflow."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import sv_jax as sv
from sv_jax.cli import main
from tests import mixing
from tests.compare import assert_same_posterior

pytestmark = pytest.mark.filterwarnings("ignore::sv_jax.errors.ConvergenceWarning")
slow = partial(pytest.param, marks=pytest.mark.slow)

PEG = pd.Timestamp("2011-09-06")  # the Swiss National Bank set its floor for the euro


@pytest.fixture(scope="module")
def franc():
    rates = sv.datasets.exrates()["CHF"].loc[:"2011-11"].iloc[-121:]
    y = sv.log_returns(rates, percent=True)
    y.iloc[20] = np.nan
    return y


@pytest.fixture(scope="module")
def fit(franc):
    return sv.fit(franc, "svol", mean="constant", draws=1500)


@pytest.mark.parametrize(("sampler", "draws"), [("auto", 25_000), slow("nuts", 2500)])
def test_probabilities_agree_with_quadrature(sampler, draws):
    """With phi at zero, each date has a posterior of its own."""
    y, rate = np.array([0.4, -2.5, 0, 1.1, np.nan, -0.4, 6.0]), 0.2
    priors = sv.Priors(mu=-1, phi=0, sigma=0.8, outlier_rate=rate)
    found = sv.fit(y, "svo", priors=priors, sampler=sampler, draws=draws).outlier_probability()
    (tau, chance), h = mixing.grid({"outlier_rate": rate}), np.linspace(-8, 6, 501)[:, None]
    law = stats.norm(0, np.sqrt(tau[:, None, None] * np.exp(h)))
    likelihood = np.where(y == 0, law.cdf(0.2) - law.cdf(-0.2), np.nan_to_num(law.pdf(y), nan=1))
    joint = chance[:, None] * np.sum(likelihood * stats.norm(-1, 0.8).pdf(h), 1)
    exact = 1 - joint[0] / joint.sum(0)
    assert np.all(np.abs(found - exact) < 4.5 * np.sqrt(exact * (1 - exact) / draws))


@pytest.mark.interface
def test_the_francs_floor_is_the_outlier_also_after_saving_and_resuming(fit, franc, tmp_path):
    found = fit.outlier_probability()
    assert found.index.equals(franc.index)
    assert found.idxmax() == PEG
    assert found.iloc[20] == pytest.approx(float(fit.posterior["outlier_rate"].mean()))
    fit.save(tmp_path / "fit.nc")
    assert sv.load(tmp_path / "fit.nc").outlier_probability().equals(found)
    whole, part = (sv.fit(franc, "svol", mean="constant", draws=n, warmup=50) for n in (90, 50))
    part.save(tmp_path / "part.nc")
    resumed = sv.resume(sv.load(tmp_path / "part.nc"), 40)
    np.testing.assert_allclose(resumed.outlier_probability(), whole.outlier_probability())


@pytest.mark.slow
def test_a_batch_and_the_command_line_give_the_same_fit(fit, franc, tmp_path, monkeypatch):
    batch = sv.fit_many(franc.to_frame(), "svol", mean="constant", draws=1500)
    assert_same_posterior(batch["CHF"], fit)
    monkeypatch.chdir(tmp_path)
    franc.to_csv("franc.csv")
    line = "fit franc.csv --model svol --mean constant --draws 1500 --steps 2 --no-plots"
    assert main(line.split()) == 0
    table = pd.read_csv("sv-jax-out/outliers.csv", index_col=0, parse_dates=True)
    np.testing.assert_allclose(table["CHF"], fit.outlier_probability(), atol=0.05)
    risk = pd.read_csv("sv-jax-out/forecast.csv")["value_at_risk 99%"]
    np.testing.assert_allclose(risk, fit.forecast(2).value_at_risk(0.99), rtol=0.1)

    pd.DataFrame({"late": franc.iloc[5:], "whole": franc}).to_csv("two.csv")
    line = "fit two.csv --model svol --mean constant --draws 1500 --no-plots --out two"
    assert main(line.split()) == 0
    table = pd.read_csv("two/outliers.csv", index_col=0, parse_dates=True)
    assert list(table.columns) == ["late", "whole"]
    assert table["late"].idxmax() == fit.outlier_probability().idxmax()
    np.testing.assert_allclose(table["whole"], fit.outlier_probability(), atol=0.05)


def test_pointwise_terms_are_the_mixture_given_the_next_step(fit, franc):
    data = fit.to_arviz(pointwise=True).isel(chain=0, draw=3)
    p = {name: x.values for name, x in data.posterior.items()}
    tau, chance = mixing.grid({"outlier_rate": p["outlier_rate"]})
    h, rho = p["h"], p["rho"] * (np.arange(len(franc)) < len(franc) - 1)
    eta = (np.roll(h, -1) - p["mu"] - p["phi"] * (h - p["mu"])) / p["sigma"]
    sd = np.sqrt(tau[:, None] * np.exp(h))
    density = chance @ stats.norm.pdf(franc, p["beta"] + sd * rho * eta, sd * np.sqrt(1 - rho**2))
    plain = franc.dropna() != 0
    np.testing.assert_allclose(
        data.log_likelihood["y"][plain.values], np.log(density[franc.notna()][plain]), atol=1e-8
    )


@pytest.mark.slow
def test_a_panel_marks_the_one_series_that_jumps(panel):
    Y = panel.copy()
    Y.iloc[10, 1] = 8.0
    fit = sv.fit_factor(Y, 1, model="svo", draws=500, warmup=300, chains=2)
    found = fit.outlier_probability()
    assert found.stack().idxmax() == (Y.index[10], "CAD")
    rate = fit.posterior["outlier_rate"].mean(("chain", "draw"))
    assert found.iloc[0, 0] == pytest.approx(float(rate.sel(series="AUD")))
    forecast = fit.forecast(1)
    variance = np.diag(forecast.covariance().mean(("chain", "draw"))[0])
    squares = forecast.draws["y"].values.reshape(-1, 5) ** 2
    assert np.all(np.abs(squares.mean(0) - variance) < 4.5 * stats.sem(squares))


def test_another_law_has_none(plain_fit):
    with pytest.raises(sv.InputError, match="Fit 'svo' or 'svol'"):
        plain_fit.outlier_probability()
