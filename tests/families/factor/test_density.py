"""A row's joint density, from whole draws and by blocks, against brute force."""

import numpy as np
import pytest
from scipy.special import logsumexp

import sv_jax as sv
from sv_jax.families.factor import density
from sv_jax.families.factor.basis import modes
from tests.families.factor.by_kinds import LAWS, Reference, draws_of, fit_of, kinds, rows_of


def estimate(draws, model, row, step=1, seed=0):
    floor, rng = np.zeros(len(row)), np.random.default_rng(seed)
    return density.row_density(draws, model, floor, row, step, rng)


def wild_row(table):
    """Large factors, a gap, and a jump by over ten standard deviations."""
    (row,) = rows_of(table, [[3.0, -2.0][: table["loadings"].shape[2]]])
    row[2], row[3] = np.nan, row[3] - 11
    return row


def assert_agrees(found, expected, error):
    assert found.error < 0.1
    assert abs(found.log_density - expected) < 4.5 * np.hypot(found.error, error)


@pytest.mark.parametrize("model", LAWS)
def test_a_narrow_panel_keeps_the_ties_between_its_series(model):
    row = wild_row(table := kinds(5, 1))
    parts = [Reference(table, model, slice(i, i + 1)).advance().take(row) for i in (0, 1)]
    values, errors = np.transpose(parts)
    draws = draws_of(table, model, 1000, together=True)
    shuffled = np.random.default_rng(0).permutation(1000).reshape(2, -1)
    draws = {name: np.concatenate(x)[shuffled] for name, x in draws.items()}
    assert_agrees(estimate(draws, model, row, 2), logsumexp(values) - np.log(2), errors.max())


@pytest.mark.parametrize(("model", "factors"), [*((x, 2) for x in LAWS), ("sv", 0), ("svst", 0)])
def test_blocks_whatever_the_scale_and_order_of_each_draws_factors(model, factors, monkeypatch):
    monkeypatch.setattr(density, "from_whole_draws", lambda *_: None)
    row = wild_row(table := kinds(20, factors))
    found = estimate(draws_of(table, model, 4000), model, row, 2)
    assert_agrees(found, *Reference(table, model, paths=1500).advance().take(row))


def test_chains_in_different_modes_are_not_mixed(monkeypatch):
    monkeypatch.setattr(density, "from_whole_draws", lambda *_: None)
    table = kinds(20, 2)
    assert modes(draws_of(table, "sv", 1000)) == [[0, 1]]
    table["loadings"][1, :, 1] = kinds(20, 2, seed=5)["loadings"][1, :, 1]
    draws, (row,) = draws_of(table, "sv", 1000, together=True), rows_of(table, [[1.0, 1.0]])
    assert modes(draws) == [[0], [1]]
    values, errors = np.transpose(
        [Reference(table, kind=np.s_[i : i + 1]).take(row) for i in (0, 1)]
    )
    assert_agrees(estimate(draws, "sv", row), logsumexp(values) - np.log(2), errors.max())


def test_a_wide_panel_is_steady_on_a_wild_day():
    table = kinds(57, 2)
    draws, row = draws_of(table, "sv", 1000), wild_row(table)
    assert np.std([estimate(draws, "sv", row, seed=x).log_density for x in range(6)], ddof=1) < 0.1


@pytest.mark.parametrize("series", [5, 35])
def test_a_density_that_rests_on_one_draw_is_not_given_in_silence(series, recwarn):
    table = kinds(series, 1)
    draws, rows = draws_of(table, "sv", 1000), rows_of(table, [[0.5], [0.5]])
    draws["sigma"][..., 3], draws["sigma"][0, 7, 3], rows[1, 3] = 0.05, 1, 40
    forecast = fit_of(draws).forecast(2)
    first = forecast.log_density(rows[:1])
    assert not recwarn.list
    with pytest.warns(sv.ConvergenceWarning, match="at step 2 rests on few posterior draws"):
        assert forecast.log_density(rows)[1] == first[1]


@pytest.mark.filterwarnings("ignore::sv_jax.errors.ConvergenceWarning")
@pytest.mark.parametrize(("series", "model"), [(5, "svst"), (5, "sv"), (32, "svo"), (32, "sv")])
def test_absurd_rows_and_idle_factors_give_numbers(series, model):
    draws = draws_of(kinds(series, 2), model, 200, scrambled=False)
    draws["loadings"][..., 1] = 0
    rows = np.zeros((3, series))
    rows[0, :3], rows[1, 1:], rows[2] = [1e6, -1e4, 1e3], np.nan, np.nan
    found = fit_of(draws, model).forecast(3).log_density(rows)
    assert -np.inf < found[1] < -100 < found[2] < 0
    assert np.isnan(found[3])
