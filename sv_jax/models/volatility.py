"""The univariate models as one program, which takes any error law, with or without leverage.

The path is written in its standard normal innovations, which suits gradient-based inference.
With leverage, an observation is then drawn given the innovation that follows it.
"""

from typing import Any

import jax
import jax.numpy as jnp
import numpyro
import numpyro.distributions as dist
from jaxtyping import Array

from sv_jax.kernels.parameters import KEYWORDS, ModelPriors, Params
from sv_jax.laws.law import NORMAL
from sv_jax.models.observation import Observation
from sv_jax.numerics.tridiagonal import recur
from sv_jax.priors.checks import Prior


def parameter(name: str, prior: Prior) -> Any:
    """A sample site, a deterministic site for a fixed value, or None for no parameter."""
    if isinstance(prior, dist.Distribution):
        return jnp.asarray(numpyro.sample(name, prior))
    return None if prior is None else numpyro.deterministic(name, jnp.asarray(prior, float))


def vector(name: str, prior: Prior, count: int) -> Array:
    """The site of so many coefficients."""
    if not isinstance(prior, dist.Distribution):
        return parameter(name, jnp.broadcast_to(prior, (count,)))
    return parameter(name, prior if prior.event_dim else prior.expand((count,)).to_event(1))


def parameters(prefix: str, priors: ModelPriors) -> Params:
    """The sites of the parameters of the path and the errors."""
    own = priors.replace(dict.fromkeys(["beta", *KEYWORDS]))
    return own.replace({name: parameter(prefix + name, x) for name, x in own.named().items()})


def path_from(params: Params, innovations: Array) -> Array:
    """h from its innovations, over any leading axes. The first innovation starts the path."""

    def one(mu: Array, phi: Array, sigma: Array, first: Array, steps: Array) -> Array:
        return mu + recur(jnp.full_like(steps, phi), (sigma * steps).at[0].set(first * steps[0]))

    first = jnp.sqrt(params.first_variance)
    return jnp.vectorize(one, signature="(),(),(),(),(n)->(n)")(
        params.mu, params.phi, params.sigma, first, innovations
    )


def innovations_from(params: Params, h: Array) -> tuple[Array, Array]:
    """The inverse of `path_from`, and the logarithm of its Jacobian."""
    first = jnp.broadcast_to(jnp.sqrt(params.first_variance), h.shape[:-1])
    each = params.map(lambda x: x[..., None])
    steps = each.disturbance(h[..., :-1], h[..., 1:]) / each.sigma
    log_stretch = jnp.sum(jnp.log(first) + steps.shape[-1] * jnp.log(params.sigma))
    return jnp.concatenate([(h[..., :1] - each.mu) / first[..., None], steps], -1), -log_stretch


def path(prefix: str, params: Params, n: int, constant: Any = False) -> tuple[Array, Array]:
    """The sites of the log variances and of their innovations."""
    innovations = numpyro.sample(prefix + "innovations", dist.Normal().expand((n,)).to_event(1))
    h = jnp.where(
        jnp.asarray(constant)[..., None], params.mu[..., None], path_from(params, innovations)
    )
    return numpyro.deterministic(prefix + "h", h), innovations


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
    law: Any = jax.tree.map(lambda x: x[..., None], params.law)
    if params.rho is None:
        return Observation(mean, deviation * jnp.sqrt(law.squared_scale), law, most_zeros), None
    rho = jnp.where(jnp.arange(n) < n - 1, params.rho[..., None], 0)  # the last step is not taken
    eta, left = jnp.roll(innovations, -1, -1), jnp.sqrt(1 - rho**2)
    if law.scored:
        tau = numpyro.deterministic(prefix + "tau", law.tau_site(prefix + "tau_scores", n))
        if law.skewed:
            mean = mean + deviation * law.shift(tau)
        deviation *= jnp.sqrt(tau)
    elif law.mixed:
        return Observation(mean, deviation * left, law, most_zeros, rho * eta / left), None
    return Observation(mean + deviation * rho * eta, deviation * left, NORMAL, most_zeros), tau
