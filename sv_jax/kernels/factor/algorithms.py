"""The factor model's sweep and two of its steps behind BlackJAX's interface. They share a state."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array

from sv_jax.errors import InputError
from sv_jax.kernels.factor import loadings, paths, spikes, sweep
from sv_jax.kernels.factor.factors import draw_factors
from sv_jax.kernels.factor.priors import (
    axis_labels,
    free_loadings,
    panel_priors,
    path_priors,
    with_factor_defaults,
)
from sv_jax.kernels.factor.state import Panel, PanelPriors, Position
from sv_jax.kernels.parameters import Params
from sv_jax.kernels.series.algorithms import algorithm, shaped
from sv_jax.laws import MODELS
from sv_jax.priors.checks import Prior
from sv_jax.priors.choices import FactorPriors
from sv_jax.priors.distributions import NormalGamma
from sv_jax.priors.ranges import Bounded, bounded
from sv_jax.shapes import Key

if TYPE_CHECKING:
    from blackjax.base import SamplingAlgorithm

BY_PATH = ("mu", "phi", "sigma", "h")


class FactorState(NamedTuple):
    """`position` holds arrays by name, with time as the last axis. The rest is the kernel's own."""

    position: dict[str, Array]
    y: Array
    tunings: paths.Tunings


Move = Callable[[Key, Position, Panel, PanelPriors, paths.Tunings], tuple[Position, Any, Any]]


def _panel(y: Array, free: np.ndarray) -> Panel:
    half_tick = jnp.min(jnp.abs(y), 1, where=jnp.abs(y) > 0, initial=jnp.inf) / 2
    zeros = jnp.nonzero(y.ravel() == 0, size=y.size)[0].astype(jnp.int32), jnp.sum(y == 0)
    length, square = jnp.asarray(y.shape[1], jnp.int32), jnp.nanvar(y, 1)
    return Panel(~jnp.isnan(y), length, *zeros, half_tick, square, jnp.asarray(free), None, None)


def _start(
    given: Mapping[str, Any], panel: Panel, priors: FactorPriors, model: str
) -> dict[str, Array]:
    """Complete a user's position. Fixed parameters come from the priors."""
    if "loadings" not in given:
        raise InputError("The position lacks loadings, a matrix of series by factors.")
    (series, count), n = panel.free.shape, panel.observed.shape[1]
    own, common = path_priors(priors, model, False)
    values: dict[str, Array] = {}

    def put(name: str, default: Any, *shape: int) -> None:
        values[name] = shaped(name, given.get(name, default), shape)

    def parameter(name: str, prior: Prior, guess: Any, size: int) -> None:
        if isinstance(prior, Bounded):
            put(name, prior.nearest(guess), size)
        else:
            values[name] = shaped(name, prior, (size,))

    for prefix, prior, size in (("", own, series), ("factor_", common, count)):
        parameter(prefix + "mu", prior.mu, jnp.log(panel.square / 2), size)
        parameter(prefix + "phi", prior.phi, 0.9, size)
        parameter(prefix + "sigma", prior.sigma, 0.25, size)
        put(prefix + "h", values[prefix + "mu"][:, None], size, n)
    parameter("beta", 0.0 if priors.beta is None else bounded(priors.beta), 0.0, series)
    put("f", 0.0, count, n)
    put("loadings", None, series, count)
    values["loadings"] *= panel.free
    if isinstance(priors.loadings, NormalGamma):
        variances = values["loadings"] ** 2 + 0.01 * panel.square[:, None]
        put("log_tau2", jnp.log(variances), series, count)
    else:
        values["log_tau2"] = shaped("log_tau2", 2 * jnp.log(priors.loadings.scale), (series, count))
    for name, (_, high) in own.law.guesses.items():
        parameter(name, vars(own.law)[name], high / 2, series)
    if own.law.mixed:
        put("tau", 1.0, series, n)
    if unknown := sorted(set(given) - set(values)):
        raise InputError(f"The position has {unknown[0]!r}. Choose from {', '.join(values)}.")
    return values


def _joined(values: Mapping[str, Array], y: Array, model: str, priors: PanelPriors) -> Position:
    mu, phi, sigma, h = (jnp.concatenate([values[x], values[f"factor_{x}"]]) for x in BY_PATH)
    others = (values[name] for name in ("loadings", "log_tau2", "beta", "f"))
    inverse_tau = 1 / values["tau"] if "tau" in values else None
    law = Params.of(MODELS[model].law, values).law
    params = Params(mu, phi, sigma)
    if priors.paths[0].initial_variance is not None:
        variances = jnp.concatenate([x.initial_variance for x in priors.paths])
        params = params._replace(initial_variance=variances)
    return Position._make([params, h, *others, y, law, inverse_tau])


def _named(position: Position) -> dict[str, Array]:
    values = {name: getattr(position, name) for name in ("loadings", "log_tau2", "beta", "f")}
    for name, both in zip(BY_PATH, (*position.params[:3], position.h), strict=True):
        values[name], values[f"factor_{name}"] = jnp.split(both, [len(position.beta)])
    if position.law.mixed:
        values |= vars(position.law) | {"tau": 1 / position.inverse_tau}
    return values


