"""The univariate kernels, in the form that the driver runs."""

from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from sv_jax.kernels.parameters import ModelPriors
from sv_jax.kernels.series import asis_sweep, auto_sweep, effects, mixing, pace, shear, tuning
from sv_jax.kernels.series.first_path import with_path
from sv_jax.kernels.series.returns import residuals_at
from sv_jax.kernels.series.state import Position, Series
from sv_jax.numerics.lockstep import in_lockstep
from sv_jax.sampling.programs import Record, with_squares
from sv_jax.shapes import Count, Key


class Problem(NamedTuple):
    series: Series
    priors: ModelPriors


def record(position: Position, series: Series, z_last: Any = None) -> tuple[Record, Record, Record]:
    """What a `Fit` reads. With leverage, the last shock `z_last` moves the first future h."""
    (params, h, w, _), last = position, series.length - 1
    residuals = residuals_at(position, series)
    if z_last is None:
        eps = residuals.value[last] * jnp.exp(-h[last] / 2)
        z_last = params.law.shock(eps, None if w is None else w[last])
    volatility = jnp.exp(h / 2)
    summed = with_squares({"h": h, "volatility": volatility})
    summed["residual"] = residuals.value / volatility
    path = {"h": h}
    if series.effects is not None:
        path["log_variance"] = whole = h + series.offset(params)
        summed |= with_squares({"log_variance": whole, "volatility": jnp.exp(whole / 2)})
    if params.season is not None:
        params = params._replace(season=effects.centred(params.season))
    if w is not None:
        summed |= params.law.tallies(mixing.inverse_tau(position, residuals))
    return params.named() | {"h_last": h[last], "z_last": z_last}, path, summed


class Tuned(NamedTuple):
    position: Position
    tuning: tuning.Tuning
    pace: pace.Pace
    shear: shear.Shear | None


@dataclass(frozen=True)
class Auto:
    """The whitened sweep, which tunes itself in warm-up."""

    optional: ClassVar = ("pace.",)

    def init(self, start: Position, problem: Problem) -> Tuned:
        start, priors = with_path(start, problem.series), problem.priors
        tuned = tuning.init(start.params, start.h, priors)
        return Tuned(start, tuned, pace.init(start.params, priors), shear.init(start, priors))

    def step(self, key: Key, state: Any, problem: Problem, sweep: Count, warmup: Count) -> Any:
        warming, priors = sweep < warmup, problem.priors

        if state.shear is not None:  # first, so that the sweep renews any w that this leaves stale
            key, own = jax.random.split(key)
            seen = sweep.astype(state.tuning.seen.dtype) if in_lockstep() else state.tuning.seen
            learnt = state.shear, state.tuning.centre, seen, warming
            position, sheared = shear.tuned_move(
                own, state.position, problem.series, priors, *learnt
            )
            state = state._replace(position=position, shear=sheared)

        def once(number: Count, last: tuple[Any, Any]) -> tuple[Any, Any]:
            own = jax.random.fold_in(key, number)
            return auto_sweep.tuned_step(own, last[0], *problem, last[1], warming)[:2]

        if in_lockstep():  # each lane makes one sweep a draw
            return Tuned(*once(jnp.int32(0), state[:2]), state.pace, state.shear)

        def learn() -> pace.Pace:
            weight = tuning.newest_weight(tuned.seen)
            return pace.adapt(state.pace, state.position.params, position.params, priors, weight)

        paced = ~warming & tuning.is_wide(state.tuning, priors)
        count = pace.sweeps(state.pace, priors, problem.series, state.tuning.centre)
        position, tuned = lax.fori_loop(0, jnp.where(paced, count, 1), once, state[:2])
        return Tuned(position, tuned, lax.cond(warming, learn, lambda: state.pace), state.shear)

    def record(self, state: Any, problem: Problem) -> tuple[Record, Record, Record]:
        return record(state[0], problem.series)


@dataclass(frozen=True)
class Asis:
    """The paper's sweep."""

    def init(self, start: Position, problem: Problem) -> Position:
        return with_path(start, problem.series)

    def step(
        self, key: Key, state: Position, problem: Problem, sweep: Count, warmup: Count
    ) -> Position:
        return asis_sweep.step(key, state, *problem)[0]

    def record(self, state: Position, problem: Problem) -> tuple[Record, Record, Record]:
        return record(state, problem.series)
