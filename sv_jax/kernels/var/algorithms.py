"""The VAR's sweep behind BlackJAX's interface."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array

from sv_jax.errors import InputError
from sv_jax.kernels.series.algorithms import algorithm, shaped
from sv_jax.kernels.var import sweep
from sv_jax.kernels.var.arguments import problem
from sv_jax.kernels.var.priors import system_priors, with_var_defaults
from sv_jax.kernels.var.values import kernel_data, named, position_at, units_of, usual_values
from sv_jax.priors.autoregression import VARPriors, fixed_names
from sv_jax.shapes import Key

if TYPE_CHECKING:
    from blackjax.base import SamplingAlgorithm


class VARState(NamedTuple):
    """`position` holds arrays by name, with time as the last axis. The rest is the kernel's own."""

    position: dict[str, Array]
    tunings: Any
    steps: Array


def var_sweep(
    Y: Any,
    lags: int = 1,
    *,
    X: Any = None,
    factors: int | None = None,
    model: str = "sv",
    constant_variances: bool = False,
    priors: VARPriors | None = None,
    scales: Any = None,
    warmup: int = 500,
) -> SamplingAlgorithm:
    """The sweep of `sv.fit_var`, without aligning any factors. Run it in float64.

    `init` takes a dict, which may be empty, with any of the names in `VARFit.posterior`, and `h`
    in place of `h_last`. The first `warmup` steps tune, and must be discarded. The other arguments
    are those of `sv.models.var`.
    """
    y, X, cells, structure = problem(Y, lags, X, factors, model, constant_variances, scales)
    data = kernel_data(y, X, cells, structure, len(y) - structure.lags)
    with jax.ensure_compile_time_eval():  # the priors are read in NumPy, also under `jit`
        chosen = with_var_defaults(priors, structure)
        arrays, units = system_priors(chosen, structure), units_of(structure, data)
        usual = usual_values(data, chosen, arrays, structure)
    data, arrays, units = jax.tree.map(jnp.asarray, (data, arrays, units))

    def init(position: Mapping[str, Any], rng_key: Key | None = None) -> VARState:
        if unknown := sorted(set(position) - set(usual)):
            raise InputError(f"The position has {unknown[0]!r}. Choose from {', '.join(usual)}.")
        given = {name: x for name, x in position.items() if name not in fixed_names(chosen)}
        values = {name: shaped(name, given.get(name, x), np.shape(x)) for name, x in usual.items()}
        errors = position_at(values, data, arrays, structure).errors
        return VARState(values, arrays.errors.init(errors, data), jnp.int32(0))

    def step(rng_key: Key, state: VARState) -> tuple[VARState, Any]:
        old = position_at(state.position, data, arrays, structure)
        new, info = sweep.step(rng_key, old, data, arrays, state.tunings)
        tunings = lax.cond(
            state.steps < warmup,
            lambda: arrays.errors.adapt(state.tunings, new.errors, info, data),
            lambda: state.tunings,
        )
        return VARState(named(new, data, arrays, units), tunings, state.steps + 1), info

    return algorithm(init, step)
