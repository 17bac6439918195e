"""`sv.fit_var` on real data, through every workflow."""

from functools import partial
from pathlib import Path

import numpy as np
import numpyro.distributions as dist
import pandas as pd
import pytest
import xarray as xr

import sv_jax as sv
from sv_jax.families.var.family import VARFamily
from sv_jax.numerics.scales import residual_sd
from tests.compare import assert_same_posterior
from tests.workflows.test_resuming import assert_same_run, ctrl_c, reloaded  # noqa: F401

pytestmark = pytest.mark.filterwarnings("ignore::sv_jax.errors.ConvergenceWarning")
SHORT = {"draws": 200, "warmup": 100, "chains": 2}


@pytest.fixture(scope="module")
def Y(macro):
    """With a late start, a gap and a ragged edge."""
    Y = macro.drop(columns="spending")
    Y.iloc[:3, 1] = Y.iloc[50, 2] = Y.iloc[-2:, 0] = np.nan
    return Y


@pytest.fixture(scope="module")
def fitter(Y, macro):
    """Its fits share one compiled program."""
    return partial(sv.fit_var, Y=Y, lags=2, X=macro[["spending"]], **SHORT)


@pytest.mark.interface
def test_a_fit_stops_at_its_ess_and_is_labelled(fitter, Y, macro):
    fit = fitter(ess=200, draws=None, warmup=None)
    assert fit._diagnostics["ess_bulk"].min() >= 200
    assert fit.posterior.sizes["draw"] < 2500
    assert fit.posterior["coefficients"].dims[2:] == ("lag", "series", "other")
    assert fit.volatility().index.equals(Y.index[2:])
    assert fit.summary().loc["coefficients[1, rate, rate]", "50%"] > 0.9
    missing = fit.nowcast([0.001, 0.999])
    truth = macro.stack().loc[missing.index].to_numpy()
    assert np.all((missing["0.1%"] < truth) & (truth < missing["99.9%"]))
    assert missing.loc[(Y.index[50], "rate"), "sd"] < 0.2 * Y["rate"].std()
    last = np.sqrt(np.diagonal(fit.covariance().values, 0, -2, -1)).mean((0, 1))
    np.testing.assert_allclose(fit.volatility()["mean"].iloc[-1], last)
    assert np.isfinite(fit.to_arviz(pointwise=True)["log_likelihood"]["y"]).all()


def test_units_do_not_matter(fitter, Y, macro):
    units = np.array([2.0**20, 1, 2.0**-20])
    plain = fitter(draws=5, warmup=5)
    scaled = fitter(Y=Y * units, X=macro[["spending"]] * 1e6, draws=5, warmup=5)
    ratio = units[:, None] / units
    factors = {"coefficients": ratio, "links": ratio, "const": units, "beta": units[:, None] / 1e6}
    for name, x in plain.posterior.items():
        expected = x + 2 * np.log(units) if name in ("mu", "h_last") else x * factors.get(name, 1)
        np.testing.assert_allclose(scaled.posterior[name], expected, rtol=1e-5, err_msg=name)


@pytest.mark.interface
def test_it_is_saved_and_resumed_also_after_ctrl_c(fitter, ctrl_c, tmp_path):  # noqa: F811
    ctrl_c(5)
    with pytest.warns(sv.ConvergenceWarning, match="Interrupted"):
        cut = fitter(draws=100_000)
    loaded = reloaded(cut, tmp_path)
    assert str(loaded) == str(cut)
    ahead = {"steps": 2, "X": [0.0, 1.0]}
    xr.testing.assert_identical(loaded.forecast(**ahead).draws, cut.forecast(**ahead).draws)
    assert_same_run(sv.resume(loaded, 50), fitter(draws=cut.posterior.sizes["draw"] + 50))


def test_a_saved_fit_of_format_one_opens():
    folder = Path(__file__).parents[2] / "results" / "storage" / "version1"
    fit, stored = sv.load(folder / "var_fit.nc"), xr.load_dataset(folder / "var_fit.nc")
    np.testing.assert_array_equal(fit.posterior["coefficients"], stored["coefficients"])
    assert (fit.model, fit.lags, fit.priors.coefficients.own) == ("svo", 2, 0.5)
    assert len(fit.nowcast()) == 2
    assert np.isfinite(fit.forecast(2, X=[0.0, 1.0]).draws["y"]).all()


def test_a_tightness_prior_that_cannot_be_stored_loses_nothing_else(fitter, tmp_path):
    class Mine(dist.Exponential):
        pass

    fit = fitter(draws=8)
    family = VARFamily(fit._data, "sv", sv.VARPriors(coefficients=sv.Minnesota(Mine(1.0))), False)
    with pytest.warns(sv.InputWarning, match="own"):
        loaded = reloaded(family.result(fit._run), tmp_path)
    xr.testing.assert_identical(loaded.posterior, fit.posterior)
    with pytest.raises(sv.InputError, match="own"):
        sv.resume(loaded, 5)


def test_starts_are_used(fitter):
    earlier = fitter()
    for init in (earlier, {"sigma": 0.3, "own": 0.1}):
        assert np.isfinite(fitter(init=init, draws=3).posterior["const"]).all()
    far = fitter(init={"cross": 1e-9}, draws=1, warmup=0).posterior["cross"]
    assert far.max() < 1e-5 < earlier.posterior["cross"].median()


def test_hard_data_give_finite_chains_that_move(fitter, Y):
    hard = Y.copy()
    hard.iloc[60:90, 2], hard.iloc[30, 0] = 0, 20 * Y["gdp"].std()
    with pytest.warns(sv.InputWarning, match="'rate' of Y stands at 0 from 1994Q3 to 2001Q4"):
        fit = fitter(Y=hard)
    for name in ("coefficients", "const", "sigma", "h_last", "own", "cross"):
        assert np.isfinite(fit.posterior[name]).all()
        assert (fit.posterior[name].diff("draw") != 0).mean(("chain", "draw")).min() > 0.3, name


