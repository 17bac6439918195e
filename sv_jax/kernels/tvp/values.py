"""A position as arrays by name, in the data's units, and back."""

from collections.abc import Mapping
from typing import Any

import jax.numpy as jnp
import numpy as np

from sv_jax.kernels.parameters import GUESSES, ModelPriors, Params, guesses
from sv_jax.kernels.regressions.shrinkage import Local, Plain, Scales
from sv_jax.kernels.tvp.drifts import Sizes
from sv_jax.kernels.tvp.problem import Problem
from sv_jax.kernels.tvp.state import Data, DriftPriors, Position
from sv_jax.kernels.tvp.trend import Trend, Walk
from sv_jax.numerics.special import library
from sv_jax.priors.checks import Prior
from sv_jax.priors.distributions import NormalGamma
from sv_jax.priors.ranges import Bounded

Values = dict[str, Any]


def named(position: Position, problem: Problem) -> Values:
    """Time is the last axis. `step_h` is for the step into each date."""
    (data, priors), steps = problem, position.steps
    values = position.params.named() | {"h": position.h}
    paths = position.coefficients.T * data.units[:, None]
    if isinstance(steps, Walk):
        values |= {f"step_{name}": x for name, x in steps.params.named().items()}
        return values | {"step_h": jnp.append(steps.before, steps.h[:-1]), "trend": paths[0]}
    beta = (priors.beta.mean + position.beta) * data.units
    drift = jnp.exp(steps.log_size) * data.units
    if priors.steps.prior is not None:
        drift = jnp.maximum(drift, jnp.finfo(drift.dtype).tiny)
    return values | {"beta": beta, "drift": drift, "coefficients": paths}


def first_sizes(data: Data, prior: Plain, factor: Any) -> Any:
    """Drifts that together leave most of the errors to the noise."""
    sizes, xp = (
        factor * data.reach * (data.series.length * len(data.units)) ** -0.5,
        library(data.units),
    )
    return sizes if isinstance(prior, Local) else xp.minimum(sizes, xp.exp(prior.log_variance / 2))


def usual_values(data: Data, priors: DriftPriors, chosen: Any) -> Values:
    """A plain start, which needs no NumPy. `chosen` are the user's priors."""
    series, level = data.series, 2 * jnp.log(data.spread * data.scale)
    paths = {"": priors.errors}
    if isinstance(priors.steps, Trend):
        paths["step_"] = priors.steps.priors
        values = {"trend": jnp.full_like(series.y, series.y[jnp.argmax(series.observed)])}
    else:
        drift = chosen.drift
        if (prior := priors.steps.prior) is not None:
            drift = data.units * first_sizes(data, prior, 1.0)
        values = {"beta": priors.beta.mean * data.units, "drift": drift + 0 * data.units}
    for prefix, own in paths.items():
        guess = guesses(type(own.law), [0.5] * len(GUESSES)) | {"mu": level}
        found = {
            name: x.nearest(guess[name]) if isinstance(x, Bounded) else x
            for name, x in own.named().items()
        }
        found["h"] = jnp.full_like(series.y, level)
        values |= {prefix + name: x for name, x in found.items()}
    return values | ({"coefficients": 0 * series.X} if "beta" in values else {})


def position_at(
    values: Mapping[str, Any], problem: Problem, chosen: Any, last: Position | None = None
) -> Position:
    """The inverse of `named`, in NumPy or JAX. The rest is as in the `last` one, or is typical."""
    (data, priors), h = problem, values["h"]
    xp, series, params = library(h), data.series, _params(values, "", priors.errors)
    if isinstance(priors.steps, Trend):
        step_h, beta, scales = values["step_h"], values["trend"][:1] / data.units, Scales()
        own = _params(values, "step_", priors.steps.priors)
        steps: Any = Walk(own, xp.append(step_h[1:], step_h[-1]), step_h[0])
    else:
        beta = values["beta"] / data.units - priors.beta.mean
        with np.errstate(divide="ignore"):
            log_size = xp.log(values["drift"] / data.units)
        learnt = _scales(chosen.drift, 2 * log_size) if last is None else last.steps.scales
        steps = Sizes(log_size, learnt)
        scales = _scales(chosen.beta, xp.log(beta**2 + (data.reach / 100) ** 2))
    if last is not None:
        return last._replace(params=params, h=h, beta=beta, steps=steps)
    y = xp.where(series.observed & (series.y == 0), series.half_tick / 2, series.y)
    inverse_tau = xp.ones_like(h) if params.law.mixed else None
    blank = xp.zeros((len(h), len(beta)), h.dtype)
    return Position(params, h, inverse_tau, y, beta, scales, steps, blank)


def _params(values: Mapping[str, Any], prefix: str, priors: ModelPriors) -> Params:
    return priors.replace({name: values[prefix + name] for name in priors.named()})


def _scales(prior: Prior, local: Any) -> Scales:
    if not isinstance(prior, NormalGamma):
        return Scales()
    shared = np.log(2 * prior.d / (prior.a * prior.c))
    return Scales(library(local).full(1 if prior.by == "row" else len(local), shared), local)
