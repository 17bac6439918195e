"""A task that is lost has a reason, whoever ran it and however it ended."""

import os
import signal
import time
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from threading import Event, Thread

import pytest

import sv_jax as sv
from sv_jax.sampling import executors
from sv_jax.workflows.batches import running as batch

pytestmark = pytest.mark.filterwarnings("ignore::sv_jax.errors.ConvergenceWarning")
QUICK = {"draws": 100, "warmup": 50, "chains": 2}
PATIENCE = 120


def in_background(function, *arguments, **keywords):
    """The call's future. If the call hangs, the test fails and the process can still exit."""
    future = Future()

    def call():
        try:
            future.set_result(function(*arguments, **keywords))
        except BaseException as error:
            future.set_exception(error)

    Thread(target=call, daemon=True).start()
    return future


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


@pytest.fixture
def idle_cluster():
    """A Dask client and its scheduler. There is no worker, so tasks wait to be cancelled."""
    from dask.distributed import Client, LocalCluster

    with (
        LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address=None) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client, cluster.scheduler


def cancel_all(client, scheduler, count):
    from dask.distributed import Future as DaskFuture

    wait_until(lambda: len(scheduler.tasks) == count)
    client.cancel([DaskFuture(key, client) for key in list(scheduler.tasks)])


@pytest.mark.interface
def test_columns_that_dask_cancels_say_so(idle_cluster, panel):
    client, scheduler = idle_cluster
    running = in_background(sv.fit_many, panel, executor=client, chunk_size=1, **QUICK)
    cancel_all(client, scheduler, 5)
    failures = running.result(PATIENCE).failures
    assert list(failures) == list(panel)
    assert all("was cancelled before it finished" in reason for reason in failures.values())


@pytest.mark.interface
def test_a_backtest_that_dask_cancels_says_so(idle_cluster, returns):
    client, scheduler = idle_cluster
    running = in_background(sv.rolling, returns, window=100, executor=client, **QUICK)
    cancel_all(client, scheduler, 2)
    with pytest.raises(CancelledError, match="was cancelled before it finished"):
        running.result(PATIENCE)


@pytest.mark.interface
def test_a_batch_outlives_its_dask_client(idle_cluster, panel):
    client, scheduler = idle_cluster
    running = in_background(sv.fit_many, panel, executor=client, chunk_size=3, **QUICK)
    wait_until(lambda: len(scheduler.tasks) == 2)
    client.close()
    failures = running.result(PATIENCE).failures
    assert list(failures) == list(panel)
    assert all("would not take the task" in reason for reason in failures.values())


@pytest.mark.slow
@pytest.mark.filterwarnings("default::RuntimeWarning")
def test_a_task_that_kills_its_dask_worker_says_so():
    import dask
    from dask.distributed import Client, LocalCluster

    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 0}),
        LocalCluster(n_workers=1, host="127.0.0.1", dashboard_address=None) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        ((_, future),) = executors.finished(
            client, lambda number: os.kill(os.getpid(), number), [signal.SIGKILL], 1
        )
    reason = executors.reason(future.exception())
    assert reason.startswith("KilledWorker: ")
    assert "died" in reason


def test_a_pool_that_shuts_down_leaves_the_finished_columns(panel, monkeypatch):
    """Python wakes nobody who waits for the futures that such a pool cancels."""
    started, release, run_chunk = Event(), Event(), batch.run_chunk

    def held(chunk):
        started.set()
        release.wait(PATIENCE)
        return run_chunk(chunk)

    monkeypatch.setattr(batch, "run_chunk", held)
    pool = ThreadPoolExecutor(1)
    running = in_background(sv.fit_many, panel, executor=pool, chunk_size=2, **QUICK)
    wait_until(lambda: started.is_set() and pool._work_queue.qsize() == 2)
    pool.shutdown(wait=False, cancel_futures=True)
    release.set()
    result = running.result(PATIENCE)
    assert list(result) == ["AUD", "CAD"]
    assert "would not take the task" in result.failures["GBP"]
    assert "was cancelled before it finished" in result.failures["USD"]


def test_a_pool_that_was_shut_down_before_the_call_is_an_error(panel):
    pool = ThreadPoolExecutor(1)
    pool.shutdown()
    with pytest.raises(RuntimeError, match="after shutdown"):
        sv.fit_many(panel, executor=pool)


class MuteError(Exception):
    def __str__(self):
        return " "


@pytest.mark.parametrize(
    ("error", "reason"),
    [
        (MemoryError(), "MemoryError: The task ran out of memory."),
        (TimeoutError(), "TimeoutError: The task failed and gave no message."),
        (MuteError("unseen"), "MuteError: The task failed and gave no message."),
        (SystemExit(0), "RuntimeError: The task was ended by SystemExit(0)."),
        (OSError("Disk gone."), "OSError: Disk gone."),
        (sv.InputError("Too short."), "Too short."),
    ],
)
def test_every_error_gives_a_reason(panel, monkeypatch, error, reason):
    def fail(chunk):
        raise error

    monkeypatch.setattr(batch, "run_chunk", fail)
    with pytest.warns(sv.ConvergenceWarning) as caught:
        assert dict(sv.fit_many(panel[["USD"]]).failures) == {"USD": reason}
    assert str(caught[0].message).endswith(reason)


def test_an_error_without_a_message_keeps_its_type_and_gains_one():
    def fail(task):
        raise MemoryError

    ((_, future),) = executors.finished(None, fail, [0], 1)
    with pytest.raises(MemoryError, match="ran out of memory"):
        future.result()
