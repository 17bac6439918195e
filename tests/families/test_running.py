"""`ess=`: chains stop when their diagnostics are good enough, in every workflow."""

import numpy as np
import numpyro.distributions as dist
import pytest
import xarray as xr
from scipy import stats

import sv_jax as sv
from sv_jax.families import running
from sv_jax.sampling import stages
from tests import geweke

pytestmark = [pytest.mark.interface, pytest.mark.filterwarnings("error::sv_jax.ConvergenceWarning")]


def draws_of(fit):
    return fit.posterior.sizes["draw"]


def meets(table, ess):
    return table[["ess_bulk", "ess_tail"]].min(axis=None) >= ess and table["r_hat"].max() <= 1.01


@pytest.fixture(scope="module")
def stopped(returns):
    return sv.fit(returns, ess=1500, keep_paths=40)


def test_it_stops_at_the_first_look_that_is_good_enough(stopped, plain_fit, returns):
    made = draws_of(stopped)
    assert meets(stopped.summary(), 1500)
    xr.testing.assert_identical(stopped.posterior, plain_fit.posterior.isel(draw=slice(made)))
    before = max(n for n in stages.lengths(stopped._run.settings, 0) if n < made)
    with pytest.warns(sv.ConvergenceWarning, match=f"ess=1500 in {before} draws.*Raise draws"):
        capped = sv.fit(returns, ess=1500, draws=before)
    assert draws_of(capped) == before
    assert not meets(capped.summary(), 1500)


def test_paths_are_spread_over_the_run_and_means_use_every_draw(stopped, returns):
    made, kept = draws_of(stopped), stopped.paths["draw"].values
    assert (len(kept), kept[-1]) == (40, made - 1)
    assert np.abs(kept + 1 - np.arange(1, 41) * made / 40).max() < made / 40
    every = sv.fit(returns, ess=1500, keep_paths="all")
    xr.testing.assert_identical(stopped.paths, every.paths.sel(draw=kept))
    mean = np.exp(every.paths["h"] / 2).mean(("chain", "draw"))
    np.testing.assert_allclose(stopped.volatility()["mean"], mean, rtol=1e-10)
    assert sv.fit(returns, ess=1500, keep_paths=0).paths.sizes["draw"] == 0


def test_the_cores_change_nothing(stopped, returns, monkeypatch):
    for cores in (1, 3):
        monkeypatch.setattr(running, "cores", lambda cores=cores: cores)
        again = sv.fit(returns, ess=1500, keep_paths=40)
        xr.testing.assert_identical(again.posterior, stopped.posterior)
        xr.testing.assert_identical(again.paths, stopped.paths)


def test_a_large_ess_runs_past_the_default_length(returns):
    fit = sv.fit(returns, ess=4000, chains=1)
    assert draws_of(fit) > 2500
    assert meets(fit.summary(), 4000)


def test_resuming(stopped, plain_fit, tmp_path):
    stopped.save(tmp_path / "fit.nc")
    loaded = sv.load(tmp_path / "fit.nc")
    assert sv.resume(loaded, ess=1500) is loaded
    longer = sv.resume(loaded, ess=3000)
    assert meets(longer.summary(), 3000)
    assert longer.paths.sizes["draw"] == 40
    first = plain_fit.posterior.isel(draw=slice(draws_of(longer)))
    xr.testing.assert_identical(longer.posterior, first)
    with pytest.warns(sv.ConvergenceWarning, match="ess=3000"):
        assert draws_of(sv.resume(loaded, 10, ess=3000)) == draws_of(loaded) + 10
    with pytest.raises(sv.InputError, match="further draws, or an ess"):
        sv.resume(loaded)


def test_ctrl_c_between_two_stages_keeps_the_draws(returns, monkeypatch):
    def interrupted(fit):
        raise KeyboardInterrupt

    monkeypatch.setattr(running, "has_converged", interrupted)
    with pytest.warns(sv.ConvergenceWarning) as caught:
        assert draws_of(sv.fit(returns, ess=400)) == 150
    assert "Interrupted after 150 of at most" in str(caught[0].message)


