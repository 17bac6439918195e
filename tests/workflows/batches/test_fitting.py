"""`sv.fit_many`: each column as if alone, whatever happens to the others."""

import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context

import numpy as np
import numpyro.distributions as dist
import pandas as pd
import pytest

import sv_jax as sv
from sv_jax.workflows.batches import chunks
from sv_jax.workflows.batches.chunks import Column
from tests.compare import assert_same_posterior

pytestmark = pytest.mark.filterwarnings("ignore::sv_jax.errors.ConvergenceWarning")
interface = pytest.mark.interface
QUICK = {"draws": 100, "warmup": 50, "chains": 2}


@pytest.fixture(scope="module")
def batch(panel):
    return sv.fit_many(panel, **QUICK)


@pytest.fixture
def fitted(monkeypatch):
    """The names of the columns that are sampled in this process."""
    names, run_chunk = [], chunks.run_chunk

    def spy(chunk):
        names.extend(column.name for column in chunk.columns)
        return run_chunk(chunk)

    monkeypatch.setattr("sv_jax.workflows.batches.running.run_chunk", spy)
    return names


def assert_same_draws(first, second, names=None):
    for name in names or {*first, *second}:
        assert first[name].posterior.equals(second[name].posterior), name
        assert first[name].volatility().equals(second[name].volatility()), name


@pytest.mark.slow
def test_each_column_has_the_posterior_of_a_lone_fit(panel):
    batch = sv.fit_many(panel[["AUD", "GBP", "USD"]])
    assert not batch.doubts
    for name, fit in batch.items():
        assert_same_posterior(fit, sv.fit(panel[name]))


def test_so_it_has_with_every_option(full_fit):
    data = full_fit._data
    X = sv.log_returns(sv.datasets.exrates()[["JPY"]], percent=True)
    frame = pd.DataFrame({"y": data.values}, data.labels)
    assert_same_posterior(sv.fit_many(frame, "svtl", mean="ar1", X=X)["y"], full_fit)


@interface
def test_the_tables_cover_the_whole_batch(batch, panel):
    assert list(batch) == list(panel)
    assert batch.summary().loc["GBP"].equals(batch["GBP"].summary())

    volatility = batch.volatility()
    assert volatility.index.equals(panel.index)
    assert volatility["AUD"].dropna().equals(batch["AUD"].volatility()["mean"])
    assert volatility["AUD"].first_valid_index() == panel["AUD"].first_valid_index()
    assert (batch.volatility(0.95) > volatility)["GBP"].all()

    risk, forecast = batch.risk(2, 0.99, cumulative=True), batch["JPY"].forecast(2)
    assert list(risk) == ["origin", "volatility", "value_at_risk 99%", "expected_shortfall 99%"]
    assert risk.loc["JPY", "value_at_risk 99%"].equals(
        forecast.value_at_risk(0.99, cumulative=True)
    )
    assert "5 fitted, 0 failed" in repr(batch)


def test_draws_depend_on_the_seed_and_the_name_alone(batch, panel):
    others = panel[["USD", "AUD"]].assign(twin=panel["USD"])
    again = sv.fit_many(others, chunk_size=3, **QUICK)
    assert_same_draws(again, batch, ["USD", "AUD"])
    assert not again["twin"].posterior.equals(again["USD"].posterior)
    assert not sv.fit_many(others, seed=1, **QUICK)["USD"].posterior.equals(batch["USD"].posterior)
    assert_same_draws(sv.fit_many({"AUD": panel["AUD"].dropna()}, **QUICK), batch, ["AUD"])


def test_a_ragged_panel_shares_a_program(batch, returns, compilations):
    ragged = pd.DataFrame({n: returns.iloc[-n:] for n in (30, 64, 97, 120)})
    assert [len(fit.residuals()) for fit in sv.fit_many(ragged, **QUICK).values()] == list(ragged)
    assert not compilations


