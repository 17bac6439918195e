"""Annealed importance sampling (Neal 2001) away from a standard normal law."""

import math
from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import lax

from sv_jax.numerics.random import acceptance, choose, normal_like, uniform
from sv_jax.shapes import Count, Key, Scalar, Vector

ANGLES = (0.15, 1.3)  # each step takes one at random, so that none needs tuning


def log_weight(
    key: Key, log_ratio: Callable[[Vector], Scalar], like: Vector, stages: Count
) -> Scalar:
    """The log of an unbiased estimate of E exp(log_ratio(u)), where u is standard normal.

    The stages are N(u) exp(heat log_ratio(u)), and each takes one split Hamiltonian step.
    """

    def stage(
        number: Count, current: tuple[Vector, Scalar, Scalar]
    ) -> tuple[Vector, Scalar, Scalar]:
        u, ratio, total = current
        normal_key, unit_key = jax.random.split(jax.random.fold_in(key, number))
        momentum, unit = normal_like(normal_key, u), uniform(unit_key, (2,), u.dtype)
        # Stage zero has no heat, and its right angle makes it an exact draw of the normal.
        angle = jnp.where(number == 0, math.pi / 2, ANGLES[0] + (ANGLES[1] - ANGLES[0]) * unit[0])
        cos, sin, heat = jnp.cos(angle / 2), jnp.sin(angle / 2), number / stages
        middle, speed = cos * u + sin * momentum, cos * momentum - sin * u
        speed += jnp.where(number == 0, 0, angle * heat * jax.grad(log_ratio)(middle))
        end, speed = cos * middle + sin * speed, cos * speed - sin * middle
        new = log_ratio(end)
        gain = heat * (new - ratio) - jnp.sum(end**2 + speed**2 - u**2 - momentum**2) / 2
        u, ratio = choose((number == 0) | (unit[1] < acceptance(gain)), (end, new), (u, ratio))
        return u, ratio, total + ratio / stages

    zero = jnp.zeros((), like.dtype)
    total = lax.fori_loop(0, stages, stage, (jnp.zeros_like(like), zero, zero))[2]
    return jnp.where(jnp.isnan(total), -jnp.inf, total)
