"""What users bring is read as its clean copy would be, or refused with its cause."""

import jax.numpy as jnp
import numpy as np
import pandas as pd
import polars as pl
import pytest

import sv_jax as sv
from sv_jax.families.series.data import prepare

pytestmark = pytest.mark.interface

VALUES = [3, -1, 4, -1, 5, -9, 2, -6, 5, -3, 5, -8]
DATES = pd.bdate_range("2020-01-01", periods=12)
Y = pd.Series(VALUES, DATES, float, "ABC")
X = pd.DataFrame({"a": np.arange(12.0) ** 2}, DATES)


def changed(data, row, value):
    data = data.astype(object if isinstance(value, str) else float)
    data.iloc[row] = value
    return data


@pytest.mark.parametrize(
    "make",
    [list, tuple, np.array, np.float32, jnp.array, pd.Series, pd.DataFrame, pl.Series, np.ma.array,
     lambda x: pd.Series(x, dtype="Int64"), lambda x: pd.Series(x, dtype=object),
     lambda x: pl.DataFrame({"date": DATES.to_numpy(), "y": x}), lambda x: np.array(x)[:, None]],
)  # fmt: skip
def test_every_container_gives_the_same_values(make):
    np.testing.assert_array_equal(
        prepare(make(VALUES)).values, np.array(VALUES, float), strict=True
    )


def test_missing_ends_are_trimmed_and_gaps_kept():
    data = prepare(changed(Y, [0, 4, 11], np.nan).astype("Float64"), "ar1")
    assert data.index.equals(DATES[2:11])
    assert data.index[np.isnan(data.modelled[0])].equals(DATES[4:6])


def test_coefficients_come_in_order():
    data = prepare(Y, "ar2", X)
    assert data.coefficients == ("const", "lag1", "lag2", "a")
    np.testing.assert_array_equal(data.modelled[1][0], [1, VALUES[1], VALUES[0], 4])


@pytest.mark.parametrize(
    ("order", "word"),
    [(np.arange(12)[::-1], "newest first"), (np.roll(np.arange(12), 5), "out of order")],
)
def test_dates_are_sorted_aloud_and_regressors_follow(order, word):
    for regressors in (X, X.iloc[order], X.to_numpy()[order]):
        with pytest.warns(sv.InputWarning, match=word):
            data = prepare(Y.iloc[order], X=regressors)
        np.testing.assert_array_equal(data.values, VALUES)
        np.testing.assert_array_equal(data.regressors, X)


def test_dates_held_as_text_or_date_objects_are_dates():
    for index in (DATES.strftime("%Y-%m-%d"), DATES.date):
        assert list(prepare(Y.set_axis(index)).index) == list(DATES)


def test_regressors_may_be_absent_where_y_is_and_may_be_dummies():
    data = prepare(changed(Y, 3, np.nan), X=X.assign(b=X["a"] > 9).drop(DATES[3]))
    np.testing.assert_array_equal(data.modelled[1][2:5], [[4, 0], [0, 0], [16, 1]])


def test_the_callers_arrays_are_not_shared():
    y, regressors = np.array(VALUES, float), X.to_numpy(copy=True)
    data = prepare(y, X=regressors)
    y[:], regressors[:] = 0, 0
    np.testing.assert_array_equal(data.values, VALUES)
    np.testing.assert_array_equal(data.regressors, X)


def test_zeros_are_rounded_by_the_smallest_other_value():
    with pytest.warns(sv.InputWarning, match="3 of the 12 values .* zero"):
        series = prepare(changed(Y, [0, 2, 7], 0)).series(32)
    assert series.half_tick == 0.5
    assert series.zeros[: series.zero_count].tolist() == [0, 2, 7]


def test_prices_and_squares_warn_unless_the_mean_has_a_lag(returns):
    prices = sv.datasets.exrates()["GBP"]
    for mistaken in (prices, np.log(prices), returns**2):
        with pytest.warns(sv.InputWarning, match="log_returns"):
            prepare(mistaken, "constant")
    assert prepare(prices, "ar1").lags == 1


@pytest.mark.parametrize(
    ("y", "keywords", "cause"),
    [
        ([], {}, "empty"),
        ([np.nan] * 9, {}, "every value is missing"),
        ([1, -1, 2], {}, "too short"),
        (Y, {"mean": "ar50"}, "too short"),
        ([0.5] * 20, {}, "constant"),
        (changed(Y, 2, np.inf), {}, "'ABC'.*infinite at 2020-01-03"),
        (changed(Y, 2, "n/a"), {}, "text, 'n/a', at 2020-01-03"),
        ([1.0, "x", 2.0], {}, "text, 'x', at row 1"),
        (Y > 0, {}, "bool"),
        (DATES, {}, "put any dates in the index"),
        ("returns.csv", {}, "got a str"),
        (np.ones((12, 2)), {}, "one series"),
        (Y * 1e200, {}, "Rescale"),
        (Y.iloc[[0, 1, 1, 2, 3, 4]], {}, "2020-01-02 more than once"),
        (Y, {"X": X.iloc[1:]}, "no row for 2020-01-01"),
        (Y, {"X": X.to_numpy()[1:]}, "11 rows"),
        (Y, {"X": changed(X, 2, np.nan)}, "'a'.*missing.*2020-01-03"),
        (Y, {"X": X.assign(b=2 * X["a"])}, "collinear: 'b'"),
        (Y, {"X": np.ones(12), "mean": "constant"}, "collinear: 'x1' is a combination of const"),
        (Y, {"X": X.rename(columns={"a": "const"}), "mean": "constant"}, "named 'const'"),
        (Y, {"X": Y}, "exactly"),
        (Y, {"model": "garch"}, "'sv', 'svt', 'svl', 'svtl'"),
        (Y, {"mean": "arma"}, "'zero', 'constant', 'ar1'"),
        (Y, {"sampler": "gibbs"}, "'auto', 'asis', 'nuts'"),
        (Y, {"draws": 0}, "draws must be"),
        (Y, {"thin": 1.5}, "thin must be"),
        (Y, {"keep_paths": "some"}, "keep_paths"),
        (Y, {"seed": "one"}, "seed"),
        (Y, {"init": {"nu": 5}}, "lacks"),
        (Y, {"init": {"phi": 2}}, "phi"),
        (Y, {"init": {"h": [0, 0]}}, "12 numbers"),
        (Y, {"priors": {"phi": 0.9}}, "sv.Priors"),
        (
            np.tile(VALUES, 10**4),
            {"draws": 10**6, "keep_paths": "all"},
            r"GB.*keep_paths=\d+ would fit",
        ),
    ],
)
def test_bad_input_is_refused_before_the_sampler_is_built(y, keywords, cause, monkeypatch):
    monkeypatch.delattr("sv_jax.families.running.run_jobs")
    with pytest.raises(sv.InputError, match=cause):
        sv.fit(y, **keywords)
