"""Files of format version 2, which every release must open. Never write them again."""

from pathlib import Path

import numpy as np
import pytest

import sv_jax as sv

pytestmark = pytest.mark.interface
FOLDER = Path(__file__).with_name("version2")


def test_a_fit_with_all_that_tells_of_its_variance():
    fit = sv.load(FOLDER / "fit.nc")
    assert "(svstl); mean: const; with realized, variance_X, season" in repr(fit)
    means = {"skew": -0.31272525, "gamma[news]": -0.15736464, "season[Friday]": -0.43484482}
    means["realized_sigma"] = 0.39422375
    assert fit.summary()["mean"][list(means)].to_dict() == pytest.approx(means)
    assert fit.volatility([]).iloc[-1].tolist() == pytest.approx([0.71012342, 0.12519851])
    assert np.isnan(fit._data.extras.realized).nonzero()[0].tolist() == [5]
    assert np.isfinite(fit.forecast(2, variance_X=[0, 1]).value_at_risk()).all()


def test_its_track():
    track = sv.load(FOLDER / "track.nc")
    assert track.history.iloc[0].to_dict() == pytest.approx(
        {"volatility": 1.05130507, "log_density": -2.46779827, "pit": 0.95687141, "ess": 11.3575579}
    )
    later = sv.track(track, 0.1, realized=0.5, variance_X=0)
    assert str(later.history.index[-1].date()) == "2024-02-15"
    assert np.isfinite(later.history.iloc[-1]).all()


def test_a_factor_fits_track():
    track = sv.load(FOLDER / "factor_track.nc")
    first = {"volatility": 0.36448215, "log_density": -2.4226211, "pit": 0.70915912}
    first |= {"ess": 10.6666667, "log_density_error": 0.17720644}
    assert track.history.iloc[0].to_dict() == pytest.approx(first)
    volatility = np.sqrt(np.einsum("cdii->cdi", track.covariance())).mean((0, 1))
    for found in (volatility, track.volatility()["mean"].iloc[-1].values):
        assert found == pytest.approx([0.42766023, 0.47519602, 0.44026253])
    later = sv.track(track, [0.1, 0.2, np.nan])
    assert str(later.history.index[-1]) == "2002-11"
    assert np.isfinite(later.history.iloc[-1]).all()


@pytest.mark.slow
@pytest.mark.lengthy
@pytest.mark.filterwarnings("ignore::sv_jax.errors.ConvergenceWarning")
def test_it_resumes():
    fit = sv.load(FOLDER / "fit.nc")
    draws = sv.resume(fit, 30).posterior["gamma"].values
    np.testing.assert_array_equal(draws[:, :8], fit.posterior["gamma"])
    assert np.ptp(draws[:, 8:], axis=1).all()
