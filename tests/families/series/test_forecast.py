import numpy as np
import pandas as pd
import pytest
from scipy import stats

import sv_jax as sv
from sv_jax.data.calendar import future_dates
from sv_jax.laws.law import NORMAL
from sv_jax.laws.student import StudentT
from sv_jax.results.mixture import Mixture

pytestmark = pytest.mark.interface
FUTURE = pd.DataFrame(
    {"JPY": [0.5, -1.0, 2.0]}, pd.to_datetime(["2008-12-17", "2008-12-19", "2008-12-22"])
)


@pytest.mark.parametrize("nu", [None, np.array([3.0, 9.0])])
def test_a_mixture_agrees_with_scipy(nu):
    mean, sd = np.array([0.3, -1.0]), np.array([0.1, 2.0])
    laws = [
        stats.norm(mean[i], sd[i])
        if nu is None
        else stats.t(nu[i], mean[i], sd[i] * np.sqrt(1 - 2 / nu[i]))
        for i in (0, 1)
    ]
    mixture = Mixture(mean, sd, NORMAL if nu is None else StudentT(nu))
    for level in (1e-5, 0.01, 0.6):
        x = mixture.quantile(level)
        assert np.mean([law.cdf(x) for law in laws]) == pytest.approx(level, rel=1e-5)
        assert mixture.log_density(x) == pytest.approx(
            np.log(np.mean([law.pdf(x) for law in laws]))
        )
        assert mixture.mean_below(x) == pytest.approx(
            np.mean([law.expect(ub=x) if law.cdf(x) else 0 for law in laws]) / level, rel=1e-4
        )


@pytest.mark.parametrize("cumulative", [False, True])
def test_risk_measures_agree_with_the_draws(full_fit, cumulative):
    forecast = full_fit.forecast(3, FUTURE)
    y = forecast.draws["y"].values.reshape(-1, 3)
    losses = -(y.cumsum(1) if cumulative else y)
    at_risk = forecast.value_at_risk(0.95, cumulative=cumulative).to_numpy()
    np.testing.assert_allclose(
        np.mean(losses > at_risk, 0), 0.05, atol=4.5 * np.sqrt(0.05 / len(y))
    )
    excess = np.maximum(losses - at_risk, 0) / 0.05
    error = forecast.expected_shortfall(0.95, cumulative=cumulative) - at_risk - excess.mean(0)
    assert np.all(np.abs(error) < 4.5 * stats.sem(excess))


def test_lags_and_regressors_are_fed_forward(full_fit, returns):
    draws = full_fit.forecast(3, FUTURE).draws
    const, lag, slope = np.moveaxis(full_fit.posterior["beta"].values, -1, 0)[..., None]
    y = draws["y"].values
    before = np.concatenate([np.full_like(y[..., :1], returns.iloc[-1]), y[..., :-1]], -1)
    eps = (y - const - lag * before - slope * FUTURE["JPY"].to_numpy()) * np.exp(
        -draws["h"].values / 2
    )
    nu = full_fit.posterior["nu"].values[..., None]
    assert stats.kstest(stats.t.cdf(eps / np.sqrt(1 - 2 / nu), nu).ravel(), "uniform").pvalue > 1e-4
    assert list(draws["date"].values) == list(FUTURE.index)


def test_the_seed_decides_and_the_chart_shows_the_quantiles(plain_fit):
    first, again, other = (plain_fit.forecast(4, seed=seed) for seed in (1, 1, 2))
    assert first.draws.equals(again.draws)
    assert not first.draws.equals(other.draws)
    assert first.draws["y"].dims == ("chain", "draw", "step")
    np.testing.assert_allclose(
        first.volatility()["mean"], np.exp(first.draws["h"] / 2).mean(("chain", "draw"))
    )
    np.testing.assert_allclose(first.plot().lines[-1].get_ydata(), first.quantiles(0.5)["50%"])
    assert "2008-12-22" in repr(first)


@pytest.mark.parametrize(
    "whole",
    [
        pd.bdate_range("2020-01-01", periods=30).delete([5, 6]),
        pd.DatetimeIndex(pd.date_range("2020-01-31", periods=30, freq="ME").to_numpy()),
        pd.date_range("2021-03-27", periods=28, freq="h", tz="Europe/Vienna"),
        pd.period_range("2000-01", periods=30, freq="M"),
    ],
)
def test_the_calendar_is_continued(whole):
    assert list(future_dates(whole[:-6], 6)) == list(whole[-6:])


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda fit: fit.forecast(3), r"regressors \['JPY'\]"),
        (lambda fit: fit.forecast(2, FUTURE), "3 rows.*2 steps"),
        (lambda fit: fit.forecast(3, np.ones((3, 2))), "2 columns"),
        (lambda fit: fit.forecast(3, FUTURE.add_prefix("x")), "no column 'JPY'"),
        (lambda fit: fit.forecast(3, [1, np.nan, 2]), "'JPY'.*step 2"),
        (lambda fit: fit.forecast(3, FUTURE.shift(-3, freq="D")), "overlap"),
        (lambda fit: fit.forecast(3, FUTURE, dates=["2009-01-01"]), "3 increasing dates"),
        (lambda fit: fit.forecast(3, FUTURE).value_at_risk(99), "between 0 and 1"),
        (lambda fit: fit.forecast(3, FUTURE).log_density([0] * 4), "4 rows"),
        (lambda fit: sv.track(fit, [0.1]), "regressors"),
    ],
)
def test_bad_requests_are_refused(full_fit, call, cause):
    with pytest.raises(sv.InputError, match=cause):
        call(full_fit)
