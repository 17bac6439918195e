"""The time and the memory in which a whole panel of shares gives a portfolio's variance."""

import warnings

import numpy as np

import sv_jax as sv
from benchmarks.harness import peak_gigabytes, pin, print_rows, timed
from benchmarks.shares import MISSING, share_returns
from sv_jax.results.diagnostics import diagnostics

DATES, FACTORS, DRAWS = 2000, 5, 300


def main() -> None:
    pin(2)
    if (Y := share_returns()) is None:
        print(f"A wide panel: skipped. {MISSING}")
        return
    Y = Y.iloc[-DATES:]
    print(f"{Y.shape[1]} shares, {len(Y)} days and {FACTORS} factors, on two cores, compiling too.")
    with warnings.catch_warnings(record=True) as caught:
        fit, seconds = timed(sv.fit_factor, Y, FACTORS, draws=DRAWS, progress=False)
    draws = fit.posterior
    variance = (draws["loadings"].mean("series") ** 2 * np.exp(draws["factor_h_last"])).sum(
        "factor"
    )
    variance += np.exp(draws["h_last"]).mean("series") / Y.shape[1]
    row = diagnostics({"variance": variance.values}).iloc[0].to_dict()
    print("The last date's variance of equal weights:")
    print_rows([{"minutes": seconds / 60, "peak GB": peak_gigabytes()} | row], 3)
    print(*(f"Warned: {x.message}" for x in caught), fit.modes(), sep="\n")


if __name__ == "__main__":
    main()
