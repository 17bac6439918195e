import tracemalloc

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import sv_jax as sv
from sv_jax.families.var import particles
from sv_jax.families.var.data import VARData
from sv_jax.families.var.forecast import VARForecast
from tests import mixing
from tests.families.var import dense

few_futures = dense.few_futures
NEW = np.array([[0.5, -1, 1.5], [1, np.nan, -2], [-1.5, 0.3, 0.8]])


@pytest.mark.parametrize("factors", [None, 0, 2])
def test_constant_variances_give_the_dense_gaussians(factors, monkeypatch, few_futures):
    """Two draws that differ in everything, their gaps too, with a chunk for each particle."""
    monkeypatch.setattr(particles, "AT_ONCE", 1)
    data, X = dense.data_of(factors, 2, [(5, 1), (-2, 2), (-1, 0)]), NEW[:, [0, 2]]
    ones = [dense.parameters(data, number=number) for number in range(2)]
    found = dense.forecast(ones, data, 3, X=X, count=2)
    parts = [dense.gaussians(one, data, 3, X) for one in ones]
    mean, covariance, _ = (np.concatenate(x) for x in zip(*parts, strict=True))
    rows = [dense.log_density(mean, covariance, dense.only(NEW, step)) for step in range(3)]
    np.testing.assert_allclose(found.log_density(NEW), np.log(np.exp(rows).mean(1)))
    law = stats.norm(mean, np.sqrt(np.diagonal(covariance, 0, 1, 2)))
    expected = np.log(law.pdf(NEW.ravel()).mean(0)).reshape(3, 3)
    np.testing.assert_allclose(found.marginal_log_density(NEW), expected)
    np.testing.assert_allclose(law.cdf(found.quantiles(0.1)["10%"]).mean(0), 0.1, atol=1e-6)


def test_intervals_are_those_of_statsmodels(few_futures):
    process = pytest.importorskip("statsmodels.tsa.vector_ar.var_model").VARProcess
    one = dense.parameters(data := dense.data_of(None))
    root = np.linalg.inv(np.eye(3) - one["links"]) * np.exp(one["mu"] / 2)
    peer = process(one["coefficients"], one["const"][:, None], root @ root.T)
    peer.trend, peer.exog, peer.n_totobs = "c", None, 30
    expected = np.stack(peer.forecast_interval(data.frame.to_numpy()[-2:], 4, alpha=0.1), -1)
    found = dense.forecast([one], data, 4).quantiles([0.5, 0.05, 0.95])
    np.testing.assert_allclose(found, expected.reshape(-1, 3), atol=1e-5)


