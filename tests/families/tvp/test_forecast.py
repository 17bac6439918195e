"""Forecasts of drifting coefficients and trends, against formulas, quadrature and simulation."""

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import sv_jax as sv
from sv_jax.families.tvp.blurred import Blurred
from sv_jax.families.tvp.forecast import forecast_of
from sv_jax.laws.skew_t import SkewT
from tests import mixing
from tests.families.tvp.by_hand import LAWS, as_draws, noise_mean, observations, simulated, variance

PAST = [0.3, -0.2, 0.5, 0.1, 2.0, 1.0]
FUTURE_X = np.array([[1.0], [-2.0], [0.5], [3.0]])
CURVE = {"beta_last": [0.5, 0.6, -0.3, 1.0], "drift": [0.3, 0.1, 0.05, 0.2]}


def forecast(values, model, data, steps, X=None):
    return forecast_of(as_draws(values), model, data, steps, X, None, (0, 0))


def assert_quantiles(found, futures):
    """The error is at most that of counting 10,000 futures, and these."""
    for level, row in zip([0.02, 0.3, 0.98], found.to_numpy().T, strict=True):
        error = np.sqrt(level * (1 - level) * (1e-4 + 1 / futures.shape[1]))
        np.testing.assert_allclose((futures < row[:, None]).mean(1), level, atol=4.5 * error)


def test_a_tiny_noise_leaves_the_density_exact():
    data = observations(PAST, X=np.ones((6, 1)))
    values = variance(1e-6) | {"beta_last": [0.5, 1.0], "drift": [0.3, 0.2]}
    found, x = forecast(values, "sv", data, 4, FUTURE_X), FUTURE_X[:, 0]
    exact = stats.norm(0.5 + x, np.sqrt(np.arange(1, 5) * (0.09 + 0.04 * x**2)))
    y = np.array([1.0, 9.0, -3.0, 3.5])
    np.testing.assert_allclose(found.log_density(y), exact.logpdf(y), rtol=1e-8)
    np.testing.assert_allclose(found.value_at_risk(0.999), -exact.ppf(0.001), atol=1e-6)
    shortfall = exact.std() * stats.norm.pdf(stats.norm.ppf(0.025)) / 0.025 - exact.mean()
    np.testing.assert_allclose(found.expected_shortfall(), shortfall, atol=1e-6)
    np.testing.assert_allclose(found.volatility()["mean"], 1e-6)


@pytest.mark.parametrize("noise", [0.01, 1.0])
@pytest.mark.parametrize("law", [{"nu": 2.5}, {"nu": 30.0}, {"outlier_rate": 0.03}], ids=str)
def test_heavy_tails_are_exact_far_out(law, noise):
    values = variance(noise) | variance(0.5, prefix="step_") | {"trend_last": 0.0} | law
    found = forecast(values, "svt" if "nu" in law else "svo", observations(PAST), 1)

    def mean(of_error, kink):
        """Over the noise, by the trapezoid rule on a grid that is fine about 0 and the kink."""
        wide = np.sinh(np.linspace(-25, 25, 20_001)) * noise
        r = np.unique(np.append(wide, kink + np.linspace(-8, 8, 4001)))
        if nu := law.get("nu"):
            density = stats.t.pdf(r, nu, scale=noise * np.sqrt(1 - 2 / nu))
        else:
            parts = stats.norm.pdf(r, scale=noise * np.arange(1, 21)[:, None])
            density = 0.97 * parts[0] + 0.03 * parts[1:].mean(0)
        return integrate.trapezoid(density * of_error(r), r)

    for y in (0.2, 2.4, 4.0, 60.0 * noise + 4):
        exact = np.log(mean(lambda r, y=y: stats.norm.pdf(y, r, 0.5), y))
        assert found.log_density([y]).item() == pytest.approx(exact, abs=1e-3)
    cut = -found.value_at_risk(0.9999).item()
    assert mean(lambda r: stats.norm.cdf(cut, r, 0.5), cut) == pytest.approx(1e-4, rel=1e-3)
    below = mean(lambda r: r * stats.norm.cdf(cut, r, 0.5) - stats.norm.pdf(cut, r, 0.5) / 4, cut)
    assert found.expected_shortfall(0.9999).item() == pytest.approx(-below / 1e-4, rel=1e-2)


@pytest.mark.parametrize("share", [1e-6, 0.01, 0.5, 0.99, 1.0])
@pytest.mark.parametrize("skew", [-2.5, -0.3, 0.0, 1.0])
@pytest.mark.parametrize("nu", [4.3, 8.0, 60.0])
def test_a_blurred_skew_t_is_exact_far_out(nu, skew, share):
    values = {"nu": nu, "skew": skew}
    tau, weight = (x[:, None] for x in mixing.fine_grid(values))
    eps = np.array([-25, -8, -3, -1, 0, 0.5, 2, 4, 9])
    mean, sd = share**0.5 * mixing.shift(values, tau), np.sqrt(1 - share + share * tau)
    given = stats.norm(mean, sd)
    law = Blurred(SkewT(np.array([nu]), np.array([skew])), np.array([share]))
    density, cdf, partial = (
        np.concatenate([method(x) for x in eps[:, None]])
        for method in (law.log_density, law.cdf, law.partial_mean)
    )
    exact = np.log(np.sum(weight * given.pdf(eps), 0) + 1e-300)
    np.testing.assert_allclose(density[exact > -30], exact[exact > -30], atol=1e-3)
    np.testing.assert_allclose(cdf, np.sum(weight * given.cdf(eps), 0), 1e-3, 1e-7)
    exact = np.sum(weight * (mean * given.cdf(eps) - sd**2 * given.pdf(eps)), 0)
    np.testing.assert_allclose(partial, exact, 1e-2, 1e-4)


