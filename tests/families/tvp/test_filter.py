"""Tracking and backtests of drifting coefficients and trends."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import sv_jax as sv
from sv_jax.families.tvp.filter import DriftFilter
from tests.families.tvp.by_hand import (
    LAWS,
    as_draws,
    assert_near,
    conditioned,
    noise_mean,
    observations,
    simulated,
    variance,
)
from tests.families.tvp.made_up import made_up_tvp, made_up_ucsv
from tests.workflows.backtests.test_look_ahead import QUICK, assert_blind

PAST = [0.8, -1.2, 1.5]
few_draws = pytest.mark.filterwarnings("ignore::sv_jax.errors.ConvergenceWarning")


def run(values, model, data, centre=0.0, free=False):
    """The filter and its step, after each row that follows the past."""
    past = data.cut(slice(len(PAST)), centre)
    state = DriftFilter.of(as_draws(values), model, past, (0, 0), centre, free)
    for row in range(len(PAST), len(data.values)):
        state, step = state.step(data, row, (0, 0))
        yield state, step


@pytest.mark.parametrize(("mean", "centre"), [("constant", 0.0), ("ar2", 0.0), ("ar2", 3.0)])
def test_at_fixed_variances_it_is_exact(mean, centre, rng):
    y, X = np.append(PAST, rng.normal(size=12)), rng.normal(size=(15, 1)) * 1e6
    y[7] = np.nan
    data = observations(y, mean, X)
    modelled, x = (part[len(PAST) - data.lags :] for part in data.cut(slice(None), centre).modelled)
    start, drift = rng.normal(size=(2, x.shape[1])) * np.append(np.full(x.shape[1] - 1, 0.3), 1e-6)
    values = variance(0.2) | {"beta_last": start, "drift": abs(drift)}
    # A simulated lag makes what follows it a matter of chance, which the next test covers.
    for time, (state, step) in enumerate(run(values, "sv", data, centre)):
        known = modelled[: time + 1]
        assert np.isnan(step.log_density) == np.isnan(known[-1])
        if data.lags and np.isnan(known).any():
            continue
        exact = conditioned(x[: time + 1], known, start, 0, drift**2, 0.04)
        np.testing.assert_allclose([*state.states(data).values()], np.append(exact.mean, exact.sd))
        if not np.isnan(known[-1]):
            before = np.append(known[:-1], np.nan)
            law = stats.norm(*conditioned(x[: time + 1], before, start, 0, drift**2, 0.04).value)
            np.testing.assert_allclose(step[1:3], [law.logpdf(known[-1]), law.cdf(known[-1])])
        if time == 1:
            scores = state.scores(data, slice(5, 7), (0, 0))
            for ahead in (1,) if data.lags else (1, 2):
                blind = np.append(known, [np.nan] * ahead)
                law = stats.norm(
                    *conditioned(x[: 2 + ahead], blind, start, 0, drift**2, 0.04).value
                )
                value, log_density, mixture = scores[ahead - 1]
                assert value == y[4 + ahead]
                assert log_density == pytest.approx(law.logpdf(value - centre))
                assert mixture.quantile(0.1) == pytest.approx(law.ppf(0.1) + centre, abs=1e-5)


def test_a_missing_lag_and_the_forecast_after_it(rng):
    """Each particle draws the missing value, and goes on from it."""
    values = variance(0.3) | {"beta_last": [0.5, 0.6], "drift": [0.3, 0.2]}
    data = observations([*PAST, 2.5, np.nan], "ar1")
    state = [*run(values, "sv", data)][-1][0]
    b = simulated(values, 4, 400_000, rng)[0].transpose(0, 2, 1)
    weights, y = stats.norm.pdf(2.5, b[0, 0] + b[0, 1] * PAST[-1], 0.3), [2.5]
    for const, slope in b[1:]:
        y.append(rng.normal(const + slope * y[-1], 0.3))
    forecast = state.forecast(data, 2, None, None, (0, 0))
    for cumulative, futures in ((False, y[2:]), (True, np.cumsum(y[2:], 0))):
        for level in (0.05, 0.95):
            cuts = forecast.quantiles(level, cumulative=cumulative).to_numpy()
            for below in futures < cuts:
                assert_near(level, below, weights, 10_000)


def test_futures_start_from_the_filters_whole_covariance():
    """Only the coefficients' sum has been seen, so each is uncertain and the sum is not."""
    values = variance(0.1) | {"beta_last": [0.5, 1e-6], "drift": [0.3, 3e-7]}
    y, X = np.array([1.0, 2.0, 1.5, 1.2, 0.9, 1.4, np.nan]), np.full((10, 1), 1e6)
    data = observations([*PAST, *y[:-1]], X=X[:-1])
    draws = [*run(values, "sv", data)][-1][0].forecast(data, 1, X[:1], None, (0, 0)).draws
    x, steps = np.tile([1, 1e6], (7, 1)), np.square(values["drift"])
    exact = conditioned(x, y, np.array(values["beta_last"]), 0, steps, 0.01)
    for found, law in (
        (draws["y"], exact.value),
        (draws["coefficients"].sel(coef="x0"), (exact.mean[1], exact.sd[1])),
    ):
        assert stats.kstest(found.values.ravel(), "norm", law).pvalue > 1e-5


