"""The time and the error of `sv.fit_laplace`, beside a default `sv.fit` on one core."""

import warnings

import numpy as np

import sv_jax as sv
from benchmarks.cases import univariate_cases
from benchmarks.harness import pin, print_rows, timed


def main() -> None:
    pin()
    warnings.simplefilter("ignore", sv.ConvergenceWarning)
    print("Laplace fits. The error is the largest of the medians', in percent of a posterior sd.")
    cases = univariate_cases()
    holes = cases["chf_svt"]["y"].mask(lambda y: np.arange(len(y)) % 50 > 46)
    cases["chf_svt, gaps, ar2"] = {"y": holes, "model": "svt", "mean": "ar2"}
    rows = []
    for name, case in cases.items():
        _, compiling = timed(sv.fit_laplace, **case, progress=False)
        sv.fit(**case, draws=8, warmup=0, progress=False)
        quick, seconds = timed(sv.fit_laplace, **case, progress=False)
        exact, exact_seconds = timed(sv.fit, **case, progress=False)
        table = exact.summary().drop(["exp(mu/2)", "sigma^2"])
        # Long tails would flatter the error, so the sd is no more than the interval implies.
        sd = np.minimum(table["sd"], (table["95%"] - table["5%"]) / 3.29)
        errors = ((quick.summary()["50%"] - table["50%"]).abs() / sd).dropna()
        rows.append(
            {
                "case": name,
                "compile s": compiling,
                "ms": 1e3 * seconds,
                "exact ms": 1e3 * exact_seconds,
                "share %": 100 * seconds / exact_seconds,
                "error %": 100 * errors.max(),
                "of": errors.idxmax(),
            }
        )
    print_rows(rows)


if __name__ == "__main__":
    main()
