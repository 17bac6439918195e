"""The figures that several families share."""

import numpy as np
import pytest

import sv_jax as sv


def test_a_fit_of_many_series_draws_any_row_of_its_summary(factor_fit):
    name = "loadings[USD, 1]"
    draws = factor_fit.posterior["loadings"].sel(series="USD", factor=1)
    for line, chain in zip(factor_fit.plot_trace(name).lines, draws, strict=True):
        np.testing.assert_array_equal(line.get_ydata(), chain)
    (line,) = factor_fit.plot_density(name).lines
    assert np.trapezoid(line.get_ydata(), line.get_xdata()) == pytest.approx(1, abs=0.02)
    with pytest.raises(sv.InputError, match=r"Choose from 'loadings.*\.\.\.$"):
        factor_fit.plot_trace("loadings")


def test_the_factor_model_draws_each_pairs_correlation(factor_fit):
    figure = factor_fit.plot_correlation(["USD", "JPY"])
    expected = factor_fit.correlation_with("USD")["mean"]["JPY"]
    np.testing.assert_allclose(figure.axes[0].lines[0].get_ydata(), expected)
