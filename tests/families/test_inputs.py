"""What users bring is treated alike by every function that takes returns: a test to a rule."""

import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
import pandas as pd
import polars as pl
import pytest

import sv_jax as sv
from sv_jax.data import machine

pytestmark = pytest.mark.filterwarnings("ignore::sv_jax.errors.ConvergenceWarning")


def _rolling(y, *model, **keywords):
    options = {"window": 116, "refit_every": 4, "keep_fits": True, "keep_paths": 2} | keywords
    return next(iter(sv.rolling(y, *model, quantiles=0.5, **options).fits.values()))


# Each takes one series, and gives a fit of it.
FUNCTIONS = {
    "fit": sv.fit,
    "fit_laplace": sv.fit_laplace,
    "fit_many": lambda y, *model, **keywords: sv.fit_many({"y": y}, *model, **keywords)["y"],
    "rolling": _rolling,
    "fit_factor": lambda y, model="sv", **keywords: sv.fit_factor(y, 0, model=model, **keywords),
}


@pytest.fixture(params=FUNCTIONS)
def name(request):
    return request.param


@pytest.fixture
def run(name):
    """Briefly, unless a test asks for a number of draws."""
    brief = {"draws": 20} | ({} if name == "fit_laplace" else {"warmup": 20})
    return lambda *arguments, **keywords: FUNCTIONS[name](
        *arguments, **{"chains": 2} | ({} if "draws" in keywords else brief) | keywords
    )


@pytest.fixture
def priors(name):
    return sv.FactorPriors if name == "fit_factor" else sv.Priors


def draws(fit, parameter="sigma"):
    return fit.posterior[parameter].values.squeeze()


def volatility(fit):
    return fit.volatility()["mean"].squeeze()


def changed(y, rows, value):
    y = y.astype(object if isinstance(value, str) else float)
    y.iloc[rows] = value
    return y


def test_every_container_gives_the_same_draws(run, returns):
    values = np.round(1000 * returns.to_numpy())
    containers = [list, np.int32, np.float32, jnp.array, pd.DataFrame, pl.Series]
    for make in [*containers, lambda x: pd.Series(x, dtype="Int64")]:
        np.testing.assert_array_equal(draws(run(make(values))), draws(run(values)))


@pytest.mark.parametrize("scale", [1e-6, 1e6])
def test_a_change_of_scale_shifts_the_level(run, priors, returns, scale):
    plain, scaled = (
        run(returns * unit, priors=priors(mu=dist.Normal(2 * np.log(unit), 10)), draws=1000)
        for unit in (1, scale)
    )
    spread = plain.volatility()["sd"].squeeze()
    assert np.all(np.abs(volatility(scaled) / scale - volatility(plain)) < 4.5 * spread / 200**0.5)


def test_missing_ends_are_trimmed(run, returns):
    longer = returns.reindex(returns.index.union(pd.to_datetime(["2001-01-01", "2020-01-01"])))
    assert volatility(run(longer)).equals(volatility(run(returns)))


def test_the_path_runs_through_a_gap(run, returns):
    table = run(changed(returns, slice(50, 60), np.nan)).volatility()
    assert table.index[:116].equals(returns.index[:116])
    assert np.isfinite(table).all(axis=None)


def test_a_ragged_panel_keeps_each_span(panel, factor_fit):
    batch = sv.fit_many(panel, draws=20)
    assert batch["AUD"].volatility().index.equals(panel.index[25:])
    assert batch.volatility().index.equals(panel.index)
    assert np.isfinite(factor_fit.volatility()).all(axis=None)
    assert factor_fit.volatility().index.equals(panel.index)


def test_zeros_are_rounded_returns_and_many_are_pointed_out(run, returns):
    with pytest.warns(sv.InputWarning, match="exactly zero"):
        fit = run(np.round(returns * 2) / 2, draws=300)
    np.testing.assert_allclose(volatility(fit), volatility(run(returns, draws=300)), rtol=0.3)


def test_an_extreme_outlier_gives_a_finite_fit_that_moves(run, returns):
    fit = run(changed(returns, 70, 50 * returns.std()), draws=300)
    assert np.isfinite(fit.volatility()).all(axis=None)
    assert volatility(fit).idxmax() == returns.index[70]
    assert len(np.unique(draws(fit))) > 100


def test_without_clustering_sigma_is_near_zero_and_mixes(run, rng):
    y = rng.choice([-1, 1], 120) * rng.uniform(0.5, 1.5, 120)
    row = run(y, draws=1500).summary().filter(regex=r"^sigma(\[|$)", axis=0).iloc[0]
    assert row["50%"] < 0.15
    assert row["ess_bulk"] > 200


