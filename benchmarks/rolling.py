"""100 daily refits beside stochvol's rolling routine, and the cost of tracking, on one core."""

import warnings

import numpy as np

import sv_jax as sv
from benchmarks.cases import univariate_cases
from benchmarks.harness import bulk_ess, pin, print_rows, r_version, run_r, timed

WINDOW, REFITS = 1000, 100
DRAWS, PEER_DRAWS = 280, 10_000  # ours matches the ESS of the peer's default


def main() -> None:
    pin()
    warnings.simplefilter("ignore", sv.ConvergenceWarning)
    y = univariate_cases()["usd_sv"]["y"].iloc[-WINDOW - REFITS :]
    print(f"{REFITS} daily refits on {WINDOW} observations. ESS is a window's least, as a median.")
    _, compiling = timed(sv.fit, y[:WINDOW], draws=8, warmup=0, chains=1, progress=False)
    result, seconds = timed(
        sv.rolling, y, window=WINDOW, draws=DRAWS, chains=1, quantiles=(0.01, 0.05), progress=False
    )
    ess = result.parameters["ess_bulk"].groupby("origin").min().median()
    row = {"compile s": compiling, "run s": seconds, "ESS": ess}
    if r_version("stochvol"):
        draws, peer_seconds = run_r("stochvol_roll.R", y, REFITS, PEER_DRAWS)
        peer_ess = np.median([bulk_ess(window).min() for window in np.split(draws, REFITS)])
        row |= {
            "stochvol s": peer_seconds,
            "stochvol ESS": peer_ess,
            "ratio": peer_seconds / seconds,
            "with compiling": peer_seconds / (seconds + compiling),
        }
    else:
        print("R has no stochvol here, so there is no peer.")
    print_rows([row])

    print("Tracking one observation, beside a default refit.")
    rows = []
    for model in ("sv", "svtl"):
        sv.fit(y[:WINDOW], model, draws=8, progress=False)
        state, refit = timed(sv.fit, y[:WINDOW], model, progress=False)
        times = []
        for day in range(WINDOW, WINDOW + 20):
            state, seconds = timed(sv.track, state, y[day : day + 1])
            times.append(seconds)
        rows.append(
            {
                "model": model,
                "refit ms": 1e3 * refit,
                "track ms": 1e3 * np.mean(times),
                "per mille": 1e3 * np.mean(times) / refit,
            }
        )
    print_rows(rows)


if __name__ == "__main__":
    main()