@interface
def test_bad_columns_are_listed_and_change_nothing(batch, panel):
    bad = {
        "flat": 1.0,
        "empty": np.nan,
        "text": "n/a",
        "inf": panel["USD"].replace(panel["USD"].iloc[3], np.inf),
    }
    with pytest.warns(sv.InputWarning, match="4 of 9 series cannot be fitted"):
        result = sv.fit_many(panel.assign(**bad), **QUICK)
    assert_same_draws(result, batch)
    for name, word in zip(bad, ["constant", "empty", "text", "infinite"], strict=True):
        assert word in result.failures[name]
        assert name not in result


@pytest.mark.parametrize(
    "options",
    [{}, pytest.param({"engine": "accelerator", "precision": "float32"}, marks=pytest.mark.slow)],
)
@pytest.mark.parametrize("fault", ["not finite", "MemoryError"])
def test_a_chain_that_breaks_is_listed_and_changes_nothing(panel, monkeypatch, fault, options):
    keywords = QUICK | options | {"chunk_size": 2}
    whole, make_job = sv.fit_many(panel, **keywords), Column.job

    def broken(column):
        job = make_job(column)
        if column.name == "CAD":
            job.starts[1].h[5] = np.nan
            if fault == "MemoryError":
                raise MemoryError
        return job

    monkeypatch.setattr(Column, "job", broken)
    with pytest.warns(sv.ConvergenceWarning) as caught:
        result = sv.fit_many(panel, **keywords)
    assert "1 of 5 series did not finish" in str(caught[0].message)
    assert fault in result.failures["CAD"]
    assert_same_draws(result, whole, ["AUD", "GBP", "JPY", "USD"])


def test_shuffled_dates_are_sorted_once_with_their_regressors(panel):
    order = np.random.default_rng(0).permutation(len(panel))
    frame, X = panel[["AUD", "USD"]], panel[["CAD", "JPY"]].to_numpy()
    options = QUICK | {"model": "svtl", "mean": "constant"}
    with pytest.warns(sv.InputWarning, match="sorted") as caught:
        shuffled = sv.fit_many(frame.iloc[order], X=X[order], **options)
    assert sum(item.category is sv.InputWarning for item in caught) == 1
    assert_same_draws(shuffled, sv.fit_many(frame, X=X, **options))


def test_an_earlier_batch_starts_each_column(batch, panel):
    options = {"draws": 1, "warmup": 0, "chains": 2}
    warm = sv.fit_many(panel[["USD", "CAD"]].assign(new=panel["JPY"]), init=batch, **options)
    assert_same_draws(warm, sv.fit_many(panel[["CAD"]], init=batch["CAD"], **options), ["CAD"])
    assert_same_draws(warm, sv.fit_many({"new": panel["JPY"]}, **options), ["new"])


def test_a_column_can_be_resumed(batch, panel):
    longer = sv.fit_many(panel[["AUD"]], **QUICK | {"draws": 150})
    assert sv.resume(batch["AUD"], 50).posterior.equals(longer["AUD"].posterior)


@interface
def test_a_rerun_fits_only_what_the_folder_lacks(batch, panel, tmp_path, fitted):
    sv.fit_many(panel, checkpoint=tmp_path, chunk_size=2, **QUICK)
    first, second, _ = sorted(tmp_path.glob("*.npz"))
    first.unlink()
    second.write_bytes(second.read_bytes()[:1000])
    fitted.clear()
    with pytest.warns(sv.InputWarning, match="damaged"):
        assert_same_draws(sv.fit_many(panel, checkpoint=tmp_path, **QUICK), batch)
    assert sorted(fitted) == ["AUD", "CAD", "GBP", "JPY"]
    fitted.clear()
    assert_same_draws(sv.fit_many(panel.iloc[:, ::-1], checkpoint=tmp_path, **QUICK), batch)
    assert not fitted


def test_a_folder_of_another_batch_is_refused_and_left_alone(panel, tmp_path):
    sv.fit_many(panel, checkpoint=tmp_path, **QUICK)
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    changes = [
        ("data", {"frame": panel * 1.0001}),
        ("data", {"frame": panel.shift(freq="1D")}),
        ("data", {"frame": panel.rename(columns={"USD": "USE"})}),
        ("seed", {"seed": 1}),
        ("draws", {"draws": 101}),
        ("model", {"model": "svt"}),
        ("priors", {"priors": sv.Priors(mu=dist.Normal(0, 100.00001))}),
        ("init", {"init": {"phi": 0.5}}),
    ]
    for part, change in changes:
        with pytest.raises(sv.InputError, match=f"differs in: {part}"):
            sv.fit_many(**{"frame": panel, "checkpoint": tmp_path} | QUICK | change)
    assert before == {path: path.read_bytes() for path in tmp_path.iterdir()}


