"""A formula's series and regressors, against columns made by hand."""

import numpy as np
import pandas as pd
import pytest

import sv_jax as sv
from sv_jax.families.series.data import prepare

DATA = pd.DataFrame(
    {"y": [1, np.nan, 3, -1, 2, 0.5], "x": [1.0, 2, 3, 4, 5, 9], "day": list("abcabc")},
    pd.bdate_range("2020-01-01", periods=6),
)


def test_terms_become_columns_and_a_gap_keeps_its_row():
    found = sv.Formula("y ~ center(x) + I(x ** 2) + day", DATA)
    pd.testing.assert_series_equal(found.y, DATA["y"])
    x, day = DATA["x"], DATA["day"]
    expected = np.column_stack([np.ones(6), x - 4, x**2, day == "b", day == "c"])
    np.testing.assert_allclose(found.X, expected)
    assert found.X.columns[0] == "const"
    new = pd.DataFrame({"x": [10], "day": ["c"]}, pd.to_datetime(["2020-01-09"]))
    np.testing.assert_allclose(found.regressors(new), [[1, 6, 100, 0, 1]])
    assert found.regressors(new).index.equals(new.index)


def test_a_dot_no_intercept_and_no_terms():
    assert list(sv.Formula("y ~ .", DATA[["y", "x"]]).X) == ["const", "x"]
    assert list(sv.Formula("y ~ 0 + x", DATA.to_dict("list")).X) == ["x"]
    assert sv.Formula("y ~ 0", DATA).X is None
    assert sv.Formula("y ~ 1", DATA).regressors(DATA.tail(2)).shape == (2, 1)


def test_lags_follow_the_dates():
    with pytest.warns(sv.InputWarning, match="newest first"):
        found = sv.Formula("y ~ lag(x)", DATA[::-1])
    np.testing.assert_array_equal(found.X.iloc[:, 1], DATA["x"].shift())


def test_a_missing_category_is_not_taken_for_the_first():
    found = sv.Formula("y ~ day", DATA.assign(day=["a", "b", "c", None, "b", "c"]))
    with pytest.raises(sv.InputError, match=r"missing \(NaN\) at 2020-01-06"):
        prepare(found.y, X=found.X)


@pytest.mark.parametrize(
    ("formula", "new", "message"),
    [
        ("y ~ z", None, "does not fit data.*z"),
        ("y ~ x +", None, "cannot be read"),
        ("x", None, "must have the form"),
        ("y ~ x | day", None, "must have the form"),
        ("day ~ x", None, "one column of numbers"),
        (DATA, None, "must be text"),
        ("y ~ day", {"day": ["d"]}, "does not fit new_data"),
        ("y ~ x", {"day": ["a"]}, "does not fit new_data.*x"),
    ],
)
def test_refusals(formula, new, message):
    with pytest.raises(sv.InputError, match=message):
        sv.Formula(formula, DATA).regressors(new)
