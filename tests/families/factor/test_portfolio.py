"""Portfolios of the factor model, against brute-force simulation from its definition."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import sv_jax as sv
from tests.families.factor.made_up import forecast_of, made_up, simulated

PATHS, BATCHES = 200_000, 20
WEIGHTS = np.array([1.0, -0.8, 0.5, 0, -0.6, 0.7, -0.4, 0.3, -0.9, 0.6, 0.4, -0.5])


def tail(holdings, level):
    """The value at risk, the shortfall and each holding's part of it, by counting."""
    total = holdings.sum(1)
    parts = -holdings[total < (cut := np.quantile(total, 1 - level))].mean(0)
    return np.array([-cut, parts.sum(), *parts])


@pytest.mark.parametrize(
    ("model", "factors"),
    [("sv", 2), ("svst", 2), ("svo", 2)]
    + [pytest.param(*x, marks=pytest.mark.slow) for x in (("svt", 1), ("svst", 0))],
)
def test_a_long_short_portfolio_agrees_with_brute_force(model, factors, rng, monkeypatch):
    # As on a wide panel, the smaller holdings come in blocks and share their futures.
    monkeypatch.setattr("sv_jax.families.factor.exposure.LEADING", 3)
    monkeypatch.setattr("sv_jax.families.factor.exposure.OTHERS", 4)
    draws = made_up(model, factors=factors)
    portfolio = forecast_of(draws, model).portfolio(WEIGHTS)
    holdings = simulated(draws, model, 5, PATHS, rng) * WEIGHTS
    for cumulative, values in (True, holdings.sum(0)), (False, holdings[-1]):
        risk = portfolio.value_at_risk(0.975, cumulative=cumulative)
        shortfall = portfolio.expected_shortfall(0.975, cumulative=cumulative)
        parts = portfolio.contributions(0.975, cumulative=cumulative)
        np.testing.assert_allclose(parts.sum(axis=1), shortfall, rtol=1e-12)
        found, expected = np.array([risk[5], shortfall[5], *parts.loc[5]]), tail(values, 0.975)
        if cumulative:
            np.testing.assert_allclose(found[:2], expected[:2], rtol=0.03)
        # Our own error is below that of the brute force.
        batches = [tail(x, 0.975) for x in np.split(values, BATCHES)]
        error = np.std(batches, 0, ddof=1) * np.sqrt(2 / BATCHES)
        assert np.all(np.abs(found - expected) <= 4.5 * error)

    last = holdings[-1].sum(1)
    middle, width = np.median(last), 0.1 * stats.iqr(last)
    inside = np.mean(np.abs(last - middle) < width / 2)
    density = np.exp(portfolio.log_density([np.nan] * 4 + [middle]))
    assert density.isna().tolist() == [True] * 4 + [False]
    assert density[5] * width == pytest.approx(inside, rel=4.5 / np.sqrt(inside * PATHS))
    volatility, squares = portfolio.volatility().loc[5], (last - last.mean()) ** 2
    variance = volatility["mean"] ** 2 + volatility["sd"] ** 2 + np.var(draws["beta"] @ WEIGHTS)
    assert abs(variance - squares.mean()) < 4.5 * squares.std() / np.sqrt(PATHS / 2)


def test_constant_variances_give_the_normal_formulas():
    draws = {name: 0 * x + x[0, 0] for name, x in made_up().items()}
    for name in ("phi", "sigma", "factor_phi", "factor_sigma"):
        draws[name] *= 0
    loadings, beta, mu, level = (draws[x][0, 0] for x in ("loadings", "beta", "mu", "factor_mu"))
    covariance = (loadings * np.exp(level)) @ loadings.T + np.diag(np.exp(mu))
    marginal = covariance @ WEIGHTS / np.sqrt(WEIGHTS @ covariance @ WEIGHTS)
    expected = WEIGHTS * (2 * marginal * stats.norm.pdf(stats.norm.ppf(0.01)) / 0.01 - 4 * beta)
    found = forecast_of(draws).portfolio(WEIGHTS).contributions(0.99, step=4, cumulative=True)
    np.testing.assert_allclose(found, expected, atol=1e-5)
    assert found.index.tolist() == [f"s{i}" for i in range(12)]


def test_outliers_leave_little_noise_between_seeds():
    draws = made_up("svo")
    portfolios = (forecast_of(draws, "svo", 1, seed).portfolio({"s1": 1}) for seed in range(20))
    found = [x.expected_shortfall()[1] for x in portfolios]
    assert np.std(found) < 0.01 * np.mean(found)


