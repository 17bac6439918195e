"""Simulation of drifting coefficients and of a drifting trend, with the parameters fixed."""

from functools import partial
from typing import Any

import jax
import numpy as np
import pandas as pd
from jaxtyping import Array

from sv_jax.data import tables
from sv_jax.data.arguments import whole_number
from sv_jax.data.seeds import Stream, generator, seed_words
from sv_jax.errors import InputError
from sv_jax.families.factor.simulation import each_checked
from sv_jax.families.series.data import Observations
from sv_jax.families.series.simulation import simulate, simulated_sites, simulation_key
from sv_jax.kernels.parameters import named_model
from sv_jax.kernels.tvp.arguments import with_tvp_defaults
from sv_jax.laws import WITHOUT_LEVERAGE
from sv_jax.models.drifting import tvp
from sv_jax.models.mean import parse_mean
from sv_jax.priors.checks import given
from sv_jax.priors.choices import Priors
from sv_jax.priors.drifting import TVPPriors


def simulate_tvp(
    n: int,
    model: str = "sv",
    *,
    beta: Any,
    drift: Any,
    mu: float,
    phi: float,
    sigma: float,
    mean: str = "zero",
    X: Any = None,
    initial_variance: float | None = None,
    seed: Any = 0,
    **errors: float,
) -> pd.DataFrame:
    """Simulate `n` dates of `y` and `h`, with the tables `["X"]` and `["coefficients"]`.

    `beta` has a value for each coefficient: those of `mean`, whose lags start at zero, and then
    those of `X`. Without `X`, the regressors for the rest are standard normal. `drift` is one
    number, or one for each coefficient. An error law needs its parameters by name, such as `nu`.
    """
    n, own = whole_number("n", n, 1), sum(parse_mean(mean))
    path = {"mu": mu, "phi": phi, "sigma": sigma, "initial_variance": initial_variance}
    _check_law(model, errors)
    priors = TVPPriors(beta=beta, drift=drift, **path, **errors)
    if X is None:
        rng = generator(seed_words(seed), Stream.ZOO_SERIES)
        table = pd.DataFrame(rng.normal(size=(n, max(np.size(beta) - own, 0))))
    elif len(table := tables.as_frame(tables.indicators_as_numbers(X), "X")) != n:
        raise InputError(f"X has {len(table)} rows, but n is {n}.")
    elif table.isna().any(axis=None):
        raise InputError("X has a missing value (NaN), so y cannot be simulated there. Fill it.")
    nameless = isinstance(table.columns, pd.RangeIndex)
    labels = tuple(f"x{name + 1}" if nameless else str(name) for name in table.columns)
    regressors = table.to_numpy()
    names = Observations(np.empty(n), table.index, None, mean, regressors, labels).coefficients
    if len(set(names)) < len(names):
        raise InputError(f"The coefficients {', '.join(names)} repeat a name. Rename X's column.")
    values = given(with_tvp_defaults(priors, model, len(names)))
    if free := [name for name, x in values.items() if not isinstance(x, float | np.ndarray)]:
        raise InputError(f"Simulating the {model!r} model needs a number for {free[0]}.")
    with jax.enable_x64(True):
        drawn = jax.device_get(_run(simulation_key(seed), values, regressors, model, mean))
    if not np.isfinite(drawn["y"]).all():
        raise InputError("The simulated series overflows: the lags' coefficients grew explosive.")
    columns = {("y", ""): drawn["y"], ("h", ""): drawn["h"]}
    columns |= {("X", name): x for name, x in zip(labels, regressors.T, strict=True)}
    columns |= {("coefficients", j): x for j, x in zip(names, drawn["coefficients"], strict=True)}
    return pd.DataFrame(columns, table.index)


@partial(jax.jit, static_argnums=(3, 4))
def _run(key_data: Array, values: dict[str, Any], X: Array, model: str, mean: str) -> Any:
    priors = TVPPriors(**values)
    sites = simulated_sites(tvp, key_data, None, model, mean=mean, X=X, priors=priors)
    return {name: sites[name]["value"] for name in ("y", "h", "coefficients")}


def simulate_ucsv(
    n: int,
    model: str = "sv",
    *,
    start: float = 2.0,
    step_sd: float = 0.2,
    noise_sd: float = 1.0,
    sigma: Any = 0.2,
    seed: Any = 0,
    **errors: float,
) -> pd.DataFrame:
    """Simulate a trend seen with noise: columns `y`, `trend`, `h` and `step_h`.

    The log variances are random walks from the standard deviations `step_sd` and `noise_sd`.
    `sigma` is the size of their own steps: one number, or the trend's and then the noise's.
    `model` is the noise's, and its law needs its parameters by name, such as `nu`.

    `step_h` is for the step to the next trend. A fit dates each step by where it ends, so compare
    a fit's with `step_h.shift()`.
    """
    if not (step_sd > 0 and noise_sd > 0):
        raise InputError(f"step_sd and noise_sd must be positive; got {step_sd} and {noise_sd}.")
    _check_law(model, errors)
    sigmas = each_checked("sigma", sigma, 2, Priors)
    seeds = generator(seed_words(seed), Stream.ZOO_SERIES).integers(2**63, size=2)
    walk: dict[str, Any] = {"phi": 1.0, "initial_variance": 1e-12}
    steps = simulate(n, mu=2 * np.log(step_sd), sigma=sigmas[0], seed=seeds[0], **walk)
    noise = simulate(
        n, model, mu=2 * np.log(noise_sd), sigma=sigmas[1], seed=seeds[1], **walk, **errors
    )
    trend = start + np.append(0, np.cumsum(steps["y"].to_numpy()[:-1]))
    return pd.DataFrame(
        {"y": trend + noise["y"], "trend": trend, "h": noise["h"], "step_h": steps["h"]}
    )


def _check_law(model: str, errors: dict[str, float]) -> None:
    wanted = named_model(model, WITHOUT_LEVERAGE).law.guesses
    if foreign := errors.keys() - wanted:
        raise InputError(
            f"The {model!r} model has no parameter {min(foreign)}. Drop it, or choose another "
            f"model from {', '.join(map(repr, WITHOUT_LEVERAGE))}."
        )
