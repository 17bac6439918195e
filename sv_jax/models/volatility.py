"""The four univariate models as one program: t errors and leverage are its two switches.

The path is written in its standard normal innovations, which suits gradient-based inference.
With leverage, an observation is then drawn given the innovation that follows it.
"""

from typing import Any

import jax.numpy as jnp
import numpyro
import numpyro.distributions as dist
from jaxtyping import Array
from numpyro.distributions.transforms import AffineTransform, ExpTransform

from sv_jax.kernels.series.state import Params
from sv_jax.kernels.series.target import first_variance
from sv_jax.models.observation import Observation
from sv_jax.numerics.tridiagonal import recur
from sv_jax.priors.choices import ModelPriors, Prior


def parameter(name: str, prior: Prior) -> Any:
    """A sample site, a deterministic site for a fixed value, or None for no parameter."""
    if isinstance(prior, dist.Distribution):
        return jnp.asarray(numpyro.sample(name, prior))
    return None if prior is None else numpyro.deterministic(name, jnp.asarray(prior, float))


def parameters(prefix: str, priors: ModelPriors) -> Params:
    """The sites of all parameters but the mean's."""
    return Params(
        **{
            name: parameter(prefix + name, prior)
            for name, prior in priors._asdict().items()
            if name != "beta"
        }
    )


def path_from(params: Params, innovations: Array) -> Array:
    """h from its innovations, over any leading axes. The first innovation starts the path."""

    def one(mu: Array, phi: Array, sigma: Array, first: Array, steps: Array) -> Array:
        return mu + recur(jnp.full_like(steps, phi), (sigma * steps).at[0].set(first * steps[0]))

    first = jnp.sqrt(first_variance(params))
    return jnp.vectorize(one, signature="(),(),(),(),(n)->(n)")(
        params.mu, params.phi, params.sigma, first, innovations
    )


def innovations_from(params: Params, h: Array) -> tuple[Array, Array]:
    """The inverse of `path_from`, and the logarithm of its Jacobian."""
    first = jnp.broadcast_to(jnp.sqrt(first_variance(params)), h.shape[:-1])
    x = h - params.mu[..., None]
    steps = (x[..., 1:] - params.phi[..., None] * x[..., :-1]) / params.sigma[..., None]
    log_stretch = jnp.sum(jnp.log(first) + steps.shape[-1] * jnp.log(params.sigma))
    return jnp.concatenate([x[..., :1] / first[..., None], steps], -1), -log_stretch


def path(prefix: str, params: Params, n: int, constant: Any = False) -> tuple[Array, Array]:
    """The sites of the log variances and of their innovations."""
    innovations = numpyro.sample(prefix + "innovations", dist.Normal().expand((n,)).to_event(1))
    h = jnp.where(
        jnp.asarray(constant)[..., None], params.mu[..., None], path_from(params, innovations)
    )
    return numpyro.deterministic(prefix + "h", h), innovations


def _mixing_variances(prefix: str, nu: Array, n: int) -> Array:
    """tau ~ InverseGamma(nu/2, (nu-2)/2), through a site whose spread hardly depends on nu."""
    half = jnp.broadcast_to(nu / 2, (*nu.shape[:-1], n))
    standardised = dist.TransformedDistribution(
        dist.Gamma(half, half), [ExpTransform().inv, AffineTransform(0.0, jnp.sqrt(half))]
    )
    scores = numpyro.sample(prefix + "tau_scores", standardised.to_event(1))
    return numpyro.deterministic(prefix + "tau", (1 - 2 / nu) * jnp.exp(-scores / jnp.sqrt(half)))


def scores_from(nu: Array, tau: Array) -> Array:
    """The value of the site `tau_scores` that makes these mixing variances."""
    return -jnp.sqrt(nu / 2) * jnp.log(tau / (1 - 2 / nu))


def observation_law(
    prefix: str,
    mean: Any,
    scale: Any,
    params: Params,
    h: Array,
    innovations: Array,
    most_zeros: int | None,
) -> tuple[Observation, Array | None]:
    """The law of the observations given the path, and tau if that law needs it sampled."""
    n, deviation, tau = h.shape[-1], scale * jnp.exp(h / 2), None
    nu = None if params.nu is None else params.nu[..., None]
    if params.rho is None:
        spread = deviation if nu is None else deviation * jnp.sqrt(1 - 2 / nu)
        return Observation(mean, spread, nu, most_zeros), None
    if nu is not None:
        tau = _mixing_variances(prefix, nu, n)
        deviation *= jnp.sqrt(tau)
    rho = jnp.where(jnp.arange(n) < n - 1, params.rho[..., None], 0)  # the last step is not taken
    centre = mean + deviation * rho * jnp.roll(innovations, -1, -1)
    return Observation(centre, deviation * jnp.sqrt(1 - rho**2), None, most_zeros), tau