@pytest.mark.parametrize(("factors", "model"), dense.CASES)
def test_moving_variances_and_each_law_match_a_dense_simulation(factors, model):
    data = dense.data_of(factors)
    ones = [dense.parameters(data, model, True, number) for number in range(2)]
    found = dense.forecast(ones, data, 3, count=dense.FUTURES // 2)
    mean, covariance, h = dense.mixture(ones, data, 3)
    for step, density in enumerate(found.log_density(NEW)):
        logs = dense.log_density(mean, covariance, dense.only(NEW, step))
        dense.assert_near(density, *dense.log_mean(logs))
    bound = found.quantiles(0.05)["5%"].to_numpy()
    chances = special.ndtr((bound - mean) / np.sqrt(np.diagonal(covariance, 0, 1, 2)))
    dense.assert_near(chances.mean(0), 0.05, stats.sem(chances))
    below = found.draws["y"].values.reshape(-1, 9) < bound
    dense.assert_near(below.mean(0), 0.05, stats.sem(below))
    dense.assert_near(found.draws["h"].values.mean((0, 1)), h.mean(0), stats.sem(h))


@pytest.mark.parametrize("factors", [None, 2])
def test_draws_are_joint_over_steps_and_series(factors):
    one = dense.parameters(data := dense.data_of(factors))
    draws = dense.forecast([one, one], data, 3, count=5000).draws
    mean, covariance, _ = dense.gaussians(one, data, 3)
    dense.assert_normal(draws["y"].values.reshape(-1, 9), mean[0], covariance[0])
    assert draws["y"].dims == draws["h"].dims == ("chain", "draw", "step", "series")
    assert ("factor_h" in draws) == bool(factors)
    assert draws["date"].values[0] == data.labels[-1] + 1


@pytest.mark.parametrize("model", ["svt", "svo"])
def test_a_row_of_outliers_has_its_exact_density(model):
    """One step ahead, triangular shocks are independent. The prior seldom draws three so large."""
    one = dense.parameters(data := dense.data_of(None), model)
    if model == "svo":
        one["outlier_rate"] = np.array([0.005, 0.01, 0.02])
    eps, expected = np.array([15, -12, 18]), -one["mu"].sum() / 2
    for series, size in enumerate(eps):
        tau, weight = mixing.grid({name: one[name][series] for name in dense.LAWS[model]})
        expected += np.log(weight @ stats.norm.pdf(size, 0, np.sqrt(tau)))
    errors = np.linalg.solve(np.eye(3) - one["links"], eps * np.exp(one["mu"] / 2))
    found = dense.forecast([one], data, 1).log_density(dense.gaussians(one, data, 1)[0] + errors)
    # A future counts in full if each of its three shocks was steered, and otherwise not at all.
    dense.assert_near(found[1], expected, np.sqrt((0.7**-3 - 1) / dense.FUTURES))


def test_steering_leaves_a_skew_t_its_exact_density():
    """Two shocks are far in their heavy tails, and one in its light tail."""
    one = dense.parameters(data := dense.data_of(None), "svst")
    eps, expected = np.array([-6, 5, 2.8]), -one["mu"].sum() / 2
    for series, size in enumerate(eps):
        law = {name: one[name][series] for name in dense.LAWS["svst"]}
        expected += np.log(mixing.density(law, size))
    errors = np.linalg.solve(np.eye(3) - one["links"], eps * np.exp(one["mu"] / 2))
    mean = dense.gaussians(dense.parameters(data), data, 1)[0]
    found = dense.forecast([one], data, 1).log_density(mean + errors)
    dense.assert_near(found[1], expected, np.sqrt((0.7**-3 - 1) / dense.FUTURES))


def test_a_row_far_in_the_tails_has_its_density_by_quadrature():
    """It calls for steps of h that the prior would not draw in a million futures."""
    one = dense.parameters(data := dense.data_of(None), moving=True)
    eta, shocks = np.linspace(-12, 12, 2001)[:, None], np.array([30, -20, 25])
    h = one["mu"] + one["phi"] * (one["h_last"] - one["mu"]) + one["sigma"] * eta
    prior = special.softmax(-(eta**2) / 2)
    expected = np.log(np.sum(prior * stats.norm.pdf(shocks, 0, np.exp(h / 2)), 0)).sum()
    row = dense.gaussians(one, data, 1)[0] + np.linalg.solve(np.eye(3) - one["links"], shocks)
    found = dense.forecast([one], data, 1).log_density(row)
    dense.assert_near(found[1], expected, np.sqrt(20 / dense.FUTURES))  # if a twentieth count


def test_a_density_that_rests_on_a_few_futures_warns(few_futures):
    data = dense.data_of(None)
    found = dense.forecast([dense.parameters(data, number=i) for i in range(40)], data, 2, count=1)
    for density in (found.log_density, found.marginal_log_density):
        with pytest.warns(sv.ConvergenceWarning, match="At step 2, a log density"):
            density([[0, 0, 0], [30, -30, 30]])


def test_outcomes_go_to_their_dates_and_a_score_ignores_the_other_rows(few_futures):
    data = dense.data_of(None)
    found = dense.forecast([dense.parameters(data, "svo", True)], data, 3)
    whole = found.log_density(NEW)
    later = pd.DataFrame(NEW, found.dates, dense.NAMES).iloc[1:2, ::-1]
    np.testing.assert_array_equal(found.log_density(later), [np.nan, whole[2]])
    with pytest.raises(sv.InputError, match="2008Q4, which is not one of the forecast's dates"):
        found.log_density(later.shift(4, freq="Q"))


def test_a_change_of_units_rescales_the_forecast(few_futures):
    data, units = dense.data_of(None), np.array([1e-6, 1e6, 1.0])
    one, ratios = dense.parameters(data, "svt", True), units[:, None] / units
    other = one | {name: one[name] * ratios for name in ("coefficients", "links")}
    other |= {name: one[name] + 2 * np.log(units) for name in ("mu", "h_last")}
    other["const"], given = one["const"] * units, dense.only(NEW, slice(None), 0)
    scaled = VARData(data.frame * units, data.regressors, 2, None)
    first = dense.forecast([one], data, 3, given)
    second = dense.forecast([other], scaled, 3, given * units)
    np.testing.assert_allclose(second.draws["y"] / units, first.draws["y"], 1e-6)
    shift = np.log([1e6, 1, 1e6])
    np.testing.assert_allclose(second.log_density(NEW * units) + shift, first.log_density(NEW))


def test_a_large_system_is_forecast_without_a_copy_of_its_coefficients(monkeypatch, few_futures):
    monkeypatch.setattr(particles, "AT_ONCE", 100_000)
    size, shape = 40, (2, 200)
    frame = pd.DataFrame(np.random.default_rng(0).normal(size=(30, size)))
    draws = dict.fromkeys(("const", "mu", "phi", "sigma", "h_last"), np.zeros((*shape, size)))
    draws["coefficients"] = np.zeros((*shape, 8, size, size))
    tracemalloc.start()
    data = VARData(frame, frame.iloc[:, :0], 8, 0)
    found = VARForecast(draws, "sv", data, 2, None, {0: [1.0]}, None, (0, 0)).draws
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert found["y"].shape == (*shape, 2, size)
    assert peak < draws["coefficients"].nbytes / 3


def test_the_figure_marks_conditions_and_nowcasts(few_futures):
    data = dense.data_of(None, gaps=[(-1, 0)])
    one = dense.parameters(data)
    found = dense.forecast([one], data, 3, {"rate": [1.0, np.nan, 2.0]})
    figure = found.plot(["rate", "gdp"])
    marks = {
        (ax.get_title(), line.get_label()): line.get_ydata().tolist()
        for ax in figure.axes
        for line in ax.lines
        if line.get_marker() == "o"
    }
    assert marks == {("rate", "condition"): [1, 2], ("gdp", "not observed"): [one["gaps"][0]]}
    assert figure.get_suptitle() == "Conditional forecasts (2 of 3 series)"
    with pytest.raises(sv.InputError, match="series names 'wages'"):
        found.plot("wages")
