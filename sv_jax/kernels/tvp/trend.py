"""The steps of a trend, whose log variance is a path of its own."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from sv_jax.kernels.parameters import ModelPriors, Params
from sv_jax.kernels.series import tuning
from sv_jax.kernels.series.tuning import Info, Tuning
from sv_jax.kernels.tvp import collapsed
from sv_jax.kernels.tvp.state import Data, Position
from sv_jax.numerics.kalman import ByDate, Scores, System
from sv_jax.numerics.random import normal_like
from sv_jax.numerics.tridiagonal import following, previous
from sv_jax.shapes import Key, Path, Scalar, Vector

SPILL = 0.25


class Walk(NamedTuple):
    """h[t] belongs to the step out of date t. `before` is the state one step before h[0]."""

    params: Params
    h: Path
    before: Scalar


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Trend:
    priors: ModelPriors

    def variances(self, state: Walk, data: Data) -> tuple[ByDate, Vector]:
        """Of the step into each date, and of a step before the first."""
        steps = jnp.where(jnp.arange(state.h.size) < data.series.length - 1, jnp.exp(state.h), 0)
        return previous(steps / data.scale**2)[:, None], jnp.zeros(1, steps.dtype)

    def init(self, position: Position, data: Data) -> Tuning:
        return tuning.init(position.steps.params, position.steps.h, self.priors)

    def adapt(self, tuned: Tuning, position: Position, info: Info, data: Data) -> Tuning:
        return collapsed.adapt(tuned, position.steps.params, position.steps.h, info, self.priors)

    def step(
        self, key: Key, position: Position, system: System, data: Data, errors: Any, tuned: Tuning
    ) -> tuple[Position, Info]:
        """`system` lacks what `variances` adds."""
        state = position.steps

        def system_at(h: Path) -> System:
            return system._replace(steps=self.variances(state._replace(h=h), data)[0])

        def chosen(_: Scores, of_steps: Scores) -> Scores:
            return Scores(*(following(x[:, 0]) for x in of_steps))

        keys = jax.random.split(key)
        role = collapsed.Role(system_at, chosen, 1 / data.scale**2, data.series.length - 1, SPILL)
        inputs = state.params, state.h, role, data, self.priors, tuned
        params, h, info = collapsed.draw_path(keys[0], *inputs)
        variance = params.initial_variance
        share = (1 if variance is None else variance / params.first_variance) + 0 * h[0]
        before = params.mu + params.phi * share * (h[0] - params.mu)
        before += params.sigma * jnp.sqrt(share) * normal_like(keys[1], share)
        return position._replace(steps=Walk(params, h, before)), info
