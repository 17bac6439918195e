"""`sv.fit`: its keywords, and series that are hard to sample."""

import io
import subprocess
import sys

import jax
import numpy as np
import numpyro.distributions as dist
import pytest
from scipy import stats

import sv_jax as sv
from sv_jax.families import protocol, running
from sv_jax.sampling import driver
from tests.compare import assert_same_law, assert_same_mean, assert_same_posterior

short = pytest.mark.filterwarnings("ignore::sv_jax.errors.ConvergenceWarning")
interface = pytest.mark.interface


@interface
@short
def test_the_seed_decides_the_draws(returns):
    first, again, other = (
        sv.fit(returns, draws=50, seed=seed).posterior for seed in (3, jax.random.key(3), 4)
    )
    assert first.equals(again)
    assert not np.any(first["mu"].values == other["mu"].values)
    assert len(np.unique(first["mu"].values[:, -1])) == 4


@interface
@short
def test_thinning_and_kept_paths_select_from_one_chain(returns):
    whole = sv.fit(returns, draws=900, chains=2, keep_paths="all")
    thinned = sv.fit(returns, draws=300, chains=2, thin=3, keep_paths=4)
    np.testing.assert_array_equal(thinned.posterior["phi"], whole.posterior["phi"][:, 2::3])
    assert thinned.paths["draw"].values.tolist() == [74, 149, 224, 299]
    np.testing.assert_array_equal(thinned.paths["h"], whole.paths["h"][:, 224::225])
    np.testing.assert_array_equal(whole.paths["h"][..., -1], whole.posterior["h_last"])

    none = sv.fit(returns, draws=900, chains=2, keep_paths=0).volatility()
    volatility = np.exp(whole.paths["h"].values / 2)
    np.testing.assert_allclose(none["mean"], volatility.mean((0, 1)))
    np.testing.assert_allclose(none["sd"], volatility.std((0, 1)))
    np.testing.assert_allclose(none["50%"], np.median(volatility, (0, 1)), rtol=0.05)
    np.testing.assert_allclose(whole.residuals(), (returns.values / volatility).mean((0, 1)))


@interface
@short
def test_other_data_priors_and_run_lengths_compile_nothing(plain_fit, returns, compilations):
    y = returns.to_numpy()[::-1].copy()
    y[5], y[9] = np.nan, 0
    priors = sv.Priors(mu=dist.Normal(1, 3), phi=sv.scaled_beta(20, 2), sigma=dist.HalfNormal(0.3))
    sv.fit(y, priors=priors, draws=77, warmup=33, thin=2, chains=3, keep_paths=5, seed=9)
    assert not compilations
    jax.jit(lambda x: x + 1)(1)
    assert compilations, "the listener must hear a compilation"


@interface
def test_a_short_run_warns_and_names_the_remedy(returns):
    with pytest.warns(
        sv.ConvergenceWarning, match=r"of (mu|phi|sigma|h_last) is .*Raise draws"
    ) as caught:
        sv.fit(returns, draws=30)
    assert caught[0].filename == __file__


@interface
@short
def test_one_draw_of_one_chain(returns):
    fit = sv.fit(returns, draws=1, warmup=0, chains=1)
    assert np.isfinite(fit.summary()["mean"]).all()
    assert np.isfinite(fit.volatility()).all(axis=None)
    assert "1 chain" in repr(fit)
    assert fit.plot().axes


@short
def test_chains_start_where_they_are_told(plain_fit, returns, monkeypatch):
    seen = []
    run = running.run_jobs
    monkeypatch.setattr(
        running, "run_jobs", lambda jobs, *rest: seen.append(jobs[0].starts) or run(jobs, *rest)
    )
    sv.fit(returns, draws=1, init={"phi": 0.1, "h": 0.5})
    sv.fit(returns[:-3], draws=1, init=plain_fit)
    assert all(start.params.phi == 0.1 and np.all(start.h[:120] == 0.5) for start in seen[0])
    np.testing.assert_array_equal(
        [start.params.sigma for start in seen[1]], plain_fit.posterior["sigma"][:, -1]
    )


@short
@pytest.mark.parametrize("progress", [True, False])
def test_the_bar_shows_in_a_terminal_unless_turned_off(returns, monkeypatch, progress):
    terminal = io.StringIO()
    terminal.isatty = lambda: True
    monkeypatch.setattr(sys, "stderr", terminal)
    sv.fit(returns, draws=10, progress=progress)
    assert ("sweeps" in terminal.getvalue()) == progress


