import numpy as np
import pandas as pd
import pytest

import sv_jax as sv

pytestmark = pytest.mark.interface

PRICES = pd.Series([1, 2, np.nan, 8, 4], pd.date_range("2020-01-01", periods=5), name="A")


@pytest.mark.parametrize(
    ("options", "ratios"),
    [({}, [2, np.nan, 4, 0.5]), ({"gaps": "missing"}, [2, np.nan, np.nan, 0.5])],
)
def test_the_return_after_a_missing_price(options, ratios):
    expected = pd.Series(100 * np.log(ratios), PRICES.index[1:], name="A")
    pd.testing.assert_series_equal(sv.log_returns(PRICES, percent=True, **options), expected)


def test_closed_days_delete_no_return_alone_or_beside_a_daily_series(rng):
    share = sv.datasets.exrates()["USD"].loc["2009"]
    padded = share.asfreq("D")
    coin = np.exp(0.03 * rng.normal(size=len(padded)).cumsum())
    both = sv.log_returns(padded.to_frame().assign(coin=coin))
    assert both["coin"].notna().all()
    for returns in (sv.log_returns(padded), both["USD"]):
        assert returns.isna().equals(padded[1:].isna())
        pd.testing.assert_series_equal(returns.dropna(), sv.log_returns(share), check_freq=False)


def test_an_unknown_rule_for_gaps_is_refused():
    with pytest.raises(sv.InputError, match="'span', 'missing'"):
        sv.log_returns(PRICES, gaps="fill")


def test_the_container_is_kept_and_each_column_is_demeaned():
    frame = sv.log_returns(pd.DataFrame({"a": [1, 2, 8], "b": [1, 1, 3]}), demean=True)
    np.testing.assert_allclose(frame.iloc[1], np.log([2, 3]) / 2)
    np.testing.assert_allclose(sv.log_returns([1, np.e]), np.ones(1), strict=True)


def test_prices_given_newest_first_do_not_flip_the_sign():
    with pytest.warns(sv.InputWarning, match="newest first"):
        assert sv.log_returns(PRICES[::-1]).equals(sv.log_returns(PRICES))


def test_a_price_of_zero_is_refused_with_its_date():
    with pytest.raises(sv.InputError, match=r"'A'.*is 0 at 2020-01-04"):
        sv.log_returns(PRICES.replace(8, 0))


def test_the_bundled_rates():
    rates = sv.datasets.exrates()
    assert rates.shape == (3140, 15)
    assert rates.loc["2012-04-04", "USD"] == 1.3142
    assert rates.index.is_monotonic_increasing
    assert rates.notna().all(axis=None)
