"""Fits with a realized variance, covariates of the log variance and a season."""

import jax
import numpy as np
import numpyro.distributions as dist
import pandas as pd
import pytest
from numpyro.infer.util import log_density
from scipy import integrate, stats

import sv_jax as sv
from tests.compare import assert_same_posterior

pytestmark = pytest.mark.interface

MEASURE = {"realized_bias": -0.4, "realized_sign": -0.5, "realized_size": 0.3}
MEASURE["realized_sigma"] = 0.4
WEEK = np.array([0.6, -0.2, 0.0, -0.5, 0.1])


def mean_log_realized(p, whole, eps):
    terms = p["realized_sign"] * eps / np.hypot(1, eps) + p["realized_size"] * np.log(1 + eps**2)
    return p["realized_bias"] + whole + terms


@pytest.fixture(scope="module")
def data():
    """125 weekdays, with a gap, a zero, and a date without a measure."""
    table = sv.simulate(125, "svl", mu=-0.5, phi=0.9, sigma=0.3, rho=-0.5, **MEASURE)
    table = table.set_axis(pd.bdate_range("2024-01-01", periods=125))
    table["x"] = 3 + np.sin(np.arange(125) / 3)
    scale = np.exp(0.7 * (table["x"] - 3) + np.resize(WEEK, 125))
    table["y"], table["realized"] = table["y"] * scale**0.5, table["realized"] * scale
    table.loc[table.index[30], ["y", "x", "realized"]] = np.nan
    table.loc[table.index[40], "realized"], table.loc[table.index[60], "y"] = np.nan, 0
    return table


def keywords(data):
    return {"realized": data["realized"], "variance_X": data["x"], "season": "weekday"}


@pytest.fixture(scope="module")
def fit(data):
    return sv.fit(data["y"][:120], "svl", mean="constant", **keywords(data))


def effects(fit, data, draws=slice(None)):
    """At every row of the data, of which the fit had the first 120."""
    p = fit.posterior.sel(draw=draws)
    x = np.nan_to_num(data["x"] - data["x"][:120].mean())
    return p["gamma"].values * x + p["season"].values[..., data.index.day_of_week]


def test_the_posterior_finds_what_was_simulated(fit):
    p = fit.posterior
    assert p["gamma"].dims[2:] == ("variance_coef",)
    assert p["season_label"].values.tolist()[::4] == ["Monday", "Friday"]
    np.testing.assert_allclose(p["season"].sum("season_label"), 0, atol=1e-12)
    for name, truth in (MEASURE | {"gamma": 0.7, "season": WEEK}).items():
        draws = np.concatenate(p[name].values)
        assert np.all(np.abs(draws.mean(0) - truth) < 4.5 * draws.std(0)), name
    assert "with realized, variance_X, season" in repr(fit)
    assert len(fit.plot(["gamma[x]", "season[Monday]", "realized_size"]).axes) == 7


def test_the_volatility_includes_the_effects(fit, data):
    whole = fit.paths["h"].values + effects(fit, data, fit.paths["draw"])[..., :120]
    np.testing.assert_allclose(fit.paths["log_variance"], whole, atol=1e-10)
    sds, table = np.exp(np.concatenate(whole) / 2), fit.volatility([0.5])
    np.testing.assert_allclose(table["50%"], np.median(sds, 0), rtol=1e-3)
    assert np.all(np.abs(table["mean"] - sds.mean(0)) < 5 * stats.sem(sds))


def test_a_forecast_has_the_effects_of_its_own_dates(fit, data):
    forecast = fit.forecast(5, variance_X=data["x"][120:])
    assert forecast.dates.equals(data.index[120:])
    sds = np.exp((forecast.draws["h"].values + effects(fit, data)[..., 120:]) / 2)
    np.testing.assert_allclose(forecast.volatility()["mean"], sds.mean((0, 1)))


def test_a_dates_term_is_of_its_return_and_its_measure(fit, data):
    found = fit.to_arviz(pointwise=True)["log_likelihood"]["y"].values[..., -1]
    p = {name: x.values for name, x in fit.posterior.sel(draw=fit.paths["draw"]).items()}
    whole, last = fit.paths["log_variance"].values[..., -1], data.iloc[119]
    eps = (last["y"] - p["beta"][..., 0]) * np.exp(-whole / 2)
    measure = stats.norm(mean_log_realized(p, whole, eps), p["realized_sigma"])
    expected = stats.norm.logpdf(eps) - whole / 2 + measure.logpdf(np.log(last["realized"]))
    np.testing.assert_allclose(found, expected)


def test_saving_resuming_and_tracking_in_parts(fit, data, tmp_path):
    fit.save(tmp_path / "fit.nc")
    loaded, new = sv.load(tmp_path / "fit.nc"), data[120:]
    assert loaded.posterior.identical(fit.posterior)
    assert sv.resume(loaded, 5).posterior.identical(sv.resume(fit, 5).posterior)
    whole = sv.track(fit, new["y"], **keywords(data))
    sv.track(loaded, new["y"][:4], **keywords(data)).save(tmp_path / "track.nc")
    y, v, x = new.iloc[-1][["y", "realized", "x"]]
    parts = sv.track(sv.load(tmp_path / "track.nc"), y, realized=v, variance_X=x)
    pd.testing.assert_frame_equal(parts.history, whole.history, check_freq=False)
    risks = [
        x.forecast(2, variance_X=[3, 4]).value_at_risk(cumulative=True) for x in (parts, whole)
    ]
    pd.testing.assert_series_equal(*risks)


