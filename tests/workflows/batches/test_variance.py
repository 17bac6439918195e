"""Batches with realized variances, covariates and a season: each column gets its own rows."""

import json

import numpy as np
import numpyro.distributions as dist
import pandas as pd
import pytest

import sv_jax as sv
from sv_jax.families.result import family_of
from sv_jax.workflows.batches import fitting
from tests.compare import assert_same_posterior

pytestmark = pytest.mark.filterwarnings("ignore::sv_jax.errors.ConvergenceWarning")
QUICK = {"draws": 100, "warmup": 100, "chains": 2}


@pytest.fixture(scope="module")
def given(panel):
    """AUD starts late. The measures are in another order, and have a column too many."""
    frame = panel[["AUD", "JPY", "USD"]]
    noise = np.exp(np.random.default_rng(0).normal(0, 0.3, panel.shape))
    realized = noise * (panel**2).rolling(9, center=True, min_periods=1).mean()
    news = pd.DataFrame({"news": np.sin(np.arange(len(panel)))}, panel.index)
    return {"frame": frame, "realized": realized.iloc[:, ::-1], "variance_X": news}


@pytest.fixture(scope="module")
def batch(given):
    return sv.fit_many(**given, season="weekday", **QUICK)


@pytest.fixture
def columns(monkeypatch):
    """The checked data of each column that a call would sample."""

    class StoppedError(Exception):
        pass

    def stop(columns, *_):
        raise StoppedError({x.name: x.family.data for x in columns})

    def call(*arguments, **keywords):
        with pytest.raises(StoppedError) as stopped:
            sv.fit_many(*arguments, **keywords)
        return stopped.value.args[0]

    monkeypatch.setattr(fitting, "run_batch", stop)
    return call


@pytest.mark.filterwarnings("ignore:.*sorted oldest first")
@pytest.mark.parametrize("form", ["frames", "dicts", "arrays", "reversed", "array and frame"])
def test_each_series_gets_its_own_rows(columns, given, form):
    frame, realized, news = given.values()
    own, season = realized[frame.columns], pd.Series(list("abc") * 40, frame.index)
    Y, *others = {
        "frames": (frame, realized[::-1], news[::-1], season[::-1]),
        "dicts": ({x: y.dropna() for x, y in frame.items()}, dict(realized.items()), news, season),
        "arrays": (x.to_numpy() for x in (frame, own, news, season)),
        "reversed": (frame[::-1], *(x.to_numpy()[::-1] for x in (own, news, season))),
        "array and frame": (frame.to_numpy(), own, news, season),
    }[form]
    found = columns(Y, **dict(zip(("realized", "variance_X", "season"), others, strict=True)))
    for name, data in zip(frame, found.values(), strict=True):
        dates = frame[name].dropna().index
        np.testing.assert_array_equal(data.extras.realized, realized.loc[dates, name])
        np.testing.assert_array_equal(data.extras.covariates, news.loc[dates])
        assert list(data.extras.labels[data.extras.codes]) == list(season[dates])


def test_measures_that_fit_no_series_are_refused(given):
    frame, realized, _ = given.values()
    for wrong, message in [
        (realized.drop(columns="JPY"), "no column for the series 'JPY'"),
        ({"USD": realized["USD"]}, "'AUD', nor for 1 more"),
        (realized["USD"], "each of the 3 series, but has 1"),
        (realized.to_numpy(), "each of the 3 series, but has 5"),
        (realized.to_numpy()[1:, :3], "119 rows"),
        (pd.concat([realized] * 2, axis=1), "more than one column named"),
    ]:
        with pytest.raises(sv.InputError, match=message):
            sv.fit_many(frame, realized=wrong)


def test_a_bad_measure_is_its_own_columns_fault(columns, given):
    frame, realized, _ = given.values()
    with pytest.warns(sv.InputWarning, match="1 of 3 .*'JPY': realized is negative"):
        assert list(columns(frame, realized=realized.assign(JPY=-1.0))) == ["AUD", "USD"]
    with pytest.warns(sv.InputWarning, match="1 of 3 .*'USD': realized is about"):
        columns(frame, realized=realized.assign(USD=realized["USD"] / 1e4))


