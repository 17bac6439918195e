"""Steps for an error law's latent numbers and its parameters. Normal errors need none."""

from typing import Any

import jax.numpy as jnp

from sv_jax.kernels.parameters import ModelPriors, Params
from sv_jax.kernels.series import coordinates, target
from sv_jax.kernels.series.returns import Residuals
from sv_jax.kernels.series.state import Position
from sv_jax.shapes import Key, Path, Scalar


def holds_scores(priors: ModelPriors) -> bool:
    """Whether the path moves with w held. Otherwise w is integrated out.

    Only leverage and the coefficients need scores, but a skewed law's density is cheaper with them.
    """
    needed = priors.rho is not None or coordinates.free_names(priors, "beta") or priors.law.skewed
    return priors.law.scored and bool(needed)


def held_scores(position: Position, priors: ModelPriors) -> Any:
    return position.w if holds_scores(priors) else None


def draw_latent(key: Key, position: Position, residuals: Residuals) -> Position:
    """Every tau at once."""
    params, h, w, _ = position
    if w is None:
        return position
    log_step = params.log_step(params.innovations(h), residuals.linked)
    drawn = params.law.draw_latent(key, residuals.value * jnp.exp(-h / 2), w, log_step)
    return position._replace(w=jnp.where(residuals.observed, drawn, w))


def inverse_tau(position: Position, residuals: Residuals) -> Path:
    """1 / tau, which is one where there is no observation."""
    value = position.params.law.inverse_tau(position.w, residuals.value, position.h)
    return value if position.w is None else jnp.where(residuals.observed, value, 1)


def fresh_inverse_tau(key: Key, params: Params, h: Path, residuals: Residuals) -> Any:
    """An exact draw, to follow steps that integrate tau out. None for normal errors."""
    if not params.law.mixed:
        return None
    return 1 / params.law.draw_tau(key, residuals.value, h, residuals.observed)


def with_inverse_tau(position: Position, residuals: Residuals, value: Path) -> Position:
    """Rewrite w after a step that held tau fixed while it changed the errors."""
    if position.w is None:
        return position
    w = position.params.law.latent(value, residuals.value, position.h)
    return position._replace(w=jnp.where(residuals.observed, w, 0))


def draw_law(key: Key, position: Position, residuals: Residuals, priors: ModelPriors) -> Position:
    """The law's parameters given the path and w. Scores let them mix as if tau were absent."""

    def log_density(params: Params) -> Scalar:
        return target.log_density(params, position.h, position.w, residuals)

    widths = dict.fromkeys(priors.law.guesses, 3.0)
    params = coordinates.slice_on_line(key, log_density, position.params, priors, widths)
    return position._replace(params=params)
