"""Simulation: the NumPyro program run forward, with its parameters fixed."""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jaxtyping import Array
from numpyro import handlers

from sv_jax.data.arguments import whole_number
from sv_jax.data.seeds import Stream, generator, seed_words
from sv_jax.errors import InputError
from sv_jax.kernels.parameters import REALIZED, ModelPriors, resolve
from sv_jax.kernels.series.realized import Realized
from sv_jax.models.one_series import regression
from sv_jax.numerics.precision import floats
from sv_jax.priors.choices import Priors
from sv_jax.priors.ranges import Bounded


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
    With `initial_variance` the path need not be stationary. The four `realized_` parameters add a
    column `realized`. To simulate a mean or effects too, run `sv.models.univariate`.
    """
    n = whole_number("n", n, 1)
    path = {"mu": mu, "phi": phi, "sigma": sigma, "initial_variance": initial_variance}
    extras = dict.fromkeys(REALIZED if errors.keys() & REALIZED else (), ())
    values = resolve(Priors(**path, nu=nu, rho=rho, **errors), model, 0, extras)
    for name, value in values.named().items():
        if isinstance(value, Bounded):
            raise InputError(f"Simulating the {model!r} model needs a number for {name}.")
    with jax.enable_x64(True):
        columns = map(np.array, _simulate(simulation_key(seed), floats(values), n))
        return pd.DataFrame(dict(zip(("y", "h", "realized"), columns, strict=False)))


def simulation_key(seed: Any) -> np.ndarray:
    return generator(seed_words(seed), Stream.SIMULATION).integers(2**32, size=2, dtype=np.uint32)


def simulated_sites(
    program: Any, key_data: Array, *arguments: Any, **keywords: Any
) -> dict[str, Any]:
    seeded = handlers.seed(program, jax.random.wrap_key_data(key_data, impl="threefry2x32"))
    return handlers.trace(seeded).get_trace(*arguments, **keywords)


@partial(jax.jit, static_argnums=2)
def _simulate(key_data: Array, values: ModelPriors, n: int) -> list[Array]:
    measure = None if values.realized_bias is None else Realized(None, jnp.ones(n, bool))
    sites = simulated_sites(regression, key_data, None, jnp.empty((n, 0)), values, None, measure)
    realized = [jnp.exp(sites["log_realized"]["value"])] if measure else []
    return [sites["y"]["value"], sites["h"]["value"], *realized]