def test_a_prior_for_each_label_needs_them_all(columns, given):
    priors = sv.Priors(season=dist.Normal(np.zeros(3), 1))
    with pytest.warns(sv.InputWarning, match="'AUD': The prior for season has length 3"):
        columns(given["frame"], season=np.repeat([0, 1, 2], [20, 50, 50]), priors=priors)


def test_series_with_other_labels_share_no_chunk(given, monkeypatch):
    def refuse(chunks, _):
        raise sv.InputError(str([[x.name for x in chunk.columns] for chunk in chunks]))

    monkeypatch.setattr("sv_jax.workflows.batches.running._run", refuse)
    with pytest.raises(sv.InputError, match=r"\['AUD'\], \['JPY', 'USD'\]"):
        sv.fit_many(given["frame"], season=np.repeat([0, 1, 2], [20, 50, 50]), chunk_size=3)


@pytest.mark.interface
def test_the_tables_hold_the_new_parameters(batch, given):
    rows = batch.summary().loc["AUD"].index
    assert {"realized_bias", "gamma[news]", "season[Monday]"} <= set(rows)
    assert "realized_sigma" in str(batch)
    assert (
        batch.volatility()["AUD"].first_valid_index() == given["frame"]["AUD"].first_valid_index()
    )
    future = [[0.0], [3.0]]
    expected = batch["JPY"].forecast(2, variance_X=future).value_at_risk(0.99)
    assert batch.risk(2, 0.99, variance_X=future).loc["JPY", "value_at_risk 99%"].equals(expected)
    with pytest.raises(sv.InputError, match="variance_X must give"):
        batch.risk()


def test_checkpoints_notice_what_changed(batch, given, tmp_path):
    call = given | QUICK | {"season": "weekday", "checkpoint": tmp_path}
    sv.fit_many(**call)
    again = sv.fit_many(**call | {"frame": given["frame"].iloc[:, ::-1]})
    assert again.summary().sort_index().equals(batch.summary().sort_index())
    assert again.volatility(0.9)["USD"].equals(batch.volatility(0.9)["USD"])
    moved = given["realized"].copy()
    moved.iloc[50, 0] *= 1.001
    for part, value in [
        ("realized", moved),
        ("variance_X", given["variance_X"] + 1),
        ("season", np.arange(120) % 5),
        *((part, None) for part in ("realized", "variance_X", "season")),
    ]:
        with pytest.raises(sv.InputError, match=f"differs in: {part}"):
            sv.fit_many(**call | {part: value})


def test_a_folder_from_before_these_keywords_is_valid(given, tmp_path):
    first = sv.fit_many(given["frame"], checkpoint=tmp_path, **QUICK)
    claim = json.loads((tmp_path / "batch.json").read_text())
    for name in ("realized", "variance_X", "season"):
        del claim[name]
    (tmp_path / "batch.json").write_text(json.dumps(claim))
    again = sv.fit_many(given["frame"], checkpoint=tmp_path, **QUICK)
    assert again.summary().equals(first.summary())
    with pytest.raises(sv.InputError, match="differs in: realized"):
        sv.fit_many(given["frame"], realized=given["realized"], checkpoint=tmp_path, **QUICK)


@pytest.mark.slow
@pytest.mark.lengthy
@pytest.mark.parametrize("engine", ["cpu", "accelerator"])
def test_ragged_columns_have_the_posteriors_of_lone_fits(given, engine):
    """AUD lacks the season's first label, so it cannot share the others' program."""
    season = np.repeat([0, 1, 2], [20, 50, 50])
    batch = sv.fit_many(**given, season=season, engine=engine, chunk_size=3)
    assert [len(family_of(fit).data.extras.labels) for fit in batch.values()] == [2, 3, 3]
    for name, fit in batch.items():
        own = given["realized"][name]
        alone = sv.fit(
            given["frame"][name], realized=own, variance_X=given["variance_X"], season=season
        )
        assert_same_posterior(fit, alone)