@pytest.mark.filterwarnings("ignore::sv_jax.errors.ConvergenceWarning")
def test_later_rows_must_bring_what_the_fit_had(fit, plain_fit, data):
    with pytest.raises(sv.InputError, match="variance_X must give their values"):
        fit.forecast(2)
    with pytest.raises(sv.InputError, match="'Saturday', at 2024-06-15, is not among"):
        fit.forecast(1, variance_X=[3], dates=["2024-06-15"])
    with pytest.warns(sv.InputWarning, match="none was given for the new values"):
        sv.track(fit, 0.1, variance_X=3)
    with pytest.warns(sv.InputWarning, match="times the fit's latest ones"):
        sv.track(fit, 0.01, variance_X=3, realized=data["realized"][100:120].median() / 400)
    with pytest.raises(sv.InputError, match="realized was given, but the fit was made without"):
        sv.track(plain_fit, 0.1, realized=1.0)
    with pytest.raises(sv.InputError, match="for which there is no marginal likelihood"):
        sv.log_marginal_likelihood(fit)


def test_the_program_has_the_density_of_the_definition(data, rng, x64):
    """The zero is rounded coarsely, so its measure must be averaged over its interval."""
    part = data[25:65].copy()
    part["y"] = part["y"].mask(part["y"].abs() < 0.4, 0)
    p = MEASURE | {"mu": -0.5, "phi": 0.9, "sigma": 0.3, "beta": 0.1, "gamma": 0.7, "season": WEEK}
    normal, half_tick = rng.normal(size=40), part["y"].abs()[part["y"] != 0].min() / 2
    arguments = keywords(part) | {"mean": "constant", "priors": sv.Priors(**p)}

    @jax.jit
    def program(innovations):
        given = {"innovations": innovations}
        total, sites = log_density(sv.models.univariate, (part["y"],), arguments, given)
        return total, sites["h"]["value"]

    found, h = jax.device_get(program(normal))
    whole = h + 0.7 * (part["x"] - part["x"].mean()).values + np.resize(WEEK, 40)

    def density(y, g, v):
        eps = (y - 0.1) * np.exp(-g / 2)
        measure = 1 if np.isnan(v) else stats.norm.pdf(np.log(v), mean_log_realized(p, g, eps), 0.4)
        return stats.norm.pdf(eps) * np.exp(-g / 2) * measure

    terms = [
        density(y, *rest) if y else integrate.quad(density, -half_tick, half_tick, tuple(rest))[0]
        for y, *rest in zip(part["y"], np.asarray(whole), part["realized"], strict=True)
    ]
    assert found == pytest.approx(np.nansum(np.log(terms)) + stats.norm.logpdf(normal).sum())


@pytest.mark.slow
def test_the_time_of_day_on_five_minute_returns():
    clocks = pd.timedelta_range("09:35:00", "16:00:00", freq="5min")
    days = pd.bdate_range("2024-02-05", periods=100)  # the clocks change on March 10
    times = pd.DatetimeIndex(np.add.outer(days.values, clocks.values).ravel())
    place = np.linspace(0, 1, 78)
    cycle = 2 * np.exp(-8 * place) + np.exp(-10 * (1 - place))
    cycle -= cycle.mean()
    y = sv.simulate(len(times), mu=-5, phi=0.99, sigma=0.08)["y"] * np.exp(np.tile(cycle, 100) / 2)
    y = y.set_axis(times.tz_localize("America/New_York"))
    fit = sv.fit(y, season="time", chains=2, ess=200)
    effects, phi = np.concatenate(fit.posterior["season"].values), fit.posterior["phi"]
    scores = (effects.mean(0) - cycle) / effects.std(0)
    assert stats.chi2(77).sf(np.sum(scores**2)) > 1e-4
    assert effects.std(0).max() < 0.3
    assert abs(phi.mean() - 0.99) < 4.5 * phi.std()
    blind = sv.fit(y, chains=2, ess=200).posterior["phi"]  # it takes the cycle for volatility
    assert abs(blind.mean() - 0.99) > 4.5 * blind.std()
    assert fit.forecast(80).dates[[0, 78]].strftime("%a %H:%M").tolist() == [
        "Mon 09:35",
        "Tue 09:35",
    ]


@pytest.mark.slow
@pytest.mark.lengthy
@pytest.mark.filterwarnings("ignore::sv_jax.errors.ConvergenceWarning")
@pytest.mark.parametrize("model", ["svstl", "svst", "svol"])
def test_against_nuts(model, data):
    options = keywords(data) | {"mean": "ar1", "priors": sv.Priors(mu=dist.Normal(0, 2))}
    y = data["y"][31:]
    nuts = sv.fit(y, model, **options, sampler="nuts", chains=2, draws=1500, warmup=500)
    assert_same_posterior(sv.fit(y, model, **options), nuts)
