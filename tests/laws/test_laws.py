"""A symmetric law answers as its scale mixture of normals does, summed or integrated by force."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

from sv_jax.laws import LAWS, MODELS
from tests import mixing

SYMMETRIC = [letters for letters in LAWS if not MODELS[f"sv{letters}"].law.skewed]
pytestmark = [pytest.mark.usefixtures("x64"), pytest.mark.parametrize("letters", SYMMETRIC)]

VALUES = {"nu": 7.0, "outlier_rate": 0.15}
EPS = np.array([-9.0, -3.2, -0.4, 0.0, 1.1, 2.7])
COUNT = 40_000


def described(letters):
    """The law; then tau, its chances, and p(eps, tau), each with a row for each tau."""
    kind = MODELS[f"sv{letters}"].law
    values = {name: np.float64(VALUES[name]) for name in kind.guesses}
    tau, chance = (x[:, None] for x in mixing.grid(values))
    chance = chance / chance.sum()
    return kind(**values), tau, chance, chance * stats.norm.pdf(EPS, 0, np.sqrt(tau))


def test_density_distribution_function_and_shortfall(letters):
    law, tau, chance, joint = described(letters)
    scale = np.sqrt(law.squared_scale)

    @jax.jit
    def in_jax(law, eps):
        return law.log_density(eps), law.standard().log_prob(eps / scale) - np.log(scale)

    for found in (law.log_density(EPS), *in_jax(law, EPS)):
        np.testing.assert_allclose(found, np.log(joint.sum(0)), rtol=1e-6)
    below = np.sum(chance * stats.norm.cdf(EPS, 0, np.sqrt(tau)), 0)
    np.testing.assert_allclose(law.cdf(EPS), below, rtol=1e-5)
    np.testing.assert_allclose(law.partial_mean(EPS), -np.sum(tau * joint, 0), rtol=1e-5)
    assert law.variance == pytest.approx(np.sum(chance * tau), rel=1e-5)


def test_what_an_error_says_of_its_normal_shock(letters):
    law, tau, _, joint = described(letters)
    z, given, pull = EPS / np.sqrt(tau), joint / joint.sum(0), np.linspace(-1.5, 1, len(EPS))
    mean = np.sum(given * z, 0)
    moments = jax.jit(type(law).shock_moments)(law, EPS)
    np.testing.assert_allclose(moments, [mean, np.sum(given * (z - mean) ** 2, 0)], atol=1e-5)
    tilt = np.log(np.sum(given * np.exp(pull * z), 0))
    np.testing.assert_allclose(law.log_tilt(EPS, pull), tilt, atol=1e-5)


def test_the_expansion_has_the_densitys_slope_and_curvature(letters):
    law = described(letters)[0]
    slope = jax.grad(lambda h: law.log_kernel(EPS * jnp.exp(-h / 2)).sum())

    @jax.jit
    def both(h):
        pull, damping = law.expansion(EPS**2 + h)
        curvature = -jax.grad(lambda h: slope(h).sum())(h)
        return (pull, pull * damping), (slope(h), jnp.maximum(curvature, 0))

    np.testing.assert_allclose(*both(np.zeros_like(EPS)), atol=1e-10)


def test_draws_of_tau(letters, rng):
    law, tau, chance, joint = described(letters)
    eps, given = np.tile(EPS, (COUNT, 1)), joint / joint.sum(0)
    cases = [(law.simulate_tau(rng, eps.shape), chance)]
    cases.append((1 / law.simulate_inverse_tau(rng, eps), given))
    if law.mixed:
        seen = eps != 0
        drawn = jax.jit(type(law).draw_tau)(law, jax.random.key(0), eps, 0 * eps, seen)
        cases.append((np.asarray(drawn), np.where(seen[0], given, chance)))
    for draws, weights in cases:
        for function in (np.log, np.reciprocal):
            mean = np.sum(weights * function(tau), 0)
            error = np.sqrt(np.sum(weights * (function(tau) - mean) ** 2, 0) / COUNT)
            found = function(np.broadcast_to(draws, eps.shape)).mean(0)
            assert np.all(np.abs(found - mean) <= 4.5 * error)
