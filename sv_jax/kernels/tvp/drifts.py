"""The sizes of the coefficients' steps, with their paths and starts integrated out.

Under shrinkage, the posterior of a log size is a bump beside a long shelf, and two regressors may
each stand in for the other. So a round scatters a few sizes over their whole ranges, in many lanes
that one pass of the filter weighs together, and draws among those lanes and the current one. What
the steps take over, the noise must give up: each lane also shifts the whole of h.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array

from sv_jax.kernels.parameters import ModelPriors
from sv_jax.kernels.regressions.shrinkage import Gamma, Plain, Scales, metropolis
from sv_jax.kernels.series.target import log_start
from sv_jax.kernels.series.tuning import newest_weight
from sv_jax.kernels.tvp.circle import Circle
from sv_jax.kernels.tvp.state import Data, Position
from sv_jax.numerics import kalman
from sv_jax.numerics.kalman import ByDate, System
from sv_jax.numerics.logarithm import log
from sv_jax.numerics.random import uniform
from sv_jax.priors.ranges import Bounded
from sv_jax.shapes import Key, Matrix, Scalar, Vector

LANES, MOST_ROUNDS = 16, 6
LOCAL_SHARE, NARROWEST = 0.15, 0.01  # of rounds that stay within an arc, and its least length
RIDGE = 0.1
PLAIN_SHARE = 0.1  # of sweeps that leave h alone, in case warm-up has misled


class Sizes(NamedTuple):
    """Logarithms, because shrinkage takes a size far below the smallest float."""

    log_size: Vector
    scales: Scales


class Scatter(NamedTuple):
    """What warm-up learns. The running moments are of the sizes, and last of the mean of h."""

    circle: Circle
    mean: Vector
    variance: Vector
    with_level: Vector
    seen: Scalar

    @property
    def slopes(self) -> Vector:
        """Of the mean of h on each size. One that chance could explain is shrunk.

        So is that of a size that has hardly moved, which a steep slope would then hold still.
        """
        variance = (
            self.variance[:-1] + (RIDGE * (self.mean[:-1] + jnp.exp(self.circle.middle))) ** 2
        )
        explained = self.with_level**2 / (variance * self.variance[-1])
        slopes = self.with_level / variance * explained / (explained + 10 / self.seen)
        return jnp.where(slopes < 0, slopes, 0)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Drifts:
    """Each size is that of a normal number with this prior. Without one, the sizes are fixed."""

    prior: Plain | None

    def variances(self, state: Sizes, data: Data) -> tuple[ByDate, Vector]:
        """Of the step into each date, and of a step before the first."""
        squares = jnp.exp(2 * state.log_size)
        return squares[None], squares

    def init(self, position: Position, data: Data) -> Scatter | None:
        if (prior := self.prior) is None:
            return None
        seen = _moments(position, data)
        middle = jnp.log(data.reach * data.series.length**-0.5).astype(seen.dtype)
        width = jnp.full((), 2, seen.dtype)
        if isinstance(prior, Gamma):
            width = jnp.maximum(width, 0.5 / prior.a)
        else:
            middle = jnp.minimum(middle, prior.log_variance / 2)
        return Scatter(Circle.even(middle, width), seen, 0 * seen, 0 * middle, 0 * width)

    def adapt(self, tuned: Any, position: Position, info: Any, data: Data) -> Scatter | None:
        if tuned is None:
            return None
        weight, off = newest_weight(tuned.seen + 30), _moments(position, data) - tuned.mean
        seen = tuned.mean + off, off**2, off[:-1] * off[-1]
        moments = (x + weight * (y - x) for x, y in zip(tuned[1:4], seen, strict=True))
        circle = tuned.circle.toward(position.steps.log_size, weight)
        return Scatter._make([circle, *moments, tuned.seen + 1])

    def step(
        self, key: Key, position: Position, system: System, data: Data, errors: Any, tuned: Any
    ) -> tuple[Position, Any]:
        """`system` lacks what `variances` adds. Also gives the share of rounds that moved."""
        if self.prior is None:
            return position, None
        keys, (old, scales), observed = (
            jax.random.split(key, 4),
            position.steps,
            data.series.observed,
        )
        size, first, circle = len(old), jnp.arange(LANES) == 0, tuned.circle
        rounds, log_level_prior = min(size, MOST_ROUNDS), _level_prior(position, data, errors)
        moving = jnp.where(observed, jnp.exp(position.h) * position.weights(data), 0)[:, None]
        resting = jnp.where(observed, data.floor, 1)[:, None]

        slopes = jnp.where(uniform(keys[3], (), old.dtype) < PLAIN_SHARE, 0, tuned.slopes)

        def shifts(lanes: Matrix) -> Vector:
            return jnp.sum(slopes[:, None] * (jnp.exp(lanes) - jnp.exp(old)[:, None]), 0)

        def one(x: Vector, row: tuple[Array, Matrix]) -> tuple[Vector, Array]:
            number, unit = row
            chosen = ((jnp.arange(size) % rounds == number) | (unit[1:, -1] < 1 / size))[:, None]
            arc = NARROWEST ** jnp.maximum(1 - unit[0, 0] / LOCAL_SHARE, 0)
            offsets = arc * (unit[1:, :-1] - unit[1:, :1])
            lanes, stretches = circle.at((circle.place(x)[:, None] + offsets) % 1)
            lanes = jnp.where(chosen & ~first[None], lanes, x[:, None])
            squares, shift = jnp.exp(2 * lanes), shifts(lanes)
            noise, start = moving * jnp.exp(shift)[None] + resting, system.start[:, None] + squares
            y = system.y
            if position.params.law.skewed:  # the noise's mean grows with it
                mean = position.shifts(data) * jnp.exp(position.h / 2)
                y = y[:, None] - jnp.outer(mean, jnp.expm1(shift / 2))
            weights = kalman.log_likelihood(System(y, system.X, noise, squares[None], start))
            priors = stretches + self._log_prior(lanes, position.steps)
            weights += jnp.sum(jnp.where(chosen, priors, 0), 0) + log_level_prior(shift)
            gumbel = -log(-log(unit[0, 1:]))
            taken = jnp.argmax(jnp.where(jnp.isnan(weights), -jnp.inf, weights + gumbel))
            return lanes[:, taken], taken > 0

        units = uniform(keys[0], (rounds, 1 + size, LANES + 1), old.dtype)
        x, moved = lax.scan(one, old, (jnp.arange(rounds), units))
        if isinstance(prior := self.prior, Gamma):
            held = scales._replace(local=scales.local + 2 * (x - old))
            scales = _draw_scales(keys[1:], held, x, prior)
        shift, params = shifts(x[:, None])[0], position.params
        params = params._replace(mu=params.mu + shift * isinstance(errors.mu, Bounded))
        position = position._replace(params=params, h=position.h + shift, steps=Sizes(x, scales))
        return position, moved.mean(dtype=x.dtype)

    def _log_prior(self, lanes: Matrix, old: Sizes) -> Matrix:
        """Under shrinkage, each size's ratio to its own prior sd is held."""
        prior: Any = self.prior
        if isinstance(prior, Gamma):
            shift = old.scales.local - old.scales.shared - 2 * old.log_size
            return prior.log_local(2 * lanes + shift[:, None])
        return lanes - jnp.exp(2 * lanes - prior.log_variance[:, None]) / 2


