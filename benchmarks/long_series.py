"""How the cost of an effective draw and the memory grow with a series' length, under leverage."""

import sys
import warnings
from typing import Any

import sv_jax as sv
from benchmarks.harness import in_new_process, peak_gigabytes, pin, print_rows, timed

VALUES = {"mu": -1, "phi": 0.97, "sigma": 0.2, "rho": -0.7}


def measure(length: int, cores: int, options: dict[str, Any]) -> dict[str, Any]:
    pin(cores)
    y = sv.simulate(length, "svl", **VALUES)["y"]
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", sv.ConvergenceWarning)
        sv.fit(y, "svl", chains=1, draws=1, warmup=0, progress=False)
        caught.clear()
        fit, seconds = timed(sv.fit, y, "svl", progress=False, **options)
    table = fit.summary()
    ess = table["ess_bulk"].min()
    return {
        "length": length,
        "run": str(fit._run.settings),
        "cores": cores,
        "seconds": seconds,
        "least ESS": ess,
        "R-hat": f"{table['r_hat'].max():.3f}",
        "warned": any(item.category is sv.ConvergenceWarning for item in caught),
        "ms an effective draw": 1e3 * seconds * cores / ess,
        "peak MB": 1e3 * peak_gigabytes(),
    }


def main() -> None:
    print(f"Simulated 'svl' series with {VALUES}. Warm-up is counted, and compilation is not.")
    lengths = [int(word) for word in sys.argv[1:]] or [5000, 50_000, 200_000, 1_000_000]
    for length in lengths:
        cores, options = (1, {"chains": 1, "draws": 4000}) if length < 1e5 else (2, {"ess": 400})
        print_rows([in_new_process(measure, length, cores, options)])


if __name__ == "__main__":
    main()
