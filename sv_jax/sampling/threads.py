"""LAPACK's own threads spin while they wait, and take the cores from the chains."""

from collections.abc import Iterator
from contextlib import contextmanager
from threading import Lock
from typing import Any

_LOCK = Lock()
_HELD: list[Any] = []  # the one limit, once for each run that is under way


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """The limit is the whole process's, so the last run to end lifts it."""
    from threadpoolctl import threadpool_limits

    with _LOCK:
        _HELD.append(_HELD[0] if _HELD else threadpool_limits(1, "blas"))
    try:
        yield
    finally:
        with _LOCK:
            limit = _HELD.pop()
            if not _HELD:
                limit.restore_original_limits()