def _moments(position: Position, data: Data) -> Vector:
    level = jnp.mean(position.h, where=data.series.observed)
    return jnp.append(jnp.exp(position.steps.log_size), level)


def _level_prior(position: Position, data: Data, errors: ModelPriors) -> Callable[[Vector], Vector]:
    """Of shifts of the whole path, which take mu along unless it is fixed."""
    params, h = position[:2]
    if isinstance(errors.mu, Bounded):
        return lambda shift: errors.mu.log_prob(params.mu + shift)
    steps, rate = data.series.length - 1, (1 - params.phi) / params.sigma
    total = jnp.sum(params.innovations(h), where=jnp.arange(h.size) < steps)
    return lambda x: log_start(params, h[0] + x) - rate * x * (total + steps * rate * x / 2)


def _draw_scales(keys: Key, scales: Scales, log_size: Vector, prior: Gamma) -> Scales:
    def of_local(x: Vector) -> Vector:
        return prior.log_local(x - scales.shared) - (x + jnp.exp(2 * log_size - x)) / 2

    def of_shared(x: Vector) -> Vector:
        return prior.log_shared(x) + prior.log_local(local - x).reshape(len(x), -1).sum(1)

    local = metropolis(keys[0], of_local, scales.local, prior.a + 0 * log_size)
    information = prior.c + prior.a * (local.size / scales.shared.size) + 0 * scales.shared
    return Scales(metropolis(keys[1], of_shared, scales.shared, information), local)
