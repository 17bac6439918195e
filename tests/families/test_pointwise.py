"""Each date's likelihood against SciPy's laws, and ArviZ's tools on the result."""

import warnings
from dataclasses import replace
from types import SimpleNamespace

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import sv_jax as sv
from sv_jax.families.factor.pointwise import of_panel
from sv_jax.families.series.pointwise import GivenPath
from sv_jax.laws.student import StudentT
from sv_jax.results.export import arviz
from tests import mixing
from tests.remade import remade

pytestmark = pytest.mark.interface


@pytest.fixture(scope="module")
def full(full_fit):
    return full_fit.to_arviz(pointwise=True)


def altered(fit, model=None, without=(), **data):
    """The same draws, read as those of a smaller model or of data with other labels."""
    draws = {name: x for name, x in fit._run.draws.items() if name not in without}
    run = replace(fit._run, draws=draws)
    return remade(fit, run, data=replace(fit._data, **data), model=model or fit.model)


@pytest.mark.parametrize(
    ("model", "without"), [("svtl", []), ("svl", ["nu"]), ("svt", ["rho"]), ("sv", ["nu", "rho"])]
)
def test_terms_and_replicas_follow_the_law_given_the_path(full_fit, model, without):
    data = altered(full_fit, model, without).to_arviz(pointwise=True)
    assert data.log_likelihood["y"].sizes == {"chain": 4, "draw": 250, "time": 117}
    at = {"chain": 1, "draw": slice(0, 250, 25)}
    p = {name: x.isel(at).values for name, x in data.posterior.items()}
    y, X = full_fit._data.modelled
    h, seen = p["h"].T, ~np.isnan(y)
    rho = np.where(np.arange(119)[:, None] < 118, p.get("rho", 0), 0)
    following = (np.roll(h, -1, 0) - p["mu"] - p["phi"] * (h - p["mu"])) / p["sigma"]
    mean, sd = X @ p["beta"].T, np.exp(h / 2) * np.sqrt(1 - rho**2)
    pull = rho * following / np.sqrt(1 - rho**2)
    if "nu" in p:
        law = stats.nct(p["nu"], pull[seen], mean[seen], sd[seen] * np.sqrt(1 - 2 / p["nu"]))
    else:
        law = stats.norm((mean + sd * pull)[seen], sd[seen])
    y = y[seen, None]
    half_tick = np.abs(y[y != 0]).min() / 2
    mass = np.where(y == 0, law.cdf(half_tick) - law.cdf(-half_tick), 1)
    expected = np.where(y == 0, np.log(mass), law.logpdf(y))
    assert np.sum(y == 0) == 1
    np.testing.assert_allclose(data.log_likelihood["y"].isel(at).T, expected, atol=1e-5)
    ranks = law.cdf(data.posterior_predictive["y"].isel(at).values.T)
    assert stats.kstest(ranks.ravel(), "uniform").pvalue > 1e-4


def test_the_noncentral_t_holds_in_heavy_tails_and_under_a_strong_pull(rng):
    nu, pull, x = np.meshgrid([2.01, 3, 30], [-3, 0.1, 2], [-6, -1, 0.3, 4, 40])
    law = GivenPath(0 * x, np.sqrt(nu / (nu - 2)), pull, StudentT(nu))
    np.testing.assert_allclose(law.log_density(x), stats.nct.logpdf(x, nu, pull), atol=1e-4)
    values = GivenPath(
        np.zeros(1), np.full(5000, np.sqrt(3)), np.full(1, 2), StudentT(np.full(1, 3))
    )
    assert stats.kstest(values.draw(rng), stats.nct(3, 2).cdf).pvalue > 1e-4


def test_a_panel_has_the_joint_density_of_what_was_observed(factor_fit, panel):
    data = factor_fit.to_arviz(pointwise=True)
    beta = factor_fit.posterior["beta"].values
    squares = []
    for date in panel.index[[3, 61, 100]]:
        seen, covariance = panel.loc[date].notna().to_numpy(), factor_fit.covariance(date).values
        law = stats.multivariate_normal(beta[1, 7, seen], covariance[1, 7][np.ix_(seen, seen)])
        found = data.log_likelihood["y"].sel(chain=1, draw=7, time=date)
        assert found == pytest.approx(law.logpdf(panel.loc[date].dropna()))
        error = (data.posterior_predictive["y"].sel(time=date).values - beta)[..., seen, None]
        solved = np.linalg.solve(covariance[..., seen, :][..., seen], error)
        squares.append(stats.chi2.cdf(np.sum(error * solved, (-2, -1)), seen.sum()))
    assert stats.kstest(np.ravel(squares), "uniform").pvalue > 1e-4