@short
def test_draws_do_not_depend_on_the_cores(plain_fit, returns, monkeypatch):
    monkeypatch.setattr(running, "cores", lambda: 1)
    monkeypatch.setattr(driver, "ROUND_WORK", 10_000)
    assert sv.fit(returns).posterior.equals(plain_fit.posterior)


def test_padding_leaves_the_posterior_unchanged(returns, monkeypatch):
    snug = sv.fit(returns[:30])
    monkeypatch.setattr(protocol, "padded_size", lambda _: 128)
    assert_same_posterior(sv.fit(returns[:30], seed=1), snug)


@pytest.mark.parametrize("scale", [1e-6, 1e6])
def test_a_change_of_scale_shifts_mu_alone(plain_fit, returns, scale):
    shift = 2 * np.log(scale)
    scaled = sv.fit(returns * scale, priors=sv.Priors(mu=dist.Normal(shift, 100)), seed=1)
    assert_same_posterior(scaled, plain_fit, ["phi", "sigma"])
    assert_same_mean(
        scaled.posterior["h_last"].values - shift, plain_fit.posterior["h_last"].values
    )


@pytest.mark.filterwarnings("error::sv_jax.errors.ConvergenceWarning")
@pytest.mark.slow
def test_an_outlier_and_a_series_without_clustering_both_mix(rng):
    y = rng.normal(size=3139)
    assert sv.fit(y, chains=2).summary().loc["sigma", "50%"] < 0.2
    y[500] = 50
    assert sv.fit(y, chains=2).volatility()["mean"].idxmax() == 500


@short
@pytest.mark.slow
def test_nuts_agrees_where_there_are_gaps_zeros_and_a_lag(full_fit):
    data = full_fit._data
    other = sv.fit(
        data.values, "svtl", mean="ar1", X=data.regressors, sampler="nuts", chains=2, warmup=400
    )
    for (name, ours), theirs in zip(
        full_fit._scalars().items(), other._scalars().values(), strict=True
    ):
        assert_same_law(ours, theirs, name)
    assert "diverging" in other.to_arviz().sample_stats


def test_every_parameter_fixed_agrees_with_quadrature():
    """With phi at zero, each h has a posterior of its own: one number to integrate over."""
    y = np.array([0.4, -2.5, 0, 1.1, np.nan, -0.4, 3.0])
    fit = sv.fit(y, priors=sv.Priors(mu=-1, phi=0, sigma2=2.25), draws=10_000)
    h = np.linspace(-12, 10, 2001)[:, None]
    law = stats.norm(0, np.exp(h / 2))
    likelihood = np.where(y == 0, law.cdf(0.2) - law.cdf(-0.2), np.nan_to_num(law.pdf(y), nan=1))
    weight = likelihood * stats.norm(-1, 1.5).pdf(h)
    table = fit.volatility()
    exact = (weight * np.exp(h / 2)).sum(0) / weight.sum(0)
    assert np.all(np.abs(table["mean"] - exact) < 4.5 * table["sd"] / np.sqrt(10_000))
    assert np.all(fit.posterior["sigma"] == 1.5)


def test_a_multivariate_normal_prior_gives_the_conjugate_posterior(returns):
    X = np.column_stack([np.ones(120), np.linspace(0, 1, 120)])
    mean, covariance = np.array([0.5, -0.5]), np.array([[0.04, 0.02], [0.02, 0.03]])
    priors = sv.Priors(mu=0.0, phi=0.0, sigma=1e-6, beta=dist.MultivariateNormal(mean, covariance))
    fit = sv.fit(returns, X=X, priors=priors)
    exact = np.linalg.inv(X.T @ X + np.linalg.inv(covariance))
    draws = fit.posterior["beta"].values.reshape(-1, 2)
    error = draws.mean(0) - exact @ (X.T @ returns.values + np.linalg.solve(covariance, mean))
    assert np.all(np.abs(error) < 4.5 * np.sqrt(np.diag(exact) / len(draws)))
    np.testing.assert_allclose(np.cov(draws.T), exact, atol=0.07 * exact.max())
    assert len(fit.plot_density("beta[x2]").lines) == 2


@interface
def test_importing_and_fitting_change_no_jax_setting(plain_fit):
    code = """
import jax
before = dict(jax.config.values)
import sv_jax
[getattr(sv_jax, name) for name in sv_jax.__all__]
assert all(jax.config.values[name] == value for name, value in before.items())
jax.config.update("jax_num_cpu_devices", 3)  # refused once the backend has started
assert len(jax.devices()) == 3
"""
    subprocess.run([sys.executable, "-c", code], check=True)
    assert not jax.config.jax_enable_x64
    assert plain_fit.posterior["mu"].dtype == np.float64
