"""A measurement of a log variance: the whole series, with the coefficients integrated out.

Given the coefficients' paths, a variance that the data hardly separate from theirs cannot move.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import jax.numpy as jnp

from sv_jax.kernels.factor.noisy import NoisyResiduals
from sv_jax.kernels.parameters import ModelPriors, Params
from sv_jax.kernels.series import tuning
from sv_jax.kernels.series.auto_sweep import STEPS, draw_volatility
from sv_jax.kernels.series.expansion import Centre, Terms
from sv_jax.kernels.series.tuning import Info, Tuning
from sv_jax.kernels.tvp.state import Data
from sv_jax.numerics import kalman
from sv_jax.numerics.kalman import Scores, System
from sv_jax.numerics.precision import cast
from sv_jax.shapes import Count, Key, Path


@dataclass(frozen=True)
class Collapsed(NoisyResiduals):
    """The exact density is the filter's. The expansion sees each disturbance through the noise
    that the other dates leave, and adds the curvature that it shares with its neighbours.
    """

    spill: Any = None
    system_at: Any = None

    def log_observations(self, h: Path) -> Path:
        return jnp.pad(kalman.log_likelihood(self.system_at(h))[None], (0, h.size - 1))

    def slope(self, centre: Centre) -> None:
        return None

    def expand(self, centre: Centre, params: Params, w: Any) -> Terms:
        linear, curvature, *_ = super().expand(centre, params, w)
        share = 1 / (1 + self.noise * jnp.exp(-centre.log_scale))
        more = jnp.where(self.observed, self.spill * share * (1 - share), 0)
        return Terms(linear + more * centre.log_scale, curvature + more)


@dataclass(frozen=True)
class Role:
    """Where a log variance enters the system.

    Attributes:
        system_at: The system at a path.
        chosen: Its disturbances' scores, from those of the noise and of the steps.
        weights: What multiplies exp(h) in their variances.
        length: Of the path.
        spill: The curvature that neighbours add, over share (1 - share).
        shifts: What multiplies exp(h/2) in their means, if they have any.
    """

    system_at: Callable[[Path], System]
    chosen: Callable[[Scores, Scores], Scores]
    weights: Any
    length: Count
    spill: float
    shifts: Any = None


def draw_path(
    key: Key, params: Params, h: Path, role: Role, data: Data, priors: ModelPriors, tuned: Tuning
) -> tuple[Params, Path, Info]:
    """The path sweep, for normal disturbances. The filter keeps the type of `h`."""
    dtype, typical = h.dtype, tuned.centre.log_scale
    system = role.system_at(typical)
    slope, curvature = role.chosen(*kalman.scores(system.X, kalman.innovations(system)))
    curvature *= role.weights
    seen = (curvature > 0) & (jnp.arange(h.size) < role.length)
    value = jnp.where(seen, slope * jnp.sqrt(role.weights) / curvature, 0)
    noise = jnp.where(seen, jnp.maximum(1 / curvature - jnp.exp(typical), 0), 1)
    shift = None if role.shifts is None else role.shifts / jnp.sqrt(role.weights)
    if shift is not None:
        value += shift * jnp.exp(typical / 2)
    params, h, priors, tuned, value, noise, shift = cast(
        (params, h, priors, tuned, value, noise, shift),
        dtype if data.path_type is None else data.path_type.dtype,
    )

    def system_at(h: Path) -> System:
        return role.system_at(h.astype(dtype))

    seen_as = Collapsed(
        value, seen, role.length, data.series.solver, noise, role.spill, system_at, shift=shift
    )
    inputs = params, h, None, seen_as, priors, tuned
    return cast(draw_volatility(key, *inputs, STEPS, tuning.is_wide(tuned, priors)), dtype)


def adapt(tuned: Tuning, params: Params, h: Path, info: Info, priors: ModelPriors) -> Tuning:
    return tuning.adapt(tuned, params, h, info, priors, tuning.is_wide(tuned, priors))
