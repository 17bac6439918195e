"""Simulation: the NumPyro programs run forward, with their parameters fixed."""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
import pandas as pd
from jaxtyping import Array
from numpyro import handlers

from sv_jax.data.arguments import whole_number
from sv_jax.data.seeds import Stream, generator, seed_words
from sv_jax.data.tables import as_frame
from sv_jax.errors import InputError
from sv_jax.kernels.parameters import ModelPriors, resolve
from sv_jax.laws import WITHOUT_LEVERAGE
from sv_jax.models.many_series import factor
from sv_jax.models.one_series import regression
from sv_jax.priors.choices import FactorPriors, Priors
from sv_jax.priors.ranges import Bounded
from sv_jax.sampling.driver import as_arrays


def simulate(
    n: int,
    model: str = "sv",
    *,
    mu: float,
    phi: float,
    sigma: float,
    nu: float | None = None,
    rho: float | None = None,
    initial_variance: float | None = None,
    seed: Any = 0,
    **errors: float,
) -> pd.DataFrame:
    """Simulate `n` returns `y` with their log variances `h`.

    The leverage models need `rho`, and an error law needs its parameters by name, such as `nu`.
    With `initial_variance` the path need not be stationary. To simulate a mean too, run
    `sv.models.univariate`.
    """
    n = whole_number("n", n, 1)
    path = {"mu": mu, "phi": phi, "sigma": sigma, "initial_variance": initial_variance}
    values = resolve(Priors(**path, nu=nu, rho=rho, **errors), model)
    for name, value in values.named().items():
        if isinstance(value, Bounded):
            raise InputError(f"Simulating the {model!r} model needs a number for {name}.")
    with jax.enable_x64(True):
        y, h = _simulate(_key_data(seed), as_arrays(values), n)
        return pd.DataFrame({"y": np.array(y), "h": np.array(h)})


def simulate_factor(
    n: int,
    loadings: Any,
    *,
    mu: Any,
    phi: Any,
    sigma: Any,
    factor_phi: Any = None,
    factor_sigma: Any = None,
    nu: Any = None,
    beta: Any = 0.0,
    seed: Any = 0,
    **errors: Any,
) -> pd.DataFrame:
    """Simulate the factor model. `["y"]`, `["h"]`, `["f"]` and `["factor_h"]` are tables.

    `loadings` has a row for each series; if it is a DataFrame, its labels are kept. Each parameter
    is one number, or one for each series or factor. The factors' `phi` and `sigma` default to the
    series' medians. `nu` gives the series t errors, and another law's parameters give that law.
    """
    n, table = whole_number("n", n, 1), as_frame(loadings, "loadings")
    if table.isna().any(axis=None):
        raise InputError(
            "loadings has a missing value (NaN). Write 0 for a loading that is absent."
        )
    errors |= {} if nu is None else {"nu": nu}
    laws = {frozenset(parts.law.guesses): name for name, parts in WITHOUT_LEVERAGE.items()}
    if (model := laws.get(frozenset(errors))) is None:
        raise InputError(f"No error law has the parameters {', '.join(errors)}.")
    series, count = table.shape
    values = {"mu": mu, "phi": phi, "sigma": sigma, "beta": beta} | errors
    values["factor_phi"] = np.median(phi) if factor_phi is None else factor_phi
    values["factor_sigma"] = np.median(sigma) if factor_sigma is None else factor_sigma
    for name, value in values.items():
        size = count if name.startswith("factor_") else series
        if np.shape(value) not in ((), (size,)):
            raise InputError(
                f"{name} must be one number, or {size} of them; got shape {np.shape(value)}."
            )
        for one in np.unique(value):
            FactorPriors(**{name: one})  # refuses a value outside the parameter's range
        values[name] = np.broadcast_to(np.asarray(value, float), size)
    # Under a standard normal prior, the program's standardised loadings are the loadings.
    program = handlers.substitute(factor, values | {"standard_loadings": table.to_numpy().ravel()})
    priors = FactorPriors(loadings=dist.Normal(0.0, 1.0))

    @jax.jit
    def run(key_data: Array) -> dict[str, Array]:
        options = {"model": model, "mean": "constant", "priors": priors, "shape": (n, series)}
        sites = _sites(program, key_data, None, count, **options)
        return {name: sites[name]["value"] for name in ("y", "h", "f", "factor_h")}

    with jax.enable_x64(True):
        drawn = jax.device_get(run(_key_data(seed)))
    factors = table.columns + 1 if isinstance(table.columns, pd.RangeIndex) else table.columns
    labels = {"y": table.index, "h": table.index, "f": factors, "factor_h": factors}
    return pd.concat(
        {name: pd.DataFrame(drawn[name].T, columns=columns) for name, columns in labels.items()},
        axis=1,
    )


def _key_data(seed: Any) -> np.ndarray:
    return generator(seed_words(seed), Stream.SIMULATION).integers(2**32, size=2, dtype=np.uint32)


def _sites(program: Any, key_data: Array, *arguments: Any, **keywords: Any) -> dict[str, Any]:
    seeded = handlers.seed(program, jax.random.wrap_key_data(key_data, impl="threefry2x32"))
    return handlers.trace(seeded).get_trace(*arguments, **keywords)


@partial(jax.jit, static_argnums=2)
def _simulate(key_data: Array, values: ModelPriors, n: int) -> tuple[Array, Array]:
    sites = _sites(regression, key_data, None, jnp.empty((n, 0)), values)
    return sites["y"]["value"], sites["h"]["value"]
