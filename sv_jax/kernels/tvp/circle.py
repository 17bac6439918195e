"""A map of each log size onto a circle, on which warm-up has made its posterior nearly uniform."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array

from sv_jax.numerics.kalman import walks
from sv_jax.numerics.logarithm import log
from sv_jax.shapes import Matrix, Scalar, Vector

BINS = 64
# For what warm-up did not see: shares of all sizes, and of those that data could just detect.
EVEN_SHARE, MIDDLE_SHARE = 0.1, 0.2


class Circle(NamedTuple):
    """A logistic law takes a log size to (0, 1), and a histogram there evens it out."""

    middle: Vector
    width: Scalar
    masses: Matrix

    @classmethod
    def even(cls, middle: Vector, width: Scalar) -> "Circle":
        return cls(middle, width, jnp.full((BINS, len(middle)), 1 / BINS, middle.dtype))

    @property
    def bins(self) -> Array:
        return jnp.arange(BINS, dtype=self.masses.dtype)[:, None]

    @property
    def chances(self) -> Matrix:
        offsets = self.width * jnp.log((self.bins + 0.5) / (BINS - 0.5 - self.bins))
        unseen = EVEN_SHARE / BINS + MIDDLE_SHARE * jax.nn.softmax(-((offsets - 1) ** 2) / 4, 0)
        return (1 - EVEN_SHARE - MIDDLE_SHARE) * self.masses + unseen

    def squeezed(self, x: Vector) -> Vector:
        return BINS * jax.nn.sigmoid((x - self.middle) / self.width)

    def place(self, x: Vector) -> Vector:
        return jnp.sum(self.chances * jnp.clip(self.squeezed(x)[None] - self.bins, 0, 1), 0)

    def at(self, places: Matrix) -> tuple[Matrix, Matrix]:
        """The inverse of `place`, for lanes along a last axis, and the log of its slope."""
        chances = self.chances
        ends = walks(jnp.zeros_like(self.middle), chances)
        passed = jnp.sum(ends[:-1, :, None] < places[None], 0, jnp.int32).T
        chance, end = (jnp.take_along_axis(x, passed, 0, mode="clip").T for x in (chances, ends))
        below = passed.T + 1 - (end - places) / chance
        low, high = log(below), log(BINS - below)
        return self.middle[:, None] + self.width * (low - high), -log(chance) - low - high

    def toward(self, x: Vector, weight: Scalar) -> "Circle":
        place = jnp.clip(self.squeezed(x) - 0.5, 0, BINS - 1)
        near = jnp.maximum(1 - jnp.abs(place[None] - self.bins), 0)
        return self._replace(masses=self.masses + weight * (near - self.masses))
