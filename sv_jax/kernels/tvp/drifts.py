"""The sizes of the coefficients' steps, with their paths and starts integrated out.

Under shrinkage, the posterior of a log size is a bump beside a long shelf, and two regressors may
each stand in for the other. Warm-up learns a map of each log size onto a circle, on which it is
close to uniform. A round scatters a few of them there in many lanes, which one pass of the filter
weighs together, and draws among those lanes and the current one.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array

from sv_jax.kernels.series.tuning import newest_weight
from sv_jax.kernels.tvp.state import Data
from sv_jax.kernels.var.shrinkage import Gamma, Plain, Scales, metropolis
from sv_jax.numerics import kalman
from sv_jax.numerics.kalman import ByDate, System
from sv_jax.numerics.logarithm import log
from sv_jax.numerics.random import uniform
from sv_jax.shapes import Key, Matrix, Scalar, Vector

LANES, MOST_ROUNDS = 16, 6
BINS, EVEN_SHARE = 64, 0.1
LOCAL_SHARE, NARROWEST = 0.15, 0.01  # of rounds that stay within an arc, and its least length


class Sizes(NamedTuple):
    """Logarithms, because shrinkage takes a size far below the smallest float."""

    log_size: Vector
    scales: Scales


class Circle(NamedTuple):
    """A logistic law takes a log size to (0, 1), and a histogram there evens it out."""

    middle: Vector
    width: Scalar
    masses: Matrix
    seen: Scalar

    def squeezed(self, x: Vector) -> Vector:
        return BINS * jax.nn.sigmoid((x - self.middle) / self.width)

    @property
    def bins(self) -> Array:
        return jnp.arange(BINS, dtype=self.masses.dtype)[:, None]

    @property
    def chances(self) -> Matrix:
        return (1 - EVEN_SHARE) * self.masses + EVEN_SHARE / BINS

    def place(self, x: Vector) -> Vector:
        return jnp.sum(self.chances * jnp.clip(self.squeezed(x)[None] - self.bins, 0, 1), 0)

    def at(self, places: Matrix) -> tuple[Matrix, Matrix]:
        """The inverse of `place`, for lanes along a last axis, and the log of its slope."""
        ends = kalman.walks(jnp.zeros_like(self.middle), self.chances)
        passed = jnp.sum(ends[:-1, :, None] < places[None], 0, jnp.int32).T
        chance, end = (
            jnp.take_along_axis(x, passed, 0, mode="clip").T for x in (self.chances, ends)
        )
        below = passed.T + 1 - (end - places) / chance
        low, high = log(below), log(BINS - below)
        return self.middle[:, None] + self.width * (low - high), -log(chance) - low - high


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Drifts:
    """Each size is that of a normal number with this prior. Without one, the sizes are fixed."""

    prior: Plain | None

    def variances(self, state: Sizes, data: Data) -> tuple[ByDate, Vector]:
        """Of the step into each date, and of a step before the first."""
        squares = jnp.exp(2 * state.log_size)
        return squares[None], squares

    def init(self, state: Sizes, data: Data) -> Circle | None:
        if (prior := self.prior) is None:
            return None
        middle = jnp.log(data.reach * data.series.length**-0.5).astype(state.log_size.dtype)
        width = 2 + 0 * middle[0]
        if isinstance(prior, Gamma):
            width = jnp.maximum(width, 0.5 / prior.a)
        else:
            middle = jnp.minimum(middle, prior.log_variance / 2)
        return Circle(
            middle, width, jnp.full((BINS, len(middle)), 1 / BINS, middle.dtype), 0 * width
        )

    def adapt(self, circle: Any, state: Sizes, info: Any, data: Data) -> Circle | None:
        if circle is None:
            return None
        place = jnp.clip(circle.squeezed(state.log_size) - 0.5, 0, BINS - 1)
        near = jnp.maximum(1 - jnp.abs(place[None] - circle.bins), 0)
        masses = circle.masses + newest_weight(circle.seen + 30) * (near - circle.masses)
        return circle._replace(masses=masses, seen=circle.seen + 1)

    def step(
        self, key: Key, state: Sizes, system: System, data: Data, circle: Any
    ) -> tuple[Sizes, Any]:
        """`system` lacks what `variances` adds. Also gives the share of rounds that moved."""
        if self.prior is None:
            return state, None
        keys, (x, scales), size = jax.random.split(key, 3), state, len(state.log_size)
        rounds, first = min(size, MOST_ROUNDS), jnp.arange(LANES) == 0

        def one(x: Vector, row: tuple[Array, Matrix]) -> tuple[Vector, Array]:
            number, unit = row
            chosen = (jnp.arange(size) % rounds == number) | (unit[1:, -1] < 1 / size)
            arc = NARROWEST ** jnp.maximum(1 - unit[0, 0] / LOCAL_SHARE, 0)
            offsets = arc * (unit[1:, :-1] - unit[1:, :1])
            lanes, slopes = circle.at((circle.place(x)[:, None] + offsets) % 1)
            lanes = jnp.where(chosen[:, None] & ~first[None], lanes, x[:, None])
            squares = jnp.exp(2 * lanes)
            many = system._replace(steps=squares[None], start=system.start[:, None] + squares)
            weights = jnp.sum(
                jnp.where(chosen[:, None], slopes + self._log_prior(lanes, state), 0), 0
            )
            weights += kalman.log_likelihood(many)
            gumbel = -log(-log(unit[0, 1:]))
            taken = jnp.argmax(jnp.where(jnp.isnan(weights), -jnp.inf, weights + gumbel))
            return lanes[:, taken], taken > 0

        units = uniform(keys[0], (rounds, 1 + size, LANES + 1), x.dtype)
        x, moved = lax.scan(one, x, (jnp.arange(rounds), units))
        if isinstance(prior := self.prior, Gamma):
            held = scales._replace(local=scales.local + 2 * (x - state.log_size))
            scales = _draw_scales(keys[1:], held, x, prior)
        return Sizes(x, scales), moved.mean(dtype=x.dtype)

    def _log_prior(self, lanes: Matrix, old: Sizes) -> Matrix:
        """Under shrinkage, each size's ratio to its own prior sd is held."""
        prior: Any = self.prior
        if isinstance(prior, Gamma):
            shift = old.scales.local - old.scales.shared - 2 * old.log_size
            return prior.log_local(2 * lanes + shift[:, None])
        return lanes - jnp.exp(2 * lanes - prior.log_variance[:, None]) / 2


def _draw_scales(keys: Key, scales: Scales, log_size: Vector, prior: Gamma) -> Scales:
    def of_local(x: Vector) -> Vector:
        return prior.log_local(x - scales.shared) - (x + jnp.exp(2 * log_size - x)) / 2

    def of_shared(x: Vector) -> Vector:
        terms = prior.log_local(local - x).reshape(len(x), -1)
        return prior.log_shared(x) + terms.sum(1)

    local = metropolis(keys[0], of_local, scales.local, prior.a + 0 * log_size)
    information = prior.c + prior.a * (local.size / scales.shared.size) + 0 * scales.shared
    return Scales(metropolis(keys[1], of_shared, scales.shared, information), local)
