"""How the cost of an effective draw and the memory grow with a series' length, under leverage."""

import warnings
from typing import Any

import sv_jax as sv
from benchmarks.harness import in_new_process, peak_gigabytes, pin, print_rows, timed

VALUES = {"mu": -1, "phi": 0.97, "sigma": 0.2, "rho": -0.7}


def measure(length: int, cores: int, options: dict[str, Any]) -> dict[str, Any]:
    pin(cores)
    warnings.simplefilter("ignore", sv.ConvergenceWarning)
    y = sv.simulate(length, "svl", **VALUES)["y"]
    sv.fit(y, "svl", chains=1, draws=1, warmup=0, progress=False)
    fit, seconds = timed(sv.fit, y, "svl", progress=False, **options)
    ess = fit.summary()["ess_bulk"].min()
    # mu moves with the path, so it repeats only when both the path and the parameters were refused.
    moved = (fit.posterior["mu"].diff("draw") != 0).mean().item()
    return {
        "length": length,
        "run": str(fit._run.settings),
        "cores": cores,
        "seconds": seconds,
        "least ESS": ess,
        "moved %": 100 * moved,
        "ms an effective draw": 1e3 * seconds * cores / ess,
        "peak MB": 1e3 * peak_gigabytes(),
    }


def main() -> None:
    print(f"Simulated 'svl' series with {VALUES}. Warm-up is counted, and compilation is not.")
    options = {"chains": 1, "draws": 4000}
    short, long = (in_new_process(measure, length, 1, options) for length in (5000, 50_000))
    # The default four chains and their kept paths set the memory, which more draws hardly add to.
    million = in_new_process(measure, 1_000_000, 2, {"warmup": 150, "draws": 100})
    print_rows([short, long, million])
    ratio = long["ms an effective draw"] / short["ms an effective draw"]
    print(f"An effective draw at 50,000 costs {ratio:.1f} times one at 5,000.")


if __name__ == "__main__":
    main()
