"""Backtests of portfolios. One fit stands in for every refit, so nothing is sampled."""

import numpy as np
import pandas as pd
import pytest

import sv_jax as sv

HELD = pd.Series({"USD": 1.0, "JPY": -0.7, "CAD": 0.4})


@pytest.fixture
def backtest(panel, factor_fit, monkeypatch):
    monkeypatch.setattr("sv_jax.workflows.backtests.refits._fitted", lambda *_: [factor_fit])

    def run(weights, data=panel, **options):
        options = {"window": 116, "factors": 2, "mean": "constant", "refit_every": 2} | options
        return sv.rolling(data, weights=weights, progress=False, **options)

    return run


pytestmark = pytest.mark.filterwarnings("ignore::sv_jax.errors.ConvergenceWarning")


def test_given_weights_are_scored_as_their_forecast_says(backtest, panel, factor_fit):
    gappy = panel.copy()
    gappy.loc[panel.index[117], "JPY"] = gappy.loc[panel.index[118], "GBP"] = np.nan
    result = backtest(HELD, gappy, horizons=(1, 2))
    table, portfolio = result.table, factor_fit.forecast(2).portfolio(HELD)
    expected = (gappy[HELD.index] @ HELD)[table["target"]]
    np.testing.assert_allclose(table["observed"], expected)
    assert table["pit"].isna().equals(table["observed"].isna())
    assert table["log_density"].notna().all()
    assert result.coverage()["missing"].tolist() == result.shortfall()["missing"].tolist() == [1, 1]
    np.testing.assert_allclose(-table["1%"][:2], portfolio.value_at_risk(), rtol=0.01)
    assert result.weights.index.equals(panel.index[115:119])
    assert (result.weights == portfolio.weights).all(axis=None)


def test_a_density_from_the_filters_step_changes_no_forecast(backtest, monkeypatch):
    apart = backtest(HELD, horizons=(1, 2)).table
    monkeypatch.setattr("sv_jax.workflows.backtests.refits.is_wide", lambda *_: True)
    shared = backtest(HELD, horizons=(1, 2)).table
    assert shared.drop(columns="log_density").equals(apart.drop(columns="log_density"))
    assert (shared["log_density"] != apart["log_density"]).equals(shared["horizon"] == 1)
    np.testing.assert_allclose(shared["log_density"], apart["log_density"], atol=0.2)


def test_doubtful_densities_give_one_warning(backtest, panel):
    wild = panel.copy()
    wild.iloc[116:] *= [8, -8, 8, 8, -8]
    with pytest.warns(sv.ConvergenceWarning) as caught:
        backtest(HELD, wild, refit_every=1)
    assert len(caught) == 1


def test_sums_are_of_the_portfolio(backtest, panel, factor_fit):
    table = backtest(HELD, horizons=2, cumulative=True).table
    returns = panel[HELD.index] @ HELD
    np.testing.assert_allclose(table["observed"], returns.rolling(2).sum().iloc[[117, 119]])
    risk = factor_fit.forecast(2).portfolio(HELD).value_at_risk(cumulative=True)[2]
    assert -table["1%"][0] == pytest.approx(risk, rel=0.01)


def test_a_row_of_weights_holds_after_its_own_date(backtest, panel):
    frame = pd.DataFrame({"USD": [np.nan, 1, 0, 9], "JPY": [1, 0, -2, 9]})
    result = backtest(frame.set_axis(panel.index[[100, 114, 117, 119]]))
    expected = [*panel["USD"].iloc[116:118], *-2 * panel["JPY"].iloc[118:]]
    np.testing.assert_allclose(result.table["observed"], expected)
    assert result.weights["JPY"].tolist() == [0, 0, -2, -2]


def test_minimum_variance_weights_know_nothing_after_their_origin(backtest, panel, factor_fit):
    changed = panel.copy()
    changed.iloc[117:] *= -3
    changed.loc[panel.index[117], "USD"] = np.nan
    first, second = (backtest("minimum-variance", x, refit_every=4) for x in (panel, changed))
    assert first.weights[:2].equals(second.weights[:2])
    assert first.table["1%"][:2].equals(second.table["1%"][:2])
    assert second.weights["USD"].ne(0).tolist() == [True, True, False, True]
    assert second.table["observed"].isna().tolist() == [False, True, False, False]
    np.testing.assert_allclose(second.weights.sum(axis=1), 1)
    np.testing.assert_allclose(
        first.table["observed"], np.vecdot(first.weights.values, panel[116:].values)
    )
    draws = factor_fit.posterior.stack(each=("chain", "draw"))
    own, common = (
        np.exp(mu + draws[f"{x}phi"] * (draws[f"{x}h_last"] - mu) + draws[f"{x}sigma"] ** 2 / 2)
        for x, mu in (("", draws["mu"]), ("factor_", 0))
    )
    matrix = np.einsum("ike,jke,ke->ij", *[draws["loadings"]] * 2, common) / draws.sizes["each"]
    matrix += np.diag(own.mean("each")) + np.cov(draws["beta"], ddof=0)
    expected = np.linalg.solve(matrix, np.ones(5))
    np.testing.assert_allclose(first.weights.iloc[0], expected / expected.sum(), atol=1e-6)
    assert first.weights.min(axis=None) < 0
    assert backtest("minimum-variance-long-only", window=119).weights.min(axis=None) == 0


def test_portfolios_are_compared(backtest, panel, factor_fit):
    mine, equal = backtest(HELD), backtest(None)
    pd.testing.assert_frame_equal(equal.table, backtest(np.full(5, 0.2)).table)
    assert mine.compare(equal).loc[1, "difference"] == 0
    gain = 4 * (equal.table["observed"].var(ddof=0) - mine.table["observed"].var(ddof=0))
    assert mine.compare(equal, "variance").loc[1, "difference"] == pytest.approx(gain)
    with pytest.raises(sv.InputError, match="loss='variance'"):
        mine.compare(equal, "fz0")
    with pytest.raises(sv.InputError, match="same units"):
        mine.compare(backtest(HELD, 2 * panel), "variance")
    rival = sv.Backtest.from_table(mine.table[:1].assign(log_density=0.0))
    own = factor_fit.forecast(1).portfolio(HELD).log_density(mine.table["observed"][0])[1]
    assert mine.compare(rival).loc[1, "difference"] == pytest.approx(own, abs=0.01)


@pytest.mark.parametrize(
    ("rows", "value", "cause"),
    [
        (slice(116, None), 1, "after the first origin"),
        (slice(118), 1, "well before the last origin"),
        (slice(0), 1, "is empty"),
        ([115, 115, 118], 1, "more than once"),
        (slice(None), np.nan, r"weights at 2008-12-\d\d is missing"),
        (slice(None), 0, "every weight is zero"),
    ],
)
def test_bad_frames_are_refused(panel, rows, value, cause):
    with pytest.raises(sv.InputError, match=cause):
        sv.rolling(
            panel, window=116, factors=2, weights=pd.DataFrame({"USD": value}, panel.index[rows])
        )


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"factors": 2, "weights": pd.DataFrame({"USD": [1, 2]})}, "labelled by numbers"),
        ({"factors": 2, "weights": {"EUR": 1}}, "names 'EUR'"),
        ({"factors": 2, "weights": "least"}, "Unknown weights"),
        ({"factors": 2, "lags": 1, "weights": HELD}, "not for the 'var' family"),
        ({"weights": HELD}, "is for the factor model"),
    ],
)
def test_bad_requests_are_refused(panel, options, cause):
    with pytest.raises(sv.InputError, match=cause):
        sv.rolling(panel, window=116, **options)