def _algorithm(
    move: Move,
    Y: Any,
    factors: int,
    model: str,
    mean: str,
    restrict: Any,
    priors: FactorPriors | None,
) -> SamplingAlgorithm:
    y = jnp.asarray(Y, float).T
    if y.ndim != 2 or not isinstance(factors, int | np.integer) or factors < 1:
        raise InputError(
            "Y must have a column for each series, and factors must be a positive count; got "
            f"shape {np.shape(Y)} and {factors!r}."
        )
    chosen = with_factor_defaults(priors, model, mean, (len(y), factors), axis_labels(Y, None))
    panel = _panel(y, free_loadings(restrict, (len(y), factors)))
    arrays = jax.tree.map(jnp.asarray, panel_priors(chosen, model, (len(y), factors), False))

    def init(position: Mapping[str, Any], rng_key: Key | None = None) -> FactorState:
        values, filled = _start(position, panel, chosen, model), jnp.nan_to_num(y)
        return FactorState(
            values, filled, paths.init(_joined(values, filled, model, arrays), panel, arrays)
        )

    def step(rng_key: Key, state: FactorState) -> tuple[FactorState, Any]:
        # A state from a kernel on other data keeps only its draws for the zeros.
        half_tick = panel.half_tick[:, None]
        filled = jnp.where(y == 0, jnp.clip(state.y, -half_tick, half_tick), jnp.nan_to_num(y))
        position = _joined(state.position, filled, model, arrays)
        position, tunings, info = move(rng_key, position, panel, arrays, state.tunings)
        return FactorState(_named(position), position.y, tunings), info

    return algorithm(init, step)


def factor_sweep(
    Y: Any,
    factors: int = 1,
    *,
    model: str = "sv",
    mean: str = "zero",
    restrict: Any = "none",
    interweaving: str = "deep",
    priors: FactorPriors | None = None,
    warmup: int = 500,
) -> SamplingAlgorithm:
    """The sweep of `sv.fit_factor`, without aligning the factors' signs and order.

    `init` takes a dict with `loadings`, and any of `mu`, `phi`, `sigma`, `h`, `factor_phi`,
    `factor_sigma`, `factor_h`, `f`, `beta`, `nu`, `skew`, `tau` and `log_tau2` (the loadings' log
    prior variances). In float32 each series' own variance has a floor of 1e-4 times its sample
    variance, so use float64 where the factors explain a series almost fully.

    The arguments are those of `sv.fit_factor`, but factors are latent and `restrict` is not "auto".
    The first `warmup` steps tune, and must be discarded.
    """
    if interweaving not in sweep.INTERWEAVING:
        raise InputError(
            f"Unknown interweaving {interweaving!r}. Choose from {sweep.INTERWEAVING}."
        )

    def move(
        key: Key, old: Position, panel: Panel, priors: PanelPriors, tunings: paths.Tunings
    ) -> tuple[Position, paths.Tunings, Any]:
        kind = jnp.asarray(sweep.INTERWEAVING.index(interweaving))
        new, info = sweep.step(key, old, panel, priors, tunings, kind)
        learnt = lax.cond(
            tunings[0].seen[0] < warmup,
            lambda: paths.adapt(tunings, new, info, panel, priors),
            lambda: tunings,
        )
        return new, learnt, info

    return _algorithm(move, Y, factors, model, mean, restrict, priors)


def _public(move: Move) -> Callable[..., SamplingAlgorithm]:
    """One step of the sweep as a kernel, under that step's name and docstring."""

    def kernel(
        Y: Any,
        factors: int = 1,
        *,
        model: str = "sv",
        mean: str = "zero",
        restrict: Any = "none",
        priors: FactorPriors | None = None,
    ) -> SamplingAlgorithm:
        return _algorithm(move, Y, factors, model, mean, restrict, priors)

    kernel.__name__ = kernel.__qualname__ = move.__name__
    kernel.__doc__ = move.__doc__
    return kernel


@_public
def latent_factors(key: Key, old: Position, panel: Panel, _: Any, tunings: Any) -> Any:
    """Draws the factors `f` given everything else. Arguments and state as for `factor_sweep`."""
    return draw_factors(key, old, panel), tunings, None


@_public
def factor_loadings(key: Key, old: Position, panel: Panel, priors: Any, tunings: Any) -> Any:
    """Draws the loadings, their prior variances and the means, given the factors and the paths.

    Arguments and state as for `factor_sweep`.
    """
    keys, equations = jax.random.split(key, 4), loadings.regression(old, panel, priors)
    new, standard = loadings.draw_loadings(keys[0], old, equations, panel, priors)
    if priors.shrinkage is not None:
        log_rate = loadings.draw_rates(keys[1], new, panel, priors.shrinkage)
        new = loadings.draw_variances(keys[2], new, standard, log_rate, priors.shrinkage)
        new = spikes.jump_variances(keys[3], new, equations, log_rate, panel, priors)[0]
    return new, tunings, None
