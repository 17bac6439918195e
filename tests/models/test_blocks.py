"""The blocks are the whole programs' densities, and behave under NumPyro's handlers."""

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
import pytest
from numpyro import handlers
from numpyro.infer import SVI, Predictive, Trace_ELBO, TraceGraph_ELBO, autoguide, log_likelihood
from numpyro.infer.util import compute_log_probs
from scipy import stats

import sv_jax as sv
from sv_jax.models import log_variance, observe, observe_factors

pytestmark = [pytest.mark.usefixtures("x64"), pytest.mark.interface]

Y = np.array([0.5, -1.2, np.nan, 0.0, 0.3, 2.0])
N = len(Y)
PRIORS = sv.Priors(mu=dist.Normal(0.0, 1.0), phi=dist.Uniform(0, 1))  # a beta is slow to compile


def run(program, *arguments, **keywords):
    """Each site's value, and each sample site's log density, in one draw from the program."""

    @jax.jit
    def compiled():
        log_probs, trace = compute_log_probs(handlers.seed(program, 0), arguments, keywords, {})
        return {k: site["value"] for k, site in trace.items() if site["type"] != "plate"}, log_probs

    return jax.device_get(compiled())


def test_the_likelihood_has_a_scale_a_gap_and_a_rounded_zero():
    mean, scale = np.linspace(-0.2, 0.3, N), np.linspace(1, 2, N)
    values, log_probs = run(lambda: observe("r", mean, Y, model="svt", scale=scale, priors=PRIORS))
    assert set(values) == {"r", "r_mu", "r_phi", "r_sigma", "r_nu", "r_h", "r_innovations"}
    nu = values["r_nu"]
    law = stats.t(nu, mean, scale * np.exp(values["r_h"] / 2) * np.sqrt(1 - 2 / nu))
    terms = np.where(Y == 0, np.log(law.cdf(0.15) - law.cdf(-0.15)), law.logpdf(Y))
    assert log_probs["r"] == pytest.approx(np.nansum(terms))


def test_log_likelihood_has_a_term_for_each_date():
    def program():
        observe("one", obs=Y, priors=PRIORS, rounded=False)
        with numpyro.plate("series", 2):
            observe("two", obs=np.stack([Y, -2 * Y]), priors=PRIORS, rounded=False)

    values = run(program)[0]
    latent = {name: x[None] for name, x in values.items() if name[3:] not in ("", "_h")}
    terms = log_likelihood(program, latent)
    for name, shape in {"one": (1, N), "two": (1, 2, N)}.items():
        expected = stats.norm.logpdf(values[name], 0, np.exp(values[f"{name}_h"] / 2))
        assert terms[name].shape == shape
        np.testing.assert_allclose(terms[name][0], np.nan_to_num(expected), rtol=1e-4, atol=1e-5)


def test_time_is_summed_where_numpyro_lines_densities_up_with_a_plate():
    def program():
        with numpyro.plate("series", 2):
            observe("y", obs=np.stack([Y, -2 * Y]), priors=PRIORS)

    guide = handlers.block(handlers.seed(program, 1), hide=["y"])
    graph, plain = (
        jax.jit(lambda key, elbo=elbo: elbo.loss(key, {}, program, guide))(jax.random.key(0))
        for elbo in (TraceGraph_ELBO(), numpyro.infer.Trace_ELBO())
    )
    assert float(graph) == pytest.approx(float(plain), rel=1e-4)
    weights = np.array([1.0, 3.0])
    for wrapped in (handlers.scale(program, weights), handlers.replay(program, {})):
        site = handlers.trace(handlers.seed(wrapped, 0)).get_trace()["y"]
        assert site["fn"].log_prob(site["value"]).shape == (2,)


@pytest.mark.parametrize(
    ("program", "value"),
    [
        (lambda y: observe("y", obs=y, priors=PRIORS, rounded=False), Y),
        (lambda y: handlers.substitute(observe, {"y": y})("y", n=N, priors=PRIORS), Y),
        (lambda y: observe("y", obs=y, priors=PRIORS), np.zeros(N)),
    ],
    ids=["by request", "latent", "no tick"],
)
def test_zeros_that_are_not_rounded(program, value):
    values, log_probs = run(program, value)
    expected = stats.norm.logpdf(value, 0, np.exp(values["y_h"] / 2))
    assert log_probs["y"] == pytest.approx(np.nansum(expected))


