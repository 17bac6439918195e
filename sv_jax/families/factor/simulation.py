"""Simulation: the factor program run forward, with its parameters fixed."""

from typing import Any

import jax
import numpy as np
import numpyro.distributions as dist
import pandas as pd
from jaxtyping import Array
from numpyro import handlers

from sv_jax.data.arguments import whole_number
from sv_jax.data.tables import as_frame
from sv_jax.errors import InputError
from sv_jax.families.factor.data import numbered
from sv_jax.families.series.simulation import simulated_sites, simulation_key
from sv_jax.kernels.parameters import require_floors
from sv_jax.laws import WITHOUT_LEVERAGE
from sv_jax.models.many_series import factor
from sv_jax.priors.choices import FactorPriors
from sv_jax.shapes import NumPyArray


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
    model, (series, count) = model_with(errors), table.shape
    values = {"mu": mu, "phi": phi, "sigma": sigma, "beta": beta} | errors
    values["factor_phi"] = np.median(phi) if factor_phi is None else factor_phi
    values["factor_sigma"] = np.median(sigma) if factor_sigma is None else factor_sigma
    for name, value in values.items():
        size = count if name.startswith("factor_") else series
        values[name] = each_checked(name, value, size, FactorPriors)
    # Under a standard normal prior, the program's standardised loadings are the loadings.
    program = handlers.substitute(factor, values | {"standard_loadings": table.to_numpy().ravel()})
    priors = FactorPriors(loadings=dist.Normal(0.0, 1.0))

    @jax.jit
    def run(key_data: Array) -> dict[str, Array]:
        options = {"model": model, "mean": "constant", "priors": priors, "shape": (n, series)}
        sites = simulated_sites(program, key_data, None, count, **options)
        return {name: sites[name]["value"] for name in ("y", "h", "f", "factor_h")}

    with jax.enable_x64(True):
        drawn = jax.device_get(run(simulation_key(seed)))
    factors = numbered(table.columns)
    labels = {"y": table.index, "h": table.index, "f": factors, "factor_h": factors}
    tables = {name: pd.DataFrame(drawn[name].T, columns=x) for name, x in labels.items()}
    return pd.concat(tables, axis=1)


def model_with(errors: dict[str, Any]) -> str:
    """The model whose error law has these parameters."""
    laws = {frozenset(parts.law.guesses): name for name, parts in WITHOUT_LEVERAGE.items()}
    if (model := laws.get(frozenset(errors))) is None:
        raise InputError(f"No error law has the parameters {', '.join(errors)}.")
    require_floors(errors, model)
    return model


def each_checked(name: str, value: Any, size: int, priors: Any) -> NumPyArray:
    """So many values. `priors` refuses one outside the parameter's range."""
    if np.shape(value) not in ((), (size,)):
        raise InputError(
            f"{name} must be one number, or {size} of them; got shape {np.shape(value)}."
        )
    for one in np.unique(value):
        priors(**{name: one})
    return np.broadcast_to(np.asarray(value, float), size)
