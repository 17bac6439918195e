"""Least bulk ESS per second over the parameters and h_last, beside stochvol's, on one core."""

import sys
import warnings
from typing import Any

import jax
import numpy as np
from scipy.stats import gmean

import sv_jax as sv
from benchmarks.cases import univariate_cases
from benchmarks.harness import bulk_ess, pin, print_rows, r_version, run_r, timed
from sv_jax.numerics.compiler import compiler_options
from sv_jax.numerics.random import normal_like

CASES = ("usd_sv", "chf_ar1_sv", "chf_svt", "nasdaq_svl", "nasdaq_svtl")
DESIGNS = {"zero": "none", "constant": "ar0", "ar1": "ar1"}


def ours(case: dict[str, Any], **keywords: Any) -> tuple[float, float]:
    """The least ESS per second of a whole call, and the seconds of a first, compiling call."""
    options = case | {"chains": 1, "progress": False} | keywords
    _, compiling = timed(sv.fit, **options | {"draws": 8})
    fit, seconds = timed(sv.fit, **options, seed=1)
    draws = np.column_stack([variable.values[0] for variable in fit.posterior.values()])
    return bulk_ess(draws).min() / seconds, compiling


def stochvol_rate(case: dict[str, Any], keeptime: str) -> float:
    design = DESIGNS[case.get("mean", "zero")]
    draws, seconds = run_r("stochvol.R", case["y"], case["model"], design, keeptime, "default")
    return bulk_ess(draws).min() / seconds


def floor(length: int, repeats: int = 10_000) -> float:
    """Draws a second, if each cost only one normal number per observation."""

    def add(number: int, total: jax.Array) -> jax.Array:
        return total + normal_like(jax.random.fold_in(jax.random.key(0), number), total)

    draw = jax.jit(
        lambda start: jax.lax.fori_loop(0, repeats, add, start), compiler_options=compiler_options()
    )
    with jax.enable_x64(True):
        seconds = [timed(lambda: np.asarray(draw(np.zeros(length))))[1] for _ in range(2)]
    return repeats / seconds[-1]


def main() -> None:
    pin()
    warnings.simplefilter("ignore", sv.ConvergenceWarning)
    if version := r_version("stochvol"):
        print(f"One series: least ESS per second, against stochvol {version} at its defaults.")
        print("'lean' is stochvol with keeptime='last', which stores and summarises no path.")
    else:
        print("One series: least ESS per second. R has no stochvol here, so the peer is NUTS.")
    rows, cases = [], univariate_cases()
    for name in CASES:
        case = cases[name]
        rate, compiling = ours(case, draws=10_000)
        row = {"case": name, "compile s": compiling, "floor": floor(len(case["y"])), "sv-jax": rate}
        if "--default-only" not in sys.argv:
            row["asis"] = ours(case, sampler="asis", draws=10_000, warmup=1000)[0]
            row["nuts"] = ours(case, sampler="nuts", draws=1000, warmup=300)[0]
            row["nuts ratio"] = rate / row["nuts"]
        if version:
            peer, lean = (stochvol_rate(case, keeptime) for keeptime in ("all", "last"))
            row |= {"stochvol": peer, "ratio": rate / peer, "lean": lean, "lean ratio": rate / lean}
        rows.append(row)
    print_rows(rows)
    for column in (column for column in rows[0] if column.endswith("ratio")):
        print(f"Geometric mean {column}: {gmean([row[column] for row in rows]):.1f}")


if __name__ == "__main__":
    main()
