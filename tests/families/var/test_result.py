"""What a VAR's fit shows of its draws: labels, tables, figures and the command line's report."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from statsmodels.tsa.vector_ar.util import comp_matrix

import sv_jax as sv
from sv_jax.families.result import convergence_problem, family_of, run_of
from sv_jax.families.var import chunks, report, roots
from tests import handmade

ERRORS = pytest.mark.parametrize("factors", [None, 0, 2])


def test_the_summary_names_each_free_entry():
    fit = handmade.var_fit(draws=8)
    table, coefficients = fit.summary(), fit.posterior["coefficients"]
    assert coefficients.dims == ("chain", "draw", "lag", "series", "other")
    entry = coefficients.sel(lag=2, series="gdp", other="rate")
    assert table.loc["coefficients[2, gdp, rate]", "mean"] == pytest.approx(entry.values.mean())
    links = ["links[inflation, gdp]", "links[rate, gdp]", "links[rate, inflation]"]
    assert list(table.filter(like="links", axis=0).index) == links
    assert {"own", "beta[rate, oil]"} < set(table.index)
    assert table.notna().all(axis=None)
    assert not {"gaps", "factor_mu"} & set(handmade.var_fit(1).posterior)


@pytest.mark.parametrize(
    ("factors", "name", "place", "blamed"),
    [
        (None, "coefficients", (0, 17, 17), "coefficients[1, 17, 17]"),
        (None, "coefficients", (1, 19, 19), "coefficients[2, 19, 19]"),
        (None, "links", (19, 18), "links[19, 18]"),
        (None, "sigma", (4,), "sigma[4]"),
        (None, "cross", (), "cross"),
        (1, "h_last", (0,), "covariance[0, 0]"),
    ],
)
def test_chains_that_disagree_are_found(factors, name, place, blamed):
    fit = handmade.var_fit(factors, names=range(20), draws=40)
    run_of(fit).draws[name][0, :, *place] += 30
    assert f"R-hat of {blamed} is" in convergence_problem(fit)


@pytest.mark.parametrize(("factors", "name"), [(None, "sigma"), (None, "own"), (0, "h_last")])
def test_only_what_the_priors_fix_may_stand_still(factors, name):
    for fixed in ([], [name]):
        fit = handmade.var_fit(factors, draws=8, fixed=fixed)
        run_of(fit).draws[name][:] = 0
        assert ("never moved" in convergence_problem(fit)) == (not fixed)


@ERRORS
def test_covariances_count_the_outliers(factors):
    fit = handmade.var_fit(factors, "svo")
    last = handmade.covariance(fit, 1, 4, outliers=True)
    np.testing.assert_allclose(fit.covariance()[1, 4], last, rtol=1e-5, atol=1e-9)
    dense = [handmade.covariance(fit, c, d, 6, True) for c in (0, 1) for d in (1, 3, 5)]
    dense = np.array([x / np.sqrt(np.outer(np.diag(x), np.diag(x))) for x in dense])
    found = fit.correlation("2002Q1", ["rate", "gdp"]).values.reshape(6, 2, 2)
    np.testing.assert_allclose(found, dense[:, ::-2, ::-2], atol=1e-6)
    row = fit.correlation_with("inflation").loc["2002Q1"]
    np.testing.assert_allclose(row["mean"], dense[:, 1].mean(0), atol=1e-6)
    np.testing.assert_allclose(row["sd"], dense[:, 1].std(0), atol=1e-6)


def test_tables_through_time_start_after_the_lags():
    fit = handmade.var_fit(kept=6)
    expected = fit.paths["h"].mean(("chain", "draw")).to_pandas().T
    pd.testing.assert_frame_equal(fit.log_variance()["mean"], expected, check_names=False)
    assert str(fit.volatility().index[0]) == "2000Q3"


def test_missing_values_are_labelled_by_date_and_series():
    fit = handmade.var_fit()
    table, gaps = fit.nowcast([0.25]), run_of(fit).draws["gaps"]
    cells = [("2000Q1", "rate"), ("2002Q3", "rate"), ("2007Q1", "gdp"), ("2007Q2", "gdp")]
    assert [(str(time), name) for time, name in table.index] == cells
    np.testing.assert_allclose(table["25%"], np.quantile(gaps[..., :4], 0.25, (0, 1)))
    np.testing.assert_array_equal(fit.missing().sel(series="gdp"), gaps[..., 2:4])
    whole = handmade.var_fit(gaps=False)
    assert (whole.missing().shape, whole.nowcast().shape) == ((2, 6, 0), (0, 5))
    with pytest.raises(sv.InputError, match="no missing values"):
        fit.plot_nowcast("inflation")


def test_roots_match_statsmodels(monkeypatch):
    fit = handmade.var_fit(lags=3)
    coefficients = run_of(fit).draws["coefficients"]
    coefficients[0, :3, 0] += 2 * np.eye(3)
    largest = [[np.abs(np.linalg.eigvals(comp_matrix(x))).max() for x in c] for c in coefficients]
    np.testing.assert_allclose(fit.largest_root(), largest)
    assert 0.25 <= fit.explosive_share() == np.mean(np.greater(largest, 1)) < 1
    np.testing.assert_allclose(fit.largest_root(4), np.array(largest)[:, [0, 5]])
    monkeypatch.setattr(roots, "WORK", 1)
    assert handmade.var_fit(draws=80).largest_root().shape == (2, 50)


@ERRORS
def test_judging_and_printing_do_not_copy_the_coefficients(factors, monkeypatch):
    fit = handmade.var_fit(factors, names=range(60), lags=12, rows=40, draws=50)
    monkeypatch.setattr(chunks, "AT_ONCE", 20_000)
    fit.posterior  # noqa: B018 (xarray's first object imports much)
    tracemalloc.start()
    text, _ = repr(fit), fit.impulse_responses(2, shocks=0)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < fit.posterior["coefficients"].nbytes / 2
    assert "60 series, 28 times after the lags, 2003Q1 to 2009Q4; missing values: 4" in text


def test_figures_show_the_right_numbers():
    fit = handmade.var_fit()
    panel = fit.plot_impulse_responses(4, series=["gdp", "rate"]).axes[3]
    assert panel.get_ylabel() == "rate"
    responses = fit.impulse_responses(4).sel(series="rate", shock="gdp")
    np.testing.assert_allclose(panel.lines[-1].get_ydata(), responses.median(("chain", "draw")))
    parts = fit.historical_decomposition().sel(series="rate")[..., :-1]
    line = fit.plot_historical_decomposition(series="rate").axes[0].lines[0]
    np.testing.assert_allclose(line.get_ydata(), parts.sum("shock").median(("chain", "draw")))
    panel = fit.plot_correlation().axes[1]
    assert panel.get_title() == "gdp and rate"
    np.testing.assert_allclose(
        panel.lines[0].get_ydata(), fit.correlation_with("rate")["mean", "gdp"]
    )
    scales, mean = family_of(fit).data.scales, fit.posterior["coefficients"].values.mean((0, 1))
    image = fit.plot_coefficients().axes[1].images[0].get_array()
    assert image[0, 2] == pytest.approx(mean[1, 0, 2] * scales[2] / scales[0])
    median = fit.plot_nowcast("gdp").axes[0].lines[-1].get_ydata()
    np.testing.assert_allclose(median, fit.nowcast()["50%"][2:])


def test_an_explosive_draw_does_not_rule_the_figure_of_the_history():
    fit = handmade.var_fit()
    run_of(fit).draws["coefficients"][0, 1, 0] += 2 * np.eye(3)
    for signs in (None, {"up": {"gdp": 1}}):
        assert np.abs(fit.historical_decomposition(signs).mean(("chain", "draw"))).max() > 1e4
        assert np.abs(fit.plot_historical_decomposition(signs).axes[0].get_ylim()).max() < 100


def test_many_shocks_are_merged_in_a_figure():
    fit = handmade.var_fit(names=range(12))
    for signs, last in ((None, "3 others"), ({"up": {0: 1}}, "unrestricted")):
        figure = fit.plot_variance_decomposition(3, signs=signs, series=5)
        assert figure.legends[0].get_texts()[-1].get_text() == last
        assert figure.axes[0].dataLim.ymax == pytest.approx(1)
    with pytest.raises(sv.InputError, match="10 shocks, not 12"):
        fit.plot_impulse_responses(series=0)


def test_names_stay_text_in_every_figure():
    fit = handmade.var_fit(1, names=["$x^$", "a/b"], lags=1)
    for draw in (*report.of_fit(fit).figures.values(), fit.plot_volatility):
        figure = draw().figure
        texts = [x.get_text() for x in figure.findobj(lambda x: hasattr(x, "get_text"))]
        assert not any("$x^$" in text for text in texts)
        assert any(r"\$x^\$" in text for text in texts) == (draw != fit.plot_roots)


@pytest.mark.parametrize("factors", [None, 1])
def test_the_reports_tables_hold_the_fits_numbers(factors):
    fit = handmade.var_fit(factors)
    tables = {name: make() for name, make in report.of_fit(fit).tables.items()}

    def mean(array, **labels):
        return pytest.approx(array.sel(labels).values.mean())

    posterior, date = fit.posterior, pd.Period("2003Q1")
    expected = mean(posterior["coefficients"], lag=2, series="gdp", other="rate")
    assert tables["coefficients"].loc["rate[t-2]", "gdp"] == expected
    assert tables["coefficients"].loc["oil", "rate"] == mean(posterior["beta"], series="rate")
    cell = {"series": "rate", "shock": "gdp"}
    expected = mean(fit.impulse_responses(3), step=3, **cell)
    assert tables["impulse-responses"].loc[("gdp", "rate", 3), "mean"] == expected
    expected = mean(fit.variance_decomposition(3), step=3, **cell)
    assert tables["variance-decomposition"].loc[(3, "rate"), "gdp"] == expected
    expected = np.median(fit.historical_decomposition().sel(time=date, **cell))
    assert tables["historical-decomposition"].loc[(date, "rate"), "gdp"] == expected
    assert tables["nowcast"].index.names == ["date", "series"]


def test_the_report_of_a_forecast_sums_on_request():
    fit = handmade.var_fit()
    run_of(fit).draws["phi"][:] = 0.5
    forecast = fit.forecast(2, X=[[0.0], [1.0]])
    table = report.of_forecast(forecast, np.array([0.95, 0.99]), True).tables["forecast"]()
    assert list(table) == ["date", "mean", "sd", "1%", "5%", "50%", "95%", "99%"]
    summed = forecast.draws["y"].sel(series="rate").values.sum(-1)
    assert table.loc[(2, "rate"), "1%"] == pytest.approx(np.quantile(summed, 0.01))
    assert str(table.loc[(2, "gdp"), "date"]) == "2007Q4"
