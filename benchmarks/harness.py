"""Timing, effective sample sizes, and the R peers as black boxes."""

import os
import resource
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pandas as pd

Result = TypeVar("Result")


def pin(cores: int = 1) -> None:
    """Confine this process and its children to so many cores. Call it before JAX starts."""
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[-cores:])
    else:
        print("This system cannot pin a process to a core; times may use several.")


def timed(call: Callable[..., Result], *arguments: Any, **keywords: Any) -> tuple[Result, float]:
    start = time.perf_counter()
    return call(*arguments, **keywords), time.perf_counter() - start


def in_new_process(call: Callable[..., Result], *arguments: Any) -> Result:
    """Where nothing is compiled yet, and the peak memory is the call's own."""
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(call, *arguments).result()


def bulk_ess(draws: np.ndarray) -> np.ndarray:
    """The bulk ESS of each column of one chain. Ours and the peers' draws both go through it."""
    from sv_jax.results.export import arviz  # the reader's benchmark runs without JAX

    return np.array([float(arviz().ess(column[None], method="bulk")) for column in draws.T])


def r_version(package: str) -> str | None:
    """The installed version of an R package, if there is one."""
    if shutil.which("Rscript") is None:
        return None
    command = ["Rscript", "-e", f"cat(format(packageVersion('{package}')))"]
    found = subprocess.run(command, capture_output=True, text=True, check=False)
    return found.stdout if found.returncode == 0 else None


def run_r(script: str, data: pd.Series | pd.DataFrame, *arguments: Any) -> tuple[np.ndarray, float]:
    """The table that a script beside this file writes, and the seconds that it reports."""
    with tempfile.TemporaryDirectory() as folder:
        source, target = Path(folder, "in.csv"), Path(folder, "out.csv")
        data.to_csv(source, index=False)
        command = [
            "Rscript",
            Path(__file__).with_name(script),
            *map(str, arguments),
            source,
            target,
        ]
        seconds = subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True).stdout
        return pd.read_csv(target).to_numpy(), float(seconds.split()[-1])


def print_rows(rows: list[dict[str, Any]], digits: int = 1) -> None:
    print(
        pd.DataFrame(rows).to_string(index=False, float_format=f"{{:.{digits}f}}".format),
        flush=True,
    )


def peak_gigabytes() -> float:
    """The most memory that this process has held."""
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / (1e9 if sys.platform == "darwin" else 1e9 / 1024)
