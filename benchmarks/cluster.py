"""5,000 series with `ess=400` on a local Dask cluster, whose worker and client are both killed.

A new client finishes the batch from its checkpoints. Its draws are compared with those of an
unbroken run in threads, and the workers' memory is followed throughout.
"""

import argparse
import hashlib
import os
import signal
import time
import warnings
from multiprocessing import get_context
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd
import psutil
from dask.distributed import Client, LocalCluster

import sv_jax as sv
from benchmarks.batch import windows
from benchmarks.harness import timed

ESS, LENGTH = 400, 250


def digests(count: int, address: str | None, folder: Path) -> None:
    """Fit, and write a digest of each series' draws, paths and sums."""
    warnings.simplefilter("ignore")
    options = {"executor": Client(address), "checkpoint": folder / "chunks"} if address else {}
    batch, seconds = timed(sv.fit_many, windows(count, LENGTH), ess=ESS, progress=False, **options)
    found = {}
    for name, fit in batch.items():
        parts = (fit._run.draws, fit._run.paths, fit._run.sums)
        content = b"".join(part[key].tobytes() for part in parts for key in sorted(part))
        found[name] = hashlib.sha256(content).hexdigest()
    pd.Series(found).to_csv(folder / ("broken" if address else "unbroken"))
    tally = f"{len(batch)} fits, {len(batch.failures)} failures, {len(batch.doubts)} doubts"
    print(f"{'The last client' if address else 'Unbroken'}: {tally}, {seconds:.0f} s", flush=True)


def started(*arguments: Any) -> Any:
    process = get_context("spawn").Process(target=digests, args=arguments)
    process.start()
    return process


def broken(count: int, folder: Path) -> pd.DataFrame:
    """Each worker's megabytes, by the chunks that had been written."""
    local = {"host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster:
        arguments, rows = (count, cluster.scheduler_address, folder), []
        client, marks = started(*arguments), {"worker": count // 4, "client": count // 2}
        seen: dict[Path, int] = {}
        while client.is_alive():
            time.sleep(1)
            for path in set(folder.glob("chunks/chunk-*.npz")) - seen.keys():
                with np.load(path) as arrays:
                    seen[path] = len({key.partition("/")[0] for key in arrays})
            done, workers = sum(seen.values()), [x.pid for x in cluster.workers.values() if x.pid]
            rows += [(pid, done, psutil.Process(pid).memory_info().rss / 1e6) for pid in workers]
            for victim in [name for name, mark in marks.items() if done >= mark]:
                del marks[victim]
                os.kill(workers[0] if victim == "worker" else client.pid, signal.SIGKILL)
                print(f"Killed the {victim} after {done} series", flush=True)
                client = client if victim == "worker" else started(*arguments)
    return pd.DataFrame(rows, columns=["worker", "series done", "MB"])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--series", type=int, default=5000)
    count = parser.parse_args().series
    with TemporaryDirectory() as name:
        memory = broken(count, folder := Path(name))
        memory["series done"] -= memory["series done"] % (count // 10)
        print(memory.pivot_table("MB", "series done", "worker", "max").round(), flush=True)
        started(count, None, folder).join()
        first, second = (pd.read_csv(folder / x, index_col=0) for x in ("broken", "unbroken"))
    print(f"Equal draws: {(first.reindex(second.index) == second).sum().item()} of {count} series")


if __name__ == "__main__":
    main()
