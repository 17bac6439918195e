"""BlackJAX's NUTS on the NumPyro program, with Stan's warm-up, in the form that the driver runs.

BlackJAX's own `window_adaptation` runs as one call, so its parts are assembled here instead.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import blackjax
import jax
import jax.numpy as jnp
from blackjax.adaptation.mass_matrix import mass_matrix_adaptation
from blackjax.adaptation.step_size import dual_averaging_adaptation
from blackjax.adaptation.window_adaptation import build_schedule
from jax import lax
from jax.flatten_util import ravel_pytree
from jaxtyping import Array
from numpyro.infer.util import constrain_fn, potential_energy, unconstrain_fn

from sv_jax.families.series.samplers import Problem, record
from sv_jax.kernels.series import coordinates, mixing
from sv_jax.kernels.series.returns import residuals_at
from sv_jax.kernels.series.state import Position
from sv_jax.models.one_series import regression
from sv_jax.sampling.programs import Record
from sv_jax.shapes import Count, Key, Matrix

ACCEPTANCE = 0.9


class NutsState(NamedTuple):
    """`beta_axes` is from `_beta_axes`. `w` is drawn here, for a law that the program sums over."""

    chain: Any
    step_size: Any
    metric: Any
    beta_axes: Matrix | None
    divergent: Array
    w: Any


def _beta_axes(start: Position, problem: Problem) -> Matrix | None:
    """Axes along which the coefficients are roughly standard normal.

    A diagonal metric cannot undo their correlation, which is near one for the lag of a price.
    """
    prior, X = problem.priors.beta, problem.series.X
    if (
        not coordinates.free_names(problem.priors, "beta")
        or prior.low is not None
        or prior.high is not None
    ):
        return None
    return jnp.linalg.cholesky(jnp.linalg.inv((X * jnp.exp(-start.h)) @ X.T))


def _turned(sites: Record, axes: Matrix | None) -> Record:
    return sites if axes is None else sites | {"beta": axes @ sites["beta"]}


@dataclass(frozen=True)
class Nuts:
    """NUTS for unpadded series of one length, with at most so many zeros."""

    warmup: int
    most_zeros: int
    length: int = 0

    def _arguments(self, problem: Problem) -> tuple[Any, ...]:
        series = problem.series
        y, extras = jnp.where(series.observed, series.y, jnp.nan), (series.realized, series.effects)
        return regression, (y, series.X.T, problem.priors, self.most_zeros, *extras), {}

    def _log_density(self, problem: Problem, axes: Matrix | None) -> Callable[[Record], Array]:
        return lambda sites: -potential_energy(*self._arguments(problem), _turned(sites, axes))

    def init(self, start: Position, problem: Problem, precondition: bool = True) -> NutsState:
        params, h = start.params, start.h
        sites = {name: params.named()[name] for name in coordinates.free_names(problem.priors)}
        if "season" in sites:
            sites["season_free"] = sites.pop("season")
        first = (h[0] - params.mu) / jnp.sqrt(params.first_variance)
        sites["innovations"] = jnp.append(first, params.innovations(h)[:-1])
        if params.law.scored and params.rho is not None:
            sites["tau_scores"] = start.w
        sites = unconstrain_fn(*self._arguments(problem), sites)
        axes = _beta_axes(start, problem) if precondition else None
        sites = _turned(sites, None if axes is None else jnp.linalg.inv(axes))
        chain = blackjax.nuts.init(sites, self._log_density(problem, axes))
        step_size = dual_averaging_adaptation(ACCEPTANCE)[0](0.01)
        metric = mass_matrix_adaptation(True)[0](ravel_pytree(sites)[0].size)
        w = None if params.law.scored else start.w
        return jax.tree.map(
            jnp.asarray, NutsState(chain, step_size, metric, axes, jnp.asarray(False), w)
        )

    def step(
        self, key: Key, state: NutsState, problem: Problem, sweep: Count, warmup: Count
    ) -> NutsState:
        tuned, last = state.step_size, (sweep < warmup) | (warmup == 0)
        log_step = jnp.where(last, tuned.log_step_size, tuned.log_step_size_avg)
        log_density = self._log_density(problem, state.beta_axes)
        kernel = blackjax.nuts(log_density, jnp.exp(log_step), state.metric.inverse_mass_matrix)
        key, latent_key = (key, key) if state.w is None else jax.random.split(key)
        chain, info = kernel.step(key, state.chain)
        state = state._replace(chain=chain, divergent=info.is_divergent)
        if state.w is not None:
            position = self._position(state, problem)[0]
            residuals = residuals_at(position, problem.series)
            state = state._replace(w=mixing.draw_latent(latent_key, position, residuals).w)
        if not self.warmup:
            return state
        adapt = partial(self._adapt, sweep, info.acceptance_rate)
        return lax.cond(sweep < warmup, adapt, lambda same: same, state)

    def _adapt(self, sweep: Count, acceptance: Array, state: NutsState) -> NutsState:
        restart, update_step, final_step = dual_averaging_adaptation(ACCEPTANCE)
        _, update_metric, final_metric = mass_matrix_adaptation(True)
        slow, window_ends = jnp.asarray(build_schedule(self.warmup), bool)[sweep]
        step_size = update_step(state.step_size, acceptance)
        metric = lax.cond(
            slow, lambda: update_metric(state.metric, state.chain.position), lambda: state.metric
        )
        step_size, metric = lax.cond(
            window_ends,
            lambda: (restart(final_step(step_size)), final_metric(metric)),
            lambda: (step_size, metric),
        )
        return state._replace(step_size=step_size, metric=metric)

    def _position(self, state: NutsState, problem: Problem) -> tuple[Position, Record]:
        free = _turned(state.chain.position, state.beta_axes)
        sites = constrain_fn(*self._arguments(problem), free, return_deterministic=True)
        return Position(problem.priors.replace(sites), sites["h"], state.w, problem.series.y), sites

    def record(self, state: NutsState, problem: Problem) -> tuple[Record, Record, Record]:
        (position, sites), z_last = self._position(state, problem), None
        if state.w is None:
            eps = residuals_at(position, problem.series).value[-1] * jnp.exp(-position.h[-1] / 2)
            law = position.params.law
            z_last = law.shock_given(eps, 1 / sites["tau"][-1]) if "tau" in sites else eps
        draw, path, summed = record(position, problem.series, z_last)
        return draw | {"diverging": state.divergent}, path, summed
