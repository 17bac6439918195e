"""Factor errors, by the factor model's own sweep."""

from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp

from sv_jax.kernels.factor import factors, paths, sweep
from sv_jax.kernels.factor.state import (
    BySeries,
    Panel,
    PanelPriors,
    Position,
    factor_weights,
    own_means,
    weights,
)
from sv_jax.kernels.series.tuning import Info
from sv_jax.kernels.var.precision import Factored
from sv_jax.kernels.var.state import Data
from sv_jax.shapes import Key

ROUNDS = 1


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class FactorErrors:
    """Their priors and their steps. `constant` is as in a `Panel`."""

    priors: PanelPriors
    constant: Any

    def panel(self, state: Position, data: Data) -> Panel:
        ones = jnp.ones_like(state.beta)
        observed = jnp.broadcast_to(data.active, state.y.shape)
        free = jnp.ones(state.loadings.shape, bool)
        rest = self.constant, None, data.solver, data.path_type
        return Panel(observed, data.length, None, 0 * data.length, ones, ones, free, *rest)

    def precision(self, state: Position, data: Data) -> Factored:
        panel = self.panel(state, data)
        own, gain = weights(state, panel), jnp.empty((0, *state.y.shape), state.y.dtype)
        if len(state.f):
            root = factors.moments(state, panel)[1]
            covariance = jnp.sum(root[:, :, None] * root[:, None], 0)
            gain = jnp.einsum("klt,il->kit", covariance, state.loadings) * own[None]
        both = jnp.concatenate([own, factor_weights(state, panel)])
        return Factored(both, state.loadings, gain)

    def mean(self, state: Position, data: Data) -> BySeries | None:
        """Of the errors given tau. None unless their law is skewed."""
        if not state.law.skewed:
            return None
        return jnp.where(data.active[None], own_means(state, self.panel(state, data)), 0)

    def init(self, state: Position, data: Data) -> paths.Tunings:
        return paths.init(state, self.panel(state, data), self.priors)

    def adapt(self, tuned: paths.Tunings, state: Position, info: Info, data: Data) -> paths.Tunings:
        return paths.adapt(tuned, state, info, self.panel(state, data), self.priors)

    def step(
        self, key: Key, state: Position, errors: BySeries, data: Data, tuned: paths.Tunings
    ) -> tuple[Position, Info]:
        """It starts with the factors integrated out, so stale ones do no harm."""
        panel, deep = self.panel(state, data), jnp.int32(sweep.INTERWEAVING.index("deep"))
        return sweep.step(key, state._replace(y=errors), panel, self.priors, tuned, deep, ROUNDS)
