"""Backtests of sums, on windows that do not overlap."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import sv_jax as sv

pytestmark = pytest.mark.filterwarnings("ignore::sv_jax.errors.ConvergenceWarning")
QUICK = {"window": 100, "draws": 100, "warmup": 50, "quantiles": 0.05}


@pytest.fixture(scope="module")
def gappy(returns):
    return returns.mask(returns.index == returns.index[108])


@pytest.fixture(scope="module")
def sums(gappy):
    return sv.rolling(gappy, horizons=(1, 6), cumulative=True, refit_every=8, **QUICK)


@pytest.mark.interface
def test_the_windows_follow_each_other_and_one_with_a_gap_is_missing(sums, gappy):
    table = sums.table.query("horizon == 6")
    assert table["origin"].tolist() == list(gappy.index[[99, 105, 111]])
    assert table["target"].tolist() == list(gappy.index[[105, 111, 117]])
    np.testing.assert_allclose(
        table["observed"], [gappy[100:106].sum(), np.nan, gappy[112:118].sum()]
    )
    assert table[["log_density", "pit"]].isna().sum(axis=1).tolist() == [0, 2, 0]
    assert np.isfinite(table["5%"]).all()
    for tests in (sums.coverage(), sums.shortfall()):
        assert tests[["forecasts", "missing"]].to_numpy().tolist() == [[19, 1], [2, 1]]
    assert sums.compare(sums, "fz0")["forecasts"].tolist() == [19, 2]
    assert "cumulative" in repr(sums)
    assert "sums" in sums.plot_pit(horizon=6).get_title()
    line = sums.plot_breaches(0.95, horizon=6).lines[1]
    np.testing.assert_array_equal(line.get_ydata(), table["5%"])


def test_a_sum_of_one_value_is_that_value(sums, gappy):
    single = sv.rolling(gappy, refit_every=8, **QUICK)
    pd.testing.assert_frame_equal(
        sums.table.query("horizon == 1").reset_index(drop=True), single.table
    )
    with pytest.raises(sv.InputError, match="same cumulative="):
        sums.compare(single)


def test_the_law_is_that_of_simulated_sums_and_no_refit_is_wasted(returns):
    y = returns + 0.5
    result = sv.rolling(y, horizons=10, cumulative=True, demean=True, keep_fits=True, **QUICK)
    assert list(result.fits) == result.table["origin"].tolist() == list(y.index[[99, 109]])
    for row, (origin, fit) in enumerate(result.fits.items()):
        steps = [fit.forecast(10, seed=seed).draws["y"] for seed in range(50)]
        simulated = np.ravel([x.sum("step") for x in steps]) + 10 * y[:origin][-100:].mean()
        observed, pit, quantile = result.table.loc[row, ["observed", "pit", "5%"]]
        for value, level in [(observed, pit), (quantile, 0.05)]:
            assert (
                stats.binomtest(int(np.sum(simulated < value)), len(simulated), level).pvalue > 1e-4
            )


def test_sums_need_no_lags_for_an_overlap(rng):
    def outside(scores, horizon):
        table = pd.DataFrame({"observed": 1.0, "log_density": scores, "pit": 0.5})
        return sv.Backtest.from_table(table.assign(horizon=horizon), cumulative=True)

    scores = rng.normal(size=(2, 50))
    short, long = (outside(scores[0], h).compare(outside(scores[1], h)) for h in (1, 10))
    np.testing.assert_array_equal(short, long)
