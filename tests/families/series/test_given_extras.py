"""What `realized`, `variance_X` and `season` may hold. Nothing here is compiled."""

import numpy as np
import pandas as pd
import pytest

import sv_jax as sv
from sv_jax.families.series.data import prepare

pytestmark = pytest.mark.interface

RNG = np.random.default_rng(0)
DAYS = pd.bdate_range("2020-01-06", periods=600)
VARIANCE = pd.Series(np.exp(1.5 * np.sin(np.arange(600) / 25)), DAYS)
Y = VARIANCE**0.5 * RNG.normal(size=600)
V = 0.6 * VARIANCE * RNG.lognormal(0, 0.4, 600)


def changed(series, value):
    return series.mask(series.index == DAYS[7], value)


@pytest.mark.parametrize(
    ("y", "realized"),
    [
        (Y, V.to_numpy()),
        (Y.to_numpy(), V),
        (Y, V[::-1].to_frame()),
        (Y, pd.concat([V, pd.Series(9.0, [pd.Timestamp("2030-01-01")])])),
        (Y.shift(freq="16h").tz_localize("Asia/Tokyo"), V),
        (Y.to_period("D"), V.set_axis(DAYS.date)),
    ],
)
def test_realized_variances_find_their_returns(y, realized):
    np.testing.assert_array_equal(prepare(y, realized=realized).extras.realized, V)


def test_dates_without_one_have_the_return_alone():
    for given in (changed(V, np.nan), V.drop(DAYS[7])):
        data = prepare(Y, realized=given)
        np.testing.assert_array_equal(data.series(600).realized.measured, DAYS[7] != DAYS)
        assert data.series(600).observed.all()
    with pytest.warns(sv.InputWarning, match="realized is zero at 2020-01-15"):
        assert np.isnan(prepare(Y, realized=changed(V, 0)).extras.realized[7])


@pytest.mark.parametrize(
    ("y", "options", "words"),
    [
        (Y, {"realized": V / 1e4}, r"about [5-8]\.\d+e-05 times the squared returns"),
        (Y, {"realized": V * 252}, r"about 1\d\d times"),
        (Y, {"realized": V**0.5}, "looks like a standard deviation"),
        (changed(Y, np.nan), {"realized": V}, "a value at 2020-01-15, where the return"),
        (Y.rename({DAYS[4]: pd.Timestamp("2020-01-11")}), {"season": "weekday"}, "'Saturday'"),
    ],
)
def test_doubts(y, options, words):
    with pytest.warns(sv.InputWarning, match=words):
        prepare(y, **options)


def test_a_market_in_utc_across_a_change_of_clocks():
    clocks = pd.timedelta_range("10h", periods=6, freq="h")
    times = pd.DatetimeIndex(np.add.outer(DAYS[:100].values, clocks.values).ravel())
    y = Y.set_axis(times.tz_localize("America/New_York"))
    assert prepare(y, season="time").extras.labels[[0, -1]].tolist() == ["10:00", "15:00"]
    with pytest.warns(sv.InputWarning, match="tz_convert"):
        prepare(y.tz_convert("UTC"), season="time")


def test_labels_keep_their_order_and_are_matched_by_index():
    kinds = pd.Categorical(np.resize(["open", "close"], 600), ["open", "lunch", "close"])
    extras = prepare(Y, season=pd.Series(kinds, DAYS)[::-1]).extras
    assert (extras.labels.tolist(), extras.codes[:3].tolist()) == (["open", "close"], [0, 1, 0])
    assert prepare(Y, season=DAYS.month).extras.labels.tolist() == list(range(1, 13))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"realized": np.log(V)}, "negative at 2020-01-"),
        ({"realized": V.to_numpy()[1:]}, "599 rows"),
        ({"realized": V.reset_index(drop=True)}, "share no label"),
        ({"realized": V * np.nan}, "no positive value"),
        ({"realized": pd.concat([V, V], axis=1, keys=["a", "b"])}, "2 columns"),
        ({"realized": V, "sampler": "asis"}, "does not take realized="),
        ({"variance_X": changed(V, np.nan)}, r"variance_X is missing \(NaN\) at 2020-01-15"),
        ({"variance_X": np.ones(600)}, "is constant"),
        ({"variance_X": V, "priors": sv.Priors(gamma=[1, 2])}, "variance_X has 1 columns"),
        ({"priors": sv.Priors(realized_sign=0)}, "give sv.fit realized="),
        ({"season": "month"}, "Unknown season 'month'"),
        ({"season": "time"}, "gives every row the label '00:00'"),
        ({"season": np.arange(600)}, "600 labels for 600 observations"),
        ({"season": ["a", None, "b"] * 200}, "season is missing"),
    ],
)
def test_refusals(options, words):
    with pytest.raises(sv.InputError, match=words):
        sv.fit(Y, **options)


def test_a_season_by_rule_needs_dates():
    with pytest.raises(sv.InputError, match="holds no dates"):
        sv.fit(Y.to_numpy(), season="weekday")


def test_a_covariate_too_small_for_the_default_prior():
    with pytest.raises(sv.InputWarning, match="almost no effect"):
        sv.fit(Y, variance_X=V / 1e4)
