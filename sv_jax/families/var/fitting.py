"""`sv.fit_var`: a vector autoregression, from the user's data to a result."""

from typing import Any

from sv_jax.families.running import fit_family
from sv_jax.families.var.family import VARFamily
from sv_jax.families.var.result import VARFit
from sv_jax.priors.autoregression import VARPriors


def fit_var(
    Y: Any,
    lags: int = 1,
    *,
    X: Any = None,
    factors: int | None = None,
    model: str = "sv",
    constant_variances: bool = False,
    draws: int | None = None,
    ess: int | None = None,
    warmup: int | None = None,
    chains: int = 4,
    thin: int = 1,
    keep_paths: int | str | None = None,
    priors: VARPriors | None = None,
    init: dict[str, Any] | VARFit | None = None,
    seed: Any = 0,
    engine: str = "auto",
    precision: str = "float64",
    progress: bool = True,
) -> VARFit:
    """Draw from the exact posterior of a vector autoregression with stochastic volatility.

    y[t] = const + B[1] y[t-1] + ... + B[lags] y[t-lags] + beta x[t] + e[t]. The keywords from
    `draws` on are those of `sv.fit`.

    Args:
        Y: A column for each series. The first `lags` rows serve only as lags. NaN marks a missing
            value, which is drawn.
        lags: Their number.
        X: Exogenous regressors, a row for each of Y. A constant is always included.
        factors: None for triangular errors, in which each is a regression on those before it. A
            number for so many latent factors, under which the series' order does not matter.
        model: The shocks' law: "sv", "svt", "svst" or "svo".
        constant_variances: Hold every variance constant, for comparison.

    Raises:
        InputError: The data, a prior or an argument cannot be used.

    Warns:
        ConvergenceWarning: The chains disagree, or are too short.
    """
    family = VARFamily.prepare(Y, model, lags, X, factors, constant_variances, priors)
    run = draws, warmup, chains, thin, keep_paths, seed, engine, precision
    return fit_family(family, run, ess, init, progress)
