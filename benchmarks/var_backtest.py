"""Out-of-sample log scores of a small US VAR, less those that it has with constant variances."""

import sv_jax as sv
from benchmarks.quarterly import quarterly

WINDOW = 100  # so the first target is in 1985


def main() -> None:
    Y = quarterly()[["GDPC1", "PCECTPI", "FEDFUNDS"]]
    options = {"lags": 2, "window": WINDOW, "expanding": True, "horizons": (1, 4)}
    options |= {"refit_every": 2, "ess": 400}
    constant = sv.rolling(Y, constant_variances=True, progress=False, **options)
    print(f"Joint log scores with constant variances:\n{constant.log_score().round(1)}")
    gain = sv.rolling(Y, progress=False, **options).compare(constant)
    print(f"\nThe gain of stochastic volatility:\n{gain.round(1)}")


if __name__ == "__main__":
    main()
