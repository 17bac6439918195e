"""Bulk ESS per second of the last covariance matrix, beside factorstochvol's, on one core."""

import warnings
from typing import Any

import numpy as np

import sv_jax as sv
from benchmarks.cases import factor_cases
from benchmarks.harness import bulk_ess, pin, print_rows, r_version, run_r, timed
from benchmarks.shares import MISSING, share_returns

DRAWS, SHARES_DRAWS = 10_000, 5000


def cases() -> dict[str, tuple[dict[str, Any], int]]:
    """Each with its number of draws."""
    found = {name: (case, DRAWS) for name, case in factor_cases().items()}
    if (Y := share_returns(57)) is None:
        print(MISSING)
        return found
    return found | {"57 shares": ({"Y": Y - Y.mean(), "factors": 3, "mean": "zero"}, SHARES_DRAWS)}


def rates(covariances: np.ndarray, seconds: float) -> tuple[float, float]:
    """The median and the least ESS per second over the distinct entries."""
    ess = bulk_ess(covariances[:, *np.triu_indices(covariances.shape[-1])])
    return np.median(ess) / seconds, ess.min() / seconds


def main() -> None:
    pin()
    warnings.simplefilter("ignore", sv.ConvergenceWarning)
    version = r_version("factorstochvol")
    peer = (
        f"against factorstochvol {version}" if version else "alone, as R has no factorstochvol here"
    )
    print(f"Factor model: median and least ESS per second, {peer}.")
    rows = []
    for name, (case, length) in cases().items():
        _, compiling = timed(sv.fit_factor, **case, draws=8, warmup=0, chains=1, progress=False)
        fit, seconds = timed(sv.fit_factor, **case, draws=length, chains=1, progress=False)
        median, least = rates(fit.covariance().values[0], seconds)
        row = {
            "case": name,
            "compile s": compiling,
            "run s": seconds,
            "median": median,
            "least": least,
        }
        if version:
            draws, seconds = run_r(
                "factorstochvol.R", case["Y"], case["factors"], case["mean"], length
            )
            size = case["Y"].shape[1]
            peer_median, peer_least = rates(draws.reshape(-1, size, size), seconds)
            row |= {"peer s": seconds, "peer median": peer_median, "peer least": peer_least}
            row |= {"median ratio": median / peer_median, "least ratio": least / peer_least}
        rows.append(row)
    print_rows(rows)


if __name__ == "__main__":
    main()
