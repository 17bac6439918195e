"""Ctrl-C, and a scheduler's request to stop, which is treated alike."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Self


class Signals:
    """Raises KeyboardInterrupt and remembers it, since the samplers catch it and return."""

    def __init__(self) -> None:
        self.status = 0  # as a shell reports it: 128 and the signal's number
        self._holding = False
        self._before: dict[int, Any] = {}

    def __enter__(self) -> Self:
        if threading.current_thread() is threading.main_thread():
            for number in (signal.SIGINT, signal.SIGTERM):
                self._before[number] = signal.signal(number, self._handle)
        return self

    def __exit__(self, *_: object) -> None:
        for number, handler in self._before.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)

    @contextmanager
    def held(self) -> Iterator[None]:
        """Let the saving of draws finish, whatever arrives."""
        self._holding = True
        try:
            yield
        finally:
            self._holding = False

    def _handle(self, number: int, _: object) -> None:
        self.status = 128 + number
        if not self._holding:
            raise KeyboardInterrupt
