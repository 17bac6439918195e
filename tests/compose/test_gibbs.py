import os
import pickle
import subprocess
import sys

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
import pandas as pd
import pytest
from numpyro.infer import MCMC, NUTS, SA, Predictive

import sv_jax as sv
from benchmarks.cases import univariate_cases
from sv_jax.models import observe
from sv_jax.results.export import arviz
from tests.compare import assert_same_law
from tests.families.series.test_reference import assert_matches
from tests.programs import assert_gibbs_agrees_with_nuts, sample


def nonlinear(x, y):
    a = numpyro.sample("a", dist.Normal(1, 0.5))
    b = numpyro.sample("b", dist.LogNormal(0, 0.5))
    priors = sv.Priors(mu=dist.Normal(0, 1), sigma=dist.HalfNormal(0.4))
    observe("y", a * jnp.tanh(b * x), obs=y, model="svtl", priors=priors)


@pytest.mark.slow
def test_agrees_with_nuts_on_a_nonlinear_regression_in_float32(rng):
    x = rng.normal(size=60)
    errors = sv.simulate(60, "svtl", mu=-1, phi=0.9, sigma=0.3, nu=7, rho=-0.5)["y"].to_numpy()
    y = np.round(np.tanh(x) + errors, 1)
    y[10:13] = np.nan
    assert np.any(y == 0)
    draws = assert_gibbs_agrees_with_nuts(nonlinear, x, y)
    assert draws["y_h"].dtype == np.float32


@pytest.mark.slow
def test_a_regression_written_by_hand_matches_the_reference():
    def program(X, y):
        beta = numpyro.sample("beta", dist.Normal(0, 10_000).expand([3]).to_event(1))
        observe("y", X @ beta, obs=y, model="svl")

    case = univariate_cases()["chf_svl"]
    data = case["X"].to_numpy(), case["y"].to_numpy()
    draws = sample(sv.SVGibbs(NUTS(program)), *data, draws=12_000, warmup=1000)
    columns = {name: draws[f"y_{name}"][0] for name in ("mu", "phi", "sigma", "rho")}
    columns |= {f"beta[{i}]": draws["beta"][0, :, i] for i in range(3)}
    table = pd.DataFrame(columns | {"h_last": draws["y_h"][0, :, -1]})
    assert_matches(table.describe([0.05, 0.5, 0.95]).T, "chf_svl")


@pytest.mark.interface
def test_vectorized_chains_with_no_other_site_agree_with_fit(returns, plain_fit):
    draws = sample(sv.SVGibbs(NUTS(sv.models.univariate)), returns, draws=2000, chains=2)
    for name in ("mu", "phi", "sigma"):
        assert_same_law(draws[name], plain_fit.posterior[name].values, name)


def with_mean(y, n=None):
    observe("y", numpyro.sample("a", dist.Normal(0, 5)), obs=y, n=n)


@pytest.mark.slow
def test_sequential_chains_find_small_returns_and_can_be_continued(returns, plain_fit):
    """The start of `a` leaves residuals a thousand times too large."""
    y = returns.to_numpy() / 1000
    mcmc = MCMC(
        sv.SVGibbs(NUTS(with_mean)),
        num_warmup=500,
        num_samples=2000,
        num_chains=2,
        chain_method="sequential",
        jit_model_args=True,
        progress_bar=False,
    )
    mcmc.warmup(jax.random.key(0), y)
    mcmc.run(jax.random.key(1), y, extra_fields=("inner.num_steps",))
    draws = mcmc.get_samples(group_by_chain=True)
    assert not np.array_equal(*draws["a"])
    assert all(arviz().rhat(np.asarray(draws[name])) < 1.02 for name in ("a", "y_phi", "y_sigma"))
    level = np.median(draws["y_mu"]) + 2 * np.log(1000)
    assert (
        plain_fit.posterior["mu"].quantile(0.25) < level < plain_fit.posterior["mu"].quantile(0.75)
    )
    assert mcmc.get_extra_fields()["inner.num_steps"].min() >= 1

    again = pickle.loads(pickle.dumps(mcmc)).get_samples()
    predicted = Predictive(with_mean, again, return_sites=["y_h"])(jax.random.key(2), None, len(y))
    np.testing.assert_allclose(predicted["y_h"], again["y_h"], atol=0.01)


@pytest.mark.slow
def test_parallel_chains():
    code = """
import jax, numpy as np, numpyro, sv_jax as sv
from numpyro.infer import MCMC, NUTS

def program(y):
    a = numpyro.sample("a", numpyro.distributions.Normal(0, 5))
    sv.models.observe("y", obs=y - a)

y = 3 + np.random.default_rng(0).normal(size=100)
mcmc = MCMC(sv.SVGibbs(NUTS(program)), num_warmup=300, num_samples=300, num_chains=2)
mcmc.run(jax.random.key(0), y)
a = mcmc.get_samples(group_by_chain=True)["a"]
assert mcmc.chain_method == "parallel" and "y_h" in mcmc.last_state.z
assert not np.array_equal(*a) and np.all(abs(a.mean(1) - y.mean()) < 0.1)
"""
    devices = os.environ | {"JAX_NUM_CPU_DEVICES": "2"}
    subprocess.run([sys.executable, "-c", code], env=devices, check=True)


def test_init_params_are_unconstrained_as_for_nuts():
    y, kernel = np.linspace(-1, 1, 8), sv.SVGibbs(NUTS(with_mean))
    given = {"a": 0.3, "y_mu": -1.0, "y_phi": 0.0, "y_sigma": np.log(0.5)}
    with pytest.raises(sv.InputError, match="lacks y_innovations"):
        kernel.init(jax.random.key(0), 10, given, (y,), {})
    z = kernel.init(jax.random.key(0), 10, given | {"y_innovations": np.ones(8)}, (y,), {}).z
    np.testing.assert_allclose([z["a"], z["y_sigma"], *z["y_h"]], [0.3, 0.5, *[-0.5] * 8], 1e-5)


def test_a_density_that_is_never_finite_is_refused():
    def program():
        observe("y", numpyro.sample("a", dist.Normal()) * np.array([1, np.nan, 1]), np.ones(3))

    with pytest.raises(sv.InputError, match="no start"):
        sv.SVGibbs(NUTS(program)).init(jax.random.key(0), 10)


@pytest.mark.parametrize("inner", [with_mean, SA(with_mean), NUTS(potential_fn=jnp.sum)])
def test_other_inner_kernels_are_refused(inner):
    with pytest.raises(sv.InputError, match="NUTS or HMC"):
        sv.SVGibbs(inner)
