import numpy as np
import pandas as pd
import pytest

import sv_jax as sv

VALUES = np.random.default_rng(0).normal(size=(60, 2))
DATES = pd.period_range("2000Q1", periods=60, freq="Q")


def backtest(scores, rows=slice(None), values=VALUES):
    """With a column of scores for each of the horizons 1 and 3."""
    parts = [
        pd.DataFrame({"target": DATES, "horizon": horizon, "log_density": x})[rows]
        for horizon, x in zip((1, 3), scores.T, strict=True)
    ]
    table = pd.concat(parts, ignore_index=True).assign(observed=0.0)
    return sv.Backtest(table, pd.DataFrame(), {}, np.tile(values[rows], (2, 1)))


def test_the_difference_and_its_error_are_those_of_a_regression_on_a_constant():
    ols = pytest.importorskip("statsmodels.regression.linear_model").OLS
    first, second = np.random.default_rng(1).normal(size=(2, 60, 2)).cumsum(1)
    first[30] = np.nan
    found = backtest(first, slice(5, None)).compare(backtest(second, slice(50), VALUES[:, ::-1]))
    for horizon, terms in zip((1, 3), np.delete(first - second, 30, 0)[5:49].T, strict=True):
        options = {"maxlags": {1: 3, 3: 4}[horizon], "use_correction": True}
        peer = ols(terms, np.ones(44)).fit(cov_type="HAC", cov_kwds=options, use_t=True)
        expected = [44, terms.sum(), 44 * peer.bse[0], peer.pvalues[0]]
        np.testing.assert_allclose(found.loc[horizon], expected)


@pytest.mark.parametrize(
    ("other", "message"),
    [
        (backtest(VALUES, values=VALUES * [1, 100]), "different values"),
        (backtest(VALUES, values=VALUES[:, :1]), "different values"),
        (backtest(VALUES, slice(40, None)), "no target in common"),
        (VALUES, "must be a result of sv.rolling"),
    ],
)
def test_scores_of_other_things_are_not_compared(other, message):
    with pytest.raises(sv.InputError, match=message):
        backtest(VALUES, slice(40)).compare(other)