LONG = QUICK | {"thin": 30, "chunk_size": 1}
IN_A_PROCESS = f"""
import sys, pandas as pd, sv_jax as sv
batch = sv.fit_many(pd.read_pickle(sys.argv[1]), checkpoint=sys.argv[2], **{LONG})
print(len(batch), *set(batch.failures.values()))
"""


@pytest.fixture(scope="module")
def wide(panel):
    frame = pd.concat([panel.add_suffix(str(copy)) for copy in range(2 * os.cpu_count())], axis=1)
    return frame, sv.fit_many(frame, **LONG)


@pytest.mark.slow
@pytest.mark.parametrize("stop", [signal.SIGKILL, signal.SIGINT])
def test_a_stopped_batch_goes_on_to_the_same_result(wide, tmp_path, fitted, stop):
    frame, unbroken = wide
    frame.to_pickle(tmp_path / "frame")
    command = [sys.executable, "-c", IN_A_PROCESS, tmp_path / "frame", tmp_path / "folder"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        while process.poll() is None and len(list(tmp_path.glob("folder/*.npz"))) < 2:
            time.sleep(0.01)
        process.send_signal(stop)
        printed = process.communicate()[0]
    assert "Interrupted" in printed if stop == signal.SIGINT else not printed
    assert_same_draws(sv.fit_many(frame, checkpoint=tmp_path / "folder", **LONG), unbroken)
    assert 0 < len(fitted) < frame.shape[1]


@pytest.mark.slow
@pytest.mark.filterwarnings("default::RuntimeWarning")
def test_a_dask_cluster_gives_the_same_draws_though_a_worker_dies(
    wide, returns, tmp_path, monkeypatch
):
    from dask.distributed import Client, LocalCluster

    frame, unbroken = wide
    here_too = []
    monkeypatch.setattr(chunks, "fit_together", lambda *arguments: here_too.append(arguments))
    with (
        LocalCluster(
            n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
        ) as cluster,
        Client(cluster) as client,
        ThreadPoolExecutor(1) as caller,
    ):
        victim = next(iter(client.run(os.getpid).values()))
        running = caller.submit(sv.fit_many, frame, executor=client, checkpoint=tmp_path, **LONG)
        while not running.done() and not list(tmp_path.glob("*.npz")):
            time.sleep(0.01)
        os.kill(victim, signal.SIGKILL)
        assert not running.done()
        assert_same_draws(running.result(), unbroken)
        assert not here_too

        there, here = (
            sv.rolling(returns, window=100, executor=executor, **QUICK)
            for executor in (client, None)
        )
        assert there.table.equals(here.table)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"model": "garch"}, "Unknown model"),
        ({"frame": np.ones((50, 3))}, "3 of 3 series cannot be fitted.*constant"),
        ({"frame": pd.DataFrame(np.eye(2), columns=["a", "a"])}, "more than one column"),
        ({"frame": {}}, "no columns"),
        ({"X": np.ones(7)}, "7 rows"),
        ({"init": {"nu": 5}}, "lacks"),
        ({"chunk_size": 0}, "chunk_size"),
        ({"checkpoint": True}, "path of a folder"),
        ({"checkpoint": __file__}, "Cannot make the folder"),
        ({"executor": 4}, "executor"),
        ({"draws": 10**6, "keep_paths": "all", "chains": 1000}, "GB of memory"),
    ],
)
def test_bad_arguments_are_refused_before_any_sampling(panel, fitted, change, cause):
    with pytest.raises(sv.InputError, match=cause):
        sv.fit_many(**{"frame": panel} | change)
    assert not fitted


def test_forked_workers_are_refused(panel):
    with (
        ProcessPoolExecutor(1, get_context("fork")) as pool,
        pytest.raises(sv.InputError, match="spawn"),
    ):
        sv.fit_many(panel, executor=pool)
