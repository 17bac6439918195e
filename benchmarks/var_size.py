"""Time and peak memory of a VAR of 100 simulated series with 4 lags, at the defaults."""

import warnings

import numpy as np
import pandas as pd

import sv_jax as sv
from benchmarks.harness import in_new_process, peak_gigabytes, pin, print_rows, timed

SERIES, LAGS, FACTORS, ROWS = 100, 4, 3, 244


def simulated() -> tuple[pd.DataFrame, np.ndarray]:
    rng = np.random.default_rng(0)
    coefficients = rng.normal(0, 0.02, (LAGS, SERIES, SERIES))
    coefficients[0] += np.diag(rng.uniform(0.1, 0.6, SERIES))
    coefficients /= np.arange(1, LAGS + 1)[:, None, None]
    loadings = rng.normal(0, 0.6, (SERIES, FACTORS))
    data = sv.simulate_var(ROWS, coefficients, loadings=loadings, mu=-0.5, phi=0.95, sigma=0.2)
    return data["y"], coefficients


def measured(Y: pd.DataFrame, truth: np.ndarray) -> dict[str, float]:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", sv.ConvergenceWarning)
        fit, seconds = timed(sv.fit_var, Y, LAGS, factors=FACTORS, progress=False)
    row = {"seconds": seconds, "peak GB": peak_gigabytes()}
    print(*str(fit).splitlines()[:4], *(x.message for x in caught), sep="\n")
    low, high = np.quantile(fit.posterior["coefficients"][:, ::10], [0.05, 0.95], axis=(0, 1))
    return row | {"% in the 90% intervals": 100 * np.mean((low < truth) & (truth < high))}


def main() -> None:
    pin(2)
    print("A large VAR with factor errors, on two cores, compilation included.")
    print_rows([in_new_process(measured, *in_new_process(simulated))], digits=2)


if __name__ == "__main__":
    main()
