import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import sv_jax as sv
from sv_jax.families.var.conditions import conditions
from tests.families.var import dense

few_futures = dense.few_futures
FREE = np.nan
GIVEN = np.array([[FREE, FREE, 3.0], [FREE, FREE, FREE], [FREE, -1.0, 2.0]])
NEW = np.array([[0.5, -1, 7], [1, np.nan, -1], [-1.5, 7, 7]])  # a 7 is not scored
PAST = dense.data_of(None).frame
DATES = pd.period_range("2007Q3", periods=3, freq="Q")


def with_row(step):
    return np.where(np.isnan(GIVEN), dense.only(NEW, step), GIVEN)


@pytest.mark.parametrize("factors", [None, 0, 2])
def test_fixed_parameters_give_dense_gaussian_conditioning(factors, few_futures):
    data, X = dense.data_of(factors, 1, [(-1, 1)]), [[0.5], [-1], [2]]
    one = dense.parameters(data)
    found = dense.forecast([one], data, 3, GIVEN, X, count=2000)
    mean, covariance = dense.conditioned(*dense.gaussians(one, data, 3, X)[:2], GIVEN)
    y, held = found.draws["y"].values.reshape(-1, 9), ~np.isnan(GIVEN.ravel())
    assert np.all(y[:, held] == GIVEN.ravel()[held])
    dense.assert_normal(y, mean[0], covariance[0])
    sd, free = np.sqrt(np.abs(np.diag(covariance[0]))), np.where(np.isnan(GIVEN), NEW, np.nan)
    expected = mean[0] + special.ndtri(0.9) * sd
    np.testing.assert_allclose(found.quantiles(0.9)["90%"], expected, atol=1e-5)
    rows = [dense.log_density(mean, covariance, dense.only(free, step))[0] for step in range(3)]
    np.testing.assert_allclose(found.log_density(NEW), rows)
    expected = stats.norm.logpdf(free.ravel(), mean[0], np.where(held, 1, sd))
    np.testing.assert_allclose(found.marginal_log_density(NEW), expected.reshape(3, 3))


@pytest.mark.parametrize(
    ("factors", "model", "weighted"),
    [
        (None, "sv", True),
        (None, "svo", True),
        (2, "svt", True),
        (2, "svo", False),
        (None, "svst", True),
        (2, "svst", False),
    ],
)
def test_conditions_tell_of_the_parameters_and_the_variances(factors, model, weighted, monkeypatch):
    monkeypatch.setattr("sv_jax.families.var.forecast.EFFORT", 2)
    data = dense.data_of(factors)
    ones = [dense.parameters(data, model, True, number) for number in range(2)]
    found = dense.forecast(ones, data, 3, GIVEN, count=2000, weighted=weighted)
    mean, covariance, h = dense.mixture(ones, data, 3)
    evidence = dense.log_density(mean, covariance, GIVEN)
    weights = special.softmax(evidence * weighted)

    def average(x):
        centre = weights @ x
        return centre, np.sqrt(weights @ (x - centre) ** 2 * (weights @ weights + 1 / 4000))

    dense.assert_near(found.draws["h"].values.mean((0, 1)).ravel(), *average(h.reshape(-1, 9)))
    logs = dense.log_density(mean, covariance, with_row(1)) - evidence
    dense.assert_near(np.exp(found.log_density(NEW[:2])[2]), *average(np.exp(logs)))
    mean, covariance = dense.conditioned(mean, covariance, GIVEN)
    free = np.isnan(GIVEN.ravel())
    bound = found.quantiles(0.2)["20%"].to_numpy()[free]
    sd = np.sqrt(np.diagonal(covariance, 0, 1, 2)[:, free])
    dense.assert_near(0.2, *average(special.ndtr((bound - mean[:, free]) / sd)))
    below = found.draws["y"].values.reshape(-1, 9)[:, free] < bound
    dense.assert_near(below.mean(0), 0.2, stats.sem(below))


