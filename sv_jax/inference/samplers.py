"""The univariate kernels, in the form that the driver runs."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import jax.numpy as jnp

from sv_jax.kernels.series import asis_sweep, auto_sweep, target, tuning
from sv_jax.kernels.series.state import Params, Position, Series, residuals_at
from sv_jax.priors.choices import ModelPriors
from sv_jax.sampling.programs import Record
from sv_jax.shapes import Count, Key, Path, Scalar


class Problem(NamedTuple):
    series: Series
    priors: ModelPriors


def record(
    params: Params, h: Path, residual: Path, z_last: Scalar, length: Count
) -> tuple[Record, Record, Record]:
    """What a `Fit` reads. With leverage, the last shock `z_last` moves the first future h."""
    draw = {name: value for name, value in params._asdict().items() if value is not None}
    volatility = jnp.exp(h / 2)
    summed = {
        "h": h,
        "h_squared": h**2,
        "volatility": volatility,
        "volatility_squared": volatility**2,
        "residual": residual / volatility,
    }
    return draw | {"h_last": h[length - 1], "z_last": z_last}, {"h": h}, summed


def _record_position(position: Position, series: Series) -> tuple[Record, Record, Record]:
    params, h, last = position.params, position.h, series.length - 1
    residual = residuals_at(position, series).value
    w = None if position.w is None else position.w[last]
    z_last = target.shocks(params, residual[last] * jnp.exp(-h[last] / 2), w)
    return record(params, h, residual, z_last, series.length)


class Tuned(NamedTuple):
    position: Position
    tuning: tuning.Tuning


@dataclass(frozen=True)
class Auto:
    """The whitened sweep, which tunes itself in warm-up."""

    def init(self, start: Position, problem: Problem) -> Tuned:
        return Tuned(start, tuning.init(start.params, start.h, problem.priors))

    def step(self, key: Key, state: Any, problem: Problem, sweep: Count, warmup: Count) -> Any:
        return Tuned(*auto_sweep.tuned_step(key, state[0], *problem, state[1], sweep < warmup)[:2])

    def record(self, state: Any, problem: Problem) -> tuple[Record, Record, Record]:
        return _record_position(state[0], problem.series)


@dataclass(frozen=True)
class Asis:
    """The paper's sweep."""

    def init(self, start: Position, problem: Problem) -> Position:
        return start

    def step(
        self, key: Key, state: Position, problem: Problem, sweep: Count, warmup: Count
    ) -> Position:
        return asis_sweep.step(key, state, *problem)[0]

    def record(self, state: Position, problem: Problem) -> tuple[Record, Record, Record]:
        return _record_position(state, problem.series)
