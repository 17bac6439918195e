"""Stochastic volatility with covariates in the log variance."""

from typing import Any

import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
import pandas as pd

from sv_jax.errors import InputError
from sv_jax.families.series.simulation import simulate
from sv_jax.models import observe
from sv_jax.priors.choices import Priors
from sv_jax.zoo.parts import checked_array, for_each


def variance_regression(y: Any, X: Any, *, model: str = "sv", priors: Priors | None = None) -> None:
    """Returns whose log variance is h plus a regression on the centred covariates.

    Its sites are the coefficients `gamma`, the regression's `effect`, and the block `y`.

    Args:
        y: Returns with mean zero, with NaN in gaps. None to simulate.
        X: A column for each covariate, and no constant. The prior suits a spread of about one.
        model: A model of `sv.fit`.
        priors: The priors of h.
    """
    X = _centred(X)
    if y is not None and np.shape(y) != (len(X),):
        raise InputError(f"y must have a value for each of X's {len(X)} rows; got {np.shape(y)}.")
    gamma = numpyro.sample("gamma", dist.Normal().expand([X.shape[1]]).to_event(1))
    effect = numpyro.deterministic("effect", X @ gamma)
    observe("y", obs=y, model=model, scale=jnp.exp(effect / 2), priors=priors)


def simulate_variance_regression(
    X: Any, gamma: Any, model: str = "sv", *, seed: Any = 0, **parameters: Any
) -> pd.DataFrame:
    """Simulate `variance_regression`: columns `y`, `h` and `effect`.

    The `parameters` are those of `sv.simulate`.
    """
    X = _centred(X)
    effect = X @ for_each("gamma", gamma, X.shape[1])
    frame = simulate(len(X), model, seed=seed, **parameters)
    return frame.assign(y=frame["y"] * np.exp(effect / 2), effect=effect)


def _centred(X: Any) -> Any:
    """Uncentred, a coefficient could move only together with the path's level."""
    X = checked_array("X", X, ("time",) if np.ndim(X) == 1 else ("time", "covariate"))
    return (X - X.mean(0)).reshape(len(X), -1)
