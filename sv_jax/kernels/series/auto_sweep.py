"""The fast sweep: parameters and path in whitened coordinates, then everything else."""

from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array

from sv_jax.kernels.parameters import ModelPriors, Params
from sv_jax.kernels.series import bursts, ensemble, hamiltonian, mixing, whitened
from sv_jax.kernels.series.conditional import Conditional, moved_names
from sv_jax.kernels.series.leaning import Leaning
from sv_jax.kernels.series.proposal import Plan
from sv_jax.kernels.series.regression import draw_coefficients
from sv_jax.kernels.series.returns import Residuals, residuals_at
from sv_jax.kernels.series.rounding import draw_rounded
from sv_jax.kernels.series.state import Position, Series
from sv_jax.kernels.series.tuning import Info, Tuning, adapt, is_wide
from sv_jax.numerics.lockstep import in_lockstep, when
from sv_jax.shapes import Key, Path

RELAXATION, STRONG_RELAXATION = 0.3, 0.8
STEPS, REALIZED_STEPS = 2, 4  # for the parameters, of which a realized variance brings four more


def draw_volatility(
    key: Key,
    params: Params,
    h: Path,
    w: Any,
    residuals: Residuals,
    priors: ModelPriors,
    tuning: Tuning,
    steps: int,
    thorough: Any = False,
) -> tuple[Params, Path, Info]:
    """The path and its parameters, given the residuals. Nothing is cached between calls.

    `thorough` asks for slice steps, and for an expansion that follows the parameters.
    """
    parameter_key, path_key = jax.random.split(key)
    refinements = None if thorough is False else jnp.int32(thorough)
    conditional = Conditional(priors, residuals, w, tuning.centre, refinements)
    move = ensemble.move if in_lockstep() and moved_names(priors) else whitened.move
    point, white, parameter_chance = move(
        parameter_key, params, h, conditional, Plan(tuning.proposal, thorough), steps
    )
    point, path_chance = hamiltonian.move(path_key, point, white, conditional, tuning.step_size)
    return point.params, point.h, Info(path_chance, parameter_chance)


def draw_errors(
    keys: Key,
    params: Params,
    h: Path,
    residuals: Residuals,
    priors: ModelPriors,
    tuning: Tuning,
    thorough: Any,
    inverse_tau: Any = None,
) -> tuple[Params, Path, Any, Info]:
    """The same with tau integrated out, and then 1 / tau. It takes three keys, and no leverage.

    Given the present `inverse_tau`, its scores are held instead, which a skewed law finds cheaper.
    """
    w = None
    if inverse_tau is not None:
        point = Position.typical(params, h, residuals.value)
        w = mixing.with_inverse_tau(point, residuals, inverse_tau).w
    inputs = params, h, w, residuals, priors, tuning
    params, h, info = draw_volatility(keys[0], *inputs, STEPS, thorough)
    if params.law.mixed and not params.law.scored:
        h = bursts.move(keys[1], params, h, residuals, tuning.centre)
    return params, h, mixing.fresh_inverse_tau(keys[2], params, h, residuals), info


def step(
    key: Key, position: Position, series: Series, priors: ModelPriors, tuning: Tuning, thorough: Any
) -> tuple[Position, Info]:
    """One sweep, at a given tuning."""
    keys = jax.random.split(key, 5)
    residuals = residuals_at(position, series)
    scored, w = priors.law.scored, mixing.held_scores(position, priors)
    steps = STEPS if series.realized is None else REALIZED_STEPS

    def draw(w: Any, seen: Residuals) -> tuple[Params, Path, Info]:
        start = position.params, position.h
        return draw_volatility(keys[0], *start, w, seen, priors, tuning, steps, thorough)

    if priors.law.skewed and priors.rho is not None:
        leaning = Leaning(**vars(residuals))
        mean, sd = leaning.law_of_scores(position.params, position.h)
        params, h, info = draw(held := (w - mean) / sd, leaning)
        mean, sd = leaning.law_of_scores(params, h)
        position = position._replace(w=mean + sd * held)
    else:
        params, h, info = draw(w, residuals)
    if priors.law.mixed and not scored:
        h = bursts.move(keys[4], params, h, residuals, tuning.centre)
    position = position._replace(params=params, h=h)
    if w is not None or not scored:
        position = mixing.draw_latent(keys[1], position, residuals)
    position = draw_rounded(keys[2], position, series)
    # A skewed law's tau, and a path that a realized variance has measured, hold the mean tightly.
    tight = priors.law.skewed or series.realized is not None
    relaxation = STRONG_RELAXATION if tight else RELAXATION
    return draw_coefficients(keys[3], position, series, priors, relaxation), info


def tuned_step(
    key: Key,
    position: Position,
    series: Series,
    priors: ModelPriors,
    tuning: Tuning,
    warming: Array,
) -> tuple[Position, Tuning, Info]:
    """One sweep, from which the tuning learns while the chain is warming up."""
    thorough = is_wide(tuning, priors)
    position, info = step(key, position, series, priors, tuning, thorough)

    def learn() -> Tuning:
        return adapt(tuning, position.params, position.h, info, priors, thorough)

    return position, when(warming, learn, tuning), info
