"""`sv.fit_many` with the families "tvp" and "ucsv"."""

import json
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest

import sv_jax as sv
from tests.compare import assert_same_posterior
from tests.workflows.batches.test_fitting import QUICK, assert_same_draws, fitted  # noqa: F401

pytestmark = pytest.mark.filterwarnings("ignore::sv_jax.errors.ConvergenceWarning")


@pytest.fixture(scope="module")
def frame(macro):
    return macro[["inflation", "rate"]].assign(rate=macro["rate"].iloc[20:])


@pytest.fixture(params=["tvp", "ucsv"])
def options(request, macro):
    more = {"mean": "ar1", "X": macro[["gdp"]]} if request.param == "tvp" else {}
    return {"family": request.param, **more}


def test_a_column_has_the_posterior_of_a_lone_fit(options, request):
    lone = request.getfixturevalue(f"{options['family']}_fit")
    y = pd.Series(lone._data.values, lone._data.labels)
    batch = sv.fit_many({"y": y}, **options, ess=400)
    assert (type(batch["y"]), batch.doubts) == (type(lone), {})
    assert_same_posterior(batch["y"], lone, [*lone._judged()])


def test_the_tables_hold_each_fits_own(frame, options):
    batch = sv.fit_many(frame, **options, **QUICK)
    rate = batch["rate"]
    if options["family"] == "tvp":
        found, wanted = batch.coefficients(0.95)["gdp"], rate.coefficients()["95%"]["gdp"]
        pd.testing.assert_frame_equal(
            batch.structure().loc["rate"], rate.structure(), check_index_type=False
        )
        assert "Verdicts" in repr(batch)
    else:
        found, wanted = batch.trend("sd"), rate.trend()["sd"]
        assert "trend_last" in repr(batch)
    assert [*found] == ["inflation", "rate"]
    assert found["rate"].iloc[:20].isna().all()
    pd.testing.assert_series_equal(found["rate"].dropna(), wanted, check_names=False)
    with pytest.raises(sv.InputError, match="of a batch fitted with family="):
        batch.trend() if options["family"] == "tvp" else batch.structure()


def test_checkpoints_executors_and_starts(frame, options, tmp_path, fitted):  # noqa: F811
    options |= QUICK
    batch = sv.fit_many(frame, **options, checkpoint=tmp_path, chunk_size=1)
    max(tmp_path.glob("chunk-*")).unlink()
    fitted.clear()
    with ThreadPoolExecutor(1) as pool:
        again = sv.fit_many(frame, **options, checkpoint=tmp_path, executor=pool)
    assert fitted == ["rate"]
    assert_same_draws(batch, again)
    other = {"priors": sv.TVPPriors(drift=sv.NormalGamma(0.2))}
    other = other if options["family"] == "tvp" else {"step_priors": sv.Priors(sigma=0.3)}
    with pytest.raises(sv.InputError, match=r"differs in: priors\."):
        sv.fit_many(frame, **options, **other, checkpoint=tmp_path)
    started = sv.fit_many(frame, **options, init=batch)
    if options["family"] == "tvp":  # a trend's default priors leave no parameter to start
        assert not started["rate"].posterior.equals(batch["rate"].posterior)


def test_a_folder_that_names_no_family_is_of_plain_fits(panel, tmp_path, fitted):  # noqa: F811
    sv.fit_many(panel[["USD"]], **QUICK, checkpoint=tmp_path)
    description = json.loads((tmp_path / "batch.json").read_text())
    del description["family"]
    (tmp_path / "batch.json").write_text(json.dumps(description))
    sv.fit_many(panel[["USD"]], **QUICK, checkpoint=tmp_path)
    assert fitted == ["USD"]
    with pytest.raises(sv.InputError, match=r"differs in: .*family"):
        sv.fit_many(panel[["USD"]], family="ucsv", **QUICK, checkpoint=tmp_path)


def test_only_a_column_in_other_units_is_doubted(frame):
    columns = frame.assign(index=1000 + np.cumsum(frame["inflation"]))
    with pytest.warns(sv.InputWarning, match="1 of 3 series may not be as you meant: 'index'"):
        sv.fit_many(columns, family="ucsv", **QUICK)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"family": "garch"}, "'tvp'"),
        ({"family": "var"}, "sv.fit_var"),
        ({"family": "tvp"}, "no coefficient to drift"),
        ({"family": "ucsv", "model": "svl"}, "^Unknown model"),
        ({"step_priors": sv.Priors(nu=5.0)}, "^step_priors has a prior for nu"),
    ],
)
def test_bad_arguments_are_refused_before_any_sampling(frame, fitted, change, cause):  # noqa: F811
    with pytest.raises(sv.InputError, match=cause):
        sv.fit_many(frame, **change)
    assert fitted == []
