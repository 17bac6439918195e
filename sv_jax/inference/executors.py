"""Independent tasks, on the user's executor or on this machine's cores."""

from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import BrokenExecutor, Future, ThreadPoolExecutor, as_completed
from contextlib import contextmanager
from contextvars import ContextVar
from threading import Event
from typing import Any, TypeVar

from sv_jax.errors import InputError

Result = TypeVar("Result")

# In a thread of our own pool: is set once nobody waits for the running task any more.
ABANDONED: ContextVar[Event | None] = ContextVar("abandoned", default=None)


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
    executor: Any, function: Callable[[Any], Result], tasks: Sequence[Any], threads: int
) -> Generator[tuple[int, Future[Result]], None, None]:
    """Each task's number and future, as it ends. Closing the iterator cancels the rest.

    With no executor, the tasks run in so many threads.
    """
    numbers: dict[Future[Result], int] = {}
    with _pool(executor, threads) as pool:
        try:
            for number, task in enumerate(tasks):
                numbers[_submitted(pool, function, task)] = number
            for future in as_completed(numbers):
                yield numbers.pop(future), future
        finally:
            for future in numbers:
                future.cancel()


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


def _submitted(pool: Any, function: Callable[[Any], Result], task: Any) -> Future[Result]:
    try:
        return pool.submit(function, task)
    except BrokenExecutor as error:  # a process died; the tasks that had ended are still good
        future: Future[Result] = Future()
        future.set_exception(error)
        return future
