"""The steps of the paper's sweep, one by one, behind BlackJAX's interface.

They share a state, and each leaves the same law unchanged: the exact posterior of the parameters
and the path, times the mixture's law of the indicators given them. So any order is right.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from sv_jax.errors import InputError
from sv_jax.kernels.parameters import ModelPriors, Params
from sv_jax.kernels.series import asis_sweep, awol, interweaving
from sv_jax.kernels.series.algorithms import algorithm, completed, problem
from sv_jax.kernels.series.indicators import draw_indicators
from sv_jax.kernels.series.returns import Residuals
from sv_jax.laws.law import Normal
from sv_jax.priors.choices import Priors
from sv_jax.shapes import Key, Path

if TYPE_CHECKING:
    from blackjax.base import SamplingAlgorithm


class PathState(NamedTuple):
    """`position` holds the parameters, "h" and "indicators" by name."""

    position: dict[str, Array]


class MixturePoint(NamedTuple):
    params: Params
    h: Path
    indicators: Array


Move = Callable[[Key, MixturePoint, Residuals, ModelPriors], tuple[MixturePoint, Any]]


def _single(move: Move, y: Any, model: str, priors: Priors | None) -> SamplingAlgorithm:
    series, resolved = problem(y, model, None, priors)
    if resolved.law.mixed:
        raise InputError(
            f"The single steps take normal errors, 'sv' or 'svl', and not {model!r}. Divide y by "
            "the root of your own tau, or use sv.kernels.volatility."
        )
    if not isinstance(y, jax.core.Tracer) and np.any(np.asarray(y) == 0):
        raise InputError(
            "y has an exact zero, which the single steps cannot treat as rounded. Use "
            "sv.kernels.asis, or write NaN to leave it out."
        )
    residuals = Residuals(series.y, series.observed, series.length)

    def pack(point: MixturePoint) -> PathState:
        return PathState(point.params.named() | {"h": point.h, "indicators": point.indicators})

    def init(position: Mapping[str, Any], rng_key: Key | None = None) -> PathState:
        params, h, *_ = completed(position, series, resolved)
        key = jax.random.key(0) if rng_key is None else rng_key
        return pack(MixturePoint(params, h, draw_indicators(key, params, h, residuals)))

    def step(rng_key: Key, state: PathState) -> tuple[PathState, Any]:
        values = state.position
        params = Params.of(Normal, values)
        point = MixturePoint(params, values["h"], jnp.asarray(values["indicators"]))
        point, info = move(rng_key, point, residuals, resolved)
        return pack(point), info

    return algorithm(init, step)


def mixture_indicators(
    y: Any, model: str = "sv", *, priors: Priors | None = None
) -> SamplingAlgorithm:
    """Draws each observation's component in the ten-component mixture for log chi-square(1).

    `init` takes a dict with the free parameters and `h`. The state also suits `awol_path` and
    `interweave`. After `y` has changed, this step must come before `awol_path`.

    Args:
        y: The residuals, with NaN in gaps and no exact zero.
        model: "sv" or "svl".
        priors: Those that differ from the defaults.
    """

    def move(key: Key, point: MixturePoint, residuals: Residuals, _: ModelPriors) -> Any:
        return point._replace(indicators=draw_indicators(key, *point[:2], residuals)), None

    return _single(move, y, model, priors)


def awol_path(y: Any, model: str = "sv", *, priors: Priors | None = None) -> SamplingAlgorithm:
    """Draws the path given the indicators, and accepts it by the exact density.

    Arguments as for `mixture_indicators`.
    """

    def move(key: Key, point: MixturePoint, residuals: Residuals, _: ModelPriors) -> Any:
        h, chance = awol.draw_path(key, point.indicators, point.params, point.h, residuals)
        return point._replace(h=h), asis_sweep.Info(chance)

    return _single(move, y, model, priors)


def interweave(y: Any, model: str = "sv", *, priors: Priors | None = None) -> SamplingAlgorithm:
    """Draws the parameters given the path, and `mu` and `sigma` again given its standard form.

    Arguments as for `mixture_indicators`.
    """

    def move(key: Key, point: MixturePoint, residuals: Residuals, priors: ModelPriors) -> Any:
        keys = jax.random.split(key, 3)
        params = interweaving.draw_centred(keys[0], point.params, point.h, residuals, priors)
        params, h = interweaving.draw_noncentred(keys[1], params, point.h, residuals, priors)
        # Those two draws integrate the indicators out, which leaves the old ones stale.
        return MixturePoint(params, h, draw_indicators(keys[2], params, h, residuals)), None

    return _single(move, y, model, priors)
