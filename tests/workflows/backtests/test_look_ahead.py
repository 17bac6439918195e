"""Changing or removing the data after an origin leaves that origin's forecast identical."""

import numpy as np
import pandas as pd
import pytest

import sv_jax as sv

pytestmark = pytest.mark.filterwarnings("ignore::sv_jax.errors.ConvergenceWarning")
QUICK = {"draws": 60, "warmup": 40, "horizons": (1, 3), "refit_every": 4, "quantiles": 0.01}
QUANTILES = ["1%"]
AT_A_REFIT, KNOWN = 108, 110  # rows known at an origin; the second is between two refits
REGRESSOR = sv.log_returns(sv.datasets.exrates()[["CHF"]], percent=True)


@pytest.fixture(autouse=True)
def _few_futures(monkeypatch):
    """Identical forecasts need not be precise ones."""
    monkeypatch.setattr("sv_jax.families.factor.density.FUTURES", 2000)


def other_future(data):
    """Another level, scale, tick and length, with a zero and a gap."""
    changed = data.copy()
    changed.iloc[KNOWN:] = 3 * data.to_numpy()[: KNOWN - 1 : -1] + 1
    changed.iloc[KNOWN + 1], changed.iloc[KNOWN + 2], changed.iloc[KNOWN + 4] = 1e-9, 0, np.nan
    return changed.iloc[:-2]


def assert_blind(run, data):
    cut = data.iloc[: AT_A_REFIT + 1].copy()
    cut.iloc[-1] += 2
    first, second, third = (
        run(x).set_index(["origin", "horizon"]) for x in (data, other_future(data), cut)
    )
    for table, origin in ((second, data.index[KNOWN - 1]), (third, data.index[AT_A_REFIT - 1])):
        known = table.loc[:origin]
        same = first.loc[known.index]
        assert (origin, 1) in known.index
        assert known[QUANTILES].equals(same[QUANTILES])
        scored = known["target"] <= origin
        assert known[scored].equals(same[scored])
    assert first.loc[(data.index[KNOWN], 1), "1%"] != second.loc[(data.index[KNOWN], 1), "1%"]


@pytest.mark.parametrize(
    "options",
    [
        {"demean": True},
        {"refit_every": 1},
        {"demean": True, "expanding": True},
        {"model": "svtl", "mean": "ar1", "X": REGRESSOR},
    ],
    ids=["demeaned", "daily refits", "expanding", "lags and leverage"],
)
def test_a_backtest_of_one_series(returns, options):
    y = returns.copy()
    y.iloc[[50, 103]], y.iloc[105] = 0, np.nan
    assert_blind(lambda y: sv.rolling(y, window=100, **QUICK | options).table, y)


def test_a_backtest_of_sums(returns):
    options = QUICK | {"horizons": (1, 5), "cumulative": True, "demean": True}
    assert_blind(lambda y: sv.rolling(y, window=100, **options).table, returns)


@pytest.mark.parametrize(
    "cumulative", [False, pytest.param(True, marks=[pytest.mark.slow, pytest.mark.lengthy])]
)
def test_later_measures_and_covariates_change_no_forecast(returns, rng, cumulative):
    """A target's own covariates count as known, but neither its measure nor later covariates."""
    realized = (returns**2 + 0.3) * rng.lognormal(0, 0.3, len(returns))
    X = REGRESSOR.loc[returns.index].abs()
    later = np.arange(len(returns)) >= KNOWN

    def run(realized, X):
        options = QUICK | {"horizons": (1, 2), "cumulative": cumulative, "season": "weekday"}
        result = sv.rolling(returns, window=100, realized=realized, variance_X=X, **options)
        return result.table.set_index("origin")

    first, origin, following = run(realized, X), *returns.index[KNOWN - 1 : KNOWN + 1]
    measured = run(realized.mask(later, 3 * realized), X)
    assert measured[:origin].equals(first[:origin])
    assert measured.loc[[following], "1%"].iloc[0] < first.loc[[following], "1%"].iloc[0]

    changed = X.copy()
    changed.iloc[KNOWN + 2 :] += 5
    covaried = run(realized, changed)
    assert covaried[:origin].equals(first[:origin])
    assert covaried["1%"].iloc[-1] != first["1%"].iloc[-1]


def test_a_backtest_of_the_factor_model(panel):
    options = {"factors": 2, "mean": "constant", "demean": True, "restrict": "auto", **QUICK}
    assert_blind(lambda Y: sv.rolling(Y, window=104, **options).table, panel)


@pytest.mark.slow
def test_a_backtest_with_observed_factors(panel):
    def run(table):
        series, factors = table.drop(columns="USD"), table[["USD"]].fillna(0.3)
        return sv.rolling(series, window=104, factors=factors, **QUICK).table

    assert_blind(run, panel)


def test_tracking(full_fit):
    new = sv.log_returns(sv.datasets.exrates()[["USD", "JPY"]], percent=True)["2008-12-17":][:8]
    new.iloc[1], new.iloc[4, 0] = np.nan, 0
    changed = pd.concat([new[:5], 1e-6 * new[5:6], new[6:7]])  # with a smaller tick for that zero
    first, second = (sv.track(full_fit, x["USD"], x[["JPY"]]).history for x in (new, changed))
    assert first[:5].equals(second[:5])
    assert first["volatility"].iloc[5] != second["volatility"].iloc[5]