def test_prices_and_squares_are_pointed_out(run, returns):
    for mistaken in (100 + returns.cumsum(), returns**2):
        with pytest.warns(sv.InputWarning, match="log_returns"):
            run(mistaken)


def test_dates_are_sorted_aloud_and_repeats_refused(run, returns, rng):
    for order in (np.arange(120)[::-1], rng.permutation(120)):
        with pytest.warns(sv.InputWarning, match="sorted"):
            fit = run(returns.iloc[order])
        pd.testing.assert_series_equal(volatility(fit), volatility(run(returns)))
    with pytest.raises(sv.InputError, match="2008-07-02 more than once"):
        run(returns.iloc[[0, *range(120)]])


@pytest.mark.interface
@pytest.mark.parametrize(
    "index",
    [
        pd.date_range("2021-03-27", periods=121, freq="h", tz="Europe/Vienna"),
        pd.period_range("2000-01", periods=121, freq="M"),
    ],
    ids=["hours", "months"],
)
def test_the_index_is_kept_through_forecasting_saving_and_loading(run, returns, index, tmp_path):
    run(returns.set_axis(index[:120])).save(tmp_path / "fit.nc")
    fit = sv.load(tmp_path / "fit.nc")
    kept = fit.volatility().index
    assert kept.equals(index[: len(kept)])
    assert kept.dtype == index.dtype
    assert fit.forecast(1).draws["date"].to_index()[0] == index[len(kept)]


@pytest.mark.parametrize("name", [name for name in FUNCTIONS if name != "fit_factor"])
def test_regressors_are_aligned_by_date(run, returns, panel):
    X = panel["JPY"]
    first, second = (run(returns, "svtl", mean="ar1", X=x) for x in (X[::-1], X))  # as in full_fit
    np.testing.assert_array_equal(draws(first), draws(second))
    for faulty, cause in ((changed(X, 0, np.nan), "missing"), (X[1:], "no row for")):
        with pytest.raises(sv.InputError, match=f"{cause}.*2008-07-02"):
            run(returns, X=faulty)
    with pytest.raises(sv.InputError, match="collinear"):
        run(returns, X=np.column_stack([X, 2 * X]))


def test_useless_data_are_refused_before_any_compiling(run, returns, compilations):
    for y, cause in [
        (returns * 0 + 1, "constant"),
        (returns[:0], "empty"),
        (returns[:3], "too short"),
        (changed(returns, 0, np.inf), "infinite at 2008-07-02"),
        (changed(returns, 0, "closed"), "text, 'closed', at 2008-07-02"),
    ]:
        with pytest.raises(sv.InputError, match=cause):
            run(y)
    assert not compilations


def test_wrong_priors_and_models_are_refused_with_the_choices(run, priors, returns):
    with pytest.raises(sv.InputError, match=r"phi.*scaled_beta"):
        run(returns, priors=priors(phi=dist.Normal()))
    with pytest.raises(sv.InputError, match=r"nu.*svt"):
        run(returns, priors=priors(nu=5))
    with pytest.raises(sv.InputError, match="'sv', 'svt'"):
        run(returns, "garch")


def test_every_parameter_fixed_with_one_draw_of_one_chain(run, priors, returns):
    fit = run(returns, priors=priors(mu=0, phi=0.9, sigma=0.25), draws=1, chains=1)
    assert draws(fit) == 0.25
    assert np.isfinite(fit.volatility()).all(axis=None)


def test_more_factors_than_the_ledermann_bound_are_pointed_out(panel):
    for call in (sv.fit_factor, lambda Y, factors: sv.rolling(Y, factors=factors, window=100)):
        with pytest.raises(sv.InputWarning, match="Ledermann"):  # the tests make it an error
            call(panel, 3)


@pytest.mark.parametrize("name", [name for name in FUNCTIONS if name != "fit_laplace"])
def test_a_short_run_names_the_quantity_and_the_remedy(run, returns):
    with pytest.warns(sv.ConvergenceWarning, match=r"of (mu|phi|sigma|h_last|covariance).*draws"):
        run(returns)


def test_draws_that_cannot_fit_in_memory_are_refused_at_once(run, returns, monkeypatch):
    monkeypatch.setattr(machine, "room", lambda: 1e9)
    with pytest.raises(sv.InputError, match=r"GB.*keep_paths=\d+ would fit"):
        run(returns, draws=10**6, keep_paths="all")


def test_the_callers_array_is_neither_changed_nor_kept(run, returns):
    y = returns.to_numpy(copy=True)
    fit, untouched = run(y), run(returns.to_numpy())
    np.testing.assert_array_equal(y, returns)
    y[:] = 0
    assert fit.to_arviz().observed_data["y"].equals(untouched.to_arviz().observed_data["y"])
