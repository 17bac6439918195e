"""Kalman's filter and de Jong's smoother, for coefficients that are independent random walks.

    y[t] = X[t] b[t] + N(0, noise[t]),    b[t] = b[t-1] + N(0, diag steps[t])

Before the first date b is N(0, diag start). A date without a value has y = 0 and X = 0.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float

from sv_jax.numerics.logarithm import log
from sv_jax.shapes import Path, Scalar, Vector

ByDate = Float[Array, "time coef"]


class System(NamedTuple):
    """`steps` may have one row for all dates. To `log_likelihood`, the variances may give many
    values along a last axis. `y` may have that axis too; or to `innovations`, columns of its own.
    """

    y: Path
    X: ByDate
    noise: Path
    steps: ByDate
    start: Vector


class Innovations(NamedTuple):
    """The one-step errors, their precisions, and the gains by which they move b."""

    value: Path
    precision: Path
    gain: ByDate


def innovations(system: System) -> Innovations:
    y, X, noise, steps, start = system
    lanes = (1,) * (start.ndim - 1)
    width = () if lanes else y.shape[1:]
    columns = (1,) * len(width)
    identity = jnp.eye(len(start), dtype=y.dtype).reshape(len(start), len(start), *lanes)
    every = identity * steps[0][None]

    def step(carry: tuple[Array, Array], row: tuple[Array, ...]) -> tuple[Any, Innovations]:
        (mean, covariance), x = carry, row[1].reshape(-1, *lanes)
        along = jnp.sum(covariance * x[:, None], 0)
        precision = 1 / (jnp.sum(along * x, 0) + row[2])
        error, gain = row[0] - jnp.sum(mean * x.reshape(*x.shape, *columns), 0), along * precision
        covariance -= (along[:, None] * along[None]) * precision[None, None]
        covariance += identity * row[3][None] if row[3:] else every
        mean += gain.reshape(*gain.shape, *columns) * error[None]
        return (mean, covariance), Innovations(error, precision, gain)

    first = jnp.zeros(start.shape + width, y.dtype), identity * start[None] + every
    later = (jnp.roll(steps, -1, 0),) if len(steps) > 1 else ()
    return lax.scan(step, first, (y, X, noise, *later))[1]


def _log_likelihood(found: Innovations) -> Array:
    return jnp.sum(log(found.precision) - found.value**2 * found.precision, 0) / 2


@jax.custom_vjp
def log_likelihood(system: System) -> Scalar:
    """Up to a constant. It can be differentiated by `y`, `noise` and `steps` alone."""
    return _log_likelihood(innovations(system))


class Scores(NamedTuple):
    """Of some disturbances: the slope of the log likelihood in each one's mean, and its curvature.

    So all else in the data says that a disturbance is slope / curvature, give or take a variance
    of 1 / curvature less its own.
    """

    slope: Array
    curvature: Array


def _pulled(pull: Vector, x: Vector, row: Innovations) -> tuple[Vector, Scalar]:
    slope = row.value * row.precision - jnp.sum(row.gain * pull)
    return pull + x * slope, slope


def scores(X: ByDate, found: Innovations) -> tuple[Scores, Scores]:
    """Those of the noise, and of the steps."""

    def step(carry: tuple[Vector, Array], row: tuple[Vector, Innovations]) -> tuple[Any, Any]:
        (pull, information), (x, here) = carry, row
        pull, slope = _pulled(pull, x, here)
        along = jnp.sum(information * here.gain[:, None], 0)
        curvature = here.precision + jnp.sum(along * here.gain)
        half = x * (curvature / 2) - along
        information += x[:, None] * half[None] + half[:, None] * x[None]
        return (pull, information), (Scores(slope, curvature), Scores(pull, jnp.diag(information)))

    size = X.shape[1]
    last = jnp.zeros(size, X.dtype), jnp.zeros((size, size), X.dtype)
    return lax.scan(step, last, (X, found), reverse=True)[1]


def _forward(system: System) -> tuple[Scalar, tuple[System, Innovations]]:
    found = innovations(system)
    return _log_likelihood(found), (system, found)


def _backward(saved: tuple[System, Innovations], weight: Scalar) -> tuple[System]:
    system, found = saved
    both = scores(system.X, found)
    noise, steps = (weight * (x.slope**2 - x.curvature) / 2 for x in both)
    y = -weight * both[0].slope
    steps = steps if len(system.steps) > 1 else steps.sum(0, keepdims=True)
    return (jax.tree.map(jnp.zeros_like, system)._replace(y=y, noise=noise, steps=steps),)


log_likelihood.defvjp(_forward, _backward)


def walks(start: Vector, steps: ByDate) -> ByDate:
    """Running sums. A loop is the fastest on a CPU."""
    return lax.scan(lambda last, step: (last + step,) * 2, start, steps)[1]


def smoothed(system: System, found: Innovations) -> ByDate:
    """The mean of b given all the data."""

    def step(pull: Vector, row: tuple[Vector, Innovations]) -> tuple[Vector, Vector]:
        return (_pulled(pull, *row)[0],) * 2

    first, pulls = lax.scan(step, jnp.zeros_like(system.start), (system.X, found), reverse=True)
    return walks(system.start * first, system.steps * pulls)
