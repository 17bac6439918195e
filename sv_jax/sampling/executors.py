"""Independent tasks, on the user's executor or on this machine's cores."""

from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import BrokenExecutor, CancelledError, Future, ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from queue import SimpleQueue
from threading import Event
from typing import Any, TypeVar

from sv_jax.errors import InputError

Result = TypeVar("Result")

# In a thread of our own pool: is set once nobody waits for the running task any more.
ABANDONED: ContextVar[Event | None] = ContextVar("abandoned", default=None)

CANCELLED = (
    "The task was cancelled before it finished: by a call to cancel, or because its executor was "
    "shut down or its Dask client lost the scheduler."
)


def check_executor(executor: Any) -> None:
    if executor is not None and not hasattr(executor, "submit"):
        raise InputError(
            "executor must be a concurrent.futures.Executor or a dask.distributed.Client; got "
            f"{type(executor).__name__}."
        )
    if (context := getattr(executor, "_mp_context", None)) and context.get_start_method() == "fork":
        raise InputError(
            "This executor forks its processes, and JAX can hang in a forked process. Make it with "
            "ProcessPoolExecutor(mp_context=multiprocessing.get_context('spawn'))."
        )


def finished(
    executor: Any,
    function: Callable[[Any], Result],
    tasks: Sequence[Any],
    threads: int,
    retrying: bool = False,
) -> Generator[tuple[int, Future[Result]], None, None]:
    """Each task's number and future, as it ends. Closing the iterator cancels the rest.

    With no executor, the tasks run in so many threads. When `retrying`, there are results to lose,
    so an executor that refuses a task fails that task and not the call.
    """
    numbers: dict[Future[Result], int] = {}
    # as_completed would wait for ever for the futures that a pool cancels as it shuts down.
    ended: SimpleQueue[Future[Result]] = SimpleQueue()
    with _pool(executor, threads) as pool:
        try:
            for number, task in enumerate(tasks):
                future = _submitted(pool, function, task, retrying)
                numbers[future] = number
                future.add_done_callback(ended.put)
            while numbers:
                future = ended.get()
                yield numbers.pop(future), _explained(future)
        finally:
            for future in numbers:
                future.cancel()


def reason(error: BaseException) -> str:
    """Why a task failed, in words that are never empty."""
    message = str(error).strip()
    if message and isinstance(error, InputError):
        return message
    return f"{type(error).__name__}: {message or _stock_message(error)}"


@contextmanager
def _pool(executor: Any, threads: int) -> Iterator[Any]:
    if hasattr(executor, "get_executor"):  # Dask's client. Hashing a task's data would be wasted.
        yield executor.get_executor(pure=False)
    elif executor is not None:
        yield executor
    else:
        abandoned = Event()
        pool = ThreadPoolExecutor(threads, initializer=ABANDONED.set, initargs=(abandoned,))
        try:
            yield pool
        finally:
            abandoned.set()
            pool.shutdown(wait=False)


def _submitted(
    pool: Any, function: Callable[[Any], Result], task: Any, retrying: bool
) -> Future[Result]:
    try:
        return pool.submit(function, task)
    except BrokenExecutor as error:  # a process died; the tasks that had ended are still good
        return _failed(error)
    except Exception as error:
        if not retrying:
            raise
        return _failed(RuntimeError(f"The executor would not take the task again. {reason(error)}"))


def _explained(future: Future[Result]) -> Future[Result]:
    """An ended future whose error, unless it is Ctrl-C, is an `Exception` with a message."""
    if future.cancelled():
        return _failed(CancelledError(CANCELLED))
    error = future.exception()
    if error is None or isinstance(error, KeyboardInterrupt):
        return future
    if not isinstance(error, Exception):  # SystemExit would end the caller without a word
        ended = RuntimeError(f"The task was ended by {error!r}.")
        ended.__cause__ = error
        return _failed(ended)
    if not error.args and not str(error):
        error.args = (_stock_message(error),)
    return future


def _stock_message(error: BaseException) -> str:
    if isinstance(error, CancelledError):
        return CANCELLED
    if isinstance(error, MemoryError):
        return "The task ran out of memory."
    return "The task failed and gave no message."


def _failed(error: Exception) -> Future[Any]:
    future: Future[Any] = Future()
    future.set_exception(error)
    return future
