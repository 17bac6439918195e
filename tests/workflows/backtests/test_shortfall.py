"""The test and the losses of the tail, on forecasts whose truth is known."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import sv_jax as sv
from sv_jax.workflows.backtests import statistics

RATE = 0.025
NORMAL, HEAVY = stats.norm(), stats.t(4)


def tail(law):
    """The quantile, and by quadrature the mean below it."""
    return law.ppf(RATE), law.expect(ub=law.ppf(RATE), conditional=True)


def forecasts(observed, scale=1.0, centre=0.0, law=NORMAL):
    errors, (quantile, below) = (np.asarray(observed) - centre) / scale, tail(law)
    columns = {"observed": observed, "log_density": law.logpdf(errors) - np.log(scale)}
    columns |= {"pit": law.cdf(errors), "2.5%": centre + scale * quantile}
    columns |= {"below 2.5%": centre + scale * below}
    return pd.DataFrame(columns, pd.date_range("2001-01-01", periods=len(observed)))


def backtest(*arguments, **keywords):
    return sv.Backtest.from_table(forecasts(*arguments, **keywords))


def test_a_small_case_by_hand():
    table = forecasts([-5.0, 1.0, np.nan, -3.0]).assign(**{"2.5%": -2.0})
    table["below 2.5%"] = [-4.0, -8.0, -3.0, -2.5]
    found = sv.Backtest.from_table(table).shortfall().loc[1]
    losses = [122 / 4 + np.log(4) - 1, 2 / 8 + np.log(8) - 1, 42 / 2.5 + np.log(2.5) - 1]
    expected = {"forecasts": 3, "breaches": 2, "expected": 0.075, "predicted": 3.25, "realized": 4}
    expected |= {"mcneil_frey_p": np.nan, "fz0_loss": np.mean(losses), "missing": 1}
    assert found.to_dict() == pytest.approx(expected, nan_ok=True)


@pytest.mark.parametrize("breaches", range(4))
def test_few_breaches_give_no_p_value(breaches):
    found = backtest([0.1, -0.2, *[-9.0, -8.0, -7.5][:breaches]]).shortfall().loc[1]
    assert found["breaches"] == breaches
    assert np.isnan(found["realized"]) == (breaches == 0)
    assert np.isnan(found["mcneil_frey_p"]) == (breaches < 3)
    assert np.isfinite(found["fz0_loss"])


def test_the_p_value_is_the_share_of_all_resamples_of_the_errors_over_their_volatility():
    errors, scale = np.array([-2.0, -2.2, -2.5, -3.1, -3.9]), np.array([9, 0.1, 3, 1, 0.2])
    residuals = tail(NORMAL)[1] - errors
    resamples = np.array(list(product(residuals - residuals.mean(), repeat=5)))
    t = resamples.mean(1) / resamples.std(1).clip(1e-12)
    exact = np.mean(t >= residuals.mean() / residuals.std())
    result = backtest(scale * errors - 1, scale, -1.0)
    found = result.shortfall().loc[1, "mcneil_frey_p"]
    assert found == pytest.approx(exact, abs=4 * np.sqrt(exact * (1 - exact) / 9999))
    assert result.shortfall().loc[1, "mcneil_frey_p"] == found


def rejections(truth, believed, breaches, rng, runs):
    """At 5%. The value at risk is right, so only the depth of the breaches can be wrong."""
    quantile, below = tail(believed)
    samples = truth.ppf(RATE * rng.uniform(size=(runs, breaches))) * quantile / truth.ppf(RATE)
    bounds = np.full(breaches, quantile), np.full(breaches, below)
    tests = (statistics.shortfall_tests(x, *bounds, RATE) for x in samples)
    return sum(test["mcneil_frey_p"] <= 0.05 for test in tests)


def test_the_size_and_the_power(rng, monkeypatch):
    monkeypatch.setattr(statistics, "RESAMPLES", 399)
    for law, breaches in product((NORMAL, HEAVY), (3, 5, 25)):
        assert rejections(law, law, breaches, rng, 500) <= stats.binom.isf(1e-4, 500, 0.05)
    assert rejections(HEAVY, NORMAL, 25, rng, 200) > 160
    assert rejections(NORMAL, HEAVY, 25, rng, 200) <= 2  # too much caution is not rejected


def test_the_losses_are_least_at_the_truth():
    law = stats.t(5, 0.3, 2)
    values = law.ppf((np.arange(100_000) + 0.5) / 100_000)
    joint = optimize.minimize(
        lambda x: statistics.fz0_loss(values, *x, RATE).mean(), [-3, -9], method="Nelder-Mead"
    )
    np.testing.assert_allclose(joint.x, tail(law), rtol=2e-3)
    assert joint.fun == pytest.approx(np.log(-tail(law)[1]), abs=2e-3)
    alone = optimize.minimize_scalar(lambda x: statistics.quantile_loss(values, x, RATE).mean())
    assert alone.x == pytest.approx(law.ppf(RATE), rel=2e-3)


@pytest.mark.parametrize("loss", ["log_score", "quantile", "fz0"])
def test_the_true_forecast_wins(loss, rng):
    scale = np.exp(rng.normal(0, 0.6, 3000))
    y = scale * rng.normal(size=3000)
    true, flat = backtest(y, scale), backtest(y, y.std())
    found, back = true.compare(flat, loss).loc[1], flat.compare(true, loss).loc[1]
    assert found["difference"] == -back["difference"] > 0
    assert found["p_value"] == back["p_value"] < 0.01
    assert true.compare(true, loss).loc[1].tolist() == [3000, 0, 0, 1]
    if loss == "fz0":
        gain = flat.shortfall()["fz0_loss"] - true.shortfall()["fz0_loss"]
        assert found["difference"] == pytest.approx(3000 * gain[1])


def test_a_shortfall_that_is_a_gain_has_no_fz0_loss(rng):
    centre, errors = np.where(np.arange(400) < 2, 0.0, 10.0), rng.normal(size=400)
    growth, returns = backtest(centre + errors, 1.0, centre), backtest(errors)
    with pytest.warns(sv.InputWarning, match="2001-01-03 is a gain"):
        found = growth.shortfall().loc[1]
    assert np.isnan(found["fz0_loss"])
    assert found["mcneil_frey_p"] == pytest.approx(returns.shortfall().loc[1, "mcneil_frey_p"])
    wide = backtest(centre + errors, 9.0, centre)
    with pytest.raises(sv.InputError, match=r"2001-01-03 is a gain.*loss='quantile'"):
        wide.compare(growth, "fz0")
    assert growth.compare(wide, "quantile").loc[1, "difference"] > 0


TABLE = forecasts([0.3, -2.5, 1.0, -0.4])


def test_an_outside_table_is_put_in_order_and_shown():
    with pytest.warns(sv.InputWarning, match="newest first"):
        result = sv.Backtest.from_table(TABLE[::-1])
    pd.testing.assert_frame_equal(result.table, sv.Backtest.from_table(TABLE).table)
    assert repr(result).startswith("4 forecasts")
    assert len(result.plot_breaches(0.975).lines[2].get_xdata()) == 1
    with pytest.warns(sv.InputWarning, match="3 of 4 rows, first at 2001-01-01.*minus"):
        sv.Backtest.from_table(TABLE.assign(**{"2.5%": 1.96}))


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        (TABLE.to_numpy(), "must be a pandas DataFrame"),
        (TABLE[:0], "empty"),
        (TABLE.drop(columns="pit"), "no column 'pit'"),
        (TABLE.assign(VaR=1.0), "unknown column 'VaR'"),
        (TABLE.drop(columns="2.5%"), "without the quantile"),
        (TABLE.assign(**{"below 2.5%": 2.3}), "minus the expected shortfall"),
        (TABLE.assign(pit=50.0), "between 0 and 1 at 2001-01-01"),
        (TABLE.assign(log_density=[0, np.nan, 0, 0]), "no 'log_density' at 2001-01-02"),
        (TABLE.assign(observed=np.nan), "no observed value"),
        (TABLE.assign(horizon=0), "horizon"),
        (pd.concat([TABLE, TABLE]), "more than once"),
    ],
)
def test_bad_tables_are_refused(table, cause):
    with pytest.raises(sv.InputError, match=cause):
        sv.Backtest.from_table(table)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda x: x.shortfall(0.99), "column '1%'"),
        (lambda x: x.shortfall(0.025), "near one: try 0.975"),
        (lambda x: x.compare(x, "mse"), "Unknown loss"),
        (lambda x: x.compare(backtest([3, -25, 10, -4]), "quantile"), "different values"),
        (lambda x: x.compare(sv.Backtest.from_table(TABLE, cumulative=True)), "same cumulative="),
    ],
)
def test_bad_requests_are_refused(call, cause):
    with pytest.raises(sv.InputError, match=cause):
        call(sv.Backtest.from_table(TABLE))
