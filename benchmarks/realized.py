"""A skew t with leverage and a realized variance, beside NUTS: least bulk ESS per second."""

import os
import sys
import warnings
from typing import Any

import jax
import numpy as np
import pandas as pd
from numpyro.infer import MCMC, NUTS

import sv_jax as sv
from benchmarks.harness import bulk_ess, in_new_process, pin, print_rows, timed

DRAWS, NUTS_DRAWS, WARMUP, SEEDS = 10_000, 2000, 1000, 10
MODEL = {"model": "svstl", "mean": "constant"}
NAMES = ["mu", "phi", "sigma", "nu", "skew", "rho", "beta", "h_last"]
NAMES += [f"realized_{x}" for x in ("bias", "sign", "size", "sigma")]


def rates(name: str, seconds: float, draws: Any) -> dict[str, Any]:
    ess = bulk_ess(np.column_stack([np.ravel(draws[x]) for x in NAMES]))
    found = {"least ESS": ess.min(), "of": NAMES[ess.argmin()], "per second": ess.min() / seconds}
    return {"sampler": name, "seconds": seconds} | found


def ours(y: pd.Series, realized: pd.Series, sampler: str) -> dict[str, Any]:
    warnings.simplefilter("ignore", sv.ConvergenceWarning)
    case = MODEL | {"realized": realized, "sampler": sampler, "warmup": WARMUP}
    case |= {"chains": 1, "progress": False}
    sv.fit(y, **case, draws=8)
    fit, seconds = timed(sv.fit, y, **case, draws=DRAWS if sampler == "auto" else NUTS_DRAWS)
    return rates(f"sv.fit, {sampler}", seconds, fit.posterior)


def numpyro_nuts(y: pd.Series, realized: pd.Series) -> dict[str, Any]:
    """The second of two runs, less whatever NumPyro still compiles in it."""
    jax.config.update("jax_enable_x64", True)
    spent = []

    def run(draws: int, warmup: int) -> dict[str, np.ndarray]:
        kernel = NUTS(sv.models.univariate)
        mcmc = MCMC(kernel, num_warmup=warmup, num_samples=draws, progress_bar=False)
        mcmc.run(jax.random.key(0), y.to_numpy(), **MODEL, realized=realized.to_numpy())
        return jax.device_get(mcmc.get_samples())

    run(2, 2)
    jax.monitoring.register_event_duration_secs_listener(
        lambda event, seconds, **_: spent.append(seconds * ("backend_compile" in event))
    )
    draws, seconds = timed(run, NUTS_DRAWS, WARMUP)
    return rates("NumPyro's NUTS", seconds - sum(spent), draws | {"h_last": draws["h"][:, -1]})


def steadiness(y: pd.Series, realized: pd.Series) -> None:
    """Each seed makes a new fit at the defaults, and a new forecast."""
    risks = [
        sv.fit(y, **MODEL, realized=realized, seed=seed, progress=False)
        .forecast(10, seed=seed)
        .value_at_risk(0.99, cumulative=True)[10]
        for seed in range(SEEDS)
    ]
    mean, sd = np.mean(risks), np.std(risks, ddof=1)
    print(
        f"Ten-day 99% value at risk over {SEEDS} seeds: {mean:.3f}, with an sd of {sd / mean:.2%}."
    )


def main() -> None:
    if not (path := next(iter(sys.argv[1:]), os.environ.get("SPY_REALIZED"))):
        print("Realized variances: skipped. Set SPY_REALIZED to a CSV file of date, close and rv5.")
        return
    pin()
    table = pd.read_csv(path, index_col=0, parse_dates=True).loc["2017":]
    y = sv.log_returns(table["close"], percent=True)
    data = y, 1e4 * table["rv5"].reindex(y.index)
    print(f"'svstl' with a realized variance, on {len(y)} returns.")
    rows = [in_new_process(ours, *data, sampler) for sampler in ("auto", "nuts")]
    rows.append(in_new_process(numpyro_nuts, *data))
    print_rows(rows)
    first, *others = (row["per second"] for row in rows)
    print(f"Ratio to the better NUTS: {first / max(others):.0f}")
    in_new_process(steadiness, *data)


if __name__ == "__main__":
    main()
