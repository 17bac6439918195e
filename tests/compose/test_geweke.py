"""SVGibbs leaves the joint law of a program's latent sites and its data unchanged."""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
import pytest
from numpyro import handlers
from numpyro.infer import NUTS
from scipy import stats

import sv_jax as sv
from sv_jax.compose import holding, update
from sv_jax.models import observe
from sv_jax.numerics.compiler import compiler_options
from tests import geweke, mixing
from tests.kernels.series.test_geweke import USUAL

pytestmark = pytest.mark.usefixtures("x64")

N, HALF_TICK, STEPS = 10, 0.25, 20
OBSERVED = ~np.isin(np.arange(N), [3, 4, 8])
X = np.linspace(-1, 2, N)
NU = stats.expon(2, 5)
LAWS = {"svtl": {"nu": USUAL["nu"]}, "svol": {"outlier_rate": USUAL["outlier_rate"]}}
LAWS["svstl"] = {x: lambda x=x: (mixing.SKEWED[x], mixing.SKEWED_LAWS[x]) for x in mixing.SKEWED}
LENGTHY = pytest.mark.lengthy


@pytest.fixture(autouse=True)
def _known_tick(monkeypatch):
    """Data are rounded at a tick that is fixed here, and not estimated from them."""
    monkeypatch.setattr(update, "rounded_zeros", lambda y: (y == 0, HALF_TICK))


def alternate(program, rest, replicates):
    """New data given the latent sites, then a sweep. The sites in `rest` are unconstrained."""
    kernel = sv.SVGibbs(NUTS(program, step_size=0.4, max_tree_depth=2))

    def forward(key, values):
        trace = handlers.trace(handlers.seed(handlers.substitute(program, values), key))
        return {name: site["value"] for name, site in trace.get_trace(None).items()}

    # Every replicate has this state's tuning, which has nothing to do with its own values.
    shape = jax.eval_shape(forward, jax.random.key(0), {})["y"].shape
    template = kernel.init(jax.random.key(0), 0, None, (np.full(shape, 0.7),), {})
    assert set(template.inner.z) == rest

    def step(sites, key):
        data_key, sweep_key = jax.random.split(key)
        y = forward(data_key, {name: x for name, x in sites.items() if name != "y"})["y"]
        small = OBSERVED & (jnp.abs(y) < HALF_TICK)
        recorded = jnp.where(OBSERVED, jnp.where(small, 0, y), jnp.nan)
        state = template._replace(
            z={name: sites[name] for name in template.z},
            inner=template.inner._replace(z={name: sites[name] for name in rest}),
            imputed=template.imputed | {"y": jnp.where(small, y, 0)},
            rng_key=sweep_key,
        )
        state = kernel.sample(state, (recorded,), {})
        drawn = kernel.postprocess_fn((recorded,), {})(state.z)
        sites = sites | drawn | {"y": recorded + state.imputed["y"]}
        return sites, sites

    def replicate(keys):
        return jax.lax.scan(step, forward(keys[0], {}), keys[1:])[1]

    keys = jax.random.split(jax.random.key(1), (replicates, STEPS + 1))
    run = jax.jit(lambda keys: jax.lax.map(replicate, keys), compiler_options=compiler_options())
    sites = jax.device_get(run(keys))
    for name in template.z:
        assert np.mean(np.diff(sites[name], axis=1) != 0) > 0.2, f"{name} must move"
    return sites


def path_scores(h, mu, phi, sigma):
    x, phi, sigma = h - mu[..., None], phi[..., None], sigma[..., None]
    return x[..., 0] * np.sqrt(1 - phi[..., 0] ** 2) / sigma[..., 0], (
        x[..., 1:] - phi * x[..., :-1]
    ) / sigma


def regression(model, y):
    a, slope, level, spread = (
        numpyro.sample(name, dist.Normal()) for name in ("a", "slope", "level", "spread")
    )
    priors = sv.Priors(
        mu=dist.Normal(level / 2 - 0.5, 0.5),
        phi=sv.scaled_beta(6, 2),
        sigma=0.5 * jnp.exp(spread / 3),
        rho=sv.scaled_beta(2, 4),
        **{name: both()[0] for name, both in LAWS[model].items()},
    )
    observe("y", jnp.tanh(a * X / 2), y, model=model, scale=jnp.exp(slope * X / 3), priors=priors)


