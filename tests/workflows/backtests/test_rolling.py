"""Rolling windows and tracking: what they may know, and what they report."""

from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import sv_jax as sv
from sv_jax.workflows.backtests.statistics import coverage_tests
from tests.compare import assert_same_posterior

pytestmark = pytest.mark.filterwarnings("ignore::sv_jax.errors.ConvergenceWarning")
interface = pytest.mark.interface
QUICK = {"draws": 100, "warmup": 50}


@pytest.fixture(scope="module")
def backtest(returns):
    return sv.rolling(returns, window=100, horizons=(1, 3), keep_fits=True, **QUICK)


@interface
def test_the_table_has_a_row_for_each_origin_and_horizon(backtest, returns):
    table = backtest.table
    assert list(table)[:6] == ["origin", "target", "horizon", "observed", "log_density", "pit"]
    assert table["horizon"].value_counts().to_dict() == {1: 20, 3: 18}
    assert table.loc[1, ["origin", "target"]].tolist() == list(returns.index[[99, 102]])
    np.testing.assert_array_equal(table["observed"], returns[table["target"]])
    np.testing.assert_array_equal(table["observed"] < table["5%"], table["pit"] < 0.05)
    assert backtest.log_score()[3] == pytest.approx(
        table.query("horizon == 3")["log_density"].sum()
    )

    origin = returns.index[110]
    assert backtest.fits[origin].volatility().index.equals(returns.index[11:111])
    assert backtest.parameters.loc[origin].equals(backtest.fits[origin].summary())
    assert "kupiec_p" in repr(backtest)
    assert sum(bar.get_height() for bar in backtest.plot_pit(horizon=3).patches) == 18
    assert (
        len(backtest.plot_breaches(0.95).lines[2].get_xdata())
        == backtest.coverage(0.95).loc[1, "breaches"]
    )


@interface
def test_the_shortfall_is_that_of_the_fits_forecast(backtest, returns):
    assert list(backtest.table)[6:] == ["1%", "5%", "50%", "95%"]
    for level in (0.95, 0.975, 0.99):
        found = backtest.shortfall(level)
        assert found["breaches"].equals(backtest.coverage(level)["breaches"])
        assert np.isfinite(found["fz0_loss"]).all()
    with pytest.raises(sv.InputError, match=r"with 0\.1 in quantiles="):
        backtest.shortfall(0.9)

    crash = pd.concat([returns[:100], returns[100:101] * 0 - 30])
    result = sv.rolling(crash, window=100, quantiles=0.1, keep_fits=True, **QUICK)
    (fit,) = result.fits.values()
    for level in (0.9, 0.975):
        found = result.shortfall(level).loc[1]
        assert found["realized"] == 30
        expected = fit.forecast(1).expected_shortfall(level)[1]
        assert found["predicted"] == pytest.approx(expected, rel=0.02)


def test_the_executor_changes_nothing_and_windows_share_a_program(backtest, returns, compilations):
    with ThreadPoolExecutor(1) as executor:
        assert sv.rolling(
            returns, window=100, horizons=(1, 3), executor=executor, **QUICK
        ).table.equals(backtest.table)
    assert not compilations


@pytest.mark.slow
def test_worker_processes_give_the_same_table(backtest, returns):
    with ProcessPoolExecutor(2, get_context("spawn")) as executor:
        assert sv.rolling(
            returns, window=100, horizons=(1, 3), executor=executor, **QUICK
        ).table.equals(backtest.table)


@pytest.mark.slow
def test_on_simulated_data_the_pit_is_uniform():
    y = sv.simulate(1128, mu=-1, phi=0.9, sigma=0.4)["y"]
    table = sv.rolling(y, window=128, refit_every=20, quantiles=0.01, draws=500, warmup=200).table
    assert stats.kstest(table["pit"], "uniform").pvalue > 1e-3
    assert stats.binomtest(int(np.sum(table["pit"] < 0.05)), 1000, 0.05).pvalue > 1e-3


def test_lags_and_regressors_follow_the_window(full_fit, returns):
    X = sv.log_returns(sv.datasets.exrates()[["JPY"]], percent=True)
    result = sv.rolling(
        returns,
        "svtl",
        window=116,
        mean="ar1",
        X=X,
        refit_every=4,
        keep_fits=True,
        draws=1000,
        warmup=200,
    )
    (fit,) = result.fits.values()
    np.testing.assert_allclose(
        result.table["log_density"],
        sv.track(fit, returns[116:], X).history["log_density"],
        atol=0.08,
    )


