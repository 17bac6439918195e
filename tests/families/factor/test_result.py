"""What a factor fit reports, against dense algebra on its own draws."""

import io
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import logsumexp

import sv_jax as sv
from sv_jax.families.panels.covariance import normal_log_density
from tests.remade import remade

pytestmark = pytest.mark.interface
DRAWS = ("chain", "draw")


def test_covariances_and_summaries_through_time_agree(factor_fit, panel):
    date = panel.index[10]
    paths, loadings = factor_fit.paths.sel(time=date), factor_fit.posterior["loadings"].values
    common = np.einsum("cdij,cdj,cdkj->cdik", loadings, np.exp(paths["factor_h"]), loadings)
    own = np.exp(paths["h"].values) + 1e-8 * panel.var().to_numpy()  # with the sampler's floor
    dense = common + own[..., None] * np.eye(5)
    sd = np.sqrt(np.einsum("cdii->cdi", dense))
    correlation = dense / sd[..., None] / sd[..., None, :]
    assert factor_fit.covariance().dims == (*DRAWS, "series", "other")
    np.testing.assert_allclose(factor_fit.covariance("2008-07-16"), dense)
    np.testing.assert_allclose(factor_fit.correlation(date), correlation)
    np.testing.assert_allclose(
        factor_fit.covariance(date, ["USD", "AUD"])[..., 0, 1], dense[..., 4, 0]
    )
    tables = [
        (factor_fit.volatility(), sd),
        (factor_fit.communality(), np.einsum("cdii->cdi", common) / sd**2),
        (factor_fit.correlation_with("CAD"), correlation[..., 1]),
        (factor_fit.log_variance(), paths["h"].values),
        (factor_fit.factor_log_variance(), paths["factor_h"].values),
        (factor_fit.factors(), paths["factors"].values),
    ]
    for table, draws in tables:
        np.testing.assert_allclose(table["mean"].loc[date], draws.mean((0, 1)))
        np.testing.assert_allclose(table["sd"].loc[date], draws.std((0, 1)), atol=1e-7)
    np.testing.assert_array_equal(
        factor_fit.paths["factor_h"][..., -1], factor_fit.posterior["factor_h_last"]
    )


def test_summary_arviz_and_printed_form(factor_fit):
    loading = factor_fit.posterior["loadings"].sel(series="JPY", factor=2)
    assert factor_fit.summary().loc["loadings[JPY, 2]", "mean"] == pytest.approx(
        float(loading.mean())
    )
    assert factor_fit.to_arviz().posterior["factor_phi"].dims == (*DRAWS, "factor")
    assert "missing values: 29" in repr(factor_fit)


def test_forecast_matrices_weights_and_draws_agree(factor_fit):
    forecast = factor_fit.forecast(3, seed=1)
    covariance = forecast.covariance()
    assert covariance.dims == (*DRAWS, "step", "series", "other")
    assert list(covariance["date"].values) == list(pd.bdate_range("2008-12-17", periods=3))
    np.testing.assert_allclose(
        forecast.precision(), np.linalg.inv(covariance), rtol=1e-4, atol=1e-6
    )

    beta = factor_fit.posterior["beta"].values
    total = covariance.mean(DRAWS).values[2] + np.cov(beta.reshape(-1, 5).T, bias=True)
    weights = np.linalg.solve(total, np.ones(5))
    np.testing.assert_allclose(forecast.minimum_variance_weights().loc[3], weights / weights.sum())
    errors = (forecast.draws["y"].values - beta[:, :, None])[..., None]
    assert (
        stats.kstest(np.linalg.solve(np.linalg.cholesky(covariance), errors).ravel(), "norm").pvalue
        > 1e-4
    )

    p = factor_fit.posterior
    shocks = (forecast.draws["h"].sel(step=1) - p["mu"] - p["phi"] * (p["h_last"] - p["mu"])) / p[
        "sigma"
    ]
    assert stats.kstest(shocks.values.ravel(), "norm").pvalue > 1e-4


def test_log_density_averages_normal_densities_and_matches_columns_by_name(factor_fit, panel):
    forecast, row = factor_fit.forecast(2), np.array([0.3, -0.2, np.nan, 0.5, 0.4])
    kept = [0, 1, 3, 4]
    covariance = forecast.covariance(panel.columns[kept]).values[:, :, 0].reshape(-1, 4, 4)
    beta = factor_fit.posterior["beta"].values.reshape(-1, 5)[:, kept]
    each = np.array(
        [
            stats.multivariate_normal.logpdf(row[kept], *law)
            for law in zip(beta, covariance, strict=True)
        ]
    )
    score = forecast.log_density(pd.DataFrame([row], columns=panel.columns).iloc[:, ::-1])
    assert score.index.tolist() == [1]
    error = stats.sem(np.exp(each)) / np.exp(each).mean()
    assert score[1] == pytest.approx(logsumexp(each) - np.log(len(each)), abs=4.5 * error)


