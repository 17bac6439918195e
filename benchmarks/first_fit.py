"""Seconds from a new process to a least bulk ESS of 400, beside stochvol's, on one core."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import pandas as pd

from benchmarks.cases import univariate_cases
from benchmarks.harness import bulk_ess, pin, print_rows, r_version, run_r, timed

ESS, PILOT_DRAWS = 400, 50_000
SCRIPT = """
import sys
import pandas as pd
import sv_jax as sv

fit = sv.fit(pd.read_csv(sys.argv[1]), {keywords})
print(fit.summary()["ess_bulk"].min())
"""


def ours(y: pd.Series, keywords: str) -> list[dict[str, object]]:
    """The same script twice, on a cache that is empty at first."""
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        y.to_csv(source := Path(folder, "y.csv"), index=False)
        command = [sys.executable, "-c", SCRIPT.format(keywords=keywords), source]
        environment = os.environ | {"JAX_COMPILATION_CACHE_DIR": folder}
        for cache in ("empty", "warm"):
            ess, seconds = timed(subprocess.check_output, command, env=environment)
            name = f"sv-jax, {keywords or 'defaults'}, {cache} cache"
            rows.append({"run": name, "seconds": seconds, "ESS": float(ess)})
    return rows


def stochvol(y: pd.Series) -> list[dict[str, object]]:
    """A long pilot, which is not counted, says how many draws are needed."""
    pilot = bulk_ess(run_r("stochvol.R", y, "sv", "none", "last", PILOT_DRAWS)[0]).min()
    count, rows = round(PILOT_DRAWS * ESS / pilot), []
    for keeptime in ("all", "last"):
        (draws, _), seconds = timed(run_r, "stochvol.R", y, "sv", "none", keeptime, count)
        name = f"stochvol, {count} draws, keeptime={keeptime!r}"
        rows.append({"run": name, "seconds": seconds, "ESS": bulk_ess(draws).min()})
    return rows


def main() -> None:
    pin()
    y = univariate_cases()["usd_sv"]["y"]
    for part in (y, y.iloc[-250:]):
        print(f"From a new process to an ESS of {ESS} on {len(part)} EUR/USD returns.")
        rows = ours(part, "chains=1, draws=1200") + ours(part, "")
        print_rows(rows + (stochvol(part) if r_version("stochvol") else []))


if __name__ == "__main__":
    main()
