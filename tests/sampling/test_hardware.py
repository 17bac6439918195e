"""Which engine work goes to, and how it is cut. No GPU is needed, as nothing is sampled."""

from concurrent.futures import Future
from threading import Barrier
from types import SimpleNamespace

import jax
import numpy as np
import pandas as pd
import pytest

import sv_jax as sv
from sv_jax.families import running
from sv_jax.sampling import hardware
from sv_jax.sampling.hardware import Hardware, hardware_of

pytestmark = pytest.mark.filterwarnings("ignore::sv_jax.errors.ConvergenceWarning")
GPU = Hardware(True, 1, 8e9, 16e9, 2)


class Cluster:
    """What the workflows see of a Dask client. It notes the tasks, and fails them."""

    def __init__(self, *workers):
        self.workers, self.tasks = workers, []

    def run(self, *_, **__):
        return dict(enumerate(self.workers))

    def get_executor(self, **_):
        return self

    def submit(self, _, task):
        self.tasks.append(task)
        (future := Future()).set_exception(KeyboardInterrupt())
        return future


def tasks(function, data, *workers, **options):
    cluster = Cluster(*workers)
    with pytest.raises(KeyboardInterrupt):
        function(data, executor=cluster, **options)
    return cluster.tasks


@pytest.fixture(scope="module")
def frame():
    return pd.DataFrame(np.random.default_rng(0).standard_t(8, (1024, 100)))


@pytest.mark.parametrize(
    ("columns", "options", "worker", "engine"),
    [
        (64, {}, GPU, "accelerator"),
        (63, {}, GPU, "cpu"),
        (64, {}, GPU._replace(accelerated=False), "cpu"),
        (64, {"sampler": "nuts"}, GPU, "cpu"),
        (64, {"family": "tvp", "mean": "constant"}, GPU, "cpu"),
        (64, {"family": "tvp", "mean": "constant", "chains": 16}, GPU, "accelerator"),
        (2, {"engine": "accelerator"}, GPU, "accelerator"),
    ],
)
def test_auto_follows_the_width_and_the_workers(frame, columns, options, worker, engine):
    chunk, *_ = tasks(sv.fit_many, frame.iloc[:, :columns], GPU, worker, **options)
    assert chunk.columns[0].batch.engine == engine


def test_a_lone_fit_stays_on_the_cpu_beside_a_gpu(returns, monkeypatch):
    monkeypatch.setattr("sv_jax.families.protocol.of_this_process", lambda: GPU)
    assert sv.fit(returns, draws=10, warmup=10)._run.settings.engine == "cpu"


@pytest.mark.parametrize(
    ("least", "sizes"),
    [
        (GPU, [100]),
        (GPU._replace(device_memory=2**27), [32, 32, 32, 4]),
        (GPU._replace(device_memory=2**27, devices=2), [64, 36]),
        (GPU._replace(memory=3e8), [55, 45]),
    ],
)
def test_chunks_fit_the_smallest_worker(frame, least, sizes):
    chunks = tasks(sv.fit_many, frame, GPU._replace(devices=8), least)
    assert [len(chunk.columns) for chunk in chunks] == sizes


def test_rolling_windows_share_a_device_if_they_are_many(frame):
    (task,) = tasks(sv.rolling, frame[0], GPU, window=512)
    assert (task.settings.engine, len(task.refits)) == ("accelerator", 512)
    few = tasks(sv.rolling, frame[0], GPU, window=512, refit_every=32)
    assert [(x.settings.engine, len(x.refits)) for x in few] == [("cpu", 10), ("cpu", 6)]


def test_a_worker_shares_its_memory_among_its_threads():
    worker = SimpleNamespace(
        state=SimpleNamespace(nthreads=4), memory_manager=SimpleNamespace(memory_limit=8e9)
    )
    found = hardware._of_worker(worker)
    assert (found.memory, found.device_memory, found.threads) == (2e9, 2e9, 4)
    assert hardware_of(Cluster(found, GPU)) == found._replace(threads=6)


@pytest.mark.parametrize("room", [2, 0])
def test_a_chunk_that_runs_out_of_memory_is_halved(panel, monkeypatch, room):
    options = {"draws": 100, "warmup": 50, "chains": 2, "chunk_size": 5}
    whole, sizes, run_jobs = sv.fit_many(panel[25:], **options), [], running.run_jobs

    def cramped(jobs, *rest):
        sizes.append(len(jobs))
        if len(jobs) > room:
            raise jax.errors.JaxRuntimeError("RESOURCE_EXHAUSTED: Out of memory allocating 9 GiB.")
        return run_jobs(jobs, *rest)

    monkeypatch.setattr(running, "run_jobs", cramped)
    halved = sv.fit_many(panel[25:], **options)
    if room:
        assert sizes == [5, 2, 3, 1, 2]
        assert halved.summary().equals(whole.summary())
    else:
        assert all("Out of memory" in halved.failures[name] for name in panel)


def test_the_host_works_on_one_chunk_while_a_device_runs_another(panel, monkeypatch):
    meeting = Barrier(2, timeout=60)

    def run_chunk(chunk):
        meeting.wait()
        return {column.name: "met" for column in chunk.columns}

    monkeypatch.setattr("sv_jax.workflows.batches.running.run_chunk", run_chunk)
    batch = sv.fit_many(panel[["JPY", "USD"]], engine="accelerator", chunk_size=1)
    assert batch.failures == {"JPY": "met", "USD": "met"}
