"""Minimum-variance portfolios of 57 shares from January 2008 to June 2009, beside their rivals.

Every model has a mean of zero, the same windows and the same refits, takes in each day's returns,
and is rebalanced daily with short positions allowed. An argument shortens the run to so many days.
"""

import sys
from typing import Any

import numpy as np
import pandas as pd

import sv_jax as sv
from benchmarks import covariances
from benchmarks.harness import print_rows, timed
from benchmarks.shares import MISSING, share_returns
from sv_jax.workflows.backtests.statistics import sum_test

SHARES, FIRST, LAST = 57, "2008-01", "2009-06"
WINDOW, EVERY = 400, 10
MODEL: dict[str, Any] = {"model": "svt", "factors": 3, "draws": 300, "warmup": 300, "chains": 2}
LEVELS = (0.95, 0.99)
RIVALS = {
    "EWMA, 0.94": covariances.ewma,
    "EWMA, fitted": covariances.fitted_ewma,
    "Ledoit-Wolf": covariances.ledoit_wolf,
    "DCC": covariances.dcc,
}


def daily(table: pd.DataFrame) -> dict[str, pd.Series]:
    """Each day's term of each measure that the table has."""
    returns = table["observed"]
    terms = {"variance": (returns - returns.mean()) ** 2 / len(returns)}
    if "pit" in table:
        terms["log score a day"] = table["log_density"] / len(returns)
        terms |= {f"breaches at {x:.0%}": 1.0 * (table["pit"] < 1 - x) for x in LEVELS}
    return terms


def report(backtests: dict[str, sv.Backtest], equal: pd.Series) -> None:
    """A table for each measure. Differences are from the first model, with Newey-West errors."""
    terms = {name: daily(x.table) for name, x in backtests.items()}
    terms["Equal weights"] = daily(equal.to_frame("observed"))
    ours, levels = (
        next(iter(terms.values())),
        dict(zip(list(terms["DCC"])[2:], LEVELS, strict=True)),
    )
    for measure in ours:
        rows = []
        for name, found in terms.items():
            if measure not in found:
                continue
            test = sum_test(found[measure].to_numpy() - ours[measure].to_numpy(), 0)
            row = {"model": name, measure: found[measure].sum(), "less ours": test["difference"]}
            row["standard error"] = test["standard_error"]
            if measure == "variance":
                row["volatility, % a year"] = np.sqrt(252 * row[measure])
            if measure in levels:
                coverage = backtests[name].coverage(levels[measure]).loc[1]
                row |= coverage[["expected", "kupiec_p", "independence_p"]].to_dict()
            rows.append(row)
        print()
        print_rows(rows, 3)


def main() -> None:
    if (Y := share_returns(SHARES)) is None:
        print(f"Portfolios: skipped. {MISSING}")
        return
    days = len(Y.loc[FIRST:LAST].iloc[: int(sys.argv[1]) if sys.argv[1:] else None])
    start = len(Y) - len(Y.loc[FIRST:])
    Y = Y.iloc[max(start - WINDOW, 0) : start + days].dropna(axis=1)
    if start < WINDOW or not days:
        print(f"Portfolios: skipped. The prices must start over {WINDOW} days before {FIRST}.")
        return
    print(
        f"Minimum-variance portfolios of {Y.shape[1]} shares on {days} days, "
        f"{Y.index[WINDOW].date()} to {Y.index[-1].date()}; windows of {WINDOW}, refitted every "
        f"{EVERY}. Ours is {MODEL}."
    )
    plan: dict[str, Any] = {"window": WINDOW, "refit_every": EVERY, "progress": False}
    runs = {"Factor SV": timed(sv.rolling, Y, weights="minimum-variance", **plan, **MODEL)}
    for name, rival in RIVALS.items():
        runs[name] = timed(covariances.minimum_variance, rival, Y, WINDOW, EVERY)
    print("Seconds:", ", ".join(f"{name}: {seconds:.0f}" for name, (_, seconds) in runs.items()))
    report({name: backtest for name, (backtest, _) in runs.items()}, Y.iloc[WINDOW:].mean(axis=1))


if __name__ == "__main__":
    main()
