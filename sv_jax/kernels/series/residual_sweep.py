"""The whitened sweep as one step of a larger Gibbs sampler, whose other steps move the residuals.

Scores w belong to one set of residuals, so between calls the state holds tau instead.
"""

import math
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array

from sv_jax.kernels.parameters import GUESSES, ModelPriors, Params, guesses
from sv_jax.kernels.series import auto_sweep, coordinates, mixing, tuning
from sv_jax.kernels.series.returns import residuals_at
from sv_jax.kernels.series.state import Position, padded_series
from sv_jax.kernels.series.tuning import Info, Tuning
from sv_jax.numerics.lockstep import when
from sv_jax.numerics.random import choose, uniform
from sv_jax.shapes import Count, Key, Path, Scalar

SETTLING_SHARE, MOST_SETTLING = 0.2, 100
LEVEL_TOLERANCE = 1.5


class Latent(NamedTuple):
    """Only a scored law with leverage needs `tau`. For any other, None leaves it out."""

    params: Params
    h: Path
    tau: Any = None


def _level(residual: Path) -> Scalar:
    """A log variance from the mean absolute value, which t tails disturb little; or zero."""
    level = 2 * jnp.log(jnp.nanmean(jnp.abs(residual))) + math.log(math.pi / 2)
    return jnp.where(jnp.isfinite(level), level, 0)


def start(key: Key, like: Latent, residual: Path, priors: ModelPriors) -> Latent:
    """A flat path at the residuals' level, and scattered guesses for the free parameters."""
    level, units = _level(residual), uniform(key, (len(GUESSES),), like.h.dtype)
    values = guesses(type(priors.law), list(units))
    values["mu"] += level
    free = {
        name: priors.named()[name].nearest(values[name]).astype(like.h.dtype)
        for name in coordinates.free_names(priors)
    }
    tau = None if like.tau is None else jnp.ones_like(like.h)
    return Latent(like.params.replace(free), jnp.full_like(like.h, level), tau)


def step(
    key: Key,
    latent: Latent,
    residual: Path,
    priors: ModelPriors,
    tuned: Tuning,
    sweep: Count,
    warmup: Any,
) -> tuple[Latent, Tuning, Info]:
    """Sweep number `sweep`, given residuals with NaN in gaps. A zero is taken as exact."""
    start_key, sweep_key, tau_key = jax.random.split(key, 3)
    # Early in warm-up the other steps can shrink the residuals by orders of magnitude at once.
    # Starting afresh at their new level is far quicker than following it.
    settling = sweep < jnp.minimum(SETTLING_SHARE * warmup, MOST_SETTLING)
    astray = jnp.abs(_level(residual * jnp.exp(-latent.h / 2))) > LEVEL_TOLERANCE
    fresh = start(start_key, latent, residual, priors)
    latent, tuned = choose(
        settling & astray, (fresh, tuning.init(fresh.params, fresh.h, priors)), (latent, tuned)
    )

    n, (params, h, tau) = residual.size, latent
    series = padded_series(residual, jnp.empty((n, 0), h.dtype), n, jnp)
    series = series._replace(zero_count=jnp.zeros_like(series.zero_count))
    position = Position.typical(params, h, series.y)
    residuals = residuals_at(position, series)
    if tau is not None:
        position = mixing.with_inverse_tau(position, residuals, 1 / tau)
    elif params.law.skewed:  # its sweep holds the scores, so they must be drawn
        fresh_tau = params.law.draw_tau(tau_key, series.y, h, series.observed)
        position = mixing.with_inverse_tau(position, residuals, 1 / fresh_tau)
    position, tuned, info = auto_sweep.tuned_step(
        sweep_key, position, series, priors, tuned, sweep < warmup
    )
    if tau is not None:
        kept = series.observed & (params.rho is not None)
        tau = _complete(
            tau_key, 1 / mixing.inverse_tau(position, residuals), kept, position, series.observed
        )
    return Latent(position.params, position.h, tau), tuned, info


def residual_law(latent: Latent) -> tuple[Path, Path]:
    """Given a state with tau, the residuals are independent normals: their means and variances."""
    params, h, tau = latent
    variance = jnp.exp(h) * (1 if tau is None else tau)
    mean = jnp.exp(h / 2) * params.law.shift(tau) if params.law.skewed else jnp.zeros_like(h)
    if params.rho is None:
        return mean, variance
    rho = jnp.full_like(h, params.rho).at[-1].set(0)  # the last step is not taken
    return mean + jnp.sqrt(variance) * rho * params.innovations(h), variance * (1 - rho**2)


def _complete(key: Key, tau: Path, kept: Array, position: Position, observed: Array) -> Path:
    """Draw each tau that the sweep integrated out, from its conditional."""

    def draw() -> Path:
        drawn = position.params.law.draw_tau(key, position.y, position.h, observed)
        return jnp.where(kept, tau, drawn)

    return when(~jnp.all(kept), draw, tau)
