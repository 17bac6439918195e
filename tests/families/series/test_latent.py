"""Draws of tau and of h_0, against quadrature and dense algebra."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

import sv_jax as sv
from sv_jax.families.series import latent
from sv_jax.families.series.extras import NO_EXTRAS
from sv_jax.families.series.pointwise import of_series
from tests import mixing
from tests.remade import remade

PATH = {"mu": -0.5, "phi": 0.8, "sigma": 0.5, "rho": -0.8}
LAWS = {"svt": {"nu": 4.5}, "svst": {"nu": 7.0, "skew": -1.0}, "svo": {"outlier_rate": 0.2}}
Y = np.array([-2.5, 2.0, np.nan, 0, -3, 4])  # the zero stands for (-1, 1)
H = np.array([0, 0.9, 0.7, -1.5, -1, -0.8])
COUNT = 3000


def repeated(values, h=H, count=COUNT):
    return {name: np.full(count, x) for name, x in values.items()}, {"h": np.tile(h, (count, 1))}


def data_of(y):
    return SimpleNamespace(observed=y, modelled=(y, None), extras=NO_EXTRAS)


def joint(law, rho, time, y=Y, h=H):
    """Values of tau, and their joint density with the date's value, given the path."""
    tau, weight = (mixing.fine_grid if "nu" in law else mixing.grid)(law)
    if np.isnan(y[time]):
        return tau, weight
    rho, after = (rho, h[time + 1]) if time < len(h) - 1 else (0, 0)
    eta = (after - PATH["mu"] - PATH["phi"] * (h[time] - PATH["mu"])) / PATH["sigma"]
    sd = np.exp(h[time] / 2)
    mean = sd * (mixing.shift(law, tau) + np.sqrt(tau) * rho * eta)
    given = stats.norm(mean, sd * np.sqrt(tau * (1 - rho**2)))
    return tau, weight * (given.pdf(y[time]) if y[time] else given.cdf(1) - given.cdf(-1))


def assert_follows(draws, tau, weight):
    for power in (1, 2):
        values, expected = np.log(draws) ** power, np.average(np.log(tau) ** power, weights=weight)
        sd = np.sqrt(np.cov(np.log(tau) ** power, aweights=weight, ddof=0) / len(draws))
        assert abs(values.mean() - expected) < 4.5 * sd


@pytest.mark.parametrize("leverage", ["", "l"])
@pytest.mark.parametrize("model", LAWS)
def test_tau_follows_its_conditional_law(model, leverage, rng):
    values = mixing.of_model(PATH, leverage) | LAWS[model]
    found = latent.tau(data_of(Y), model + leverage, *repeated(values), rng)
    for time, draws in enumerate(found.T):
        assert_follows(draws, *joint(LAWS[model], values.get("rho", 0), time))


@pytest.mark.parametrize("model", LAWS)
def test_tau_after_a_step_that_defeats_rejection(model, rng, monkeypatch):
    monkeypatch.setattr(latent, "MOST_TRIES", 1)
    y, h = np.array([0.5, 1]), np.array([-0.5, -3.0])
    found = latent.tau(data_of(y), model + "l", *repeated(PATH | LAWS[model], h, 1000), rng)
    assert_follows(found[:, 0], *joint(LAWS[model], PATH["rho"], 0, y, h))


@pytest.mark.parametrize("model", LAWS)
def test_pointwise_terms_under_leverage_sum_that_law(model, rng):
    terms = of_series(data_of(Y), model + "l", *repeated(PATH | LAWS[model], count=1), rng)[0]
    expected = [joint(LAWS[model], PATH["rho"], t)[1].sum() for t in np.flatnonzero(~np.isnan(Y))]
    np.testing.assert_allclose(terms[0], np.log(expected), atol=1e-4)


@pytest.mark.parametrize(
    "start", [{}, {"initial_variance": 3.0}, {"initial_variance": 2, "phi": 1}]
)
def test_the_initial_state_follows_its_law_given_the_whole_path(start, rng):
    values, h = PATH | start, H + 2
    mu, phi, sigma = (values[name] for name in ("mu", "phi", "sigma"))
    first = start.get("initial_variance") or sigma**2 / (1 - phi**2)
    root = np.linalg.inv(np.eye(7) - phi * np.eye(7, k=-1)) * [first**0.5, *[sigma] * 6]
    precision = np.linalg.inv(root @ root.T)[0]
    law = stats.norm(mu - precision[1:] @ (h - mu) / precision[0], precision[0] ** -0.5)
    found = latent.initial_state("svl", *repeated(values, h), rng)
    assert stats.kstest(found, law.cdf).pvalue > 1e-4


def test_a_fit_lays_them_out_as_its_paths(full_fit, plain_fit):
    tau, first, h = full_fit.tau(), full_fit.initial_state(), full_fit.paths["h"]
    assert tau.coords.equals(h.coords)
    assert first.dims == ("chain", "draw")
    assert tau.equals(full_fit.tau())
    assert not tau.equals(full_fit.tau(seed=1))
    # Each belongs to its own draw: the shocks that they imply are standard normal and independent.
    p, (y, X) = full_fit.posterior.sel(draw=h["draw"]), full_fit._data.modelled
    u = (first - p["mu"] - p["phi"] * (h.isel(time=0) - p["mu"])) / p["sigma"]
    assert stats.kstest(u.values.ravel(), "norm").pvalue > 1e-4
    square = (y - p["beta"].values @ X.T) ** 2 * np.exp(-h.values)
    nu = p["nu"].values[..., None]
    ranks = stats.chi2.cdf((nu - 2 + square) / tau.values, nu + 1)[..., -1]  # it has no leverage
    assert stats.kstest(ranks.ravel(), "uniform").pvalue > 1e-4
    with pytest.raises(sv.InputError, match="normal errors"):
        plain_fit.tau()
    with pytest.raises(sv.InputError, match="keep_paths above 0"):
        remade(plain_fit, replace(plain_fit._run, path_draws=np.empty(0, int))).initial_state()
