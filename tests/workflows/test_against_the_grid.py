"""Forecasts, tracking, rolling windows and marginal likelihoods, against an exact filter."""

import numpy as np
import numpyro.distributions as dist
import pytest
from scipy import stats
from scipy.special import logsumexp

import sv_jax as sv
from tests import mixing
from tests.grid import grid_filter

N, NEW = 400, 20
VALUES = {"mu": -0.5, "phi": 0.93, "sigma": 0.3}


def extras(model):
    return mixing.of_model({"nu": 6.0, "outlier_rate": 0.05, "rho": -0.7}, model)


@pytest.mark.parametrize(
    "model",
    ["sv", *(pytest.param(x, marks=pytest.mark.slow) for x in ("svt", "svl", "svtl", "svol"))],
)
def test_with_fixed_parameters(model):
    values = VALUES | extras(model)
    y = sv.simulate(N + NEW, model, **values)["y"].to_numpy(copy=True)
    y[[100, 101, N + 7]], y[200], y[N - 1] = np.nan, 0, -2.5  # the last return has leverage
    exact = grid_filter(y, **values, half_tick=np.nanmin(np.abs(y[:N][y[:N] != 0])) / 2)
    priors = sv.Priors(**values)
    fit = sv.fit(y[:N], model, priors=priors)

    assert fit.forecast(1).log_density(y[N])[1] == pytest.approx(exact.log_density[N], abs=0.04)
    two_steps = grid_filter([*y[:N], np.nan, -3.0], **values, half_tick=1e-3)
    assert fit.forecast(2).log_density([np.nan, -3.0])[2] == pytest.approx(
        two_steps.log_density[-1], abs=0.04
    )

    history, total = sv.track(fit, y[N:]).history, np.nansum(exact.log_density[N:])
    assert history["log_density"].sum() == pytest.approx(total, abs=0.3)
    np.testing.assert_allclose(history["volatility"], exact.volatility[N:], rtol=0.05)
    np.testing.assert_allclose(history["pit"], exact.pit[N:], atol=0.01)

    for refit_every in (1, 7):
        table = sv.rolling(
            y, model, window=N, priors=priors, refit_every=refit_every, quantiles=0.5, draws=1000
        ).table
        assert table["log_density"].sum() == pytest.approx(total, abs=0.3)

    estimate, error = sv.log_marginal_likelihood(fit)
    assert estimate == pytest.approx(np.nansum(exact.log_density[:N]), abs=min(0.3, 4.5 * error))


@pytest.mark.slow
@pytest.mark.parametrize("model", ["svt", "svl"])
def test_marginal_likelihood_with_sigma_free(model):
    values = VALUES | extras(model)
    y = sv.simulate(N, model, **values, seed=1)["y"].to_numpy()
    sigmas, width = np.linspace(0.04, 0.76, 19, retstep=True)
    likelihoods = [
        grid_filter(y, **values | {"sigma": sigma}).log_density.sum() for sigma in sigmas
    ]
    exact = logsumexp(likelihoods + stats.halfnorm.logpdf(sigmas)) + np.log(width)
    del values["sigma"]
    estimate, error = sv.log_marginal_likelihood(sv.fit(y, model, priors=sv.Priors(**values)))
    assert estimate == pytest.approx(exact, abs=min(0.3, 4.5 * error))


@pytest.mark.slow
def test_marginal_likelihood_with_the_level_and_a_bounded_mean_free():
    y = sv.simulate(60, **VALUES, seed=2)["y"].to_numpy() + 0.3
    (mus, mu_width), (betas, beta_width) = (
        np.linspace(-3.5, 2.5, 21, retstep=True),
        np.linspace(-0.4, 1, 29, retstep=True),
    )
    likelihoods = np.array(
        [
            [grid_filter(y - beta, **VALUES | {"mu": mu}).log_density.sum() for beta in betas]
            for mu in mus
        ]
    )
    exact = logsumexp(likelihoods + stats.norm(-0.5, 0.7).logpdf(mus)[:, None]) + np.log(
        mu_width * beta_width / 4
    )
    priors = sv.Priors(**VALUES | {"mu": dist.Normal(-0.5, 0.7)}, beta=dist.Uniform(-2, 2))
    estimate, error = sv.log_marginal_likelihood(sv.fit(y, mean="constant", priors=priors))
    assert estimate == pytest.approx(exact, abs=4.5 * error)


@pytest.mark.slow
@pytest.mark.parametrize("truth", ["svt", "svl"])
def test_compare_prefers_the_model_that_made_the_data(truth):
    """Each has to beat a smaller model, a larger one, and one of its own size."""
    y = sv.simulate(2000, truth, mu=-0.5, phi=0.97, sigma=0.2, **extras(truth))["y"]
    table = sv.compare(
        {model: sv.fit(y, model, draws=1000) for model in ("sv", "svt", "svl", "svtl")}, samples=100
    )
    assert table.index[0] == truth


def test_compare_tabulates_and_refuses_other_data(plain_fit, full_fit, returns):
    wrong = sv.fit(returns, priors=sv.Priors(mu=dist.Normal(8, 0.1), phi=sv.scaled_beta(200, 200)))
    table = sv.compare({"wrong": wrong, "default": plain_fit}, samples=50)
    assert list(table.index) == ["default", "wrong"]
    assert table["probability"].tolist() == pytest.approx([1, 0])
    assert table.loc["wrong", "log_bayes_factor"] == table["log_marginal_likelihood"].diff().iloc[1]
    with pytest.raises(sv.InputError, match=r"'a' and 'b' are fits of different data.*AR mean"):
        sv.compare({"a": plain_fit, "b": full_fit})
