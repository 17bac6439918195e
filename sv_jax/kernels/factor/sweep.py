"""One sweep of the factor model."""

from functools import partial

import jax
import jax.numpy as jnp
from jax import lax

from sv_jax.kernels.factor import errors, factors, loadings, moves, paths, spikes
from sv_jax.kernels.factor.state import Panel, PanelPriors, Position, of_factors, weighted
from sv_jax.kernels.series.tuning import Info
from sv_jax.numerics.compiler import native
from sv_jax.numerics.small import Matrices
from sv_jax.shapes import Count, Key

INTERWEAVING = ("none", "shallow", "deep")
ROUNDS = 2  # of the steps given the paths, which are cheap beside them and mix more slowly


def step(
    key: Key,
    position: Position,
    panel: Panel,
    priors: PanelPriors,
    tunings: paths.Tunings,
    interweaving: Count,
    rounds: int = ROUNDS,
) -> tuple[Position, Info]:
    """The paths, and then a few rounds of everything else.

    `interweaving` is a position in `INTERWEAVING`, so that all three share a program.
    """
    keys = jax.random.split(key, 3 + rounds)
    position, info = paths.draw_paths(keys[0], position, panel, priors, tunings)

    position = _rounds(keys[3:], position, panel, priors, interweaving)
    if position.law.mixed:
        position = errors.draw_tails(keys[1], position, panel, priors)
    if panel.zeros is not None:
        position = errors.draw_rounded(keys[2], position, panel)
    return position, info


def _latent(position: Position, panel: Panel) -> bool:
    return panel.factors is None and len(position.f) > 0


def _rounds(
    keys: Key, position: Position, panel: Panel, priors: PanelPriors, interweaving: Count
) -> Position:
    """They carry none of the series' arrays through time, which would be copied in each."""
    seen, latent = weighted(position, panel), _latent(position, panel)
    series, count = panel.free.shape
    params, h = of_factors((position.params, position.h), count)
    # Observed factors stand in `f`, and the steps below read no other data.
    light = position._replace(params=params, h=h, y=position.y[:0], inverse_tau=None)
    shape = panel._replace(observed=panel.observed[:1], zeros=None, factors=None)

    def one_round(light: Position, key: Key) -> tuple[Position, None]:
        factor_key, key = jax.random.split(key)
        light = factors.draw_factors(factor_key, light, shape, seen) if latent else light
        equations = loadings.regression(light, shape, priors, seen)
        grams = moves.factor_grams(light, shape) if latent else None
        inputs = equations, grams, shape, priors._replace(paths=(), errors=None), interweaving
        return native(_given_factors, key, light, *inputs), None

    light = lax.scan(one_round, light, keys if latent else keys[:1])[0]
    h = lax.dynamic_update_slice_in_dim(position.h, light.h, series, 0)
    return light._replace(
        params=position.params, h=h, y=position.y, inverse_tau=position.inverse_tau
    )


def _given_factors(
    key: Key,
    position: Position,
    equations: loadings.Regression,
    grams: Matrices | None,
    panel: Panel,
    priors: PanelPriors,
    interweaving: Count,
) -> Position:
    """Loadings and their variances; then, given `grams`, the moves that untie them from factors."""
    keys, log_rate = jax.random.split(key, 6), None
    mixing = jnp.eye(len(equations.right), dtype=equations.right.dtype)
    position, standard = loadings.draw_loadings(keys[0], position, equations, panel, priors)
    if priors.shrinkage is not None:
        log_rate = loadings.draw_rates(keys[1], position, panel, priors.shrinkage)
        position = loadings.draw_variances(keys[2], position, standard, log_rate, priors.shrinkage)
        given = equations, log_rate, panel, priors, grams
        position, mixing = spikes.jump_variances(keys[3], position, *given)

    if grams is None:
        return position
    sheared = moves.shear(keys[4], position, grams, mixing, panel, priors)
    rescale = partial(moves.rescale, keys[5], sheared, log_rate, panel, priors)
    return lax.cond(interweaving > 0, lambda: rescale(interweaving - 1), lambda: sheared)
