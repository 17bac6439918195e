"""`sv.fit_laplace`, against the exact posterior and dense algebra."""

import jax
import numpy as np
import numpyro.distributions as dist
import pytest

import sv_jax as sv
from benchmarks.cases import univariate_cases
from sv_jax.families.series.data import prepare
from sv_jax.kernels.parameters import Params, resolve
from sv_jax.kernels.series import laplace, target
from sv_jax.kernels.series.returns import residuals_at
from sv_jax.kernels.series.state import Position
from tests.compare import assert_same_posterior
from tests.families.series.test_reference import REFERENCE, numbered

WIDTH = 3.29  # of a normal's 90% interval, in standard deviations


@pytest.fixture(scope="module")
def quick(returns):
    return sv.fit_laplace(returns)


@pytest.mark.parametrize(
    "case",
    [
        case if case == "chf_ar1_sv" else pytest.param(case, marks=pytest.mark.slow)
        for case in REFERENCE
    ],
)
def test_medians_lie_within_one_sd_of_the_reference(case):
    medians = numbered(sv.fit_laplace(**univariate_cases()[case]).summary())["50%"]
    for name, expected in REFERENCE[case].items():
        sd = (expected["q95"] - expected["q05"]) / WIDTH
        assert abs(medians[name] - expected["median"]) < sd, name


def test_so_they_do_with_gaps_a_zero_and_a_lag(full_fit):
    data = full_fit._data
    fit = sv.fit_laplace(data.values, "svtl", mean="ar1", X=data.regressors)
    for table in (lambda fit: fit.summary(), lambda fit: fit.volatility()):
        exact = table(full_fit)
        errors = table(fit)["50%"].to_numpy() - exact["50%"].to_numpy()
        assert np.all(np.abs(errors) < (exact["95%"] - exact["5%"]) / WIDTH)


@pytest.mark.usefixtures("x64")
def test_the_marginal_is_laplaces_formula_for_the_exact_density(rng):
    y = rng.normal(size=12)
    y[4] = np.nan
    series, priors = prepare(y).series(12), resolve(None, "svl")
    params = jax.tree.map(jax.numpy.asarray, Params(mu=-0.3, phi=0.8, sigma=0.5, rho=-0.6))
    marginal = jax.jit(lambda x: laplace.marginal(x, np.zeros(12), params, series, priors))

    @jax.jit
    def dense(vector, h):
        values = laplace.from_vector(vector, params, priors)
        residuals = residuals_at(Position(values, h, None, series.y), series)

        def density(h):
            return target.log_density(values, h, None, residuals)

        precision = -jax.hessian(density)(h)
        value = density(h) + laplace._log_prior(values, priors)
        return value - jax.numpy.linalg.slogdet(precision)[1] / 2, jax.grad(density)(h), precision

    vector = laplace.to_vector(params, priors)
    here, there = marginal(vector), marginal(vector + 0.3)
    value, slope, precision = dense(vector, here.mode)
    np.testing.assert_allclose(slope, 0, atol=1e-8)
    np.testing.assert_allclose(here.variance, np.diag(np.linalg.inv(precision)))
    change = dense(vector + 0.3, there.mode)[0] - value
    assert there.log_density - here.log_density == pytest.approx(change)
    differences = [
        (marginal(vector + step).log_density - marginal(vector - step).log_density) / 2e-5
        for step in 1e-5 * np.eye(4)
    ]
    np.testing.assert_allclose(here.gradient, differences, atol=1e-6)


@pytest.mark.interface
def test_its_paths_agree_with_its_moments(returns):
    fit = sv.fit_laplace(returns, draws=1000, keep_paths="all")
    volatility, table = np.exp(fit.paths["h"].values / 2), fit.volatility()
    assert np.all(np.abs(volatility.mean((0, 1)) - table["mean"]) < 4.5 * table["sd"] / 4000**0.5)
    np.testing.assert_allclose(volatility.std((0, 1)), table["sd"], rtol=0.1)
    np.testing.assert_allclose(fit.paths["h"][..., -1], fit.posterior["h_last"])


@pytest.mark.interface
def test_it_stays_marked_as_approximate(quick, plain_fit, tmp_path):
    quick.save(tmp_path / "fit.nc")
    sv.track(quick, [0.1]).save(tmp_path / "track.nc")
    for result in (quick, sv.load(tmp_path / "fit.nc"), sv.load(tmp_path / "track.nc")):
        assert result.approximate
        assert "approximate" in repr(result)
    assert not plain_fit.approximate
    for needs_exact_draws in (sv.log_marginal_likelihood, lambda fit: sv.resume(fit, 10)):
        with pytest.raises(sv.InputError, match="init="):
            needs_exact_draws(quick)


def test_it_starts_the_exact_sampler(quick, returns, plain_fit):
    assert_same_posterior(sv.fit(returns, init=quick, seed=1), plain_fit)


@pytest.mark.slow
def test_fixed_parameters_and_a_prior_with_a_kink(returns):
    fixed = sv.fit_laplace(returns, priors=sv.Priors(mu=0, phi=0.9, sigma=0.3))
    assert np.all(fixed.posterior["phi"] == 0.9)
    options = {"mean": "constant", "priors": sv.Priors(beta=dist.Laplace(0, 0.05))}
    ours, exact = (call(returns, **options).summary() for call in (sv.fit_laplace, sv.fit))
    assert np.all(np.abs(ours["50%"] - exact["50%"]) < (exact["95%"] - exact["5%"]) / WIDTH)