@pytest.mark.slow
def test_a_backtest_does_not_look_ahead(macro):
    Y = macro.drop(columns="spending")
    Y.iloc[20, 0] = np.nan
    options = {"lags": 2, "window": 115, "refit_every": 3, "X": macro[["spending"]]} | SHORT
    later = Y.copy()
    later.iloc[-2:] += 5
    first, second = (sv.rolling(x, **options).table for x in (Y, later))
    pd.testing.assert_frame_equal(first.iloc[:-2], second.iloc[:-2])
    assert first["50%"].iloc[-2] == second["50%"].iloc[-2]
    assert (second["log_density"] < first["log_density"]).iloc[-2]


@pytest.mark.slow
def test_more_coefficients_than_dates_with_factors_on_two_threads(tmp_path):
    """Its matrices are large enough that a batch of them would lock jaxlib's threads."""
    loadings = np.linspace(0.5, 1.5, 10)[:, None]
    Y = sv.simulate_var(34, 0.5 * np.eye(10), loadings=loadings, mu=-1, phi=0.9, sigma=0.2)["y"]
    fit = sv.fit_var(Y, 4, factors=1, **SHORT)
    first = fit.posterior["coefficients"].sel(lag=1).mean(("chain", "draw")).values
    assert 0.1 < np.diag(first).mean() < 0.5  # shrunk from the truth
    assert np.abs(first - np.diag(np.diag(first))).max() < np.diag(first).mean()
    assert fit.posterior["loadings"].mean(("chain", "draw")).min() > 0
    assert_same_run(
        sv.resume(reloaded(fit, tmp_path), 20),
        sv.fit_var(Y, 4, factors=1, **SHORT | {"draws": 220}),
    )


@pytest.mark.slow
@pytest.mark.lengthy
@pytest.mark.parametrize("factors", [None, 1])
def test_the_accelerator_engine_agrees(fitter, factors):
    options = {"factors": factors, "draws": 2000, "warmup": 500}
    other = fitter(engine="accelerator", precision="float32", **options)
    names = [x for x in other.summary().index if x.startswith(("coef", "const", "own", "cross"))]
    assert_same_posterior(fitter(**options), other, names)


def test_the_scale_is_the_residual_sd_of_an_ar4(macro):
    from statsmodels.tsa.ar_model import AutoReg

    y = macro["inflation"].to_numpy()
    errors = AutoReg(y, 4).fit().resid
    assert residual_sd(y) == pytest.approx(np.sqrt(errors @ errors / (len(errors) - 5)))


def with_column(values):
    return lambda Y: {"Y": Y.assign(new=values(Y))}


def priors(**chosen):
    return lambda Y: {"priors": sv.VARPriors(**chosen)}


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (with_column(lambda Y: 1.0), "'new' of Y is constant"),
        (with_column(lambda Y: 2 * Y["rate"] + 1), "'new' of Y repeats column 'rate'"),
        (with_column(lambda Y: Y["rate"] - Y["inflation"]), "'new' of Y is a linear combination"),
        (with_column(lambda Y: np.arange(len(Y))), "follows exactly from its own past"),
        (with_column(lambda Y: 1e9 + Y["gdp"] ** 2), "Subtract its mean"),
        (with_column(lambda Y: np.nan), "'new' of Y is too short"),
        (lambda Y: {"Y": Y.iloc[3:9], "lags": 4}, "too few for 4 lags"),
        (lambda Y: {"lags": 0}, "lags must be"),
        (lambda Y: {"model": "svl"}, "Unknown model 'svl'"),
        (lambda Y: {"X": np.ones(len(Y))}, "'x1' of X is constant"),
        (lambda Y: {"X": Y["rate"].fillna(0)}, "X determines column 'rate'"),
        (lambda Y: {"X": Y["rate"]}, "missing .* at 1992Q1"),
        (lambda Y: {"priors": sv.Priors()}, "must be an sv.VARPriors"),
        (lambda Y: {"init": {"rho": 0}}, "init has 'rho'"),
        (priors(first_lag={"oil": 1}), "first_lag names 'oil'"),
        (priors(first_lag=[1, 1]), r"first_lag has shape \(2,\)"),
        (priors(coefficients=dist.Normal(0, np.ones(3))), r"have shape \(1, 3, 3\)"),
        (priors(coefficients=dist.Laplace()), "must be sv.Minnesota"),
        (priors(coefficients=sv.Horseshoe), "must be sv.Minnesota"),
        (priors(beta=dist.Normal()), "no regressors"),
        (priors(loadings=sv.NormalGamma()), "no factors"),
        (priors(nu=5), "use model 'svt'"),
        (priors(phi=1.0), "initial_variance"),
    ],
)
def test_bad_input_is_refused_before_compiling(Y, change, cause, compilations):
    with pytest.raises(sv.InputError, match=cause):
        sv.fit_var(**{"Y": Y} | change(Y))
    assert not [name for name in compilations if "advance" in name]


def test_a_quarter_without_a_row_is_named(Y):
    with pytest.warns(sv.InputWarning, match="no row between 1989Q2 and 1989Q4"):
        VARFamily.prepare(Y.drop(Y.index[40]), "sv", 1)


def test_first_lags_go_by_label(Y):
    chosen = sv.VARPriors(first_lag=pd.Series({"rate": 1.0, "gdp": 0.2}))
    assert list(VARFamily.prepare(Y, "sv", 1, priors=chosen).priors.first_lag) == [0.2, 0, 1]
