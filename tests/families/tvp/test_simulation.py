"""The simulators obey their equations."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import sv_jax as sv

PATH = {"mu": -1.0, "phi": 0.8, "sigma": 0.4}


def assert_law(values, law=stats.norm):
    assert stats.kstest(np.ravel(values), law.cdf).pvalue > 1e-4


def test_a_regression_has_its_shocks():
    beta, drift = [1, 0.5, -0.3, 2], np.array([0.1, 0.001, 0, 0.2])
    frame = sv.simulate_tvp(8000, "svt", beta=beta, drift=drift, mean="ar2", nu=5, **PATH)
    y, b, h = frame["y"], frame["coefficients"], frame["h"].to_numpy()
    X = frame["X"].assign(const=1, lag1=y.shift(fill_value=0), lag2=y.shift(2, fill_value=0))
    assert list(b) == ["const", "lag1", "lag2", "x1"]
    assert_law((y - (X * b).sum(axis=1)) * np.exp(-h / 2), stats.t(5, scale=np.sqrt(3 / 5)))
    assert_law((b.diff() / drift).drop(index=0, columns="lag2"))
    assert_law((h[1:] + 1 - 0.8 * (h[:-1] + 1)) / 0.4)
    assert_law(frame["X"])
    assert (b["lag2"] == -0.3).all()


@pytest.mark.interface
def test_regressors_keep_their_labels_and_the_seed_decides(macro):
    X, options = macro[["gdp", "rate"]], {"beta": [1, 2], "drift": 0.1} | PATH
    first, again, other = (sv.simulate_tvp(len(X), X=X, seed=i, **options) for i in (1, 1, 2))
    pd.testing.assert_frame_equal(first["X"], X)
    assert list(first["coefficients"]) == list(X)
    assert first.equals(again)
    assert not first["y"].equals(other["y"])


def test_a_trend_keeps_its_draws_for_a_seed():
    frame = sv.zoo.simulate_ucsv(3, start=1, step_sd=0.5, sigma=[0.1, 0.3], seed=5)
    np.testing.assert_allclose(frame.iloc[-1], [0.939393, 1.293373, 0.323067, -1.251448], atol=1e-6)


def test_only_the_trends_noise_takes_the_law():
    y, trend, h, step_h = sv.simulate_ucsv(8000, "svt", sigma=0.02, nu=4).to_numpy().T
    assert_law((y - trend) * np.exp(-h / 2), stats.t(4, scale=np.sqrt(1 / 2)))
    assert_law(np.diff(trend) * np.exp(-step_h[:-1] / 2))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"model": "svo"}, "needs a number for outlier_rate"),
        ({"drift": None}, "needs a number for drift"),
        ({"drift": -0.1}, "negative"),
        ({"drift": [0.1] * 3}, "length 3"),
        ({"rho": 0.5}, "rho"),
        ({"X": np.ones((4, 2))}, "4 rows"),
        ({"X": np.full((900, 2), np.nan)}, "missing"),
        ({"X": pd.Series(np.ones(900), name="const"), "mean": "constant"}, "repeat"),
        ({"mean": "ar1", "beta": [0, 3]}, "explosive"),
    ],
)
def test_a_regressions_mistakes_are_named(options, cause):
    with pytest.raises(sv.InputError, match=cause):
        sv.simulate_tvp(900, **{"beta": [0, 1], "drift": 0.1} | PATH | options)


@pytest.mark.parametrize(
    ("options", "cause"),
    [({"model": "svl"}, "Unknown model"), ({"model": "svt"}, "nu"), ({"sigma": [1] * 3}, "sigma")],
)
def test_a_trends_mistakes_are_named(options, cause):
    with pytest.raises(sv.InputError, match=cause):
        sv.simulate_ucsv(5, **options)
