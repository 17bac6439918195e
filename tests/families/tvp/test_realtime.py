"""The trend given the values up to each date."""

import numpy as np
import pytest
from scipy import stats

import sv_jax as sv
from sv_jax.families.tvp import realtime
from sv_jax.priors.drifting import RANDOM_WALK
from tests.families.tvp.by_hand import (
    LAWS,
    as_draws,
    assert_near,
    conditioned,
    noise_mean,
    observations,
    simulated,
)

LEVELS = np.array([0.05, 0.5])
DEFAULTS = RANDOM_WALK | {f"step_{name}": x for name, x in RANDOM_WALK.items()}


def filtered(draws, y, model="sv", seed=0):
    return realtime.filtered_trend(draws, model, observations(y), LEVELS, (0, seed))


def constant(noise, step):
    still = {"sigma": 0.0, "step_sigma": 0.0, "initial_variance": 0.0, "step_initial_variance": 0.0}
    return DEFAULTS | still | {"mu": np.log(noise), "step_mu": np.log(step)}


def exact(y, noise, step):
    ones = np.ones((len(y), 1))
    each = [
        conditioned(ones[:end], y[:end], np.zeros(1), 100**2 - step, step, noise)
        for end in range(1, len(y) + 1)
    ]
    return np.array([[x.mean[0], x.sd[0]] for x in each]).T


def test_at_fixed_variances_it_is_the_kalman_filter(rng):
    y = 30 + rng.normal(size=10)
    y[4:6] = np.nan
    mean, sd = exact(y, 0.5, 0.1)
    expected = np.array([mean, sd, *stats.norm.ppf(LEVELS[:, None], mean, sd)]).T
    np.testing.assert_allclose(filtered(as_draws(constant(0.5, 0.1)), y), expected, rtol=1e-6)


def test_each_draw_of_the_parameters_keeps_its_weight(rng):
    """The second chain's fit these values far worse."""
    y, chains = rng.normal(size=10).cumsum(), [(0.01, 1.0), (0.02, 0.001)]
    first, second = (as_draws(constant(*x)) for x in chains)
    draws = {name: np.stack([first[name][0], second[name][0]]) for name in first}
    means, sds = np.stack([exact(y, *x) for x in chains], 1)
    expected = np.array([means.mean(0), np.sqrt(np.mean(sds**2, 0) + means.var(0))]).T
    np.testing.assert_allclose(filtered(draws, y)[:, :2], expected, rtol=1e-6)


@pytest.mark.parametrize("model", LAWS)
def test_both_variances_are_filtered(model, rng):
    """Against importance sampling from the prior. The first trend is drawn given its value."""
    values = DEFAULTS | {"mu": -1.0, "initial_variance": 1.0, "sigma": 0.4} | LAWS[model]
    values |= {"step_mu": -2.0, "step_phi": 0.7, "step_sigma": 0.9}
    del values["step_initial_variance"]
    y, count = np.array([1.0, 1.2, 3.5, np.nan, 0.0, 1.1]), 400_000
    start = {"h_last": rng.normal(-1, 1, count), "trend_last": 0.0}
    start["step_h_last"] = rng.normal(-2, 0.9 / np.sqrt(1 - 0.7**2), count)
    path, h, sd = simulated(values | start, len(y), count, rng)
    shift = noise_mean(values, h, sd)
    trend = path[..., 0] - path[0, :, 0] + rng.normal(y[0] - shift[0], sd[0])
    weights = stats.norm.pdf(trend[0], 0, 100)
    for time, (mean, spread, *cuts) in enumerate(filtered(as_draws(values), y, model)):
        law = stats.norm(trend[time] + shift[time], sd[time])
        if time and not np.isnan(y[time]):
            weights *= law.pdf(y[time]) if y[time] else law.cdf(0.5) - law.cdf(-0.5)
        assert_near(mean, trend[time], weights, 3000)
        assert_near(spread**2, (trend[time] - mean) ** 2, weights, 3000)
        for level, cut in zip(LEVELS, cuts, strict=True):
            assert_near(level, trend[time] < cut, weights, 3000)


def test_later_values_change_nothing(rng):
    y, draws = rng.normal(size=12), as_draws(DEFAULTS)
    np.testing.assert_array_equal(filtered(draws, y)[:8], filtered(draws, y[:8]))


def test_it_is_steady_through_a_crash_and_ends_at_the_smoothed_trend(ucsv_fit):
    first, second = (ucsv_fit.trend(LEVELS, filtered=True, seed=seed) for seed in range(2))
    assert np.max(abs(first["mean"] - second["mean"]) / first["sd"]) < 4.5 * np.sqrt(2 / 1000)
    last, draws = first.iloc[-1], ucsv_fit.posterior["trend_last"].values.ravel()
    fewest = 1 / (1 / 1000 + 1 / ucsv_fit.summary().loc["trend_last", "ess_bulk"])
    assert_near(last["mean"], draws, np.ones(draws.size), fewest)
    assert_near(last["sd"] ** 2, (draws - last["mean"]) ** 2, np.ones(draws.size), fewest)


def test_it_follows_variances_far_from_their_prior(rng):
    """Rates that are not in percent. Plain resampling leaves the band four times too wide."""
    y = 0.03 + 0.005 * rng.normal(size=25)
    assert filtered(as_draws(DEFAULTS), y)[-1, 1] < 0.006


def test_a_value_that_no_particle_expects_warns(rng):
    y = np.append(rng.normal(size=30), [1e4, 1.0])
    with pytest.warns(sv.ConvergenceWarning, match="imprecise at 2007Q3"):
        assert np.isfinite(filtered(as_draws(DEFAULTS), y)).all()
