"""Simulation: the VAR's program run forward, with its parameters fixed."""

from typing import Any

import jax
import numpy as np
import numpyro.distributions as dist
import pandas as pd
from jaxtyping import Array
from numpyro import handlers

from sv_jax.data.arguments import whole_number
from sv_jax.errors import InputError
from sv_jax.families.factor.simulation import each_checked, model_with
from sv_jax.families.series.simulation import simulated_sites, simulation_key
from sv_jax.models.autoregression import var
from sv_jax.priors.autoregression import VARPriors


def simulate_var(
    n: int,
    coefficients: Any,
    *,
    mu: Any,
    phi: Any,
    sigma: Any,
    const: Any = 0.0,
    links: Any = None,
    loadings: Any = None,
    X: Any = None,
    beta: Any = None,
    initial_variance: float | None = None,
    seed: Any = 0,
    **errors: Any,
) -> pd.DataFrame:
    """Simulate `n` rows of a VAR whose lags start at zero. `["y"]` and `["h"]` are tables.

    `coefficients` is a square matrix, or one for each lag. Give a strictly lower triangular matrix
    of `links`; or `loadings`, whose factors have the series' median `phi` and `sigma`. `X` has a
    row for each date, and `beta` one for each series. Any other parameter is one number, or one for
    each series. `nu` gives t errors, with `skew` skew t ones, and `outlier_rate` outliers.
    """
    n, model = whole_number("n", n, 1), model_with(errors)
    coefficients = np.array(VARPriors(coefficients=coefficients).coefficients, ndmin=3)
    lags, series, _ = coefficients.shape
    if (X is None) != (beta is None):
        raise InputError("Give both X and beta, or neither.")
    if np.ndim(links) == 2 and np.triu(links).any():
        raise InputError("links must be zero on the diagonal and above it.")
    values = {"mu": mu, "phi": phi, "sigma": sigma} | errors
    fixed: dict[str, Any] = {"const": const, "beta": beta, "initial_variance": initial_variance}
    options: dict[str, Any] = {"model": model, "shape": (lags + n, series)}
    if X is not None:
        options["X"] = np.pad(np.asarray(X, float).reshape(len(X), -1), ((lags, 0), (0, 0)))
    if loadings is None:
        links = 0.0 if links is None else links
    elif np.ndim(loadings) != 2 or len(loadings) != series or not np.isfinite(loadings).all(None):
        raise InputError(f"loadings must be a matrix of numbers with {series} rows.")
    else:
        options["factors"], fixed["loadings"] = np.shape(loadings)[1], dist.Normal(0.0, 1.0)
        fixed |= {"factor_phi": np.median(phi), "factor_sigma": np.median(sigma)}
    priors = VARPriors(coefficients=coefficients, links=links, **fixed)

    def check(**one: float) -> None:
        VARPriors(**one, initial_variance=initial_variance)

    values = {name: each_checked(name, x, series, check) for name, x in values.items()}
    values |= {} if loadings is None else {"standard_loadings": np.ravel(loadings) * 1.0}

    @jax.jit
    def run(key_data: Array) -> dict[str, Array]:
        program = handlers.substitute(var, values)
        sites = simulated_sites(program, key_data, None, lags, priors=priors, **options)
        return {name: sites[name]["value"] for name in ("y", "h")}

    with jax.enable_x64(True):
        drawn = jax.device_get(run(simulation_key(seed)))
    if not np.isfinite(drawn["y"]).all():
        raise InputError("The simulated series overflow: the coefficients are explosive.")
    return pd.concat({name: pd.DataFrame(drawn[name].T) for name in ("y", "h")}, axis=1)
