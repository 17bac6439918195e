"""A vector autoregression with the triangular errors of Cogley and Sargent (2005)."""

from typing import Any

import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
import pandas as pd

from sv_jax.data.arguments import whole_number
from sv_jax.errors import InputError
from sv_jax.models import observe
from sv_jax.priors.choices import Priors
from sv_jax.zoo.parts import checked_array, errors, for_each, tables


def var(Y: Any, lags: int = 1, *, model: str = "sv", priors: Priors | None = None) -> None:
    """A VAR in which each error is a regression on those before it, plus its own shock.

    This is a program to copy. `sv.fit_var` is far faster, and forecasts.

    Its sites are `const`, `coefficients` (lag, series, lagged series), `links` (the entries below
    the diagonal, row by row), and the block `y` in a plate. It is conditional on the first rows.

    Args:
        Y: A column for each series, with no gaps. The priors suit values of size about one.
        lags: The number of lags.
        model: The shocks' model: A model of `sv.fit`.
        priors: The shocks' priors.
    """
    Y, lags = checked_array("Y", Y, ("time", "series")), whole_number("lags", lags, 1)
    n, k = Y.shape
    if n <= lags:
        raise InputError(f"Y has {n} rows, which leaves none after {lags} lags.")
    spread = np.broadcast_to(1 / np.arange(1, lags + 1)[:, None, None], (lags, k, k))
    const = numpyro.sample("const", dist.Normal(0, 10).expand([k]).to_event(1))
    coefficients = numpyro.sample("coefficients", dist.Normal(0, spread).to_event(3))
    mean = const[:, None] + sum(
        coefficients[i] @ Y[lags - 1 - i : n - 1 - i].T for i in range(lags)
    )
    if k > 1:
        links = numpyro.sample("links", dist.Normal().expand([k * (k - 1) // 2]).to_event(1))
        mean += jnp.zeros((k, k)).at[np.tril_indices(k, -1)].set(links) @ (Y[lags:].T - mean)
    with numpyro.plate("series", k):
        observe("y", mean, Y[lags:].T, model=model, priors=priors)


def simulate_var(
    n: int,
    coefficients: Any,
    model: str = "sv",
    *,
    const: Any = 0.0,
    links: Any = 0.0,
    seed: Any = 0,
    **parameters: Any,
) -> pd.DataFrame:
    """Simulate `var`, with lags that start at zero. `["y"]` and `["h"]` are tables.

    `coefficients` is a square matrix, or one for each lag. The `parameters` are those of
    `sv.simulate`, each one number or one for each series.
    """
    one_lag = np.ndim(coefficients) == 2
    matrices = checked_array(
        "coefficients", [coefficients] if one_lag else coefficients, ("lag", "series", "series")
    )
    lags, k, columns = matrices.shape
    if k != columns:
        raise InputError(f"coefficients must be square matrices; got {k} by {columns}.")
    shocks, h = errors(n, k, model, seed, parameters)
    triangle = np.eye(k)
    triangle[np.tril_indices(k, -1)] = -for_each("links", links, k * (k - 1) // 2)
    y = for_each("const", const, k) + np.linalg.solve(triangle, shocks.T).T
    for t in range(len(y)):
        y[t] += sum(matrices[i] @ y[t - 1 - i] for i in range(min(lags, t)))
    return tables(y, h)