def test_woodbury_density_is_accurate_for_a_series_with_almost_no_noise(rng):
    common, own, error = (
        rng.normal(size=(5, 2)),
        np.array([1e-16, 1, 2, 0.5, 1]),
        rng.normal(size=5),
    )
    dense = stats.multivariate_normal.logpdf(error, cov=common @ common.T + np.diag(own))
    assert normal_log_density(error, common, own) == pytest.approx(dense)


def test_every_figure_draws(factor_fit, panel):
    panels = [
        (factor_fit.plot(), 2),
        (factor_fit.plot_correlation_with("AUD").figure, 1),
        (factor_fit.plot_correlation_matrices(panel.index[[0, -1]]), 3),
        (factor_fit.plot_communality(["USD", "AUD"]), 2),
        (factor_fit.plot_log_variance("USD"), 1),
        (factor_fit.plot_factor_log_variance(), 2),
        (factor_fit.plot_loadings(), 2),
        (factor_fit.plot_loadings("pairs"), 1),
        (factor_fit.plot_loadings("points"), 1),
        (factor_fit.plot_loadings("traces", "USD"), 2),
        (factor_fit.plot_loadings("densities", "USD"), 2),
        (factor_fit.plot_traces("USD"), 9),
        (factor_fit.plot_eigenvalues().figure, 1),
        (factor_fit.forecast().plot_pairs(series=["AUD", "USD"]), 4),
    ]
    for figure, count in panels:
        assert len(figure.axes) == count
        figure.savefig(io.BytesIO(), dpi=30)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda fit, Y: fit.covariance("2030-01-01"), "run from 2008-07-02"),
        (lambda fit, Y: fit.correlation(series=["EUR"]), "'EUR'"),
        (lambda fit, Y: fit.forecast(0), "steps"),
        (lambda fit, Y: fit.forecast(1).log_density(np.zeros((1, 4))), "4 columns"),
        (lambda fit, Y: fit.forecast(1).log_density(np.zeros((2, 5))), "2 rows"),
        (lambda fit, Y: fit.forecast(1).log_density(Y[-1:]), "overlap"),
        (lambda fit, Y: fit.plot_loadings("bars"), "'intervals'"),
    ],
)
def test_bad_requests_are_refused(factor_fit, panel, call, cause):
    with pytest.raises(sv.InputError, match=cause):
        call(factor_fit, panel)


def test_a_vanished_own_variance_leaves_precision_the_inverse_of_covariance(factor_fit):
    draws = factor_fit._run.draws
    h_last = np.where(np.arange(5) == 3, -60, draws["h_last"])
    run = replace(factor_fit._run, draws=draws | {"h_last": h_last, "mu": h_last})
    forecast = remade(factor_fit, run).forecast(1)
    product = forecast.precision().values @ forecast.covariance().values
    np.testing.assert_allclose(product, np.broadcast_to(np.eye(5), product.shape), atol=1e-3)


def test_mean_matrices_are_those_of_the_kept_draws(factor_fit, panel):
    date, chosen = panel.index[40], ["USD", "AUD", "JPY"]
    for name in ("covariance", "correlation"):
        found = getattr(factor_fit, f"mean_{name}")(chosen).sel(time=date)
        draws = getattr(factor_fit, name)(date, chosen)
        assert list(found["other"]) == chosen
        np.testing.assert_allclose(found["mean"], draws.mean(("chain", "draw")))
        np.testing.assert_allclose(found["sd"], draws.std(("chain", "draw")), atol=1e-7)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::sv_jax.errors.ConvergenceWarning")
def test_running_matrices_count_every_draw_through_a_file_and_a_resume(panel, tmp_path):
    options = {"model": "svt", "draws": 20, "warmup": 20, "chains": 2, "keep_paths": "all"}
    sv.fit_factor(panel, 2, keep_matrices=True, **options).save(tmp_path / "fit.nc")
    fit = sv.resume(sv.load(tmp_path / "fit.nc"), 30, keep_paths=20)
    assert fit.paths.sizes["draw"] == 20
    for name in ("covariance", "correlation"):
        found = getattr(fit, f"mean_{name}")(["USD", "CAD", "GBP"]).isel(time=-1)
        draws = getattr(fit, name)(series=["USD", "CAD", "GBP"])
        np.testing.assert_allclose(found["mean"], draws.mean(("chain", "draw")))
        np.testing.assert_allclose(found["sd"], draws.std(("chain", "draw")), atol=1e-7)


def test_running_matrices_that_cannot_fit_are_refused(panel, monkeypatch):
    monkeypatch.setattr("sv_jax.data.machine.room", lambda: 1e5)
    with pytest.raises(sv.InputError, match=r"keep_matrices=True would take .* for 5 series"):
        sv.fit_factor(panel, 2, keep_matrices=True)


@pytest.mark.filterwarnings("ignore::sv_jax.errors.ConvergenceWarning")
def test_priors_are_matched_by_the_series_labels(panel):
    priors = sv.FactorPriors(beta=pd.Series([0.5, 0.4, 0.3, 0.2, 0.1], panel.columns[::-1]))
    fit = sv.fit_factor(panel, 2, mean="constant", priors=priors, draws=8, warmup=0, chains=1)
    np.testing.assert_allclose(fit.posterior["beta"][0, -1], [0.1, 0.2, 0.3, 0.4, 0.5])
