"""Files of format version 1, which every release must open. Never write them again."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import sv_jax as sv
from sv_jax.priors.text import prior_text

pytestmark = pytest.mark.interface
FOLDER = Path(__file__).with_name("version1")
TIMES = pd.date_range("2020-03-08", periods=25, freq="30min", tz="America/New_York", name="when")


def test_a_fit():
    fit = sv.load(FOLDER / "fit.nc")
    assert (fit.model, fit.sampler, fit.approximate) == ("svtl", "auto", False)
    assert "2 chains of 8 draws after 20 of warm-up, thinned by 2" in repr(fit)
    assert "USD, 19 observations, 2 missing, 1 rounded to zero" in repr(fit)
    means = {
        "mu": -1.0,
        "phi": 0.8943093671,
        "sigma": 0.1236920820,
        "nu": 14.7993432458,
        "rho": -0.2827153727,
        "beta[const]": -0.1076673099,
        "beta[lag1]": -0.0445444320,
        "beta[JPY]": 0.1199018867,
        "h_last": -1.0304626151,
    }
    assert fit.summary()["mean"][list(means)].to_dict() == pytest.approx(means)
    volatility = fit.volatility([])
    assert volatility.iloc[-1].tolist() == pytest.approx([0.6034529422, 0.0854491431])
    assert np.exp(fit.paths["h"][..., -1].median().item() / 2) == pytest.approx(0.5922260400)
    assert volatility.index.tolist() == TIMES[1:20].tolist()
    assert (str(volatility.index.tz), volatility.index.freqstr) == ("America/New_York", "30min")
    assert fit.residuals().iloc[0] == pytest.approx(0.9331791726)
    assert fit.paths["draw"].values.tolist() == [3, 7]
    assert [prior_text(getattr(fit.priors, name)) for name in ("mu", "phi", "sigma2", "rho")] == [
        "-1.0",
        "-1 + 2 * Beta(5, 1.5)",
        "InverseGamma(2.5, 0.025)",
        "Normal(0, 0.5) on (-1, 1)",
    ]
    assert fit.forecast(2, X=[0.0, 0.0]).dates.tolist() == TIMES[20:22].tolist()


def test_a_track():
    track = sv.load(FOLDER / "track.nc")
    assert track.history.index.tolist() == TIMES[20:23].tolist()
    assert track.history.iloc[0].to_dict() == pytest.approx(
        {"volatility": 0.61719548, "log_density": -0.96516388, "pit": 0.83784525, "ess": 15.0750316}
    )
    assert track._filter.weights.share @ track._filter.particles.h == pytest.approx(-1.0055605215)
    assert track.forecast(2, X=[0.0, 0.0]).dates.tolist() == TIMES[23:].tolist()
    assert np.isfinite(sv.track(track, 0.1, X=0.0).history.iloc[-1]).all()


def test_a_factor_fit():
    fit = sv.load(FOLDER / "factor_fit.nc")
    assert fit.volatility()["mean"].columns.tolist() == ["=1+1", "a/b", 7]
    assert fit.volatility().index.equals(pd.period_range("2001-01", periods=20, freq="M"))
    assert fit.volatility().iloc[0, [0, -1]].tolist() == pytest.approx([0.5926061762, 0.0964382613])
    last = fit.covariance().mean(("chain", "draw")).values[0]
    assert last == pytest.approx([0.1842213965, 0.1170607057, 0.0596914626])
    assert fit.covariance("2001-04").mean().item() == pytest.approx(0.3440211140)
    assert fit.posterior["beta"].mean().item() == pytest.approx(-0.0285577602)
    assert (fit.priors.loadings, fit.interweaving) == (sv.NormalGamma(0.1, 1, 1, "row"), "deep")
    assert fit.forecast(1).covariance().shape == (2, 8, 1, 3, 3)


@pytest.mark.parametrize(
    ("name", "path", "last"),
    [("tvp_fit.nc", "coefficients", "beta_last"), ("ucsv_fit.nc", "trend", "trend_last")],
)
def test_a_fit_that_drifts(name, path, last):
    fit, stored = sv.load(FOLDER / name), xr.load_dataset(FOLDER / name)[last].values
    table = getattr(fit, path)()
    assert (table.index[-1], fit.residuals().index[-1]) == (pd.Period("2009Q3"),) * 2
    np.testing.assert_array_equal(fit.posterior[last], stored)
    np.testing.assert_array_equal(fit.paths[path][:, -1, ..., -1], stored[:, -1])
    np.testing.assert_allclose(table["mean"].iloc[-1], stored.mean((0, 1)))
    if path == "trend":
        assert (fit.priors.sigma, fit.step_priors.sigma) == (0.2, 0.3)
    else:
        assert fit.priors.drift == sv.NormalGamma(0.2)
        assert fit.structure().index.tolist() == ["const", "lag1", "realgdp"]
    forecast = fit.forecast(2, None if path == "trend" else [0.0, 1.0])
    assert np.isfinite(forecast.draws["y"]).all()


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::sv_jax.errors.ConvergenceWarning")
@pytest.mark.parametrize("name", ["fit.nc", "factor_fit.nc", "tvp_fit.nc", "ucsv_fit.nc"])
def test_an_old_fit_resumes(name):
    fit = sv.load(FOLDER / name)
    moving = "h_last" if name == "ucsv_fit.nc" else "sigma"
    draws = sv.resume(fit, 30).posterior[moving].values
    np.testing.assert_array_equal(draws[:, :8], fit.posterior[moving])
    assert np.isfinite(draws).all()
    assert np.ptp(draws[:, 8:], axis=1).any()
