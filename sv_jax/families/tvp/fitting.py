"""`sv.fit_tvp` and `sv.fit_ucsv`: from the user's data to a result."""

from typing import Any

from sv_jax.families.running import fit_family
from sv_jax.families.tvp.family import TVPFamily, UCSVFamily
from sv_jax.families.tvp.tvp_fit import TVPFit
from sv_jax.families.tvp.ucsv_fit import UCSVFit
from sv_jax.priors.choices import Priors
from sv_jax.priors.drifting import TVPPriors


def fit_tvp(
    y: Any,
    X: Any = None,
    *,
    mean: str = "zero",
    model: str = "sv",
    draws: int | None = None,
    ess: int | None = None,
    warmup: int | None = None,
    chains: int = 4,
    thin: int = 1,
    keep_paths: int | str | None = None,
    priors: TVPPriors | None = None,
    init: dict[str, Any] | TVPFit | None = None,
    seed: Any = 0,
    engine: str = "auto",
    precision: str = "float64",
    progress: bool = True,
) -> TVPFit:
    """Draw from the exact posterior of a regression whose coefficients drift.

    y[t] = x[t] b[t] + r[t], where r has stochastic volatility, and each coefficient is a random
    walk from `beta` with steps of sd `drift`. By default each may turn out zero, constant or
    drifting. The keywords from `draws` on are those of `sv.fit`.

    Args:
        y: The series. NaN marks a gap.
        X: Regressors, taken as given, with no intercept of their own.
        mean: "zero", "constant", or "ar1", "ar2", ... for an intercept and lags, which drift too.
        model: The errors' law: "sv", "svt", "svst" or "svo".

    Raises:
        InputError: The data, a prior or an argument cannot be used.

    Warns:
        ConvergenceWarning: The chains disagree, or are too short.
    """
    family = TVPFamily.prepare(y, model, mean, X, priors)
    run = draws, warmup, chains, thin, keep_paths, seed, engine, precision
    return fit_family(family, run, ess, init, progress)


def fit_ucsv(
    y: Any,
    *,
    model: str = "sv",
    priors: Priors | None = None,
    step_priors: Priors | None = None,
    draws: int | None = None,
    ess: int | None = None,
    warmup: int | None = None,
    chains: int = 4,
    thin: int = 1,
    keep_paths: int | str | None = None,
    init: dict[str, Any] | UCSVFit | None = None,
    seed: Any = 0,
    engine: str = "auto",
    precision: str = "float64",
    progress: bool = True,
) -> UCSVFit:
    """Draw from the exact posterior of a trend in noise (Stock and Watson 2007).

    The trend is a random walk. Its steps and the noise each have stochastic volatility. The
    keywords from `draws` on are those of `sv.fit`.

    Args:
        y: The series. NaN marks a gap. The default priors suit annual rates in percent.
        model: The noise's law: "sv", "svt", "svst" or "svo".
        priors: For the noise. Its log variance is by default a random walk, as with
            `Priors(mu=0, phi=1, sigma=0.2, initial_variance=4)`. Set any of those four, and the
            others take the defaults of `sv.fit`.
        step_priors: The same for the trend's steps.

    Raises:
        InputError: The data, a prior or an argument cannot be used.

    Warns:
        InputWarning: The size of y is far from what the priors expect.
        ConvergenceWarning: The chains disagree, or are too short.
    """
    family = UCSVFamily.prepare(y, model, priors, step_priors)
    run = draws, warmup, chains, thin, keep_paths, seed, engine, precision
    return fit_family(family, run, ess, init, progress)
