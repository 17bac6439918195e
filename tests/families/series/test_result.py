import io

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import sv_jax as sv
from sv_jax.results.export import arviz

pytestmark = pytest.mark.interface


def test_the_posterior_has_the_models_parameters(plain_fit, full_fit):
    assert list(plain_fit.posterior) == ["mu", "phi", "sigma", "h_last"]
    assert full_fit.posterior["beta"].dims == ("chain", "draw", "coef")
    assert list(full_fit.posterior["coef"].values) == ["const", "lag1", "JPY"]
    assert full_fit.paths["h"].sizes == {"chain": 4, "draw": 250, "time": 119}


def test_the_summary_agrees_with_arviz(full_fit):
    summary, data = full_fit.summary(), full_fit.to_arviz()
    assert summary.loc["nu", "ess_bulk"] == pytest.approx(float(arviz().ess(data)["nu"]))
    assert summary.loc["rho", "r_hat"] == pytest.approx(float(arviz().rhat(data)["rho"]))
    assert summary.loc["sigma^2", "mean"] == pytest.approx(
        float((full_fit.posterior["sigma"] ** 2).mean())
    )
    assert summary.loc["exp(mu/2)", "50%"] == pytest.approx(np.exp(summary.loc["mu", "50%"] / 2))
    assert list(full_fit.summary([0.025]))[2] == "2.5%"


def test_the_path_runs_through_gaps_and_residuals_do_not(full_fit, returns):
    table, residuals = full_fit.volatility(), full_fit.residuals()
    assert table.index.equals(returns.index[1:])
    assert ((table["5%"] < table["mean"]) & (table["mean"] < table["95%"])).all()
    assert residuals.index[residuals.isna()].equals(returns.index[30:32])
    assert residuals.std() == pytest.approx(1, abs=0.2)


def test_the_printed_form_shows_model_priors_run_and_table(full_fit):
    text = repr(full_fit)
    for part in (
        "(svtl)",
        "2 missing",
        "2 + Exponential(0.1)",
        "4 chains of 2500 draws",
        "beta[JPY]",
        "r_hat",
    ):
        assert part in text


def test_the_figure_has_a_band_traces_and_densities(full_fit):
    figure = full_fit.plot()
    assert [ax.get_title() for ax in figure.axes[1::2]] == ["mu", "phi", "sigma", "nu", "rho"]
    np.testing.assert_allclose(figure.axes[0].lines[0].get_ydata(), full_fit.volatility()["50%"])


def test_panels_draw_on_given_axes(plain_fit):
    figure, (left, middle, right) = plt.subplots(1, 3)
    assert plain_fit.plot_volatility(left) is left
    assert len(plain_fit.plot_trace("phi", middle).lines) == 4
    grid, prior = plain_fit.plot_density("sigma", right).lines[1].get_data()
    np.testing.assert_allclose(prior, stats.halfnorm.pdf(grid))
    assert plt.get_fignums() == [figure.number]
    with pytest.raises(sv.InputError, match="'mu', 'phi', 'sigma'"):
        plain_fit.plot_trace("nu")


@pytest.mark.filterwarnings("ignore::sv_jax.errors.ConvergenceWarning")
@pytest.mark.parametrize(
    "index",
    [
        pd.date_range("2021-03-27", periods=120, freq="h", tz="Europe/Vienna"),
        pd.period_range("2000-01", periods=120, freq="M"),
        pd.Index([f"day {i}" for i in range(120)]),
    ],
)
def test_any_index_and_name_are_kept(returns, index):
    fit = sv.fit(returns.set_axis(index).rename("$x^$"), draws=20)
    assert fit.volatility().index.equals(index)
    assert fit.paths.indexes["time"].equals(index)
    assert "posterior" in fit.to_arviz()
    fit.plot_volatility().figure.savefig(io.BytesIO())
