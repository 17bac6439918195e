"""Tracking with a realized variance, and summed forecasts, at known parameters."""

import numpy as np
import pytest
from scipy import stats

from sv_jax.families.filters import Weights
from sv_jax.families.series.data import prepare
from sv_jax.families.series.filter import SeriesFilter
from sv_jax.families.series.forecast import Forecast
from sv_jax.families.series.particles import Particles
from sv_jax.kernels.parameters import Params
from sv_jax.laws import MODELS
from tests import mixing
from tests.families.series.test_extras import MEASURE, mean_log_realized

COUNT, MU, PHI, SIGMA, RHO, GAMMA = 10_000, -0.5, 0.93, 0.35, -0.7, 0.5
SKEWED, SEASON = {"nu": 7.0, "skew": -0.8}, np.array([0.4, -0.4])


def particles(model, h, z, lag_weights=(), lags=(), **values):
    values |= {"mu": MU, "phi": PHI, "sigma": SIGMA} | ({"rho": RHO} if "l" in model else {})
    each = {name: np.tile(x, (COUNT, *[1] * np.ndim(x))) for name, x in values.items()}
    rows = (np.tile(np.array(x, float), (COUNT, 1)) for x in (lag_weights, (), lags, [1.0]))
    weights, slopes, lags, centre = rows
    params = Params.of(MODELS[model].law, each)
    return Particles(params, np.full(COUNT, 0.05), weights, slopes, h, z, lags, centre)


def test_tracking_against_a_filter_on_a_grid(rng):
    y = np.array([0.3, -1.2, 0.5, -3.5, np.nan, 1.0, 0.2, -0.4, 2.2, -0.1])
    v = np.array([0.4, 1.1, 0.3, 9.0, np.nan, 2.0, np.nan, 0.5, 1.5, 0.3])
    x, codes = np.sin(np.arange(10)), np.arange(10) % 2
    data = prepare(y, realized=v, variance_X=x, season=codes)
    values, sd = (
        SKEWED | MEASURE | {"gamma": [GAMMA], "season": SEASON},
        SIGMA / (1 - PHI**2) ** 0.5,
    )

    h, (tau, chance) = np.linspace(MU - 6 * sd, MU + 6 * sd, 161), mixing.grid(SKEWED)
    predicted, expected = stats.norm.pdf(h, MU, sd), []
    for value, variance, offset in zip(y, v, GAMMA * (x - 1) + SEASON[codes], strict=True):
        predicted /= predicted.sum()
        scale, eta = np.exp((h + offset) / 2), (h - MU - PHI * (h[:, None] - MU)) / SIGMA
        if np.isnan(value):
            expected.append((predicted @ scale, np.nan, np.nan))
            predicted = predicted @ stats.norm.pdf(eta)
            continue
        eps = (value - 0.05) / scale
        z = (eps - mixing.shift(SKEWED, tau)[:, None]) / np.sqrt(tau)[:, None]
        joint = (chance / np.sqrt(tau))[:, None] * stats.norm.pdf(z) * predicted / scale
        scores = np.log(joint.sum()), chance @ stats.norm.cdf(z) @ predicted
        if not np.isnan(variance):
            joint *= stats.norm.pdf(
                np.log(variance), mean_log_realized(MEASURE, h + offset, eps), 0.4
            )
        expected.append((joint.sum(0) @ scale / joint.sum(), *scores))
        steps = stats.norm.pdf(eta, RHO * z[..., None], np.sqrt(1 - RHO**2))
        predicted = np.tensordot(joint, steps)

    found = []
    for seed in range(12):
        start = particles("svstl", *rng.normal([[MU], [0]], [[sd], [1]], (2, COUNT)), **values)
        state = SeriesFilter(start, Weights.equal(np.arange(COUNT)), None)
        for row in range(10):
            state, step = state.step(data, row, (seed, 0))
            found.append(step)
    found = np.reshape(found, (12, 10, 4))
    errors = np.abs(found[..., :3].mean(0) - expected) / stats.sem(found[..., :3])
    assert np.nanmax(errors) < stats.t(11).isf(1e-5)
    assert np.isnan(errors).sum() == 2


def forecast(start, seed, mean="zero", **extras):
    y = np.random.default_rng(0).normal(size=30)
    past = {"variance_X": np.arange(30), "season": np.arange(30) % 2} if extras else {}
    data = prepare(y, mean, **past)
    return Forecast(start, (1, COUNT), data, 12, None, None, (seed, 0), **extras)


@pytest.mark.parametrize(
    ("model", "law", "lag_weights"),
    [("svstl", SKEWED, (0.5, -0.3)), ("svol", {"outlier_rate": 0.02}, ()), ("sv", {}, (0.4,))],
)
def test_sums_against_brute_force(model, law, lag_weights, rng):
    count, lags = 400_000, [1.5, -0.7][: len(lag_weights)]
    x, codes, rho = np.cos(np.arange(12)), np.arange(12) // 3 % 2, RHO * ("l" in model)
    h, z, past, sums = 0.3, -1.5, list(lags), [0]
    for offset in GAMMA * (x - 1) + SEASON[codes]:
        h = MU + PHI * (h - MU) + SIGMA * (rho * z + np.sqrt(1 - rho**2) * rng.normal(size=count))
        z, tau = rng.normal(size=count), mixing.draw(law, (count,), rng)
        error = np.exp((h + offset) / 2) * (mixing.shift(law, tau) + np.sqrt(tau) * z)
        past.insert(0, 0.05 + sum(map(np.multiply, lag_weights, past)) + error)
        sums.append(sums[-1] + past[0])
    sums, state = np.array(sums[1:]), (np.full(COUNT, 0.3), np.full(COUNT, -1.5))
    start = particles(model, *state, lag_weights, lags, **law, gamma=[GAMMA], season=SEASON)
    ours = forecast(start, 0, f"ar{len(lags)}", variance_X=x, season=codes)
    # Our own error is below that of brute force, but at the first step, which has fewer futures.
    for level in (0.01, 0.5, 0.95):
        cut = ours.quantiles(level, cumulative=True).to_numpy()
        assert (
            np.abs((sums < cut).mean(1) - level)[1:].max()
            < 6.4 * (level * (1 - level) / count) ** 0.5
        )
    cut = -ours.value_at_risk(0.975, cumulative=True).to_numpy()[:, None]
    losses = -cut + np.maximum(cut - sums, 0) / 0.025
    gap = ours.expected_shortfall(0.975, cumulative=True) - losses.mean(1)
    assert np.abs(gap / stats.sem(losses, 1))[1:].max() < 6.4


def test_the_ten_day_value_at_risk_is_steady_between_seeds(rng):
    start = particles("svstl", *rng.normal([[MU], [0]], [[0.4], [1]], (2, COUNT)), **SKEWED)
    risks = [forecast(start, seed).value_at_risk(0.99, cumulative=True)[10] for seed in range(8)]
    assert 0 < np.std(risks, ddof=1) < 0.005 * np.mean(risks)


@pytest.mark.parametrize(("model", "law"), [("svstl", SKEWED), ("svl", {})])
def test_a_particle_that_runs_away_spoils_no_other(model, law):
    """Under leverage a rise lowers h, which makes the next rise a larger shock, and so on."""
    data, h = prepare(0.5 + np.arange(12) / 100, returns=False), np.zeros(COUNT)
    h[0] = -12
    state = SeriesFilter(particles(model, h, 0 * h, **law), Weights.equal(np.arange(COUNT)), None)
    for row in range(12):
        state, step = state.step(data, row, (0, 0))
        assert np.isfinite(step).all()
