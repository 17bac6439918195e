"""Independent tasks, on the user's executor or on this machine's cores."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from typing import Any, TypeVar

from sv_jax.data.machine import cores
from sv_jax.errors import InputError

Result = TypeVar("Result")


def results(
    executor: Any, function: Callable[[Any], Result], tasks: Sequence[Any]
) -> Iterator[Result]:
    """Each task's result, in order. Tasks not yet started are cancelled if the caller stops."""
    if executor is not None and not hasattr(executor, "submit"):
        raise InputError(
            "executor must be a concurrent.futures.Executor or a dask.distributed.Client; got "
            f"{type(executor).__name__}."
        )
    with ThreadPoolExecutor(cores()) if executor is None else nullcontext(executor) as pool:
        futures = [pool.submit(function, task) for task in tasks]
        try:
            for future in futures:
                yield future.result()
        finally:
            for future in futures:
                future.cancel()
