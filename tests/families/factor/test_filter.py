"""`sv.track` of a factor fit: against brute force, and as users call it."""

import numpy as np
import pandas as pd
import pytest

import sv_jax as sv
from tests.families.factor.by_kinds import Reference, draws_of, fit_of, kinds, rows_of

pytestmark = pytest.mark.filterwarnings("error::sv_jax.errors.ConvergenceWarning")
STORM = np.array([[0.5, -0.3], [-2.5, 1.0], [3.0, 0.2], [-3.5, -1.5], [2.0, 0.4]])
DATES = pd.bdate_range("2020-03-25", periods=5)


def week(table):
    """A storm, with a jump and gaps."""
    rows = rows_of(table, STORM[:, : table["loadings"].shape[2]])
    rows[1, 3], rows[2, 0], rows[4, 2] = rows[1, 3] + 7, np.nan, np.nan
    return pd.DataFrame(rows, DATES).add_prefix("s")


def assert_covariance(track, expected):
    """Within the error of a mean over the draws that are left."""
    draws = track.covariance()
    error = draws.std(("chain", "draw")) / np.sqrt(track.history["ess"].iloc[-1])
    assert (abs(draws.mean(("chain", "draw")) - expected) <= 4.5 * error).all()


@pytest.mark.parametrize(
    ("model", "factors", "observed"),
    [("sv", 2, False), ("svst", 2, True), pytest.param("svo", 0, False, marks=pytest.mark.slow)],
)
def test_a_wide_panel_against_brute_force(model, factors, observed):
    rows = week(table := kinds(24, factors))
    fit = fit_of(draws_of(table, model, 4000, scrambled=not observed), model, observed)
    track = sv.track(fit, rows, STORM if observed else None)
    reference = Reference(table, model, paths=1000)
    taken = [
        reference.take(y, f if observed else None) for y, f in zip(rows.values, STORM, strict=True)
    ]
    assert track.history["ess"].iloc[-1] > 400
    assert_covariance(track, reference.covariance())
    if not observed:
        (values, errors), history = np.transpose(taken), track.history
        error = np.sqrt(errors**2 + history["log_density_error"] ** 2 + 1 / history["ess"])
        np.testing.assert_array_less(abs(history["log_density"] - values), 4.5 * error)


def test_a_narrow_panel_against_brute_force():
    rows = week(table := kinds(5, 1))
    track = sv.track(fit_of(draws_of(table, "svt", 4000, together=True), "svt"), rows)
    references = [Reference(table, "svt", slice(i, i + 1)) for i in (0, 1)]
    evidence = np.exp([sum(x.take(row)[0] for row in rows.values) for x in references])
    assert_covariance(track, np.average([x.covariance() for x in references], 0, evidence))
    assert track.history["log_density"].sum() == pytest.approx(np.log(evidence.mean()), abs=0.2)


@pytest.fixture(scope="module")
def small():
    table = kinds(12, 2)
    fit, rows = fit_of(draws_of(table, "sv", 200, scrambled=False), observed=True), week(table)[:3]
    X = pd.DataFrame(STORM, DATES, ["f0", "f1"])
    return fit, rows, X, sv.track(fit, rows, X)


def assert_same(first, second):
    pd.testing.assert_frame_equal(first.history, second.history, check_exact=True, check_freq=False)
    assert first.volatility().equals(second.volatility())
    assert first.forecast(2).draws.equals(second.forecast(2).draws)


def test_rows_and_factors_are_matched_by_label(small):
    fit, rows, X, track = small
    with pytest.warns(sv.InputWarning, match="newest first"):
        backward = sv.track(fit, rows.iloc[::-1, ::-1].assign(other=1.0), X.iloc[::-1, ::-1])
    assert_same(track, backward)
    first = sv.track(fit, rows.iloc[0, ::-1], X.iloc[0, ::-1])
    assert_same(track, sv.track(sv.track(first, rows.values[1], STORM[1]), rows.iloc[2], X))


@pytest.mark.parametrize(("series", "factors"), [(5, 1), (12, 2), (4, 0)])
def test_saving_and_several_calls_change_nothing(series, factors, tmp_path):
    rows = week(table := kinds(series, factors)).iloc[[0, 2]]
    fit = fit_of(draws_of(table, "svt", 400), "svt")
    sv.track(fit, rows[:1]).save(tmp_path / "track.nc")
    assert_same(sv.track(fit, rows), sv.track(sv.load(tmp_path / "track.nc"), rows[1:]))


