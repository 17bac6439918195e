"""One sweep of a drifting regression or a trend."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array

from sv_jax.kernels.series import tuning
from sv_jax.kernels.series.auto_sweep import draw_errors
from sv_jax.kernels.series.returns import Residuals
from sv_jax.kernels.series.rounding import Zeros, redraw
from sv_jax.kernels.tvp import coefficients, collapsed
from sv_jax.kernels.tvp.state import Data, DriftPriors, Position
from sv_jax.laws.law import NORMAL
from sv_jax.numerics.kalman import Scores, System
from sv_jax.numerics.lockstep import when
from sv_jax.numerics.precision import cast
from sv_jax.numerics.random import normal_like
from sv_jax.numerics.tridiagonal import Solver
from sv_jax.shapes import Key, Path, Vector

WIDEST = 100.0  # the sd, in units of `Data.reach`, of what the filter integrates out of a start
SPILL = 0.1


class Parts(NamedTuple):
    """Something for each tuned move: its tuning, or how it went. Normal errors have no `law`."""

    noise: Any
    steps: Any
    law: Any


def init(position: Position, data: Data, priors: DriftPriors) -> Parts:
    params, h = position[:2]
    noise = tuning.init(params._replace(law=NORMAL), h, priors.errors._replace(law=NORMAL))
    law = tuning.init(params, h, priors.errors) if params.law.mixed else None
    return Parts(noise, priors.steps.init(position, data), law)


def adapt(tuned: Parts, position: Position, info: Parts, data: Data, priors: DriftPriors) -> Parts:
    params, h = position[:2]
    normal = params._replace(law=NORMAL), h, info.noise, priors.errors._replace(law=NORMAL)
    law = tuned.law and collapsed.adapt(tuned.law, params, h, info.law, priors.errors)
    steps = priors.steps.adapt(tuned.steps, position, info.steps, data)
    return Parts(collapsed.adapt(tuned.noise, *normal), steps, law)


def step(
    key: Key, position: Position, data: Data, priors: DriftPriors, tuned: Parts
) -> tuple[Position, Parts]:
    keys, series = jax.random.split(key, 6), data.series
    X, weights = series.X.T, position.weights(data)
    shifts = position.shifts(data) if position.params.law.skewed else None

    def noise_at(h: Path) -> Path:
        return jnp.where(series.observed, jnp.exp(h) * weights + data.floor, 1)

    def unshifted(system: System, h: Path) -> System:
        """With the noise's mean at this path taken off y."""
        return system if shifts is None else system._replace(y=system.y - shifts * jnp.exp(h / 2))

    def system(start: Vector, variance: Vector, state: Any) -> System:
        """The coefficients start about `start`. Without a `state`, their steps are left out."""
        steps, before = (0 * X[:1], 0) if state is None else priors.steps.variances(state, data)
        y = position.y / data.scale - jnp.sum(X * (priors.beta.mean + start)[None], 1)
        return System(y, X, noise_at(position.h), steps, variance + before)

    def chosen(of_noise: Scores, _: Scores) -> Scores:
        return of_noise._replace(curvature=jnp.where(series.observed, of_noise.curvature, 0))

    split = _split(keys[0], position, data, priors)
    whole = system(*split, position.steps)

    def system_at(h: Path) -> System:
        return unshifted(whole._replace(noise=noise_at(h)), h)

    role = collapsed.Role(system_at, chosen, weights, series.length, SPILL, shifts)
    params, errors = (x._replace(law=NORMAL) for x in (position.params, priors.errors))
    params, h, of_noise = collapsed.draw_path(
        keys[1], params, position.h, role, data, errors, tuned.noise
    )
    position = position._replace(params=params._replace(law=position.params.law), h=h)
    position, of_steps = priors.steps.step(
        keys[2], position, unshifted(system(*split, None), h), data, errors, tuned.steps
    )
    zero = jnp.zeros_like(position.beta)
    known = unshifted(system(zero, zero, position.steps), position.h)
    position = coefficients.draw(keys[3], position, known, priors.beta)
    position = _draw_zeros(keys[4], position, data.scale * jnp.sqrt(noise_at(position.h)), data)
    if tuned.law is None:
        return position, Parts(of_noise, of_steps, None)
    position, of_law = _draw_law(keys[5], position, data, priors, tuned.law)
    return position, Parts(of_noise, of_steps, of_law)


def tuned_step(
    key: Key, position: Position, tuned: Parts, data: Data, priors: DriftPriors, warming: Array
) -> tuple[Position, Parts, Parts]:
    """One sweep, from which the tunings learn while the chain is warming up."""
    position, info = step(key, position, data, priors, tuned)
    tuned = when(warming, lambda: adapt(tuned, position, info, data, priors), tuned)
    return position, tuned, info


def _split(key: Key, position: Position, data: Data, priors: DriftPriors) -> tuple[Vector, Vector]:
    """Each start as the sum of two normals: a draw of one, and the variance of the other.

    The filter integrates the second out. All of a vague prior would cost it too many digits.
    """
    variance = jnp.exp(priors.beta.log_variances(position.scales))
    free = jnp.minimum(variance, (WIDEST * data.reach) ** 2)
    share = jnp.where(free < variance, jnp.maximum(1 - free / variance, 0), 0)
    return share * position.beta + jnp.sqrt(share * free) * normal_like(key, free), free


def _noise_mean(position: Position, data: Data) -> Path:
    return data.scale * position.shifts(data) * jnp.exp(position.h / 2)


def _draw_zeros(key: Key, position: Position, sd: Path, data: Data) -> Position:
    series = data.series

    def describe(times: Array) -> Zeros:
        mean = data.scale * jnp.sum(position.coefficients[times] * series.X.T[times], 1)
        if position.params.law.skewed:
            mean += _noise_mean(position, data)[times]
        return Zeros(mean, sd[times], series.half_tick, lambda x: -((x / sd[times]) ** 2) / 2)

    singly = series.solver == Solver(log_depth=False)
    y = redraw(key, position.y, series.zeros, series.zero_count, describe, series.solver, singly)
    return position._replace(y=y)


def _draw_law(
    key: Key, position: Position, data: Data, priors: DriftPriors, tuned: Any
) -> tuple[Position, Any]:
    """Given the coefficients, tau can be integrated out. The floor's part is first taken away."""
    keys, series, dtype = jax.random.split(key, 4), data.series, position.h.dtype
    share = 1 / (1 + data.floor / (jnp.exp(position.h) * position.weights(data)))
    shocks = share * (position.y - position.mean(data))
    if position.params.law.skewed:
        shocks += (1 - share) * _noise_mean(position, data)
    shocks += data.scale * jnp.sqrt(share * data.floor) * normal_like(keys[3], shocks)
    held = position.inverse_tau if position.params.law.skewed else None
    params, h, shocks, errors, tuned, held = cast(
        (*position[:2], jnp.where(series.observed, shocks, 0), priors.errors, tuned, held),
        dtype if data.path_type is None else data.path_type.dtype,
    )
    residuals = Residuals(shocks, series.observed, series.length, series.solver)
    thorough = tuning.is_wide(tuned, errors)
    params, h, inverse_tau, info = cast(
        draw_errors(keys, params, h, residuals, errors, tuned, thorough, held), dtype
    )
    return position._replace(params=params, h=h, inverse_tau=inverse_tau), info
