"""What the host spends on each series of a batch, while the accelerator engine's device samples.

That is the processor time of Python's threads. XLA's own threads stand for the device. They would
need hours for a chunk as wide as a GPU's, so a sweep only jitters the state, unless `--real`. The
host's work is the same. The script times any release: run it as a file, with that on PYTHONPATH.
"""

import argparse
import os
import sys
import threading
import time
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any
from unittest import mock

import jax
import pandas as pd

import sv_jax as sv

LENGTH, REPEATS = 1000, 5


def host_time(call: Callable[[], Any]) -> tuple[Any, float]:
    """Its result, and the milliseconds."""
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
    return result, 1000 * sum(spent)


def jitter(_: Any, key: Any, state: Any, *__: Any) -> Any:
    noise = 1e-4 * jax.random.normal(key)
    return jax.tree.map(lambda x: x + noise.astype(x.dtype), state)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--series", type=int, default=128, help="in the one chunk")
    parser.add_argument("--real", action="store_true", help="make real sweeps")
    count, real = vars(parser.parse_args()).values()
    warnings.simplefilter("ignore", sv.ConvergenceWarning)
    os.environ["SV_JAX_CACHE"] = "off"
    fit = partial(sv.fit_many, engine="accelerator", chunk_size=count, progress=False)
    for name, module in list(sys.modules.items()):
        if name.startswith("sv_jax") and "Auto" in vars(module) and not real:
            module.Auto.step = jitter

    returns = sv.log_returns(sv.datasets.exrates(), percent=True)
    dates, values, shift = returns.index[:LENGTH], returns.to_numpy(), 2000 // count
    frame = pd.DataFrame({i: values[shift * i :][:LENGTH, i % 15] for i in range(count)}, dates)
    warnings.simplefilter("ignore", sv.InputWarning)
    fit(frame, draws=10, warmup=0)  # these two compile all that the timed call needs
    fit(frame.iloc[-30:, :16], warmup=0)
    rows = []
    for _ in range(1 if real else REPEATS):
        batch, fitting = host_time(lambda: fit(frame))
        rows.append([fitting / len(batch), host_time(batch.summary)[1] / len(batch)])
        del batch
    table = pd.DataFrame(rows, columns=["fit_many", "summary"])
    print("Milliseconds for each series", table.agg(["median", "min", "max"]).round(1), sep="\n")


if __name__ == "__main__":
    main()
