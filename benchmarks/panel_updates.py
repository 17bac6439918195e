"""A wide panel's joint log density between seeds, and a week of tracking beside a refit."""

import warnings
from typing import Any

import numpy as np
import pandas as pd

import sv_jax as sv
from benchmarks.harness import pin, print_rows, timed
from benchmarks.shares import MISSING, share_returns

WEEKS = {"calm": "2013-05-03", "wild": "2008-10-03"}  # the last day before each
WINDOW, DAYS, SEEDS = 500, 5, 6
RUN = {"factors": 3, "chains": 2, "draws": 1000, "warmup": 500, "keep_paths": 2}


def fits_to(Y: pd.DataFrame) -> tuple[list[Any], float]:
    """With two seeds, and the seconds of the second, which compiles nothing."""
    fits, seconds = zip(*(timed(sv.fit_factor, Y, seed=x, **RUN) for x in (0, 1)), strict=True)
    return list(fits), seconds[1]


def steadiness(fits: list[Any], new: pd.DataFrame) -> list[dict[str, Any]]:
    """Of the next day; of that day with a jump in one share; and of the week's last day."""
    jump = new[:1].copy()
    jump.iloc[0, 7] = 10 * fits[0].volatility()["mean"].iloc[-1, 7]
    last = new.copy()
    last.iloc[:-1] = np.nan
    cases, table = {"next day": new[:1], "with a jump": jump, f"{DAYS} days on": last}, []
    for case, rows in cases.items():
        forecasts = [fit.forecast(len(rows), seed=seed) for fit in fits for seed in range(SEEDS)]
        found, seconds = zip(*(timed(x.log_density, rows) for x in forecasts), strict=True)
        values = np.reshape([x.iloc[-1] for x in found], (len(fits), SEEDS))
        spreads = {
            "sd, forecast seeds": np.sqrt(values.var(1, ddof=1).mean()),
            "sd, fits": values.mean(1).std(ddof=1),
        }
        table.append({"row": case, "mean": values.mean(), **spreads, "s": np.median(seconds)})
    return table


def distance(first: Any, second: Any) -> dict[str, float]:
    """Between the posterior means of the last covariance matrices."""
    a, b = (x.covariance().mean(("chain", "draw")).values for x in (first, second))
    sd_a, sd_b = np.sqrt(np.diag(a)), np.sqrt(np.diag(b))
    volatility = 100 * np.abs(np.log(sd_a / sd_b))
    correlation = np.abs(a / np.outer(sd_a, sd_a) - b / np.outer(sd_b, sd_b))
    return {
        "volatility %, rms": np.sqrt(np.mean(volatility**2)),
        "most": volatility.max(),
        "correlation, rms": np.sqrt(np.mean(correlation[np.triu_indices(len(a), 1)] ** 2)),
        "largest": correlation.max(),
        "portfolio %": 50 * abs(np.log(a.sum() / b.sum())),
    }


def main() -> None:
    if (Y := share_returns(57)) is None:
        print(MISSING)
        return
    warnings.simplefilter("ignore", sv.ConvergenceWarning)
    densities, updates = [], []
    for week, end in WEEKS.items():
        known = len(Y.loc[:end])
        fits, new = fits_to(Y.iloc[known - WINDOW : known])[0], Y.iloc[known : known + DAYS]
        densities += [{"week": week} | row for row in steadiness(fits, new)]
        refits, seconds = fits_to(Y.iloc[known - WINDOW : known + DAYS])
        updates.append({"week": week, "of": "refit", **distance(*refits), "s a day": seconds})
        for seed, (fit, refit) in enumerate(zip(fits, refits, strict=True)):
            track, seconds = timed(sv.track, fit, new)
            costs = {"s a day": seconds / DAYS, "ess": track.history["ess"].iloc[-1]}
            updates.append({"week": week, "of": f"track {seed}", **distance(track, refit), **costs})
    print("The joint log density of 57 shares with 3 factors")
    print_rows(densities, 3)
    print(f"\nThe distance from a refit after {DAYS} days")
    print_rows(updates, 3)


if __name__ == "__main__":
    pin()
    main()