@pytest.mark.parametrize("ess", [0, -1, 2.5, "400", True])
def test_a_bad_ess_is_refused(ess, returns):
    with pytest.raises(sv.InputError, match="ess must be a whole number"):
        sv.fit(returns, ess=ess)


def test_each_series_of_a_batch_stops_by_itself(panel, tmp_path, monkeypatch):
    batch = sv.fit_many(panel, ess=600, chunk_size=5, checkpoint=tmp_path)
    assert all(meets(fit.summary(), 600) for fit in batch.values())
    assert len({draws_of(fit) for fit in batch.values()}) > 1
    apart = sv.fit_many(panel, ess=600, chunk_size=1)
    with pytest.warns(sv.ConvergenceWarning, match="5 of 5 series .* ess=600 in 50 draws"):
        sv.fit_many(panel, ess=600, draws=50)
    monkeypatch.delattr(running, "run_jobs")
    for other in apart, sv.fit_many(panel, ess=600, checkpoint=tmp_path):
        for name, fit in batch.items():
            xr.testing.assert_identical(other[name].posterior, fit.posterior)
            xr.testing.assert_identical(other[name].paths, fit.paths)
    with pytest.raises(sv.InputError, match="differs in: ess"):
        sv.fit_many(panel, ess=700, checkpoint=tmp_path)


def test_each_window_of_a_backtest_stops_by_itself(returns):
    backtest = sv.rolling(returns, window=116, ess=300, keep_fits=True)
    assert all(meets(x.summary(), 300) and draws_of(x) < 2500 for x in backtest.fits.values())


def test_the_factor_model_stops_on_its_covariances(panel):
    # Under the default prior, a chain now and then lingers where AUD has no variance of its own.
    options = {"mean": "constant", "priors": sv.FactorPriors(mu=dist.Normal(-1.0, 1.0))}
    fit = sv.fit_factor(panel, 2, **options, ess=500, warmup=300, chains=2, keep_paths=20)
    assert meets(fit._diagnostics, 500)
    assert stages.FEWEST_DRAWS < draws_of(fit) < 8000
    # The stages label their factors alike, and the paths are those of their own draws.
    kept = fit.posterior.sel(draw=fit.paths["draw"])
    np.testing.assert_array_equal(fit.paths["factor_h"][..., -1], kept["factor_h_last"])


@pytest.mark.slow
def test_intervals_keep_their_coverage():
    """On data from the priors, the truth's rank among the draws is uniform."""
    rng, count = np.random.default_rng(0), 400
    priors = sv.Priors(mu=dist.Normal(0, 1), phi=sv.scaled_beta(10, 1.5), sigma=dist.Gamma(4, 10))
    truth = {"mu": rng.normal(size=count), "phi": 2 * rng.beta(10, 1.5, count) - 1}
    truth["sigma"] = rng.gamma(4, 0.1, count)
    x = [truth["sigma"] * rng.normal(size=count) / np.sqrt(1 - truth["phi"] ** 2)]
    for _ in range(99):
        x.append(truth["phi"] * x[-1] + truth["sigma"] * rng.normal(size=count))
    h = truth["mu"] + np.array(x)
    truth["h_last"], y = h[-1], np.exp(h / 2) * rng.normal(size=h.shape)
    fits = sv.fit_many(y, ess=400, warmup=150, priors=priors).values()
    ranks = {
        name: np.array([np.mean(fit._scalars()[name] < x) for fit, x in zip(fits, xs, strict=True)])
        for name, xs in truth.items()
    }
    for name, rank in ranks.items():
        for level in (0.5, 0.9):
            covered = int(np.sum(np.abs(rank - 0.5) < level / 2))
            assert stats.binomtest(covered, count, level).pvalue > 1e-4, (name, level, covered)
    scores = {name: stats.norm.ppf(np.clip(x, 1e-3, 1 - 1e-3)) for name, x in ranks.items()}
    assert not [name for name, x in scores.items() if geweke.failures({name: x[:, None]})]
