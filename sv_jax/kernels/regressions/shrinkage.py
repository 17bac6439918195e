"""Normal priors on a matrix of coefficients, with the variances that they learn.

A coefficient that is fixed has the least variance that can be computed with.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array

from sv_jax.numerics.compiler import native
from sv_jax.numerics.logarithm import log1p
from sv_jax.numerics.random import acceptance, normal_like, uniform
from sv_jax.shapes import Key, Matrix

TRIES = 4  # of each Metropolis step for the shared variances


class Scales(NamedTuple):
    """`shared` are a prior's few own numbers. `local` has a log variance for each coefficient."""

    shared: Any = None
    local: Any = None


def floored(log_variance: Array) -> Array:
    return jnp.maximum(log_variance, 0.55 * math.log(jnp.finfo(log_variance.dtype).tiny))


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Plain:
    """Known means and variances."""

    mean: Matrix
    log_variance: Matrix

    def log_variances(self, scales: Scales) -> Matrix:
        return floored(self.log_variance)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Tightness(Plain):
    """Each of the `groups` has its variances multiplied by a number that has one of `priors`."""

    groups: Array
    priors: tuple[Any, ...]

    def log_variances(self, scales: Scales) -> Matrix:
        learnt = sum(jnp.log(x) * rows for x, rows in zip(scales.shared, self.groups, strict=True))
        return floored(self.log_variance + learnt)

    # For the whitened move, which changes the second group's number.

    @property
    def members(self) -> Array:
        return self.groups[1].sum()

    def shifted(self, scales: Scales, step: Array) -> Scales:
        (first, second), prior = scales.shared, self.priors[1]
        return Scales(jnp.stack([first, prior.from_line(prior.to_line(second) + step)]))

    def log_on_line(self, scales: Scales) -> Array:
        return self.priors[1].log_kernel_on_line(scales.shared[1])


@dataclass(frozen=True)
class Local(Plain):
    """The log variance of each `shrunk` coefficient is a shared one plus a term z of its own."""

    shrunk: Array

    @property
    def slope(self) -> Any:
        """Of the log density of z, far below zero."""
        raise NotImplementedError

    def log_local(self, z: Array) -> Array:
        raise NotImplementedError

    def log_shared(self, shared: Array) -> Array:
        raise NotImplementedError

    def log_variances(self, scales: Scales) -> Matrix:
        return floored(jnp.where(self.shrunk, scales.local, self.log_variance))


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class HalfCauchy(Local):
    """The horseshoe. `centre` is twice the log of its scale."""

    centre: Array

    slope = 0.5

    def log_local(self, z: Array) -> Array:
        return -jnp.abs(z) / 2 - log1p(jnp.exp(-jnp.abs(z)))

    def log_shared(self, shared: Array) -> Array:
        return self.log_local(shared - self.centre)

    # For the whitened move, which holds each z.

    @property
    def members(self) -> Array:
        return self.shrunk.sum(dtype=self.mean.dtype)

    def shifted(self, scales: Scales, step: Array) -> Scales:
        return Scales(scales.shared + step, scales.local + step * self.shrunk)

    def log_on_line(self, scales: Scales) -> Array:
        return self.log_shared(scales.shared[0, 0])


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Gamma(Local):
    """The normal-gamma. A row or a column shares -log(a lambda2 / 2)."""

    a: Array
    c: Array
    d: Array

    @property
    def slope(self) -> Any:
        return self.a

    def log_local(self, z: Array) -> Array:
        return self.a * z - jnp.exp(z)

    def log_shared(self, shared: Array) -> Array:
        return -self.c * shared - 2 * self.d / self.a * jnp.exp(-shared)


def draw_shared(key: Key, scales: Scales, coefficients: Matrix, prior: Local) -> Scales:
    """Given the coefficients' variances; and then given the coefficients, with each z held."""
    return native(_draw_shared, key, scales, coefficients, prior)


def _draw_shared(key: Key, scales: Scales, coefficients: Matrix, prior: Local) -> Scales:
    keys, (shared, local) = jax.random.split(key), scales
    axes = tuple(axis for axis, size in enumerate(shared.shape) if size == 1)

    def total(terms: Matrix) -> Array:
        return jnp.sum(jnp.where(prior.shrunk, terms, 0), axes, keepdims=True)

    def given_variances(x: Array) -> Array:
        return prior.log_shared(x) + total(prior.log_local(local - x))

    count = total(jnp.ones_like(local))
    shared = metropolis(keys[0], given_variances, shared, count * prior.slope / 3)

    def given_coefficients(x: Array) -> Array:
        moved = floored(local + (x - shared))
        return prior.log_shared(x) - total(moved + coefficients**2 * jnp.exp(-moved)) / 2

    new = metropolis(keys[1], given_coefficients, shared, count / 2)
    return Scales(new, jnp.where(prior.shrunk, local + (new - shared), 0))


def metropolis(
    key: Key, log_density: Callable[[Array], Array], start: Array, information: Array
) -> Array:
    """Random walks for numbers that are independent of each other."""
    normal_key, unit_key = jax.random.split(key)
    units = uniform(unit_key, (TRIES, *start.shape), start.dtype)
    steps = normal_like(normal_key, units) * (2.2 * lax.rsqrt(information + 0.5))[None]

    def one(current: tuple[Array, Array], noise: tuple[Array, Array]) -> tuple[Any, None]:
        new = current[0] + noise[0], log_density(current[0] + noise[0])
        taken = noise[1] < acceptance(new[1] - current[1])
        return tuple(jnp.where(taken, a, b) for a, b in zip(new, current, strict=True)), None

    return lax.scan(one, (start, log_density(start)), (steps, units))[0][0]
