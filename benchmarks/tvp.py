"""Least bulk ESS per second of drifting coefficients, beside shrinkTVP's, on one core."""

import warnings

import numpy as np
import pandas as pd

import sv_jax as sv
from benchmarks.harness import bulk_ess, pin, print_rows, r_version, run_r, timed
from benchmarks.quarterly import quarterly

WARMUP, DRAWS, PEER_DRAWS = 1000, 20_000, 50_000
# What is explained, and by the last quarter of which series. Each also has a constant.
CASES = {
    "Phillips curve": ("PCECTPI", ["PCECTPI", "UNRATE"]),
    "Policy rule": ("FEDFUNDS", ["FEDFUNDS", "PCECTPI", "UNRATE"]),
    "Growth": ("GDPC1", ["GDPC1", "PCECTPI", "UNRATE", "FEDFUNDS"]),
}
MEASURED = ("beta", "drift", "beta_last", "mu", "phi", "sigma", "h_last")


def rates(draws: np.ndarray, seconds: float, names: list[str]) -> dict[str, object]:
    ess = bulk_ess(draws) / seconds
    worst = names[int(ess.argmin())]
    return {"seconds": seconds, "least": ess.min(), "median": np.median(ess), "worst": worst}


def against_peer(frame: pd.DataFrame, version: str | None) -> None:
    for name, (target, causes) in CASES.items():
        lagged = frame[causes].shift().add_prefix("last_")
        data = pd.concat([frame[target], lagged], axis=1).dropna()
        data = (data - data.mean()) / data.std()
        case = {"y": data[target], "X": data[lagged.columns], "mean": "constant", "chains": 1}
        _, compiling = timed(sv.fit_tvp, **case, draws=8, warmup=0, progress=False)
        fit, seconds = timed(sv.fit_tvp, **case, draws=DRAWS, warmup=WARMUP, progress=False)
        draws = np.hstack([fit.posterior[x].values.reshape(DRAWS, -1) for x in MEASURED])
        coefficients = fit.posterior.indexes["coef"]
        names = [f"{x}[{coef}]" for x in MEASURED[:3] for coef in coefficients] + [*MEASURED[3:]]
        rows = {"sv-jax": rates(draws, seconds, names)}
        if version:
            theirs = rows["peer"] = rates(*run_r("shrinkTVP.R", data, WARMUP, PEER_DRAWS), names)
            rows["ratio"] = {x: rows["sv-jax"][x] / theirs[x] for x in ("least", "median")}
        print(f"\n{name}, {len(coefficients)} regressors. Compiling took {compiling:.0f} s.")
        print_rows([{"": who} | row for who, row in rows.items()])


def sweep_cost(dates: int, regressors: int) -> dict[str, float]:
    """The difference between two runs, which leaves out all that is done once."""
    rng = np.random.default_rng(0)
    X, steps = rng.normal(size=(2, dates, regressors))
    paths = np.arange(regressors) % 2 + 0.5 * np.cumsum(steps, 0) / dates**0.5 * (
        np.arange(regressors) % 3 == 0
    )
    y = np.sum(X * paths, 1) + sv.simulate(dates, mu=0, phi=0.95, sigma=0.2, seed=0)["y"]
    case, sweeps = {"chains": 1, "keep_paths": 0, "progress": False}, 2000 // (1 + regressors // 10)
    seconds = [timed(sv.fit_tvp, y, X, draws=x, **case)[1] for x in (8, 8, 8 + sweeps)]
    cost = 1000 * (seconds[2] - seconds[1]) / sweeps
    return {"dates": dates, "regressors": regressors, "ms a sweep": cost}


def main() -> None:
    pin()
    warnings.simplefilter("ignore", sv.ConvergenceWarning)
    frame, version = quarterly(), r_version("shrinkTVP")
    peer = f"against shrinkTVP {version}" if version else "alone, as R has no shrinkTVP here"
    print(f"Drifting coefficients: ESS per second of the parameters and last states, {peer}.")
    against_peer(frame, version)
    print()
    print_rows([sweep_cost(*size) for size in ((250, 4), (2500, 4), (250, 30))], digits=2)


if __name__ == "__main__":
    main()
