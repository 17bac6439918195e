"""What the figures of the residuals and of the volatility's forecast draw."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import sv_jax as sv
from tests.remade import remade


def test_residuals_stand_against_the_quantiles_of_their_law(full_fit):
    through_time, against = full_fit.plot_residuals().axes
    residuals, nu = full_fit.residuals(), float(full_fit.posterior["nu"].median())
    np.testing.assert_array_equal(through_time.lines[0].get_ydata(), residuals)
    levels = (np.arange(117) + 0.5) / 117
    expected = stats.t.ppf(levels, nu, scale=np.sqrt(1 - 2 / nu))
    np.testing.assert_allclose(against.lines[0].get_xdata(), expected, atol=2e-3)
    np.testing.assert_array_equal(against.lines[0].get_ydata(), np.sort(residuals.dropna()))


def test_the_forecast_goes_on_from_the_last_volatility(plain_fit):
    past, future = plain_fit.plot_volatility(forecast=5, history=30).lines[:2]
    forecast, medians = plain_fit.forecast(5), plain_fit.volatility()["50%"]
    np.testing.assert_allclose(past.get_ydata(), medians.tail(30))
    expected = [medians.iloc[-1], *forecast.volatility()["50%"]]
    np.testing.assert_allclose(future.get_ydata(), expected)
    assert list(pd.DatetimeIndex(future.get_xdata())) == [medians.index[-1], *forecast.dates]


def test_a_forecast_without_dates_is_drawn_by_step(plain_fit):
    fit = remade(plain_fit, data=replace(plain_fit._data, labels=pd.RangeIndex(120)))
    past, future = fit.plot_volatility(forecast=fit.forecast(1), history=2).lines[:2]
    assert [list(x.get_xdata()) for x in (past, future)] == [[-1, 0], [0, 1]]


def test_a_fit_with_regressors_needs_its_forecast(full_fit):
    with pytest.raises(sv.InputError, match="regressors"):
        full_fit.plot_volatility(forecast=2)
    ax = full_fit.plot_volatility(forecast=full_fit.forecast(2, [[0.1], [0.2]]))
    assert len(ax.lines[1].get_ydata()) == 3
    with pytest.raises(sv.InputError, match="forecast"):
        full_fit.plot_volatility(forecast=-1)
