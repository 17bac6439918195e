"""A new path and level, by split Hamiltonian Monte Carlo in the white coordinates.

The standard normal part of the target is integrated exactly, as a rotation, and only the small
remainder needs gradient kicks (Shahbaba, Lan, Johnson and Neal 2014). A quarter turn would give an
almost independent path. A little more offsets the rejections, and usually takes two to four kicks.
"""

from typing import Any

import jax
import jax.numpy as jnp
from jax import lax

from sv_jax.kernels.series.conditional import Conditional, Point
from sv_jax.kernels.series.gaussian import White, colour, pull_back
from sv_jax.numerics.lockstep import in_lockstep
from sv_jax.numerics.precision import total
from sv_jax.numerics.random import acceptance, choose, normal_like, uniform
from sv_jax.shapes import Count, Key, Path, Scalar

TURN = 1.9  # radians
MOST_KICKS, LOCKSTEP_KICKS = 40, 4
# Some trajectories take finer steps, for corners of the posterior that warm-up did not see.
CAREFUL_SHARE, CAREFUL_FACTOR = 0.1, 3

Phase = tuple[White, White]


def _rotate(phase: Phase, angle: Scalar) -> Phase:
    cos, sin = jnp.cos(angle), jnp.sin(angle)
    return (
        jax.tree.map(lambda u, p: cos * u + sin * p, *phase),
        jax.tree.map(lambda u, p: cos * p - sin * u, *phase),
    )


def _energy(phase: Phase) -> Scalar:
    momentum = phase[1]
    return (total(momentum.path**2) + momentum.level**2) / 2


def schedule(step_size: Scalar, rounding: Scalar, care: Scalar, size: int) -> tuple[Any, Scalar]:
    """A trajectory's number of kicks and its step, from two uniform numbers.

    In lockstep the number follows from the path's `size`, and a hard series turns less far.
    """
    step_size /= jnp.where(care < CAREFUL_SHARE, CAREFUL_FACTOR, 1)
    if in_lockstep():
        count = max(LOCKSTEP_KICKS, round(0.7 * size**0.25))
        return count, jnp.minimum(step_size, TURN / count)
    # Rounding the count at random makes acceptance a smooth function of the step size.
    kicks = jnp.clip(jnp.floor(TURN / step_size + rounding), 1, MOST_KICKS)
    step = jnp.where(kicks < MOST_KICKS, TURN / kicks, jnp.minimum(step_size, TURN / kicks))
    return kicks.astype(int), step


def move(
    key: Key, point: Point, white: White, conditional: Conditional, step_size: Scalar
) -> tuple[Point, Scalar]:
    """Follow one trajectory, and accept its end by the exact density. Also gives the chance."""
    law = point.law
    momentum_key, other_key = jax.random.split(key)
    unit = uniform(other_key, (4,), white.path.dtype)
    momentum = White(
        jnp.where(law.scale > 0, normal_like(momentum_key, white.path), 0),
        jnp.where(law.mu_sd > 0, 2**0.5 * lax.erf_inv(2 * unit[3] - 1), 0),
    )
    kicks, step = schedule(step_size, unit[0], unit[2], white.path.size)

    def log_density(h: Path, mu: Scalar) -> Scalar:
        return conditional.log_density(point.params._replace(mu=mu), h)

    slope = conditional.remainder_slope(point.params)

    def force(white: White) -> White:
        """The gradient of what the standard normal leaves of the log density."""
        h, mu = colour(law, white)
        if slope is not None:
            return pull_back(law, slope(h), jnp.zeros_like(mu))
        return jax.tree.map(jnp.add, pull_back(law, *jax.grad(log_density, (0, 1))(h, mu)), white)

    def leap(_: Count, phase: Phase) -> Phase:
        white, momentum = _rotate(phase, step / 2)
        momentum = jax.tree.map(lambda p, push: p + step * push, momentum, force(white))
        return _rotate((white, momentum), step / 2)

    end = lax.fori_loop(0, kicks, leap, (white, momentum))
    h, mu = colour(law, end[0])
    density = log_density(h, mu)
    chance = acceptance(density - _energy(end) - point.log_density + _energy((white, momentum)))
    h, mu, density = choose(
        unit[1] < chance, (h, mu, density), (point.h, point.params.mu, point.log_density)
    )
    return Point(point.params._replace(mu=mu), h, law, density), chance.astype(h.dtype)