def regression_failures(model, replicates):
    rest, rng = {"a", "slope", "level", "spread"}, np.random.default_rng(0)
    s = alternate(partial(regression, model), rest, replicates)
    start, eta = path_scores(s["y_h"], s["y_mu"], s["y_phi"], 0.5 * np.exp(s["spread"] / 3))
    error = s["y"] - np.tanh(s["a"][..., None] * X / 2)
    eps = error * np.exp(-s["slope"][..., None] * X / 3 - s["y_h"] / 2)
    rho, law = s["y_rho"][..., None] * OBSERVED[:-1], {name: s[f"y_{name}"] for name in LAWS[model]}
    if (tau := s.get("y_tau")) is None:  # the program sums it out
        following = (np.append(x, 0 * x[..., :1], -1) for x in (eta, rho))
        tau = mixing.draw_outliers(law["outlier_rate"][..., None], eps, *following, rng)
    z = (eps - mixing.shift(law, tau)) / np.sqrt(tau)
    scores = {name: s[name] for name in sorted(rest)} | {
        "mu": 2 * s["y_mu"] - s["level"] + 1,
        "phi": geweke.normal_scores(stats.beta(6, 2, -1, 2), s["y_phi"]),
        **{name: geweke.normal_scores(LAWS[model][name]()[1], x) for name, x in law.items()},
        "rho": geweke.normal_scores(stats.beta(2, 4, -1, 2), s["y_rho"]),
        "tau": mixing.normal_scores(law, tau, rng),
        "start": start,
        "steps": (eta - rho * np.nan_to_num(z[..., :-1])) / np.sqrt(1 - rho**2),
        "z": z[..., OBSERVED],
    }
    np.testing.assert_allclose(s["y_innovations"][..., 1:], eta, atol=1e-8)
    return geweke.failures(scores)


@pytest.mark.slow
@pytest.mark.parametrize("model", ["svtl", "svol", pytest.param("svstl", marks=LENGTHY)])
def test_leverage_a_scale_gaps_zeros_and_priors_from_other_sites(model):
    assert not regression_failures(model, 1500)


@pytest.mark.slow
def test_it_fails_without_the_jacobian_of_holding_the_path(monkeypatch):
    right = holding.innovations_from
    monkeypatch.setattr(holding, "innovations_from", lambda *x: (right(*x)[0], 0.0))
    assert "spread" in regression_failures("svtl", 200)


def skewed_regression(y):
    a = numpyro.sample("a", dist.Normal())
    priors = sv.Priors(mu=dist.Normal(-0.5, 0.8), phi=0.7, sigma=0.5, **mixing.SKEWED)
    observe("y", a * X, y, model="svst", priors=priors)


@pytest.mark.slow
@LENGTHY
def test_a_skew_t_whose_tau_the_program_integrates_out():
    s = alternate(skewed_regression, {"a"}, 1500)
    law, one = {name: s[f"y_{name}"] for name in mixing.SKEWED}, np.ones_like(s["a"])
    eps = ((s["y"] - s["a"][..., None] * X) * np.exp(-s["y_h"] / 2))[..., OBSERVED]
    # Each error's rank among fresh ones is uniform.
    rng = np.random.default_rng(0)
    taus = (mixing.draw(law, eps.shape, rng) for _ in range(30))
    rank = sum(rng.normal(mixing.shift(law, tau), np.sqrt(tau)) < eps for tau in taus)
    scores = {name: geweke.normal_scores(mixing.SKEWED_LAWS[name], x) for name, x in law.items()}
    scores |= {"a": s["a"], "mu": (s["y_mu"] + 0.5) / 0.8}
    scores["errors"] = stats.norm.ppf((rank + rng.uniform(size=eps.shape)) / 31)
    scores["start"], scores["steps"] = path_scores(s["y_h"], s["y_mu"], 0.7 * one, 0.5 * one)
    assert not geweke.failures(scores)


LEVELS, BOUNDS, SHAPES = np.array([-1.0, 0.0]), np.array([0.4, 0.9]), np.array([4.0, 9.0])


def plate_and_latent_series(y):
    level = numpyro.sample("level", dist.Normal())
    common = observe("f", n=N, priors=sv.Priors(mu=-1.0, phi=0.7, sigma=dist.HalfNormal(0.6)))
    priors = sv.Priors(
        mu=dist.Normal(LEVELS + level / 2, 0.5),
        phi=sv.scaled_beta(SHAPES, 2),
        sigma=dist.Uniform(0, BOUNDS),
        nu=sv.shifted_exponential(0.2),
    )
    with numpyro.plate("series", 2):
        observe("y", common, y, model="svt", priors=priors)


@pytest.mark.slow
def test_a_plate_with_a_prior_for_each_series_and_a_latent_block():
    s = alternate(plate_and_latent_series, {"level", "f"}, 1000)
    nu, one = s["y_nu"][..., None], np.ones_like(s["level"])
    errors = (s["y"] - s["f"][..., None, :]) * np.exp(-s["y_h"] / 2) / np.sqrt(1 - 2 / nu)
    scores = {
        "level": s["level"],
        "f": s["f"] * np.exp(-s["f_h"] / 2),
        "f sigma": geweke.normal_scores(stats.halfnorm(scale=0.6), s["f_sigma"]),
        "mu": 2 * (s["y_mu"] - LEVELS) - s["level"][..., None],
        "phi": geweke.normal_scores(stats.beta(SHAPES, 2, -1, 2), s["y_phi"]),
        "sigma": geweke.normal_scores(stats.uniform(0, BOUNDS), s["y_sigma"]),
        "nu": geweke.normal_scores(NU, s["y_nu"]),
        "errors": geweke.normal_scores(stats.t(nu), errors[..., OBSERVED]),
    }
    scores["start"], scores["steps"] = path_scores(s["y_h"], s["y_mu"], s["y_phi"], s["y_sigma"])
    scores["f start"], scores["f steps"] = path_scores(s["f_h"], -one, 0.7 * one, s["f_sigma"])
    assert not geweke.failures(scores)