@pytest.mark.parametrize(
    "model", ["sv", pytest.param("svt", marks=pytest.mark.slow), "svo", "svst"]
)
def test_lags_are_fed_forward(model, rng):
    values = variance(0.3, 0.4, 0.7) | CURVE | LAWS[model]
    found = forecast(values, model, observations(PAST, "ar2", np.ones((6, 1))), 4, FUTURE_X)
    path, h, sd = simulated(values, 4, 100_000, rng)
    y = PAST[-2:]
    path[..., 0] += noise_mean(values, h, sd)
    for b, noise, (x,) in zip(path.transpose(0, 2, 1), sd, FUTURE_X, strict=True):
        y = [*y, rng.normal(b[0] + b[1] * y[-1] + b[2] * y[-2] + b[3] * x, noise)]
    y = np.array(y[2:])
    assert_quantiles(found.quantiles([0.02, 0.3, 0.98]), y)
    assert_quantiles(found.quantiles([0.02, 0.3, 0.98], cumulative=True), y.cumsum(0))
    draws = found.draws
    for own, other in (
        (draws["y"], y),
        (draws["h"], h),
        (draws["coefficients"][..., 3], path[..., 3]),
    ):
        assert_quantiles(own.quantile([0.02, 0.3, 0.98], ("chain", "draw")).T.to_pandas(), other)


def test_the_risk_of_a_skewed_trend():
    law = LAWS["svst"]
    values = variance(0.8) | variance(0.5, prefix="step_") | {"trend_last": 0.0} | law
    found, (tau, weight) = forecast(values, "svst", observations(PAST), 1), mixing.fine_grid(law)
    given = stats.norm(0.8 * mixing.shift(law, tau), np.sqrt(0.25 + 0.64 * tau))
    cut = -found.value_at_risk(0.995).item()
    assert weight @ given.cdf(cut) == pytest.approx(0.005, rel=1e-3)
    below = weight @ (given.mean() * given.cdf(cut) - given.var() * given.pdf(cut))
    assert found.expected_shortfall(0.995).item() == pytest.approx(-below / 0.005, rel=1e-2)


def test_a_trend_carries_both_variances_forward(rng):
    values = variance(0.3, 0.3) | variance(0.4, 0.6, 0.6, "step_") | {"trend_last": 2.0}
    found = forecast(values, "sv", observations(PAST), 5)
    path, _, sd = simulated(values, 5, 100_000, rng)
    y = rng.normal(path[..., 0], sd)
    assert_quantiles(found.quantiles([0.02, 0.3, 0.98]), y)
    assert_quantiles(found.quantiles([0.02, 0.3, 0.98], cumulative=True), y.cumsum(0))
    draws = found.draws
    steps = draws["trend"].diff("step") * np.exp(-draws["step_h"] / 2)
    noise = (draws["y"] - draws["trend"]) * np.exp(-draws["h"] / 2)
    for shocks in (steps, noise):
        assert stats.kstest(shocks.values.ravel(), "norm").pvalue > 1e-5


def test_a_lag_that_is_missing_at_the_end_is_simulated(rng):
    values = variance(1.0) | {"beta_last": [0.5, 0.8], "drift": [0.3, 0.1]}
    found = forecast(values, "sv", observations([*PAST, np.nan], "ar1"), 1)
    b = simulated(values, 1, 100_000, rng)[0][0].T
    y = rng.normal(b[0] + b[1] * rng.normal(0.5 + 0.8 * PAST[-1], 1, 100_000))
    assert_quantiles(found.quantiles([0.02, 0.3, 0.98]), y[None])


def test_the_forecast_of_a_fit(tvp_fit):
    dates = pd.period_range("2009Q4", periods=2, freq="Q")
    found = tvp_fit.forecast(2, pd.DataFrame({"gdp": [1.0, 2.0]}, dates))
    assert isinstance(found, sv.Forecast)
    assert found.dates.equals(dates)
    first = found.draws["coefficients"].sel(step=1, coef="const")
    last = tvp_fit.posterior.sel(coef="const")
    assert stats.kstest(np.ravel((first - last["beta_last"]) / last["drift"]), "norm").pvalue > 1e-5
    assert "2010Q1" in repr(found)
    assert found.plot().collections
    with pytest.raises(sv.InputError, match="X"):
        tvp_fit.forecast(2)