def test_scope_condition_scale_and_mask():
    def program():
        for prefix, handler in {
            "plain": handlers.scale(),
            "scaled": handlers.scale(scale=3.0),
            "masked": handlers.mask(mask=False),
        }.items():
            with handlers.scope(prefix=prefix), handler, handlers.condition(data=data):
                observe("y", n=N, model="svtl")

    data, expected = run(lambda: observe("y", obs=Y, model="svtl", priors=PRIORS))
    log_probs = run(program)[1]
    for prefix, weight in {"plain": 1, "scaled": 3, "masked": 0}.items():
        assert log_probs[f"{prefix}/y"] == pytest.approx(weight * expected["y"])


def test_a_plate_with_priors_from_other_sites():
    def program():
        level = numpyro.sample("level", dist.Normal())
        phi = numpyro.sample("phi", dist.Uniform(0, 1))
        priors = sv.Priors(mu=dist.Normal(level + np.array([0, 5, 10]), 1e-3), phi=phi, sigma=1e-3)
        with numpyro.plate("series", 3):
            observe("y", jnp.arange(3.0)[:, None], n=N, model="svl", priors=priors)
            log_variance("bare", 4, priors=priors)

    eager = handlers.trace(handlers.seed(program, 0)).get_trace()
    draws = Predictive(program, num_samples=5)(jax.random.key(0))
    assert eager["y"]["value"].shape == draws["y"].shape[1:] == (3, N)
    for name in ("y_h", "bare_h"):
        gaps = draws[name] - draws["level"][:, None, None] - np.array([0, 5, 10])[:, None]
        np.testing.assert_allclose(gaps, 0, atol=0.1)
    np.testing.assert_array_equal(draws["y_phi"], draws["phi"])


@pytest.mark.slow
def test_the_factor_block_is_the_factor_program(rng):
    table, means = rng.normal(size=(N, 3)), np.array([0.1, 0.2, 0.3])
    table[1, 1], table[2, 0] = np.nan, 0
    whole = run(sv.models.factor, table, 2, mean="constant", priors=sv.FactorPriors(beta=means))
    part = run(lambda: numpyro.deterministic("out", observe_factors("r", means, table, factors=2)))
    np.testing.assert_array_equal(part[0]["out"], table)
    for name, log_prob in whole[1].items():
        assert part[1]["r" if name == "y" else f"r_{name}"] == pytest.approx(log_prob)


@pytest.mark.slow
def test_svi_finds_the_mean():
    y = 3 + sv.simulate(100, mu=-2, phi=0.8, sigma=0.3)["y"].to_numpy()
    y[5] = np.nan

    def program():
        observe("y", numpyro.sample("a", dist.Normal(0, 5)), y, priors=PRIORS)

    guide = autoguide.AutoNormal(program)
    # Long enough, and at the end fine enough, that the optimiser's error is the smaller one.
    optimiser = numpyro.optim.Adam(lambda step: jnp.where(step < 12_000, 0.02, 0.002))
    svi = SVI(program, guide, optimiser, Trace_ELBO())
    fitted = svi.run(jax.random.key(0), 15_000, progress_bar=False).params
    assert guide.median(fitted)["a"] == pytest.approx(3, abs=4.5 * np.nanstd(y) / 10)


@pytest.mark.parametrize(
    ("program", "cause"),
    [
        (lambda: observe("y"), "needs one length"),
        (lambda: observe("y", np.zeros(3), Y), "needs one length"),
        (lambda: observe("y", np.zeros((N, 1)), Y), "mean spans series"),
        (lambda: observe("y", obs=np.ones((2, N))), "numpyro.plate"),
        (lambda: observe("y", obs=Y, priors=sv.Priors(mu=np.zeros(2))), "'y_mu' spans series"),
        (lambda: handlers.mask(observe, Y > 0)("y", obs=Y), "write NaN"),
        (lambda: observe("y", obs=["a"]), "must be numbers"),
        (lambda: observe("y", obs=Y, priors=sv.Priors(beta=1.0)), "no coefficients"),
        (lambda: log_variance("y", 0), "positive integer"),
        (lambda: observe_factors("y", np.zeros(N), np.ones((N, 3))), "does not fit"),
        (lambda: observe_factors("y"), "shape="),
    ],
)
def test_mistakes_are_named(program, cause):
    with pytest.raises(sv.InputError, match=cause):
        jax.eval_shape(handlers.seed(program, 0))
