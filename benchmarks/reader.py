"""The time and the memory of `sv.read_table`, for files of one length and of ten times that.

Each file is read in a process of its own, so that its peak memory is not another's.
"""

import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

import sv_jax as sv
from benchmarks.harness import in_new_process, peak_gigabytes, pin, print_rows


def prices(rows: int, columns: int, step: str) -> pd.DataFrame:
    moves = np.random.default_rng(0).normal(0, 1e-4, (rows, columns))
    dates = pd.date_range("2000-01-13", periods=rows, freq=step, name="Date")
    return pd.DataFrame(1000 * np.exp(moves.cumsum(0)), dates).round(3).add_prefix("S")


def intraday(rows: int, path: Path) -> None:
    prices(rows, 5, "min").to_csv(path)


def german(rows: int, path: Path) -> None:
    frame = prices(rows, 5, "min")[::-1]
    frame.to_csv(path, sep=";", decimal=",", date_format="%d.%m.%Y %H:%M", encoding="utf-16")


def wide(rows: int, path: Path) -> None:
    prices(rows, 2000, "B").to_csv(path, compression={"method": "gzip", "compresslevel": 1})


CASES: dict[str, tuple[Callable[[int, Path], None], int]] = {
    "minutes, 5 columns": (intraday, 100_000),
    "the same in German, UTF-16": (german, 100_000),
    "days, 2,000 columns, gzip": (wide, 500),
}


def measure(path: Path) -> tuple[float, float]:
    """Seconds of processor time, and megabytes beyond those of the imports."""
    read = sv.read_table
    before, start = peak_gigabytes(), time.process_time()
    read(path)
    return time.process_time() - start, 1000 * (peak_gigabytes() - before)


def main() -> None:
    pin()
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "table")
        for name, (write, length) in CASES.items():
            results = []
            for count in (length, 10 * length):
                in_new_process(write, count, path)
                results.append(in_new_process(measure, path))
            (seconds, megabytes), (long_seconds, long_megabytes) = results
            rows.append(
                {
                    "file": name,
                    "rows": count,
                    "seconds": long_seconds,
                    "MB": long_megabytes,
                    "time over a tenth's": long_seconds / seconds,
                    "memory over a tenth's": long_megabytes / max(megabytes, 1),
                }
            )
    print_rows(rows)


if __name__ == "__main__":
    main()
