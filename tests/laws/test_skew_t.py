"""The skew t's answers are those of its definition, integrated by SciPy."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import integrate, stats

import sv_jax as sv
from sv_jax.laws.skew_t import SkewT
from sv_jax.results.mixture import Mixture

pytestmark = pytest.mark.usefixtures("x64")

CASES = [(4.3, -0.4), (7.0, -1.5), (12.0, 0.0), (90.0, 2.5)]
EPS = np.array([-9.0, -3.2, -0.4, 0.0, 1.1, 2.7])
COUNT = 40_000
cases = pytest.mark.parametrize(("nu", "skew"), CASES)


def law_of(nu, skew):
    return SkewT(np.float64(nu), np.float64(skew))


def prior_mean(nu, skew, function):
    """Of function(centre, sd), where eps is normal with those given the mixing variable."""
    mixing = stats.invgamma(nu / 2, scale=nu / 2)
    scale, mean = np.sqrt(skew**2 * mixing.var() + mixing.mean()), mixing.mean()
    u = np.linspace(-6, 40, 40_001)[:, None]
    values = function(skew * (np.exp(u) - mean) / scale, np.exp(u / 2) / scale)
    return integrate.simpson(values * mixing.pdf(np.exp(u)) * np.exp(u), x=u[:, 0], axis=0)


def given_mean(nu, skew, function):
    """Of function(z, tau), given each of EPS."""

    def weighted(centre, sd, function=function):
        return function((EPS - centre) / sd, sd**2) * stats.norm.pdf(EPS, centre, sd)

    return prior_mean(nu, skew, weighted) / prior_mean(nu, skew, density)


def density(centre, sd):
    return stats.norm.pdf(EPS, centre, sd)


def below(value):
    return lambda centre, sd: stats.norm.cdf(value, centre, sd)


def partial(value):
    return lambda c, sd: c * stats.norm.cdf(value, c, sd) - sd**2 * stats.norm.pdf(value, c, sd)


@cases
def test_density_distribution_function_and_shortfall(nu, skew):
    law, expected = law_of(nu, skew), np.log(prior_mean(nu, skew, density))
    scale = np.sqrt(law.squared_scale)
    np.testing.assert_allclose(law.log_density(EPS), expected, atol=1e-7)
    found = law.standard().log_prob(jnp.asarray(EPS / scale)) - np.log(scale)
    np.testing.assert_allclose(found, expected, atol=1e-7)
    np.testing.assert_allclose(law.cdf(EPS), prior_mean(nu, skew, below(EPS)), 1e-6, 1e-15)
    expected = prior_mean(nu, skew, partial(EPS))
    np.testing.assert_allclose(law.partial_mean(EPS), expected, 1e-6, 1e-14)


@cases
@pytest.mark.parametrize("count", [1, 10_000])
def test_a_mixtures_quantiles_and_shortfall(nu, skew, count):
    mixture = Mixture(np.full(count, 0.3), np.full(count, 2.0), law_of(nu, skew))
    for level in (0.001, 0.025, 0.5, 0.99):
        eps = ((value := mixture.quantile(level)) - 0.3) / 2
        assert prior_mean(nu, skew, below(eps)) == pytest.approx(level, rel=1e-3)
        expected = 0.3 + 2 * prior_mean(nu, skew, partial(eps)) / level
        assert mixture.mean_below(value) == pytest.approx(expected, rel=1e-3)


@cases
def test_what_an_error_says_of_its_normal_shock(nu, skew):
    law, pull = law_of(nu, skew), np.linspace(-2.5, 2, len(EPS))
    mean = given_mean(nu, skew, lambda z, _: z)
    variance = given_mean(nu, skew, lambda z, _: (z - mean) ** 2)
    np.testing.assert_allclose(law.shock_moments(EPS), [mean, variance], atol=1e-5)
    tilt = given_mean(nu, skew, lambda z, _: np.exp(np.minimum(pull * z, 200)))
    np.testing.assert_allclose(law.log_tilt(EPS, pull), np.log(tilt), atol=1e-5)


@cases
def test_the_scores_integrate_out_and_are_nearly_normal(nu, skew):
    law, w = law_of(nu, skew), jnp.linspace(-8, 8, 1601)[:, None]
    eps = jnp.asarray(EPS)
    joint = law.log_kernel(eps, w) + sum(law.log_latent(w)) + law.log_constant()
    given = np.nan_to_num(np.exp(joint)) * 0.01 / prior_mean(nu, skew, density)
    np.testing.assert_allclose(given.sum(0), 1, atol=1e-6)
    assert np.abs(given - 0.01 * stats.norm.pdf(w)).sum(0).max() < 0.15
    tau = 1 / law.inverse_tau(w[500:], eps, 0.0)
    np.testing.assert_allclose(law.latent(1 / tau, eps, 0.0), w[500:] + 0 * eps, atol=1e-9)
    np.testing.assert_allclose(law.shock(eps, w[500:]), law.shock_given(eps, 1 / tau), atol=1e-9)


@pytest.mark.parametrize("dtype", ["float32", "float64"])
def test_a_wild_error_never_gains_density_by_rounding(dtype):
    law = SkewT(*jnp.array([6.0, -0.8], dtype))
    eps = jnp.asarray(np.outer([-1, 1], np.geomspace(1e3, 1e15, 200)), dtype)
    for w in (None, jnp.ones_like(eps)):
        assert np.all(law.log_kernel(eps, w) < -20)


@pytest.mark.parametrize("dtype", ["float32", "float64"])
def test_a_wild_nu_never_gains_what_its_default_prior_loses(dtype):
    nu = jnp.asarray(np.geomspace(1e4, 1e18 if dtype == "float32" else 1e100, 200), dtype)
    assert np.all(SkewT(nu, -0.8).log_density(0.5) < 1e-4 * nu)


@cases
def test_the_expansion_is_near_the_densitys_slope_and_curvature(nu, skew):
    law = law_of(nu, skew)
    up, here, down = (law.log_density(EPS * np.exp(-h / 2)) for h in (1e-3, 0, -1e-3))
    exact = (up - down) / 2e-3, np.maximum((2 * here - up - down) / 1e-6, 0)
    np.testing.assert_allclose(law.quadratic(EPS**2, EPS), exact, rtol=0.1, atol=0.1)


@pytest.mark.parametrize(("nu", "skew"), CASES[:2])
def test_draws(nu, skew, rng):
    law, eps = law_of(nu, skew), np.tile(EPS, (COUNT, 1))
    seen = eps != 0
    drawn = np.asarray(jax.jit(SkewT.draw_tau)(law, jax.random.key(0), eps, 0 * eps, seen))
    given = given_mean(nu, skew, lambda _, tau: np.log(tau))
    prior = prior_mean(nu, skew, lambda _, sd: 2 * np.log(sd))
    errors = law.standard().sample(jax.random.key(1), (COUNT, 1)) * np.sqrt(law.squared_scale)
    for values, expected in [
        (np.log(drawn), np.where(seen[0], given, prior)),
        (-np.log(law.simulate_inverse_tau(rng, eps)), given),
        (np.log(law.simulate_tau(rng, eps.shape)), prior),
        (np.asarray(errors) < EPS[1:-1], prior_mean(nu, skew, below(EPS[1:-1]))),
    ]:
        assert np.all(np.abs(values.mean(0) - expected) < 4.5 * stats.sem(values))


@pytest.mark.parametrize("nu", [4, sv.shifted_exponential(0.1)])
def test_nu_must_leave_the_errors_a_variance(nu, returns):
    with pytest.raises(sv.InputError, match=r"nu of 'svst' must lie in \(4.0, inf\)"):
        sv.fit(returns, "svst", priors=sv.Priors(nu=nu))