@pytest.mark.slow
def test_the_factor_model_is_scored_jointly(panel):
    options = {
        "window": 116,
        "factors": 2,
        "mean": "constant",
        "draws": 1000,
        "warmup": 200,
        "keep_fits": True,
    }
    result = sv.rolling(panel, refit_every=2, **options)
    first = result.fits[panel.index[115]].forecast(1)
    assert result.table.loc[0, "log_density"] == pytest.approx(
        first.log_density(panel[116:117])[1], abs=0.3
    )
    assert result.table.loc[0, "50%"] == pytest.approx(
        float(first.draws["y"].mean("series").median()), abs=0.15
    )
    np.testing.assert_allclose(result.table["observed"], panel[116:].mean(axis=1))
    refitted = sv.rolling(panel[1:118], **options).table
    assert result.table.loc[1, "log_density"] == pytest.approx(
        refitted.loc[0, "log_density"], abs=0.5
    )


def test_coverage_tests_agree_with_scipys_likelihood_ratio_tests():
    breached = np.array([0] * 40 + [1, 1, 1] + [0] * 30 + [1] + [0] * 26, bool)
    tests = coverage_tests(breached, 0.01)
    kupiec = stats.power_divergence([4, 96], [1, 99], lambda_=0)
    independence = stats.chi2_contingency([[93, 2], [2, 2]], correction=False, lambda_=0)
    assert tests["kupiec_p"] == pytest.approx(kupiec.pvalue)
    assert tests["independence_p"] == pytest.approx(independence.pvalue)
    assert tests["christoffersen_p"] == pytest.approx(
        stats.chi2(2).sf(kupiec.statistic + independence.statistic)
    )
    assert coverage_tests(np.zeros(50, bool), 0.01)["independence_p"] == 1


@interface
def test_tracking_in_pieces_is_tracking_at_once(plain_fit):
    values = [0.4, np.nan, 0.0, -1.5, 0.2]
    whole = sv.track(plain_fit, values)
    pieces = sv.track(sv.track(sv.track(plain_fit, values[0]), values[1:3]), values[3:])
    pd.testing.assert_frame_equal(pieces.history, whole.history, check_exact=True, check_freq=False)
    assert whole.history.index[0] == pd.Timestamp("2008-12-17")
    assert whole.history["log_density"].isna().tolist() == [False, True, False, False, False]
    following = sv.track(whole, 1.0).history["log_density"].iloc[-1]
    assert whole.forecast(1).log_density(1.0)[1] == pytest.approx(following, abs=0.02)
    assert whole.forecast(1).dates[0] == pd.Timestamp("2008-12-24")


@interface
def test_tracking_warns_when_a_refit_is_due(plain_fit):
    with pytest.warns(sv.ConvergenceWarning, match="2008-12-18.*refit is due"):
        assert np.isfinite(sv.track(plain_fit, [0.1, 80.0, 0.3]).history).all(axis=None)


@interface
@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda fit, y: sv.rolling(y, window=500), "window=500.*120 observations"),
        (lambda fit, y: sv.rolling(y, window=3), "window that ends at 2008-07-04 is too short"),
        (lambda fit, y: sv.rolling(y, window=50, horizons=[0]), "horizon"),
        (lambda fit, y: sv.rolling(y, window=50, quantiles=[5]), "between 0 and 1"),
        (lambda fit, y: sv.rolling(y, window=50, refit=3), "no option 'refit'"),
        (lambda fit, y: sv.rolling(y, window=50, executor=4), "executor"),
        (lambda fit, y: sv.rolling(y, window=50, cumulative=True, family="tvp"), "'tvp' family"),
        (lambda fit, y: sv.rolling(y, window=50, cumulative=True, family="ucsv"), "cumulative"),
        (lambda fit, y: sv.rolling(y, window=50, cumulative=True, factors=1), "cumulative"),
        (lambda fit, y: sv.rolling(y, window=50, cumulative=True, lags=1), "cumulative"),
        (lambda fit, y: sv.track(fit, y[-2:]), "overlap"),
        (lambda fit, y: sv.track(fit, [0.1], X=[1.0]), "no regressors"),
        (lambda fit, y: sv.track(fit, np.ones((3, 2))), "2 columns"),
        (lambda fit, y: sv.track(y, 0.1), "needs a Fit"),
    ],
)
def test_bad_requests_are_refused(plain_fit, returns, call, cause):
    with pytest.raises(sv.InputError, match=cause):
        call(plain_fit, returns)


