"""Least bulk ESS per second over the parameters and h_last, beside stochvol's, on one core."""

import warnings
from typing import Any

import numpy as np
from scipy.stats import gmean

import sv_jax as sv
from benchmarks.cases import univariate_cases
from benchmarks.harness import bulk_ess, pin, print_rows, r_version, run_r, timed

CASES = ("usd_sv", "chf_ar1_sv", "chf_svt", "nasdaq_svl", "nasdaq_svtl")
DESIGNS = {"zero": "none", "constant": "ar0", "ar1": "ar1"}


def ours(case: dict[str, Any], **keywords: Any) -> tuple[float, float, float]:
    """The least ESS, the seconds of the whole call, and the seconds of a first, compiling call."""
    _, compiling = timed(sv.fit, **case, **keywords | {"draws": 8}, chains=1, progress=False)
    fit, seconds = timed(sv.fit, **case, **keywords, chains=1, progress=False, seed=1)
    draws = np.column_stack([variable.values[0] for variable in fit.posterior.values()])
    return bulk_ess(draws).min(), seconds, compiling


def stochvol_rate(case: dict[str, Any], keeptime: str) -> float:
    design = DESIGNS[case.get("mean", "zero")]
    draws, seconds = run_r("stochvol.R", case["y"], case["model"], design, keeptime)
    return bulk_ess(draws).min() / seconds


def main() -> None:
    pin()
    warnings.simplefilter("ignore", sv.ConvergenceWarning)
    if version := r_version("stochvol"):
        print(f"One series: least ESS per second, against stochvol {version} at its defaults.")
        print("'lean' is stochvol with keeptime='last', which stores and summarises no path.")
    else:
        print("R has no stochvol here, so the peer is sampler='nuts', with 1,000 draws.")
    rows, cases = [], univariate_cases()
    for name in CASES:
        ess, seconds, compiling = ours(cases[name], draws=10_000)
        rate = ess / seconds
        row = {"case": name, "compile s": compiling, "run s": seconds, "sv-jax": rate}
        if version:
            peer, lean = (stochvol_rate(cases[name], keeptime) for keeptime in ("all", "last"))
            row |= {"stochvol": peer, "ratio": rate / peer, "lean": lean, "lean ratio": rate / lean}
        else:
            peer = np.divide(*ours(cases[name], sampler="nuts")[:2])
            row |= {"nuts": peer, "ratio": rate / peer}
        rows.append(row)
    print_rows(rows)
    for column in (column for column in rows[0] if column.endswith("ratio")):
        print(f"Geometric mean {column}: {gmean([row[column] for row in rows]):.1f}")


if __name__ == "__main__":
    main()
