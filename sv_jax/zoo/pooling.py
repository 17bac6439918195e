"""A panel of series whose volatility parameters are partly pooled."""

from typing import Any

import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
import pandas as pd
from numpyro.distributions.transforms import AffineTransform, SigmoidTransform

from sv_jax.data.arguments import whole_number
from sv_jax.data.seeds import Stream, generator, seed_words
from sv_jax.errors import InputError
from sv_jax.models import observe
from sv_jax.priors.choices import Priors
from sv_jax.priors.distributions import scaled_beta
from sv_jax.zoo.parts import checked_array, errors, tables


def panel(Y: Any, *, model: str = "sv") -> None:
    """Series whose mu, arctanh(phi) and log(sigma) are each drawn from a common normal law.

    Its sites are the medians `mu_centre`, `phi_centre` and `sigma_centre`, the standard deviations
    `mu_spread`, `phi_spread` and `sigma_spread`, and the block `y` in a plate.

    Args:
        Y: Returns with mean zero, a column for each series, with NaN in gaps.
        model: A model of `sv.fit`. `rho` and the error law's parameters are not pooled.
    """
    Y = checked_array("Y", Y, ("time", "series"), gaps=True)
    mu = numpyro.sample("mu_centre", dist.Normal(0, 10))
    phi = numpyro.sample("phi_centre", scaled_beta(20, 1.5))
    sigma = numpyro.sample("sigma_centre", dist.LogNormal(np.log(0.2), 1))
    mu_spread = numpyro.sample("mu_spread", dist.LogNormal(np.log(0.5), 0.5))
    phi_spread = numpyro.sample("phi_spread", dist.LogNormal(np.log(0.3), 0.5))
    sigma_spread = numpyro.sample("sigma_spread", dist.LogNormal(np.log(0.3), 0.5))
    tanh = [AffineTransform(0.0, 2.0), SigmoidTransform(), AffineTransform(-1.0, 2.0)]
    priors = Priors(
        mu=dist.Normal(mu, mu_spread),
        phi=dist.TransformedDistribution(dist.Normal(jnp.arctanh(phi), phi_spread), tanh),
        sigma=dist.LogNormal(jnp.log(sigma), sigma_spread),
    )
    with numpyro.plate("series", Y.shape[1]):
        observe("y", obs=Y.T, model=model, priors=priors)


def simulate_panel(
    n: int,
    series: int,
    model: str = "sv",
    *,
    mu_centre: float,
    phi_centre: float,
    sigma_centre: float,
    mu_spread: float = 0.5,
    phi_spread: float = 0.3,
    sigma_spread: float = 0.3,
    seed: Any = 0,
    **parameters: Any,
) -> pd.DataFrame:
    """Simulate `panel`. `["y"]` and `["h"]` are tables, and `.attrs` has each series' parameters.

    The `parameters` are `rho` and the error law's, such as `nu`, for the models that have them.
    """
    series = whole_number("series", series, 1)
    if not (-1 < phi_centre < 1 and sigma_centre > 0):
        raise InputError(
            f"phi_centre must lie in (-1, 1) and sigma_centre above 0; got {phi_centre} and "
            f"{sigma_centre}."
        )
    normal = generator(seed_words(seed), Stream.ZOO_POPULATION).standard_normal((3, series))
    own = {
        "mu": mu_centre + mu_spread * normal[0],
        "phi": np.tanh(np.arctanh(phi_centre) + phi_spread * normal[1]),
        "sigma": sigma_centre * np.exp(sigma_spread * normal[2]),
    }
    frame = tables(*errors(n, series, model, seed, parameters | own))
    frame.attrs = {name: values.tolist() for name, values in own.items()}
    return frame