def test_weights_are_matched_by_label():
    forecast = forecast_of(made_up(), steps=1)
    held = pd.Series(WEIGHTS).add_prefix("s").drop("s3").iloc[::-1]
    expected = forecast.portfolio(WEIGHTS).contributions()
    for weights in held, held.to_dict(), held.to_frame(), held.to_frame().T, list(WEIGHTS):
        pd.testing.assert_frame_equal(forecast.portfolio(weights).contributions(), expected)
    np.testing.assert_allclose(forecast.portfolio(1e6 * held).contributions(), 1e6 * expected)
    assert expected.loc[1, "s3"] == 0


@pytest.mark.parametrize(
    ("weights", "cause"),
    [
        ({"s0": 1, "IBM": 0}, "names 'IBM', not among"),
        (pd.Series(WEIGHTS), "give an array"),
        (pd.Series([1, 2], ["s1", "s1"]), "'s1' more than once"),
        ({"s0": 1, "s2": np.nan}, r"missing \(NaN\) for 's2'"),
        ({"s0": np.inf}, "finite"),
        ({"s0": "1"}, "finite"),
        (WEIGHTS > 0, "finite"),
        (0 * WEIGHTS, "every weight is zero"),
        ({}, "names no series"),
        (WEIGHTS[1:], "each of the 12 series"),
        (None, "each of the 12 series"),
        (pd.DataFrame([WEIGHTS] * 2), "table of 2 rows"),
        ("equal", "'minimum-variance'"),
    ],
)
def test_bad_weights_are_refused(weights, cause):
    with pytest.raises(sv.InputError, match=cause):
        forecast_of(made_up()).portfolio(weights)


def test_it_has_the_members_of_a_forecast():
    forecast = forecast_of(made_up("svt"), "svt", 2)
    portfolio = forecast.portfolio(WEIGHTS)
    assert isinstance(portfolio, sv.Forecast)
    np.testing.assert_allclose(portfolio.draws["y"], forecast.draws["y"].values @ WEIGHTS)
    variance = forecast.covariance().values @ WEIGHTS @ WEIGHTS
    np.testing.assert_allclose(np.exp(portfolio.draws["h"]), variance)
    assert portfolio.draws["date"].to_index().equals(portfolio.dates)
    np.testing.assert_allclose(portfolio.quantiles(0.01)["1%"], -portfolio.value_at_risk())
    rows = np.random.default_rng(0).normal(size=(2, 12))
    expected = portfolio.log_density(rows @ WEIGHTS)
    rows[0, 3] = rows[1, 4] = np.nan  # the first is not held
    np.testing.assert_allclose(portfolio.log_density(rows), [expected[1], np.nan])
    assert len(portfolio.plot(history=7).lines[0].get_ydata()) == 7
    assert "volatility" in repr(portfolio)
    with pytest.raises(sv.InputError, match="has 2 steps"):
        portfolio.contributions(step=3)


def test_a_wide_portfolio_holds_no_future_of_every_series():
    draws = made_up(size=400, factors=1, count=1000)
    tracemalloc.start()
    forecast_of(draws, steps=10).portfolio(np.ones(400)).contributions(step=1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 10 * draws["mu"].nbytes


def test_long_only_weights_meet_the_conditions_of_a_minimum():
    draws = made_up(size=40)
    forecast = forecast_of(draws, steps=2)
    spread = np.cov(np.concatenate(draws["beta"]).T, bias=True)
    covariances = forecast.covariance().mean(("chain", "draw")).values + spread
    table = forecast.minimum_variance_weights(long_only=True)
    for weights, covariance in zip(table.to_numpy(), covariances, strict=True):
        slopes = covariance @ weights / (weights @ covariance @ weights)
        assert weights.min() == 0
        assert weights.sum() == pytest.approx(1)
        np.testing.assert_allclose(slopes[weights > 0], 1)
        assert slopes[weights == 0].min() > 1
    np.testing.assert_allclose(
        forecast.portfolio("minimum-variance-long-only").weights, table.loc[1]
    )


@pytest.mark.parametrize("model", ["sv", "svst"])
def test_the_series_are_independent_normals_given_the_factors(model):
    draws = made_up(model, count=2000)
    forecast = forecast_of(draws, model, 2)
    given, futures = forecast.conditional(), forecast.draws
    z = ((futures["y"] - given["means"]) / given["vols"]).values.reshape(-1, 12)
    f = (given["factors"] / np.exp(futures["factor_h"] / 2)).values.reshape(-1, 2)
    both = np.hstack([z, f])
    np.testing.assert_allclose(both.T @ both / len(z), np.eye(14), atol=4.5 * np.sqrt(2 / len(z)))
    common = np.einsum("cdsf,cdtf->cdts", draws["loadings"], given["factors"])
    eps = (futures["y"] - common - draws["beta"][:, :, None]) / np.exp(futures["h"] / 2)
    for values, mean in (eps.values, 0), (eps.values**2, 1):
        assert abs(values.mean() - mean) < 4.5 * values.std() / np.sqrt(values.size)
