"""The univariate sweeps behind BlackJAX's interface, for use under `jit`, `vmap` and `scan`."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from sv_jax.errors import InputError
from sv_jax.kernels.parameters import ModelPriors, resolve
from sv_jax.kernels.series import asis_sweep, auto_sweep, residual_sweep, tuning
from sv_jax.kernels.series.residual_sweep import Latent
from sv_jax.kernels.series.state import Position, Series, padded_series
from sv_jax.priors.choices import Priors
from sv_jax.priors.ranges import Bounded
from sv_jax.shapes import Key

if TYPE_CHECKING:
    from blackjax.base import SamplingAlgorithm


class SweepState(NamedTuple):
    """`position` holds the parameters and "h" by name. The rest is the kernel's own."""

    position: dict[str, Array]
    w: Any
    y: Any
    tuning: Any


def algorithm(init: Callable[..., Any], step: Callable[..., Any]) -> SamplingAlgorithm:
    from blackjax.base import SamplingAlgorithm  # importing BlackJAX starts the JAX backend

    return SamplingAlgorithm(init, step)


def problem(y: Any, model: str, X: Any, priors: Priors | None) -> tuple[Series, ModelPriors]:
    y = jnp.asarray(y, float)
    X = jnp.empty((len(y), 0)) if X is None else jnp.asarray(X, float)
    if y.ndim != 1 or X.ndim != 2 or len(X) != len(y):
        raise InputError(
            "y must be a vector, and X a matrix with a row for each of its values; got shapes "
            f"{y.shape} and {X.shape}."
        )
    return padded_series(y, X, len(y), jnp), resolve(priors, model, X.shape[1])


def completed(values: Mapping[str, Any], series: Series, priors: ModelPriors) -> Position:
    """Complete a user's position. Fixed parameters come from the priors."""
    chosen = priors.named()
    needed = [name for name, prior in chosen.items() if isinstance(prior, Bounded)] + ["h"]
    if absent := [name for name in needed if name not in values]:
        raise InputError(f"The position lacks {', '.join(absent)}. It needs {', '.join(needed)}.")
    shapes = {"beta": series.X.shape[:1], "h": series.y.shape}
    chosen |= {name: values[name] for name in needed}
    arrays = {name: shaped(name, value, shapes.get(name, ())) for name, value in chosen.items()}
    h = arrays.pop("h")
    y = jnp.where(series.observed & (series.y == 0), series.half_tick / 2, series.y)
    return Position.typical(priors.replace(arrays), h, y)


def shaped(name: str, value: Any, shape: tuple[int, ...]) -> Array:
    try:
        return jnp.broadcast_to(jnp.asarray(value, float), shape).astype(float)
    except (TypeError, ValueError):
        raise InputError(
            f"The position's {name} must be numbers of shape {shape}; got shape {np.shape(value)}."
        ) from None


def pack(position: Position, tuned: Any = None) -> SweepState:
    return SweepState(position.params.named() | {"h": position.h}, position.w, position.y, tuned)


def unpack(state: SweepState, priors: ModelPriors) -> Position:
    return Position(priors.replace(state.position), state.position["h"], state.w, state.y)


def auto(
    y: Any, model: str = "sv", *, X: Any = None, priors: Priors | None = None, warmup: int = 500
) -> SamplingAlgorithm:
    """The fastest sweep. It tunes itself during its first `warmup` steps, which must be discarded.

    `init` takes a dict with the free parameters and `h`. Arrays follow the caller's precision.

    Args:
        y: The series, with NaN in gaps.
        model: A model of `sv.fit`.
        X: The design matrix of the mean, a row for each value.
        priors: Those that differ from the defaults.
        warmup: The number of steps that tune.
    """
    series, resolved = problem(y, model, X, priors)

    def init(position: Mapping[str, Any], rng_key: Key | None = None) -> SweepState:
        start = completed(position, series, resolved)
        return pack(start, tuning.init(start.params, start.h, resolved))

    def step(rng_key: Key, state: SweepState) -> tuple[SweepState, tuning.Info]:
        rest = series, resolved, state.tuning, state.tuning.seen < warmup
        position, tuned, info = auto_sweep.tuned_step(rng_key, unpack(state, resolved), *rest)
        return pack(position, tuned), info

    return algorithm(init, step)


