"""Where the whitened move looks for new parameters.

It works on standardised parameters b, about a t law that warm-up has fitted. A step draws a level
below the current weight, and moves to the first proposal that is above it.

- A quick step has one proposal, and so is a Metropolis step. It is Crank and Nicolson's: at a right
  angle it forgets the current point, and at a small angle it is a local move.
- A thorough step is a slice step. A few proposals come from the whole t law, whatever b is. If all
  fail, the rest close in on b along an ellipse (Nishihara, Murray and Adams 2014). So a chain moves
  at every step, even in an arm of the posterior that warm-up never saw.
"""

import math
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from sv_jax.numerics.random import choose
from sv_jax.numerics.slice import shrunk
from sv_jax.shapes import Count, Matrix, Scalar, Vector

DEGREES, THOROUGH_DEGREES, THOROUGH_SCALE = 7, 2, 1.2
LOCAL_SHARE = 0.2
INDEPENDENT, MOST_PROPOSALS = 6, 14  # of a thorough step


class Proposal(NamedTuple):
    """The t distribution's location, a square root of its scale matrix and that root's inverse."""

    mean: Vector
    root: Matrix
    inverse_root: Matrix
    angle: Scalar


class Arc(NamedTuple):
    """The points b cos(angle) + direction sin(angle), for the angles that are still to be tried."""

    direction: Vector
    low: Scalar
    high: Scalar


class Plan(NamedTuple):
    """A proposal, and whether the steps are thorough. That must not depend on the chain's state."""

    fitted: Proposal
    thorough: Any

    @property
    def degrees(self) -> Any:
        return jnp.where(self.thorough, THOROUGH_DEGREES, DEGREES)

    @property
    def scale(self) -> Any:
        return jnp.where(self.thorough, THOROUGH_SCALE, 1.0)

    @property
    def width(self) -> int:
        """The uniform numbers that a proposal takes."""
        return 2 + 2 * self.fitted.mean.size + DEGREES

    def standardise(self, x: Vector) -> Vector:
        return self.fitted.inverse_root @ (x - self.fitted.mean) / self.scale

    def restore(self, b: Vector) -> Vector:
        return self.fitted.mean + self.scale * (self.fitted.root @ b)

    def log_density(self, b: Vector) -> Scalar:
        return -jnp.log1p(jnp.sum(b**2) / self.degrees) * (self.degrees + b.size) / 2

    def gives_up(self, proposals: Count) -> Any:
        return proposals >= jnp.where(self.thorough, MOST_PROPOSALS, 1)

    def laid_out(self, b: Vector, independent: int, units: Matrix) -> list[Vector]:
        """A slice step's proposals, on an arc that warm-up has sized; or else a quick step's."""
        if not independent:
            return [self.propose(b, Arc(b, b[0], b[0]), jnp.int32(0), units[0])[0]]
        alone = jnp.arange(independent + 1) < independent
        *found, direction = jax.vmap(partial(self._direction, b))(alone, units[: independent + 1])
        low, high = (4 * self.fitted.angle * (end - units[-1, 1]) for end in (0, 1))
        for unit in units[independent:, 0]:
            low, high, angle = shrunk(low, high, unit)
            found.append(jnp.cos(angle) * b + jnp.sin(angle) * direction)
        return found

    def _direction(self, b: Vector, alone: Any, unit: Vector) -> Vector:
        """The t is a normal of random scale: from its own law, or from its law given b."""
        size, normal = b.size, 2**0.5 * lax.erf_inv(2 * unit[2:] - 1)
        counted = jnp.arange(size + DEGREES) < self.degrees + jnp.where(alone, 0, size)
        square = self.degrees + jnp.where(alone, 0, jnp.sum(b**2))
        return jnp.sqrt(square / jnp.sum(jnp.where(counted, normal[size:] ** 2, 0))) * normal[:size]

    def propose(self, b: Vector, arc: Arc, number: Count, unit: Vector) -> tuple[Vector, Arc]:
        """A step's proposal of this number, and the arc that is left should it fail."""
        alone = self.thorough & (number < INDEPENDENT)
        fresh = Arc(self._direction(b, alone, unit), -math.pi * unit[1], math.pi * (1 - unit[1]))
        arc = choose(number > INDEPENDENT, arc, fresh)
        tuned = self.fitted.angle * jnp.minimum(1, unit[0] / LOCAL_SHARE) ** 1.5
        angle = jnp.where(self.thorough, arc.low + (arc.high - arc.low) * unit[0], tuned)
        angle = jnp.where(alone, math.pi / 2, angle)
        low, high = jnp.where(angle < 0, angle, arc.low), jnp.where(angle < 0, arc.high, angle)
        return jnp.cos(angle) * b + jnp.sin(angle) * arc.direction, Arc(arc.direction, low, high)
