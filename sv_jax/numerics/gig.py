"""The generalised inverse Gaussian, with density proportional to x^(p-1) exp(-(chi/x + psi x)/2).

Everything is in logarithms, because shrinkage priors take chi far below the smallest float. The
density of log x is log-concave. So it lies under a hat that is flat around the mode and follows a
chord in each tail, and rejection takes a bounded number of tries (after Devroye 2014).
"""

import math

import jax
import jax.numpy as jnp
from jaxtyping import Array

from sv_jax.numerics.compiler import native
from sv_jax.numerics.lockstep import by_rejection
from sv_jax.numerics.random import uniform
from sv_jax.shapes import Key

LOG_TWO = math.log(2)
LEAST_CHANCE = 0.46  # that a try is accepted, which comes near it only at a tiny p and chi


def _reach(log_steep: Array, log_gentle: Array) -> Array:
    """Roughly how far from the mode the log density has fallen by one."""

    def log_distance(log_weight: Array) -> Array:
        return jnp.logaddexp((LOG_TWO - log_weight) / 2, -log_weight)

    return jnp.minimum(jnp.logaddexp(0, log_distance(log_steep)), jnp.exp(log_distance(log_gentle)))


def _bend(log_weight: Array, d: Array) -> Array:
    """weight (exp(d) - 1 - d), for a weight too small to represent and a d too large to raise."""
    weight = jnp.exp(log_weight)
    return jnp.where(d < 1, weight * (jnp.expm1(d) - d), jnp.exp(log_weight + d) - weight * (1 + d))


def log_gig(key: Key, p: Array | float, log_chi: Array | float, log_psi: Array) -> Array:
    """The logarithm of a draw. With chi = 0 and p > 0 it is Gamma(p, rate psi / 2)."""
    p, log_chi, log_psi = jnp.broadcast_arrays(
        *(jnp.asarray(x, log_psi.dtype) for x in (p, log_chi, log_psi))
    )
    return native(_log_gig, key, p, log_chi, log_psi)


def _log_gig(key: Key, p: Array, log_chi: Array, log_psi: Array) -> Array:
    # At the mode, up = psi x / 2 and down = chi / (2 x) differ by p and multiply to chi psi / 4.
    log_size = jnp.log(jnp.abs(p))
    larger = jnp.logaddexp(log_size, jnp.logaddexp(2 * log_size, log_chi + log_psi) / 2) - LOG_TWO
    smaller = log_chi + log_psi - 2 * LOG_TWO - larger
    up, down = jnp.where(p >= 0, larger, smaller), jnp.where(p >= 0, smaller, larger)
    mode = jnp.where(p >= 0, LOG_TWO + up - log_psi, log_chi - LOG_TWO - down)

    def fall(d: Array) -> Array:
        return _bend(up, d) + _bend(down, -d)

    ends = jnp.stack([-_reach(down, up), _reach(up, down)])
    falls = jax.vmap(fall)(ends)
    tails = jnp.abs(ends) * jnp.exp(-falls) / falls
    flat = ends[1] - ends[0]

    def attempt(key: Key) -> tuple[Array, Array]:
        part, place, height = uniform(key, (3, *p.shape), p.dtype)
        part *= flat + tails[0] + tails[1]
        left = part < flat + tails[0]
        end, drop = jnp.where(left, ends[0], ends[1]), jnp.where(left, falls[0], falls[1])
        hat = jnp.where(part < flat, 0, drop - jnp.log(place))
        d = jnp.where(part < flat, ends[0] + flat * place, end * hat / drop)
        # Written so that NaN parameters end the loop, and show in the result.
        return d, ~(jnp.log(height) > hat - fall(d))

    return mode + by_rejection(key, attempt, p, LEAST_CHANCE)