def asis(
    y: Any, model: str = "sv", *, X: Any = None, priors: Priors | None = None
) -> SamplingAlgorithm:
    """The sweep of Hosszejni and Kastner (2021), which needs no tuning. Arguments as for `auto`."""
    series, resolved = problem(y, model, X, priors)

    def init(position: Mapping[str, Any], rng_key: Key | None = None) -> SweepState:
        return pack(completed(position, series, resolved))

    def step(rng_key: Key, state: SweepState) -> tuple[SweepState, asis_sweep.Info]:
        position, info = asis_sweep.step(rng_key, unpack(state, resolved), series, resolved)
        return pack(position), info

    return algorithm(init, step)


class VolatilityState(NamedTuple):
    """Given `position`, the residuals are independent normals with this `mean` and `variance`."""

    position: dict[str, Array]
    mean: Array
    variance: Array
    tuning: Any
    sweep: Array


def volatility(
    model: str = "sv", *, residuals: Any = None, priors: Priors | None = None, warmup: int = 500
) -> SamplingAlgorithm:
    """The `auto` sweep on given residuals, for a Gibbs sampler of your own.

    `step(key, state)` uses the residuals given here, so BlackJAX can drive it. Where they change
    at every step, pass them as a third argument: `step(key, state, residuals)`. Draw everything
    else given `state.mean` and `state.variance`, which allow for leverage and the error law. `init`
    takes a dict with the free parameters and a whole path `h`.

    Args:
        model: A model of `sv.fit`. Unless errors are normal, the position holds `tau` too.
        residuals: Those of a step that is given none. NaN is a gap, and a zero is exact.
        priors: Those that differ from the defaults.
        warmup: The number of steps that tune, which must be discarded.
    """
    resolved = resolve(priors, model)

    def state_at(latent: Latent, tuned: tuning.Tuning, sweep: Array) -> VolatilityState:
        position = latent.params.named() | {"h": latent.h}
        position |= {} if latent.tau is None else {"tau": latent.tau}
        return VolatilityState(position, *residual_sweep.residual_law(latent), tuned, sweep)

    def init(position: Mapping[str, Any], rng_key: Key | None = None) -> VolatilityState:
        if np.ndim(position.get("h", 0)) != 1:
            raise InputError("The position needs h, with a value for each residual.")
        series = problem(position["h"], model, None, priors)[0]
        params, h, *_ = completed(position, series, resolved)
        tau = shaped("tau", position.get("tau", 1), h.shape) if params.law.mixed else None
        first = jnp.zeros((), jnp.int32)
        return state_at(Latent(params, h, tau), tuning.init(params, h, resolved), first)

    def step(
        rng_key: Key, state: VolatilityState, residuals: Any = residuals
    ) -> tuple[VolatilityState, tuning.Info]:
        if residuals is None:
            raise InputError(
                "This kernel has no residuals. Give fixed ones to sv.kernels.volatility(..., "
                "residuals=), or each step its own: step(key, state, residuals)."
            )
        values, residuals = state.position, jnp.asarray(residuals, float)
        if residuals.shape != values["h"].shape:
            raise InputError(
                f"The residuals must have the shape of h, {values['h'].shape}; got "
                f"{residuals.shape}. Use vmap for several series."
            )
        latent = Latent(resolved.replace(values), values["h"], values.get("tau"))
        latent, tuned, info = residual_sweep.step(
            rng_key, latent, residuals, resolved, state.tuning, state.sweep, warmup
        )
        return state_at(latent, tuned, state.sweep + 1), info

    return algorithm(init, step)
