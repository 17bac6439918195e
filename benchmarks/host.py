"""What the host spends on each series of a batch, while the accelerator engine's device samples.

That is the processor time of Python's threads. XLA's own threads stand for the device. Only public
functions are called, so the same script times any release: run it as a file, with that release on
PYTHONPATH.
"""

import threading
import time
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any
from unittest import mock

import pandas as pd

import sv_jax as sv

SERIES, LENGTH = 16, 1000


def host_time(call: Callable[[], Any]) -> tuple[Any, float]:
    """Its result, and the milliseconds for each series."""
    spent, threads, run = [-time.thread_time()], [], threading.Thread.run

    def counted(thread: threading.Thread) -> None:
        threads.append(thread)
        run(thread)
        spent.append(time.thread_time())

    with mock.patch.object(threading.Thread, "run", counted):
        result = call()
    spent.append(time.thread_time())
    for thread in threads:
        thread.join(0 if thread.daemon else 5)
    return result, 1000 * sum(spent) / SERIES


def main() -> None:
    warnings.simplefilter("ignore", sv.ConvergenceWarning)
    returns = sv.log_returns(sv.datasets.exrates(), percent=True)
    dates, values = returns.index[:LENGTH], returns.to_numpy()
    frame = pd.DataFrame({i: values[60 * i :][:LENGTH, i % 15] for i in range(SERIES)}, dates)
    fit = partial(sv.fit_many, engine="accelerator", chunk_size=SERIES, progress=False)
    fit(frame, draws=10, warmup=0)  # these two compile all that the timed call needs
    fit(frame[-30:], warmup=0)
    batch, fitting = host_time(lambda: fit(frame))
    summary = host_time(batch.summary)[1]
    print(f"For each series: {fitting:.1f} ms in fit_many, and {summary:.1f} ms in summary.")


if __name__ == "__main__":
    main()
