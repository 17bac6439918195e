"""One sweep of the factor model."""

from functools import partial

import jax
from jax import lax

from sv_jax.kernels.factor import errors, factors, loadings, moves, paths
from sv_jax.kernels.factor.state import Panel, PanelPriors, Position
from sv_jax.kernels.series.tuning import Info
from sv_jax.shapes import Count, Key

INTERWEAVING = ("none", "shallow", "deep")
ROUNDS = 3  # of the steps given the paths, which are cheap beside them and mix more slowly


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

    def one_round(position: Position, key: Key) -> tuple[Position, None]:
        return _given_paths(key, position, panel, priors, interweaving), None

    position = lax.scan(one_round, position, keys[3:] if _latent(position, panel) else keys[3:4])[0]
    if position.law.mixed:
        position = errors.draw_tails(keys[1], position, panel, priors)
    if panel.zeros is not None:
        position = errors.draw_rounded(keys[2], position, panel)
    return position, info


def _latent(position: Position, panel: Panel) -> bool:
    return panel.factors is None and len(position.f) > 0


def _given_paths(
    key: Key, position: Position, panel: Panel, priors: PanelPriors, interweaving: Count
) -> Position:
    """Factors, loadings and their variances; then the moves that untie factors from loadings."""
    keys = jax.random.split(key, 7)
    if _latent(position, panel):
        position = factors.draw_factors(keys[0], position, panel)

    equations, log_rate = loadings.regression(position, panel, priors), None
    if priors.shrinkage is not None:
        log_rate = loadings.draw_rates(keys[1], position, panel, priors.shrinkage)
        position = loadings.jump_variances(keys[2], position, equations, log_rate, panel, priors)
    position, standard = loadings.draw_loadings(keys[3], position, equations, panel, priors)
    if log_rate is not None:
        position = loadings.draw_variances(keys[4], position, standard, log_rate, priors.shrinkage)

    if not _latent(position, panel):
        return position
    sheared = moves.shear(keys[5], position, panel, priors)
    rescale = partial(moves.rescale, keys[6], sheared, log_rate, panel, priors)
    return lax.cond(interweaving > 0, lambda: rescale(interweaving - 1), lambda: sheared)
