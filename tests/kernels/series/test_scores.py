"""The scores w stand for tau only at given errors, so a step that moves those must rewrite them."""

import jax
import numpy as np
import numpyro.distributions as dist
import pytest
from scipy import stats

import sv_jax as sv
from sv_jax.kernels.parameters import Params, resolve
from sv_jax.kernels.series import (
    asis_sweep,
    auto_sweep,
    mixing,
    regression,
    residual_sweep,
    target,
    tuning,
)
from sv_jax.kernels.series.returns import Residuals, residuals_at
from sv_jax.kernels.series.state import Position, padded_series
from sv_jax.laws.student import StudentT
from sv_jax.numerics.precision import floats

pytestmark = pytest.mark.usefixtures("x64")

VALUES = {"mu": -0.3, "phi": 0.8, "sigma": 0.5, "nu": 5.3, "rho": -0.6}
SHAPE = (VALUES["nu"] + 1) / 2


def gamma_of(w):
    """Wilson and Hilferty's transform."""
    return SHAPE * (1 - 1 / (9 * SHAPE) + w / (3 * np.sqrt(SHAPE))) ** 3


def tau_of(position):
    square = (position.y - position.params.beta) ** 2 * np.exp(-position.h)
    return (VALUES["nu"] - 2 + square) / (2 * gamma_of(position.w))


@pytest.mark.parametrize(
    "step",
    [regression.draw_coefficients, lambda *arguments: asis_sweep.step(*arguments)[0]],
    ids=["regression", "asis"],
)
def test_steps_that_condition_on_tau_leave_it_unchanged(step, rng, monkeypatch):
    monkeypatch.setattr(mixing, "draw_latent", lambda key, position, residuals: position)
    y, h, w = rng.normal(size=(3, 12))
    priors = floats(resolve(sv.Priors(**VALUES, beta=dist.Normal(0, 1)), "svtl", 1))
    before = Position(Params.of(StudentT, VALUES | {"beta": np.ones(1)}), h, w, y)
    series = padded_series(y, np.ones((12, 1)), 12, np)
    # A function of this test's own, so that no other gets the patched program from jit's cache.
    after = jax.jit(lambda *x: step(*x))(jax.random.key(0), before, series, priors)
    assert not np.allclose(after.w, w)
    np.testing.assert_allclose(tau_of(after), tau_of(before), rtol=1e-9)


def test_a_sweep_on_new_residuals_takes_its_scores_from_tau(rng, monkeypatch):
    def stand_still(key, position, series, priors, tuned, warming):
        return position, tuned, None

    monkeypatch.setattr(auto_sweep, "tuned_step", stand_still)
    (residual, h), tau = rng.normal(size=(2, 12)), rng.uniform(0.3, 3, 12)

    @jax.jit
    def step(latent, priors):
        tuned = tuning.init(latent.params, latent.h, priors)
        return residual_sweep.step(jax.random.key(0), latent, residual, priors, tuned, 0, 0)[0]

    latent = residual_sweep.Latent(Params.of(StudentT, VALUES), h, tau)
    after = step(*floats((latent, resolve(sv.Priors(**VALUES), "svtl"))))
    np.testing.assert_allclose(after.tau, tau, rtol=1e-9)


def whitened_sweep(key, position, series, priors):
    tuned = tuning.init(position.params, position.h, priors)
    return auto_sweep.step(key, position, series, priors, tuned, True)[0]


def nu_alone(key, position, series, priors):
    return mixing.draw_law(key, position, residuals_at(position, series), priors)


@pytest.mark.parametrize("step", [whitened_sweep, nu_alone])
def test_nu_answers_for_scores_that_are_used_again(step, rng):
    """Without leverage nu could ignore them, but a Metropolis step would then get stale ones.

    The bias is too small for a joint test. So one score is put at the edge of its support, where
    any smaller nu would make its tau negative.
    """
    y, h, w = rng.normal(size=(3, 12))
    values = VALUES | {"rho": None}
    priors = sv.Priors(**values | {"nu": dist.Uniform(3, 12)}, beta=dist.Normal(0, 1))
    series = padded_series(y, np.ones((12, 1)), 12, np)
    problem = series, floats(resolve(priors, "svt", 1))

    @jax.jit
    def draws(w, problem):
        start = Position(floats(Params.of(StudentT, values | {"beta": np.ones(1)})), h, w, y)
        keys = jax.random.split(jax.random.key(0), 200)
        return jax.lax.map(lambda key: step(key, start, *problem).params.law.nu, keys)

    assert np.min(draws(w, problem)) < VALUES["nu"] - 0.1
    w[5] = 1e-6 - 3 * np.sqrt(SHAPE) * (1 - 1 / (9 * SHAPE))
    assert np.min(draws(w, problem)) > VALUES["nu"] - 1e-4


def test_their_density_is_a_gammas_in_other_coordinates(rng):
    """Without leverage, it is all that the scores add to the target."""
    y, h, w = rng.normal(size=(3, 12))
    observed = np.arange(12) != 2
    params, residuals = (
        Params.of(StudentT, VALUES | {"rho": None}),
        Residuals(y * observed, observed, 12),
    )
    joint, marginal = (jax.jit(target.log_density)(params, h, x, residuals) for x in (w, None))
    gamma = gamma_of(w[observed])
    slope = np.sqrt(SHAPE) * (gamma / SHAPE) ** (2 / 3)
    expected = np.sum(stats.gamma(SHAPE).logpdf(gamma) + np.log(slope))
    assert float(joint - marginal) == pytest.approx(expected, rel=1e-10)


def test_an_impossible_score_in_a_gap_puts_no_nan_in_the_gradient(rng):
    y, h, w = rng.normal(size=(3, 6))
    observed = np.arange(6) != 2
    w[2], residuals = -50, Residuals(y * observed, observed, 6)
    params = Params.of(StudentT, VALUES)
    gradient = jax.jit(jax.grad(target.log_density, (0, 1, 2)))(params, h, w, residuals)
    assert all(np.isfinite(x).all() for x in jax.tree.leaves(gradient))
