"""The sweeps of drifting coefficients and of a trend, behind BlackJAX's interface."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from sv_jax.errors import InputError
from sv_jax.kernels.series.algorithms import algorithm, shaped
from sv_jax.kernels.tvp import sweep
from sv_jax.kernels.tvp.arguments import Scales, scales_of, with_trend_defaults, with_tvp_defaults
from sv_jax.kernels.tvp.problem import Problem, drift_priors, kernel_data
from sv_jax.kernels.tvp.state import Position
from sv_jax.kernels.tvp.values import named, position_at, usual_values
from sv_jax.priors.autoregression import fixed_names
from sv_jax.priors.checks import is_traced
from sv_jax.priors.choices import Priors
from sv_jax.priors.drifting import TVPPriors
from sv_jax.shapes import Key

if TYPE_CHECKING:
    from blackjax.base import SamplingAlgorithm


class DriftState(NamedTuple):
    """`position` holds arrays by name, with time as the last axis. The rest is the kernel's own."""

    position: dict[str, Array]
    latent: Position
    tunings: sweep.Parts
    steps: Array


def tvp_sweep(
    y: Any,
    X: Any,
    *,
    model: str = "sv",
    priors: TVPPriors | None = None,
    scales: tuple[Any, Any] | None = None,
    warmup: int = 1000,
) -> SamplingAlgorithm:
    """The sweep of `sv.fit_tvp`. Run it in float64.

    `init` takes a dict, which may be empty, with any of `beta`, `drift`, `h` and the errors'
    parameters. The position also gives the `coefficients`. The first `warmup` steps tune, and must
    be discarded. `X` is the whole design matrix, and the rest is as in `sv.models.tvp`.
    """
    y, X = _checked(y, X)
    complete = partial(with_tvp_defaults, priors, model, X.shape[1])
    if scales is None and is_traced((y, X)):
        raise InputError("Traced data cannot be standardised. Give scales=(y's, regressors').")
    if scales is None:
        scales = scales_of(y, X)
    return _sweep(y, X, Scales.given(scales, X.shape[1]), complete, model, warmup)


def ucsv_sweep(
    y: Any,
    *,
    model: str = "sv",
    priors: Priors | None = None,
    step_priors: Priors | None = None,
    warmup: int = 1000,
) -> SamplingAlgorithm:
    """The sweep of `sv.fit_ucsv`, with its arguments. Run it in float64.

    `init` takes a dict, which may be empty, with any of `trend`, `h`, `step_h` and the parameters.
    The first `warmup` steps tune, and must be discarded.
    """
    y, X = _checked(y, np.ones((np.size(y), 1)))
    complete = partial(with_trend_defaults, priors, step_priors, model)
    return _sweep(y, X, Scales(1.0, np.ones(1)), complete, model, warmup)


def _checked(y: Any, X: Any) -> tuple[Any, Any]:
    y, X = map((jnp if is_traced((y, X)) else np).asarray, (y, X), (float, float))
    if y.ndim != 1 or len(y) < 2 or X.ndim != 2 or len(X) != len(y):
        raise InputError(
            "y must be a vector of two values or more, and X a matrix with a row for each; got "
            f"shapes {y.shape} and {X.shape}."
        )
    if not is_traced(y) and not np.isfinite(np.column_stack([y, X])[~np.isnan(y)]).all():
        raise InputError("y has an infinite value, or X is not finite on a date that has a y.")
    return y, X


def _sweep(
    y: Any, X: Any, scales: Scales, complete: Callable[[], Any], model: str, warmup: int
) -> SamplingAlgorithm:
    with jax.ensure_compile_time_eval():  # the priors are read in NumPy, also under `jit`
        chosen = complete()
        priors = drift_priors(chosen, model, scales.coefficients)
    problem = jax.tree.map(jnp.asarray, Problem(kernel_data(y, X, scales, len(y)), priors))
    usual = usual_values(problem.data, priors, chosen)

    def init(position: Mapping[str, Any], rng_key: Key | None = None) -> DriftState:
        if unknown := sorted(set(position) - set(usual)):
            raise InputError(f"The position has {unknown[0]!r}. Choose from {', '.join(usual)}.")
        given = {name: x for name, x in position.items() if name not in fixed_names(chosen)}
        values = {name: shaped(name, given.get(name, x), np.shape(x)) for name, x in usual.items()}
        start = jax.tree.map(lambda x: x.astype(float), position_at(values, problem, chosen))
        return DriftState(values, start, sweep.init(start, *problem), jnp.int32(0))

    def step(rng_key: Key, state: DriftState) -> tuple[DriftState, sweep.Parts]:
        old = position_at(state.position, problem, chosen, state.latent)
        inputs = old, state.tunings, problem.data, problem.priors, state.steps < warmup
        new, tunings, info = sweep.tuned_step(rng_key, *inputs)
        return DriftState(named(new, problem), new, tunings, state.steps + 1), info

    return algorithm(init, step)
