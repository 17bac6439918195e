"""SVGibbs beside NUTS on a regression with leverage: least bulk ESS per second, on one core.

Each sampler runs in a new process with no compilation cache, and its time includes compiling.
"""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from numpyro.infer import MCMC, NUTS

import sv_jax as sv
from benchmarks.cases import univariate_cases
from benchmarks.harness import bulk_ess, in_new_process, pin, print_rows, timed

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

    def run() -> dict[str, np.ndarray]:
        mcmc.run(jax.random.key(0), returns[:-1], returns[1:])
        return jax.device_get(mcmc.get_samples())

    draws, seconds = timed(run)
    ess = bulk_ess(np.column_stack([*(draws[name] for name in SITES), draws["y_h"][:, -1]]))
    return {
        "sampler": sampler,
        "precision": precision,
        "seconds": seconds,
        "least ESS": ess.min(),
        "of": (*SITES, "h_last")[ess.argmin()],
        "ESS/s": ess.min() / seconds,
    }


def main() -> None:
    pin()
    print(f"A regression on {LENGTH} NASDAQ returns with leverage: {WARMUP} + {DRAWS} iterations.")
    for precision in ("float32", "float64"):
        ours, nuts = (in_new_process(measure, name, precision) for name in ("SVGibbs", "NUTS"))
        print_rows([ours, nuts])
        print(f"Ratio: {ours['ESS/s'] / nuts['ESS/s']:.1f}")


if __name__ == "__main__":
    main()