def test_observed_factors_and_t_errors_in_a_panel(factor_fit, panel):
    run = factor_fit._run
    run = replace(run, draws=run.draws | {"nu": np.full_like(run.draws["mu"], 4.0)})
    priors = replace(factor_fit.priors, nu=4.0)
    f, h = (run.paths[name][1, 7, :, :120].T for name in ("factors", "h"))
    data = replace(factor_fit._data, observed_factors=f)
    terms = (
        remade(factor_fit, run, data=data, model="svt", priors=priors)
        .to_arviz(pointwise=True)
        .log_likelihood
    )
    mean = run.draws["beta"][1, 7] + f @ run.draws["loadings"][1, 7].T
    expected = stats.t.logpdf(panel, 4, mean, np.sqrt((np.exp(h) + data.floor) / 2))
    np.testing.assert_allclose(terms["y"][1, 7], np.nansum(expected, 1))


@pytest.mark.parametrize("law", [{"nu": 3.0}, {"nu": 8.0, "skew": -0.8}], ids=["t", "skew t"])
def test_latent_factors_and_t_errors_weigh_to_the_exact_density(law):
    """Given exact draws of the factor, the harmonic mean of the terms is the density of y."""
    rng, count, nu = np.random.default_rng(0), 4000, law["nu"]
    y, loadings = np.array([0.9, -0.4]), np.array([[0.5], [0.3]])
    grid = np.linspace(-8, 8, 4001)
    errors = stats.t.pdf(y[:, None], nu, loadings * grid, np.sqrt(1 - 2 / nu))
    if "skew" in law:
        errors = mixing.density(law, y[:, None] - loadings * grid)
    joint = stats.norm.pdf(grid) * errors.prod(0)
    f = rng.choice(grid, count, p=joint / joint.sum())
    draws = {"loadings": loadings, "beta": np.zeros(2), "mu": np.zeros(2)}
    draws |= {name: np.full(2, x) for name, x in law.items()}
    paths = {"h": np.zeros((2, 1)), "factor_h": np.zeros((1, 1))}
    draws, paths = (
        {name: np.broadcast_to(x, (count, *x.shape)) for name, x in group.items()}
        for group in (draws, paths)
    )
    paths["factors"] = f.reshape(count, 1, 1)
    data = SimpleNamespace(
        frame=pd.DataFrame([y]), observed=y[None], floor=0, observed_factors=None
    )
    terms = of_panel(data, "svst" if "skew" in law else "svt", draws, paths, rng)[0]
    weights = np.exp(-terms.ravel()) * np.trapezoid(joint, grid)
    assert abs(weights.mean() - 1) < 4.5 * stats.sem(weights)


def test_arviz_ranks_models_and_draws_its_checks(full_fit, full, factor_fit):
    az, panel = arviz(), factor_fit.to_arviz(pointwise=True)
    old = hasattr(az, "from_datatree")
    wide = replace(full_fit._run, paths={"h": full_fit._run.paths["h"] + 3})
    wrong = altered(remade(full_fit, wide), "svt", ["rho"])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # a few dates have a large Pareto k
        table = az.compare({"wrong": wrong.to_arviz(pointwise=True), "right": full})
        assert list(table.index) == ["right", "wrong"]
        for data, dates in ((full, 117), (panel, 120)):
            assert az.loo(data, pointwise=True).pareto_k.shape == (dates,)
            az.plot_ppc(data, num_pp_samples=20) if old else az.plot_ppc_dist(data)
            assert len(plt.gcf().axes[0].lines) > 20
        az.plot_loo_pit(full, "y") if old else az.plot_loo_pit(full)
        assert len(plt.get_fignums()) == 3


NEW_YORK = pd.date_range("2020-03-01", periods=120, tz="America/New_York")
TWICE_TWO = pd.date_range("2021-10-30", periods=120, freq="h", tz="Europe/Vienna")
MONTHS = pd.period_range("2000-01", periods=120, freq="M")


@pytest.mark.parametrize("pointwise", [False, True])
@pytest.mark.parametrize(
    ("labels", "saved", "attributes"),
    [
        (NEW_YORK, NEW_YORK.tz_localize(None), {"time_zone": "America/New_York"}),
        (TWICE_TWO, TWICE_TWO.tz_convert(None), {"time_zone": "UTC"}),
        (MONTHS, MONTHS.to_timestamp(), {"period": "M"}),
        (pd.interval_range(0, 120), [f"({i}, {i + 1}]" for i in range(120)], {}),
    ],
)
def test_the_result_saves_to_netcdf(plain_fit, labels, saved, attributes, pointwise, tmp_path):
    altered(plain_fit, labels=labels).to_arviz(pointwise=pointwise).to_netcdf(tmp_path / "fit.nc")
    with xr.open_datatree(tmp_path / "fit.nc") as tree:
        time = tree["log_likelihood" if pointwise else "observed_data"]["time"]
        assert list(time.to_index()) == list(saved)
        assert time.attrs == attributes


def test_a_fit_with_no_paths_is_refused(plain_fit):
    run = replace(plain_fit._run, path_draws=np.empty(0, int))
    with pytest.raises(sv.InputError, match="keep_paths above 0"):
        remade(plain_fit, run).to_arviz(pointwise=True)
