"""How the factor model's time per sweep and its memory grow with the panel, on one core."""

import warnings
from typing import Any

import numpy as np

import sv_jax as sv
from benchmarks.harness import in_new_process, peak_gigabytes, pin, print_rows, timed
from sv_jax.families import running

FACTORS, SWEEPS = 5, 40


def measure(series: int, dates: int) -> dict[str, Any]:
    """Time the sweeps alone, with the default number of chains' paths and sums in memory."""
    warnings.simplefilter("ignore", sv.ConvergenceWarning)
    loadings = np.random.default_rng(0).normal(0, 0.5, (series, FACTORS))
    Y = sv.factor.simulate(dates, loadings, mu=-1, phi=0.95, sigma=0.2)["y"]
    run_jobs, times = running.run_jobs, []

    def timed_jobs(*arguments: Any, **keywords: Any) -> Any:
        run, seconds = timed(run_jobs, *arguments, **keywords)
        times.append(seconds)
        return run

    running.run_jobs = timed_jobs
    sv.fit_factor(Y, FACTORS, warmup=0, draws=8, progress=False)
    sv.fit_factor(Y, FACTORS, warmup=SWEEPS, draws=8, chains=1, progress=False)
    sweep = times[-1] / (SWEEPS + 8)
    return {
        "series": series,
        "dates": dates,
        "ms a sweep": 1e3 * sweep,
        "ns a value": 1e9 * sweep / Y.size,
        "peak GB": peak_gigabytes(),
    }


def main() -> None:
    pin()
    print(f"Factor model with {FACTORS} factors: the cost of a sweep early in warm-up.")
    sizes = (50, 2500), (500, 250), (500, 2500)
    print_rows([in_new_process(measure, *size) for size in sizes])


if __name__ == "__main__":
    main()
