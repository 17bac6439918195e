"""`sv.simulate`: the NumPyro program run forward, with its parameters fixed."""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jaxtyping import Array
from numpyro import handlers

from sv_jax.data.arguments import generator, seed_words, whole_number
from sv_jax.errors import InputError
from sv_jax.inference.driver import as_arrays
from sv_jax.models.one_series import regression
from sv_jax.priors import ModelPriors, Priors, resolve
from sv_jax.support import Bounded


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
) -> pd.DataFrame:
    """Simulate `n` returns `y` with their log variances `h`.

    The t models need `nu`, and the leverage models need `rho`. With `initial_variance` the path
    need not be stationary. To simulate a mean too, run `sv.models.univariate`.
    """
    n = whole_number("n", n, 1)
    values = resolve(
        Priors(mu=mu, phi=phi, sigma=sigma, nu=nu, rho=rho, initial_variance=initial_variance),
        model,
    )
    for name, value in values._asdict().items():
        if isinstance(value, Bounded):
            raise InputError(f"Simulating the {model!r} model needs a number for {name}.")
    key_data = generator(seed_words(seed), 2).integers(2**32, size=2, dtype=np.uint32)
    with jax.enable_x64(True):
        y, h = _simulate(key_data, as_arrays(values), n)
        return pd.DataFrame({"y": np.array(y), "h": np.array(h)})


@partial(jax.jit, static_argnums=2)
def _simulate(key_data: Array, values: ModelPriors, n: int) -> tuple[Array, Array]:
    seeded = handlers.seed(regression, jax.random.wrap_key_data(key_data, impl="threefry2x32"))
    sites = handlers.trace(seeded).get_trace(None, jnp.empty((n, 0)), values)
    return sites["y"]["value"], sites["h"]["value"]
