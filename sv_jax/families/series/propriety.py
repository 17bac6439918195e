"""Whether priors integrate to one. If not, a marginal likelihood holds an arbitrary constant."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
from jaxtyping import Array

from sv_jax.errors import InputError
from sv_jax.kernels.parameters import ModelPriors
from sv_jax.priors.choices import RANGES, Priors
from sv_jax.priors.ranges import Bounded
from sv_jax.results.run import Arrays
from sv_jax.shapes import NumPyArray

UNNORMALISED = (dist.ImproperUniform, dist.MaskedDistribution, dist.Unit)
GRID = np.linspace(-40, 40, 8001)  # its sinh counts posterior sds, so it is fine and far-reaching
MOST_MASS = 1.05  # a proper prior may seem to have less, since some lies beyond any float


def require_proper(priors: Priors, resolved: ModelPriors, draws: Arrays, what: str) -> None:
    for name, prior in resolved.named().items():
        if isinstance(prior, Bounded) and not _is_proper(prior, draws[name]):
            name = "sigma2" if name == "sigma" and priors.sigma2 is not None else name
            raise InputError(
                f"The prior for {name} in {what} is improper or not normalised, so there is no "
                "marginal likelihood and no Bayes factor. Fit again with a prior that integrates "
                f"to one, such as {RANGES[name][2]}; or compare by sv.rolling or "
                "to_arviz(pointwise=True)."
            )


def _is_proper(prior: Bounded, draws: NumPyArray) -> bool:
    if _has_no_constant(prior.base):
        return False
    with jax.enable_x64(True):
        mass = np.asarray(_mass(prior, np.concatenate(draws).astype(float)))
    return bool(np.all((mass > 0) & (mass < MOST_MASS)))


def _has_no_constant(part: Any) -> bool:
    """Whether a distribution is, or is built on, one that NumPyro does not normalise."""
    if isinstance(part, dist.MaskedDistribution) and np.all(part._mask):
        part = part.base_dist
    if isinstance(part, dist.Distribution):
        return isinstance(part, UNNORMALISED) or _has_no_constant([*vars(part).values()])
    return isinstance(part, list | tuple) and any(map(_has_no_constant, part))


@jax.jit
def _mass(prior: Bounded, draws: Array) -> Array:
    """Of each coordinate, by quadrature on the line. A joint prior need only fade far away."""
    line = prior.to_line(draws)
    grid = GRID.reshape(-1, *[1] * (draws.ndim - 1))
    spread = jnp.maximum(line.std(0), 1e-12)
    values = prior.from_line(line.mean(0) + spread * np.sinh(grid))
    density = prior.log_prob(values)
    if prior.event_dim:
        return jnp.where(density[len(GRID) // 2] - jnp.fmax(density[0], density[-1]) > 10, 1, 0)
    terms = jnp.exp(density + prior.log_stretch(values) + jnp.log(spread * np.cosh(grid)))
    return jnp.where(jnp.isfinite(terms), terms, 0).sum(0) * (GRID[1] - GRID[0])