def test_a_smooth_path_implies_the_calm_that_a_grid_finds(few_futures):
    """The prior never draws it. With no lags or links, the rate's h can be filtered alone."""
    data, steps = dense.data_of(None), 10
    one = dense.parameters(data, moving=True) | {"phi": np.ones(3), "sigma": np.full(3, 0.5)}
    one |= {name: 0 * one[name] for name in ("coefficients", "links", "const", "h_last")}
    grid = np.linspace(-20, 5, 501)
    move, law = stats.norm.pdf(grid[:, None], grid, 0.5), np.isclose(grid, 0) * 1.0
    for _ in range(steps):
        law = move @ law * stats.norm.pdf(0.01, 0, np.exp(grid / 2))
        law /= law.sum()
    found = dense.forecast([one], data, steps, {"rate": [0.01] * steps}, count=2000)
    h, mean = found.draws["h"].values[0, :, -1, 2], law @ grid
    assert found.ess > 500
    dense.assert_near(h.mean(), mean, np.sqrt(law @ (grid - mean) ** 2 / found.ess))


def test_the_ess_counts_draws_and_a_low_one_warns(recwarn, few_futures):
    data = dense.data_of(None)
    ones = [dense.parameters(data, number=number) for number in range(40)]
    logs = [dense.log_density(*dense.gaussians(one, data, 1)[:2], GIVEN[0] / 9) for one in ones]
    found = dense.forecast(ones, data, 1, GIVEN[:1] / 9, count=1)
    assert found.ess == pytest.approx(1 / np.sum(special.softmax(logs) ** 2))
    assert repr(found).endswith(f"given 1 of their values, with an ESS of {found.ess:.0f} draws")
    assert dense.forecast(ones, data, 1, GIVEN[:1] * 100, count=1, weighted=False).ess > 39.9
    assert not recwarn.list
    with pytest.warns(sv.ConvergenceWarning, match="of 1 of 40 draws.*weighted=False"):
        dense.forecast(ones, data, 1, GIVEN[:1] * 100, count=1)


@pytest.mark.parametrize(
    "given",
    [
        pd.DataFrame({"rate": [FREE, 2.0], "gdp": [FREE, FREE]}),
        pd.DataFrame({"rate": [FREE, 2.0]}, DATES[[2, 1]]),
        pd.DataFrame({"rate": [2.0]}, [2]),
        pd.Series([2.0], pd.to_datetime(["2007-12-01"]), name="rate"),
        {"rate": [None, 2], "gdp": np.full(3, FREE)},
        {"rate": {"2007Q4": 2.0}},
        {"rate": {2: 2.0}},
        np.array([[FREE, FREE, FREE], [FREE, FREE, 2.0]]),
    ],
)
def test_each_way_to_give_a_condition_finds_its_cell(given):
    expected = dense.only(np.full((3, 3), 2.0), 1, 2)
    np.testing.assert_array_equal(conditions(given, PAST, 3, DATES), expected)


def test_a_row_a_lone_value_and_years_are_conditions_too():
    yearly = PAST.set_axis(range(1990, 2020))
    for given in (pd.Series({"rate": 2.0}), {"rate": 2.0}, {"rate": {2020: 2.0}}):
        np.testing.assert_array_equal(conditions(given, yearly, 1, None), [[FREE, FREE, 2]])
    with pytest.raises(sv.InputError, match="dates are not known"):
        conditions({"rate": {"2020Q1": 2.0}}, yearly, 1, None)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"wages": [1.0]}, "given names 'wages', which is not among"),
        (pd.DataFrame([[1.0]]), "given names 0"),
        (pd.Series([1.0]), "Series named None"),
        ([1.0, 2.0, 3.0], "names no series"),
        ({"rate": 1.0}, r"\[x\] \* 3 to hold it"),
        ({"rate": [1.0] * 4}, "4 rows, but the forecast has 3 steps"),
        ({"rate": {0: 1.0, 2: 1.0}}, "numbered from 0 to 2"),
        ({"rate": {"2007Q2": 1.0}}, "'2007Q2', which is not one of the forecast's dates"),
        ({"rate": {"2007-07-01": 1.0, "2007-08-01": 1.0}}, "more than one row for step 1"),
        ({"rate": [np.inf]}, "infinite"),
        ({"rate": ["high"]}, "holds text"),
        ({"rate": np.ones((2, 2))}, "has 2 columns"),
    ],
)
def test_conditions_that_cannot_be_placed_are_refused(given, message):
    with pytest.raises(sv.InputError, match=message):
        conditions(given, PAST, 3, DATES)
