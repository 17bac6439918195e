"""`sv.fit`: one series, from the user's data to a result."""

from typing import Any

from sv_jax.families.running import fit_family
from sv_jax.families.series.family import SeriesFamily
from sv_jax.families.series.result import Fit
from sv_jax.priors.choices import Priors


def fit(
    y: Any,
    model: str = "sv",
    *,
    mean: str = "zero",
    X: Any = None,
    realized: Any = None,
    variance_X: Any = None,
    season: Any = None,
    sampler: str = "auto",
    draws: int | None = None,
    ess: int | None = None,
    warmup: int | None = None,
    chains: int = 4,
    thin: int = 1,
    keep_paths: int | str | None = None,
    priors: Priors | None = None,
    init: dict[str, Any] | Fit | None = None,
    seed: Any = 0,
    engine: str = "auto",
    precision: str = "float64",
    progress: bool = True,
) -> Fit:
    """Draw from the exact posterior of a stochastic volatility model.

    Args:
        y: Returns: a list, an array, a Series or a one-column frame. NaN marks a gap.
        model: "sv", then the letters of any error law ("t", "st" or "o"), then "l" for leverage.
        mean: "zero", "constant", or "ar1", "ar2", ... for an intercept and lags.
        X: Regressors, taken as given, with no intercept of their own.
        realized: A variance measured on each date, in y's units squared, as from
            `sv.realized_variance` or `sv.range_variance`. NaN marks a date without one.
        variance_X: Covariates of the log variance. They are centred for you.
        season: Effects on the log variance that sum to zero: "weekday" or "time" (of day), which
            are read from the index, or a label for each value.
        sampler: "auto" is the fastest, "asis" is stochvol's sweep, and "nuts" is NUTS.
        draws: Draws kept per chain. With `ess`, the most that a chain may keep.
        ess: Stop once every parameter and the last log variance have this bulk and tail effective
            sample size, and an R-hat of at most 1.01.
        warmup: Sweeps discarded first.
        chains: Independent chains, spread over the cores.
        thin: Sweeps per kept draw.
        keep_paths: Whole paths kept per chain, evenly spaced, or "all". Means use every draw.
        priors: Those that differ from the defaults.
        init: Start values by name (`h` for the path), or an earlier fit.
        seed: An integer or a JAX key. The same call gives the same draws.
        engine: "cpu" runs each chain in a thread. "accelerator" vectorises them over the default
            backend's devices. "auto" takes a GPU only for work that is wide enough to fill it.
        precision: "float64", or "float32" for the paths.
        progress: Show a bar in a terminal or a notebook.

    Raises:
        InputError: The data, a prior or an argument cannot be used.

    Warns:
        ConvergenceWarning: The chains disagree or are too short, or Ctrl-C cut them short.
    """
    family = SeriesFamily.prepare(y, model, mean, X, priors, sampler, realized, variance_X, season)
    run = draws, warmup, chains, thin, keep_paths, seed, engine, precision
    return fit_family(family, run, ess, init, progress)
