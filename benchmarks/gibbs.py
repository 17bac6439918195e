"""SVGibbs beside NUTS on a regression with leverage: least bulk ESS per second, on one core.

Each sampler runs in a new process with no compilation cache, and its time includes compiling.
"""

import multiprocessing
import time
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from numpyro.infer import MCMC, NUTS

import sv_jax as sv
from benchmarks.cases import univariate_cases
from benchmarks.harness import bulk_ess, pin, print_rows

LENGTH, WARMUP, DRAWS = 1500, 1000, 5000
SITES = ("a", "b", "c", "y_mu", "y_phi", "y_sigma", "y_rho")


def program(x: np.ndarray, y: np.ndarray) -> None:
    """A return that responds to the last one, less than in proportion if that was large."""
    a = numpyro.sample("a", dist.Normal(0, 1))
    b = numpyro.sample("b", dist.Normal(0, 1))
    c = numpyro.sample("c", dist.LogNormal(0, 0.5))
    sv.models.observe("y", a + b * jnp.tanh(c * x), obs=y, model="svl")


def measure(sampler: str, precision: str) -> dict[str, Any]:
    jax.config.update("jax_enable_compilation_cache", False)
    jax.config.update("jax_enable_x64", precision == "float64")
    returns = univariate_cases()["nasdaq_svl"]["y"].to_numpy()[-LENGTH - 1 :]
    kernel = sv.SVGibbs(NUTS(program)) if sampler == "SVGibbs" else NUTS(program)
    mcmc = MCMC(kernel, num_warmup=WARMUP, num_samples=DRAWS, progress_bar=False)
    wall, cpu = time.perf_counter(), time.process_time()
    mcmc.run(jax.random.key(0), returns[:-1], returns[1:])
    draws = jax.device_get(mcmc.get_samples())
    wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
    ess = bulk_ess(np.column_stack([*(draws[name] for name in SITES), draws["y_h"][:, -1]]))
    return {
        "sampler": sampler,
        "precision": precision,
        "seconds": wall,
        "CPU s": cpu,
        "least ESS": ess.min(),
        "of": (*SITES, "h_last")[ess.argmin()],
        "ESS/s": ess.min() / wall,
        "ESS/CPU s": ess.min() / cpu,
    }


def main() -> None:
    pin()
    print(f"A regression on {LENGTH} NASDAQ returns with leverage: {WARMUP} + {DRAWS} iterations.")
    context = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(1, context, max_tasks_per_child=1) as pool:
        for precision in ("float32", "float64"):
            ours, nuts = pool.map(measure, ("SVGibbs", "NUTS"), [precision] * 2)
            print_rows([ours, nuts])
            wall, cpu = (ours[rate] / nuts[rate] for rate in ("ESS/s", "ESS/CPU s"))
            print(f"SVGibbs over NUTS: {wall:.1f} by the clock, {cpu:.1f} by CPU time")


if __name__ == "__main__":
    main()