def test_each_window_is_centred_on_its_own_mean(returns):
    options = {"window": 116, "refit_every": 2, "demean": True, "keep_fits": True, **QUICK}
    result, raised = (sv.rolling(y, **options) for y in (returns, returns + 2))
    window = returns[2:118]
    seen = result.fits[window.index[-1]].to_arviz().observed_data["y"]
    np.testing.assert_allclose(seen, window - window.mean())
    np.testing.assert_array_equal(result.table["observed"], returns[116:])
    np.testing.assert_allclose(raised.table["5%"], result.table["5%"] + 2, atol=1e-4)
    np.testing.assert_allclose(raised.table["pit"], result.table["pit"], atol=1e-4)


def test_a_date_beyond_a_gap_in_both_y_and_its_regressors_is_scored(returns):
    y, X = returns.copy(), sv.log_returns(sv.datasets.exrates()[["JPY"]], percent=True)
    gap, after = y.index[117:119]
    y[gap] = X.loc[gap] = np.nan
    result = sv.rolling(y, "svtl", window=116, mean="ar1", X=X, horizons=(1, 2), **QUICK)
    table = result.table.set_index(["target", "horizon"])
    assert np.isfinite(table.loc[after].drop(columns="origin")).all(axis=None)
    assert table["pit"].isna().equals(table["observed"].isna())
    assert result.coverage(0.9)["missing"].tolist() == [1, 1]


def test_the_portfolio_holds_the_series_that_are_observed(panel):
    gappy = panel.copy()
    gappy.iloc[116, [0, 1, 2, 4]] = gappy.iloc[118] = np.nan
    options = {"window": 116, "factors": 2, "mean": "constant", "draws": 1000, "warmup": 200}
    result = sv.rolling(gappy, refit_every=4, keep_fits=True, **options)
    table, yen = result.table, gappy.iloc[116, 3]
    np.testing.assert_allclose(table["observed"], gappy[116:].mean(axis=1))
    assert table["pit"].isna().tolist() == [False, False, True, False]
    assert result.coverage(0.9).loc[1, ["forecasts", "missing"]].tolist() == [3, 1]
    assert result.shortfall().loc[1, ["forecasts", "missing"]].tolist() == [3, 1]
    futures = result.fits[panel.index[115]].forecast(1).draws["y"].sel(series="JPY")
    for value, level in [(yen, table.loc[0, "pit"]), (table.loc[0, "5%"], 0.05)]:
        assert stats.binomtest(int(np.sum(futures < value)), futures.size, level).pvalue > 1e-4


@pytest.mark.slow
def test_observed_factors_move_the_forecast_between_refits(panel):
    """One day's series are all missing, so only its factor can tell that a storm has come."""
    series, calm = panel.drop(columns="USD"), panel[["USD"]].copy()
    series.iloc[116] = np.nan
    stormy = calm.copy()
    calm.iloc[116], stormy.iloc[116] = 0.01, 4.0
    options = {"window": 116, "refit_every": 4, "draws": 1000, "warmup": 200}
    low, high = (sv.rolling(series, factors=x, **options).table["1%"] for x in (calm, stormy))
    assert low[0] == high[0]
    assert high[1] < 1.05 * low[1] < 0


@pytest.mark.slow
def test_windows_in_lanes_give_the_same_forecasts(returns):
    options = {"window": 100, "refit_every": 10, "demean": True, "keep_fits": True}
    ours = sv.rolling(returns, engine="accelerator", precision="float32", **options)
    theirs = sv.rolling(returns, **options)
    assert list(ours.fits) == list(theirs.fits)
    for origin, fit in ours.fits.items():
        assert_same_posterior(fit, theirs.fits[origin])
    np.testing.assert_allclose(ours.table["pit"], theirs.table["pit"], atol=0.02)
