"""`sv.fit_many` on 200 series of 1,000 returns: beside stochvol, by cores, and by series.

Each of our runs is a new process, so that compilation counts. `--engine accelerator` times one run
on JAX's default backend. `sv-jax devices` is the fuller way to measure a GPU.
"""

import argparse
import warnings
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import jax
import numpy as np
import pandas as pd

import sv_jax as sv
from benchmarks.harness import (
    bulk_ess,
    in_new_process,
    peak_gigabytes,
    pin,
    print_rows,
    r_version,
    run_r,
    timed,
)

SERIES, LENGTH = 200, 1000


def windows(count: int, length: int = LENGTH) -> pd.DataFrame:
    """Demeaned windows of the currencies' returns, whose starts are spread over the data."""
    returns = sv.log_returns(sv.datasets.exrates(), percent=True).to_numpy()
    starts = np.linspace(0, len(returns) - length, count).astype(int)
    frame = pd.DataFrame(
        {i: returns[t : t + length, i % returns.shape[1]] for i, t in enumerate(starts)}
    )
    return frame - frame.mean()


def ours(count: int, cores: int | None, options: dict[str, Any]) -> dict[str, Any]:
    warnings.simplefilter("ignore", sv.ConvergenceWarning)
    if cores:
        pin(cores)
    frame = windows(count)
    batch, seconds = timed(sv.fit_many, frame, progress=False, **options)
    peak = peak_gigabytes()
    runs = [vars(fit._run) for fit in batch.values()]
    results = sum(getattr(leaf, "nbytes", 0) for leaf in jax.tree.leaves(runs)) / 1e9
    ess = batch.summary()["ess_bulk"].groupby("series").min().sum()
    # The same call again, with nothing to compile, shows how time grows with the series.
    again = timed(sv.fit_many, frame, progress=False, **options)[1] if count < SERIES else np.nan
    return {
        "series": len(batch),
        "on": f"{cores} core(s)" if cores else str(jax.devices()),
        "seconds": seconds,
        "compiled s": again,
        "ESS/s": ess / seconds,
        "results MB": 1e3 * results,
        "other MB": 1e3 * (peak - results),
    }


def stochvol_rate(cores: int) -> float:
    """One R process on each core, each with its share of the series."""
    frame = windows(SERIES)
    with ThreadPoolExecutor(cores) as pool:
        shares = [frame.iloc[:, core::cores] for core in range(cores)]
        done = list(pool.map(lambda share: run_r("stochvol_many.R", share), shares))
    ess = sum(bulk_ess(draws).reshape(-1, 4).min(1).sum() for draws, _ in done)
    return ess / np.mean([seconds for _, seconds in done])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--engine", choices=["cpu", "accelerator"], default="cpu")
    parser.add_argument("--precision", choices=["float64", "float32"], default="float64")
    options = vars(parser.parse_args())
    print(f"Batches of {LENGTH} returns a series. ESS is each series' least, summed.")
    if options["engine"] == "accelerator":
        return print_rows([ours(SERIES, None, options)])

    pin(2)
    sizes = (SERIES // 10, 2), (SERIES, 2), (SERIES, 1)
    few, two, one = rows = [in_new_process(ours, *size, options) for size in sizes]
    print_rows(rows)
    print(f"Two cores give {one['seconds'] / two['seconds']:.2f} times one.")
    compiling = few["seconds"] - few["compiled s"]
    growth = (two["seconds"] - compiling) / few["compiled s"]
    print(f"Compilation apart, ten times the series take {growth:.1f} times the time.")
    if version := r_version("stochvol"):
        rate = stochvol_rate(2)
        print(f"stochvol {version} on two cores, with keeptime='last': {rate:.1f} ESS/s.")
        print(f"Ratio: {two['ESS/s'] / rate:.1f}")
    else:
        print("R has no stochvol here, so there is no peer.")


if __name__ == "__main__":
    main()