def test_what_a_track_shows(small):
    fit, rows, _, track = small
    covariance, volatility = track.covariance(), track.volatility()
    each = np.sqrt(np.einsum("cdii->cdi", covariance))
    np.testing.assert_allclose(volatility["mean"].iloc[-1], each.mean((0, 1)))
    np.testing.assert_allclose(volatility["sd"].iloc[-1], each.std((0, 1)))
    equal = np.sqrt(covariance.mean(("series", "other"))).mean()
    assert track.history["volatility"].iloc[-1] == pytest.approx(float(equal))
    pair = track.correlation(["s4", "s0"]).values[..., 0, 1]
    np.testing.assert_allclose(pair, covariance[..., 4, 0] / each[..., 4] / each[..., 0])
    assert volatility.index.equals(rows.index)
    assert track.forecast().draws["date"] == DATES[3].to_datetime64()
    first, forecast = track.history.iloc[0], fit.forecast()
    error = 4.5 * 2**0.5 * first["log_density_error"]
    assert first["log_density"] == pytest.approx(forecast.log_density(rows[:1])[1], abs=error)
    below = forecast.draws["y"].mean("series") < rows.iloc[0].mean()
    assert first["pit"] == pytest.approx(float(below.mean()), abs=4.5 * 0.5 / 200**0.5)


def test_a_real_fit_goes_through_a_day_without_values(factor_fit):
    track = sv.track(factor_fit, np.full(5, np.nan))
    assert track.history.iloc[0].isna().tolist() == [False, True, True, False, True]
    assert track.history["ess"].iloc[0] > 900
    ours, ahead = track.covariance(), factor_fit.forecast().covariance().sel(step=1)
    ours, ahead = (np.log(np.einsum("cdii->cdi", x)) for x in (ours, ahead))
    np.testing.assert_allclose(ours.mean((0, 1)), ahead.mean((0, 1)), atol=4.5 * ahead.std() / 20)


@pytest.mark.parametrize(("thin", "message"), [(1, r"1 of the series.*'s3'"), (4, "refit is due")])
def test_it_says_when_few_draws_are_left(thin, message):
    table = kinds(12, 1)
    draws, (row,), own = draws_of(table, "sv", 400), rows_of(table, [[0.5]]), slice(3, 3 + thin)
    draws["sigma"][..., own], draws["sigma"][0, 7, own], row[own] = 0.05, 1, 15
    with pytest.warns(sv.ConvergenceWarning, match=message):
        sv.track(fit_of(draws), row)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda fit, Y, X, track: sv.track(fit, Y), "X must give"),
        (lambda fit, Y, X, track: sv.track(fit, Y, X[1:]), "X has no row for 2020-03-25"),
        (lambda fit, Y, X, track: sv.track(fit, Y, X[["f0"]]), "no column 'f1'"),
        (lambda fit, Y, X, track: sv.track(fit, Y, X * np.nan), "missing"),
        (lambda fit, Y, X, track: sv.track(fit, Y.drop(columns="s2"), X), "no column 's2'"),
        (lambda fit, Y, X, track: sv.track(fit, Y.values[:, 1:], X[:3]), "11 columns"),
        (lambda fit, Y, X, track: sv.track(fit, Y * np.inf, X), "infinite"),
        (lambda fit, Y, X, track: sv.track(track, Y[2:], X), "overlap"),
        (lambda fit, Y, X, track: sv.track(track, Y.iloc[2], X), "overlap"),
        (lambda fit, Y, X, track: sv.track(fit, Y, X, realized=1.0), "only a fit from sv.fit"),
        (lambda fit, Y, X, track: track.forecast(1, X[3:4]), "simulates its factors"),
    ],
)
def test_bad_input_is_refused(small, call, cause):
    with pytest.raises(sv.InputError, match=cause):
        call(*small)


def test_what_only_other_fits_take(factor_fit, plain_fit):
    with pytest.raises(sv.InputError, match="no observed factors"):
        sv.track(factor_fit, np.ones(5), X=[1.0, 2.0])
    with pytest.raises(sv.InputError, match="needs a factor fit's track"):
        sv.track(plain_fit, 0.1).covariance()
