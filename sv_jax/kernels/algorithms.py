"""The univariate sweeps behind BlackJAX's interface, for use under `jit`, `vmap` and `scan`."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import jax.numpy as jnp
from jaxtyping import Array

from sv_jax.errors import InputError
from sv_jax.kernels import asis_sweep, auto_sweep, tuning
from sv_jax.kernels.state import Params, Position, Series, padded_series
from sv_jax.priors import ModelPriors, Priors, resolve
from sv_jax.shapes import Key
from sv_jax.support import Bounded

if TYPE_CHECKING:
    from blackjax.base import SamplingAlgorithm


class State(NamedTuple):
    """`position` holds the parameters and "h" by name. The rest is the kernel's own."""

    position: dict[str, Array]
    w: Any
    y: Any
    tuning: Any


def algorithm(init: Callable[..., Any], step: Callable[..., Any]) -> SamplingAlgorithm:
    from blackjax.base import SamplingAlgorithm  # importing BlackJAX starts the JAX backend

    return SamplingAlgorithm(init, step)


def _problem(y: Any, model: str, X: Any, priors: Priors | None) -> tuple[Series, ModelPriors]:
    y = jnp.asarray(y, float)
    X = jnp.empty((len(y), 0)) if X is None else jnp.asarray(X, float)
    if y.ndim != 1 or X.ndim != 2 or len(X) != len(y):
        raise InputError(
            "y must be a vector, and X a matrix with a row for each of its values; got shapes "
            f"{y.shape} and {X.shape}."
        )
    return padded_series(y, X, len(y), jnp), resolve(priors, model, X.shape[1])


def _start(values: Mapping[str, Any], series: Series, priors: ModelPriors) -> Position:
    """Complete a user's position. Fixed parameters come from the priors."""
    chosen = {name: prior for name, prior in priors._asdict().items() if prior is not None}
    needed = [name for name, prior in chosen.items() if isinstance(prior, Bounded)] + ["h"]
    if absent := [name for name in needed if name not in values]:
        raise InputError(f"The position lacks {', '.join(absent)}. It needs {', '.join(needed)}.")
    shapes = {"beta": series.X.shape[:1], "h": series.y.shape}
    chosen |= {name: values[name] for name in needed}
    arrays = {
        name: jnp.broadcast_to(jnp.asarray(value, series.y.dtype), shapes.get(name, ()))
        for name, value in chosen.items()
    }
    h = arrays.pop("h")
    y = jnp.where(series.observed & (series.y == 0), series.half_tick / 2, series.y)
    return Position(Params(**arrays), h, None if priors.nu is None else jnp.zeros_like(h), y)


def _pack(position: Position, tuned: Any = None) -> State:
    values = {name: value for name, value in position.params._asdict().items() if value is not None}
    return State(values | {"h": position.h}, position.w, position.y, tuned)


def _unpack(state: State) -> Position:
    params = Params._make(map(state.position.get, Params._fields))
    return Position(params, state.position["h"], state.w, state.y)


def auto(
    y: Any, model: str = "sv", *, X: Any = None, priors: Priors | None = None, warmup: int = 500
) -> SamplingAlgorithm:
    """The fastest sweep. It tunes itself during its first `warmup` steps, which must be discarded.

    `init` takes a dict with the free parameters and `h`. Arrays follow the caller's precision.

    Args:
        y: The series, with NaN in gaps.
        model: "sv", "svt", "svl" or "svtl".
        X: The design matrix of the mean, a row for each value.
        priors: Those that differ from the defaults.
        warmup: The number of steps that tune.
    """
    series, resolved = _problem(y, model, X, priors)

    def init(position: Mapping[str, Any], rng_key: Key | None = None) -> State:
        start = _start(position, series, resolved)
        return _pack(start, tuning.init(start.params, start.h, resolved))

    def step(rng_key: Key, state: State) -> tuple[State, tuning.Info]:
        position, tuned, info = auto_sweep.tuned_step(
            rng_key, _unpack(state), series, resolved, state.tuning, state.tuning.seen < warmup
        )
        return _pack(position, tuned), info

    return algorithm(init, step)


def asis(
    y: Any, model: str = "sv", *, X: Any = None, priors: Priors | None = None
) -> SamplingAlgorithm:
    """The sweep of Hosszejni and Kastner (2021), which needs no tuning. Arguments as for `auto`."""
    series, resolved = _problem(y, model, X, priors)

    def init(position: Mapping[str, Any], rng_key: Key | None = None) -> State:
        return _pack(_start(position, series, resolved))

    def step(rng_key: Key, state: State) -> tuple[State, asis_sweep.Info]:
        position, info = asis_sweep.step(rng_key, _unpack(state), series, resolved)
        return _pack(position), info

    return algorithm(init, step)
