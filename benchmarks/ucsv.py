"""Trend inflation beside SVGibbs on the zoo's program: least bulk ESS per second, on one core."""

import warnings
from typing import Any

import jax
import numpy as np
from numpyro.infer import MCMC, NUTS

import sv_jax as sv
from benchmarks.harness import bulk_ess, in_new_process, pin, print_rows, timed
from benchmarks.quarterly import quarterly

WARMUP, DRAWS, GIBBS_DRAWS = 1000, 20_000, 10_000


def rates(name: str, seconds: float, trend: Any, h: Any, step_h: Any) -> dict[str, Any]:
    ess = bulk_ess(np.column_stack([trend, h[:, -1], step_h[:, -1]])) / seconds
    worst = [*(f"trend[{t}]" for t in range(trend.shape[1])), "h_last", "step_h_last"][ess.argmin()]
    found = {"least": ess.min(), "median": np.median(ess), "worst": worst}
    return {"sampler": name, "seconds": seconds} | found


def ours(y: np.ndarray) -> dict[str, Any]:
    warnings.simplefilter("ignore", sv.ConvergenceWarning)
    case = {"chains": 1, "keep_paths": "all", "progress": False}
    _, compiling = timed(sv.fit_ucsv, y, draws=8, warmup=0, **case)
    print(f"Compiling sv.fit_ucsv took {compiling:.0f} s.")
    fit, seconds = timed(sv.fit_ucsv, y, draws=DRAWS, warmup=WARMUP, **case)
    return rates(
        "sv.fit_ucsv", seconds, *(fit.paths[x].values[0] for x in ("trend", "h", "step_h"))
    )


def gibbs(y: np.ndarray, precision: str) -> dict[str, Any]:
    """The second of two runs, less whatever NumPyro still compiles in it."""
    jax.config.update("jax_enable_x64", precision == "float64")
    kernel = sv.SVGibbs(NUTS(sv.zoo.ucsv))
    mcmc = MCMC(kernel, num_warmup=WARMUP, num_samples=GIBBS_DRAWS, progress_bar=False)

    def run() -> dict[str, np.ndarray]:
        mcmc.run(jax.random.key(0), y)
        return jax.device_get(mcmc.get_samples())

    run()
    spent = []
    jax.monitoring.register_event_duration_secs_listener(
        lambda event, seconds, **_: spent.append(seconds * ("backend_compile" in event))
    )
    draws, seconds = timed(run)
    paths = (draws[name] for name in ("trend", "y_h", "step_h"))
    return rates(f"SVGibbs, {precision}", seconds - sum(spent), *paths)


def main() -> None:
    pin()
    y = quarterly()["PCECTPI"].to_numpy()
    print(f"UCSV on {len(y)} quarters: ESS per second of each date's trend and the last states.")
    rows = [in_new_process(ours, y), *(in_new_process(gibbs, y, x) for x in ("float32", "float64"))]
    print_rows(rows)
    print(f"Ratio to the better: {rows[0]['least'] / max(x['least'] for x in rows[1:]):.0f}")


if __name__ == "__main__":
    main()