@pytest.mark.parametrize(
    ("model", "free"), [("sv", False), ("svt", True), ("svo", False), ("svst", False)]
)
def test_moving_variances_against_importance_sampling(model, free, rng):
    """With a surprise, a gap, and a zero that stands for any value within 0.6 of it."""
    values = variance(0.5, 0.4) | variance(0.5, 0.5, 0.9, "step_") | LAWS[model]
    values["trend_last"], y = 1.0, [1.2, np.nan, 4.0, 0.0, 1.3]
    data = observations([1.8, -1.2, 1.5, *y])
    path, h, sd = simulated(values, len(y), 400_000, rng)
    weights, particles = np.ones(400_000), np.inf
    for time, (state, step) in enumerate(run(values, model, data, free=free)):
        trend, found = path[time, :, 0], state.states(data)
        law = stats.norm(trend + noise_mean(values, h[time], sd[time]), sd[time])
        if not np.isnan(y[time]):
            fewest = min(particles, 10_000) / 2
            assert_near(np.exp(step.log_density), law.pdf(y[time]), weights, fewest)
            assert_near(step.pit, law.cdf(y[time]), weights, fewest)
            weights *= law.pdf(y[time]) if y[time] else law.cdf(0.6) - law.cdf(-0.6)
        particles = min(particles, step.ess)
        assert_near(found["trend"], trend, weights, particles / 2)
        assert_near(found["trend_sd"] ** 2, (trend - found["trend"]) ** 2, weights, particles / 2)
        assert_near(step.volatility, np.exp(h[time] / 2), weights, particles / 2)
    assert particles > 1000


def test_a_rounded_zero_tells_only_of_its_interval():
    values = variance(1e-4) | variance(1.0, prefix="step_") | {"trend_last": 2.0}
    data = observations([*PAST, 0.0])
    ((state, _),) = run(values, "sv", data)
    exact, found = stats.truncnorm(-2.4, -1.6, 2.0), state.states(data)
    np.testing.assert_allclose(
        [found["trend"], found["trend_sd"]], [exact.mean(), exact.std()], atol=0.045 * exact.std()
    )


@few_draws
@pytest.mark.parametrize("trend", [False, True], ids=["coefficients", "trend"])
def test_several_calls_and_a_file_change_nothing(trend, tmp_path, rng):
    fit = made_up_ucsv() if trend else made_up_tvp(("a/b", "=1+1"))
    y, X = np.array([0.5, 3.0, np.nan, 0.0, -1.0]), rng.normal(size=(7, 2))

    def rows(part):
        return None if trend else X[part]

    whole = sv.track(fit, y, rows(slice(5)))
    sv.track(fit, y[:2], rows(slice(2))).save(tmp_path / "track.nc")
    parts = sv.track(sv.load(tmp_path / "track.nc"), y[2:], rows(slice(2, 5)))
    pd.testing.assert_frame_equal(parts.history, whole.history, check_exact=True)
    assert ("trend" if trend else "coefficients[a/b]") in whole.history
    assert parts.forecast(2, rows(slice(5, 7))).draws.equals(
        whole.forecast(2, rows(slice(5, 7))).draws
    )


def test_a_huge_surprise_warns_and_stays_finite(ucsv_fit):
    with pytest.warns(sv.ConvergenceWarning, match="from 2010Q1"):
        history = sv.track(ucsv_fit, [2.0, 500.0, 2.5]).history
    assert np.isfinite(history).all(axis=None)


@few_draws
@pytest.mark.parametrize("family", ["tvp", "ucsv"])
def test_a_backtest_does_not_look_ahead(family, macro):
    options = {"mean": "ar1", "X": macro[["gdp"]]} if family == "tvp" else {}
    y = macro["inflation"].iloc[:116].copy()
    y.iloc[105] = np.nan
    options |= QUICK | {"family": family, "window": 104, "demean": True}
    assert_blind(lambda y: sv.rolling(y, **options).table, y)


@few_draws
def test_a_backtest_knows_its_family(macro):
    y, options = macro["inflation"], QUICK | {"window": 119}
    assert "trend_last" in sv.rolling(y, step_priors=None, **options).parameters.index.unique(1)
    with pytest.raises(sv.InputError, match=r"no option 'mean'.*step_priors"):
        sv.rolling(y, family="ucsv", mean="ar1", **options)
    with pytest.raises(sv.InputError, match="'tvp'"):
        sv.rolling(y, family="drifting", **options)
