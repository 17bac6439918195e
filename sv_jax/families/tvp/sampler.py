"""A drifting regression or a trend in the form that the driver runs."""

from dataclasses import dataclass
from typing import NamedTuple

import jax.numpy as jnp

from sv_jax.kernels.tvp import sweep
from sv_jax.kernels.tvp.problem import Problem
from sv_jax.kernels.tvp.state import Position
from sv_jax.kernels.tvp.values import named
from sv_jax.sampling.programs import Record, with_squares
from sv_jax.shapes import Count, Key

LAST = {"h": "h_last", "step_h": "step_h_last", "trend": "trend_last", "coefficients": "beta_last"}


class DriftState(NamedTuple):
    position: Position
    tunings: sweep.Parts


@dataclass(frozen=True)
class DriftSampler:
    def init(self, start: Position, problem: Problem) -> DriftState:
        return DriftState(start, sweep.init(start, *problem))

    def step(
        self, key: Key, state: DriftState, problem: Problem, number: Count, warmup: Count
    ) -> DriftState:
        return DriftState(*sweep.tuned_step(key, *state, *problem, number < warmup)[:2])

    def record(self, state: DriftState, problem: Problem) -> tuple[Record, Record, Record]:
        position, data = state.position, problem.data
        draw = named(position, problem)
        paths = {name: draw.pop(name) for name in LAST if name in draw}
        draw |= {LAST[name]: x[..., data.series.length - 1] for name, x in paths.items()}
        logs = {name.removesuffix("h"): x for name, x in paths.items() if name.endswith("h")}
        summed = with_squares(paths | {f"{x}volatility": jnp.exp(h / 2) for x, h in logs.items()})
        sd = jnp.sqrt(jnp.exp(position.h) + data.floor * data.scale**2)
        summed["residual"] = (position.y - position.mean(data)) / sd
        return draw, paths, summed | position.params.law.tallies(position.inverse_tau)
