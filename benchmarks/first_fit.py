"""Seconds from a new process to `ess=400`, beside the imports alone and stochvol, on one core.

This machine's speed may drift, so every run is followed by one of the imports, and ratios are
taken to the mean of the two that enclose it.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import sv_jax as sv
from benchmarks.harness import bulk_ess, pin, print_rows, r_version, run_r, timed

ESS, PILOT_DRAWS, REPEATS = 400, 50_000, 3
IMPORTS = "import jax, numpyro, pandas, xarray; jax.devices()"
SCRIPT = """
import sys
import pandas as pd
import sv_jax as sv

print(sv.{call}.summary()["ess_bulk"].min())
"""


def process(code: str, folder: Path, *arguments: Any) -> float:
    """Python keeps its bytecode, as after a usual install, or the imports would seem slow."""
    unwanted = ("JAX_COMPILATION_CACHE_DIR", "PYTHONDONTWRITEBYTECODE")
    environment = {name: x for name, x in os.environ.items() if name not in unwanted}
    environment["SV_JAX_CACHE"] = str(folder / "programs")
    return timed(
        subprocess.check_output, [sys.executable, "-c", code, *arguments], env=environment
    )[1]


def ours(call: str, data: list[Any], repeats: int) -> dict[str, Any]:
    """Medians of a process with an empty store, and of the next."""
    code, rows = SCRIPT.format(call=call.format(f"pd.read_csv(sys.argv[1]), ess={ESS}")), []
    for _ in range(repeats):
        with tempfile.TemporaryDirectory() as name:
            folder, row = Path(name), {}
            before = process(IMPORTS, folder)
            for state, y in zip(("cold", "warm"), data, strict=True):
                y.to_csv(folder / "y.csv", index=False)
                seconds, after = process(code, folder, folder / "y.csv"), process(IMPORTS, folder)
                row |= {f"{state} s": seconds, f"{state} ratio": 2 * seconds / (before + after)}
                before = after
            rows.append(row | {"imports s": after})
    return {"run": call.format("..."), **pd.DataFrame(rows).median().map("{:.2f}".format)}


def stochvol(y: pd.Series, model: str) -> dict[str, Any]:
    """A long pilot, which is not counted, says how many draws are needed."""
    pilot = bulk_ess(run_r("stochvol.R", y, model, "none", "last", PILOT_DRAWS)[0]).min()
    count = round(PILOT_DRAWS * ESS / pilot)
    (draws, _), usual = timed(run_r, "stochvol.R", y, model, "none", "all", count)
    lean = timed(run_r, "stochvol.R", y, model, "none", "last", count)[1]
    row = {"stochvol": model, "draws": count, "ESS": np.min(bulk_ess(draws))}
    return row | {"seconds": usual, "lean seconds": lean}


def main() -> None:
    pin()
    returns = sv.log_returns(sv.datasets.exrates(), percent=True, demean=True)
    series = [returns["USD"].iloc[-250:], returns["JPY"].iloc[-260:]]
    panels = [returns.iloc[-250:, :6]] * 2  # the draws that two panels need can differ tenfold
    with tempfile.TemporaryDirectory() as folder:
        process(f"{IMPORTS}; import sv_jax as sv; sv.fit, sv.fit_factor", Path(folder))
    print(f"From a new process to ess={ESS}: cold on 250 returns, and then warm on 260 others.")
    print("The factor model has the same panel of 6 series both times.")
    print_rows(
        [
            ours("fit({})", series, REPEATS),
            ours("fit({}, model='svtl')", series, REPEATS),
            ours("fit_factor({}, factors=2)", panels, 1),
        ]
    )
    if r_version("stochvol"):
        print_rows([stochvol(series[0], model) for model in ("sv", "svtl")])


if __name__ == "__main__":
    main()
