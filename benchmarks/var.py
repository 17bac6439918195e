"""Bulk ESS per second of a VAR, beside bayesianVARs', on one core."""

import warnings

import numpy as np

import sv_jax as sv
from benchmarks.harness import bulk_ess, pin, print_rows, r_version, run_r, timed
from benchmarks.quarterly import quarterly

WARMUP = 1000
# Series, lags, the peer's name for the prior, factors and draws.
CASES = [(5, 4, "HMP", None, 20_000), (20, 2, "HMP", None, 10_000), (20, 4, "HS", 2, 10_000)]
MEASURED = ("coefficients", "h_last", "sigma", "own", "cross", "global_scale")


def rates(draws: np.ndarray, seconds: float) -> dict[str, float]:
    levels = np.quantile(bulk_ess(draws), [0, 0.05, 0.5]) / seconds
    return {"seconds": seconds} | dict(zip(("least", "5%", "median"), levels, strict=True))


def main() -> None:
    pin()
    warnings.simplefilter("ignore", sv.ConvergenceWarning)
    frame, version = quarterly(), r_version("bayesianVARs")
    peer = f"against bayesianVARs {version}" if version else "alone, as R has no bayesianVARs here"
    print(f"VAR: ESS per second over the coefficients, h_last, sigma and the tightness, {peer}.")
    for series, lags, prior, factors, draws in CASES:
        Y, shrinkage = frame.iloc[:, :series], sv.Horseshoe() if prior == "HS" else sv.Minnesota()
        case = {"factors": factors, "priors": sv.VARPriors(coefficients=shrinkage)}
        case |= {"chains": 1, "progress": False}
        _, compiling = timed(sv.fit_var, Y, lags, **case, draws=8, warmup=0)
        fit, seconds = timed(sv.fit_var, Y, lags, **case, draws=draws, warmup=WARMUP)
        columns = [
            x.values.reshape(draws, -1) for name, x in fit.posterior.items() if name in MEASURED
        ]
        rows = {"sv-jax": rates(np.hstack(columns), seconds)}
        if version:
            theirs = rates(*run_r("bayesianVARs.R", Y, lags, prior, factors or 0, WARMUP, draws))
            rows |= {"peer": theirs, "ratio": {x: rows["sv-jax"][x] / theirs[x] for x in theirs}}
        errors = f"{factors} factors" if factors else "triangular"
        name = f"{Y.shape[1]} series, {lags} lags, {type(shrinkage).__name__}, {errors}"
        print(f"\n{name}. Compiling took {compiling:.0f} s.")
        print_rows([{"": who} | row for who, row in rows.items()], digits=2)


if __name__ == "__main__":
    main()
