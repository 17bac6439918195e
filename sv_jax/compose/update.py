"""One block's update, from what a run of the program says of its mean, scale, data and priors."""

import math
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpyro.distributions as dist
from jax import lax
from jaxtyping import Array

from sv_jax.compose.holding import may_be_rounded
from sv_jax.compose.planning import Plan
from sv_jax.kernels.parameters import ModelPriors
from sv_jax.kernels.series import residual_sweep, rounding, tuning
from sv_jax.kernels.series.residual_sweep import Latent
from sv_jax.kernels.series.tuning import Tuning
from sv_jax.models.observation import rounded_zeros
from sv_jax.models.record import Block
from sv_jax.priors.checks import Prior
from sv_jax.priors.ranges import Bounded
from sv_jax.shapes import Count, Key, Path

Sites = dict[str, Array]


def start(key: Key, block: Block, plan: Plan, given: bool) -> tuple[Sites, Tuning]:
    """A block's first values, guessed from its residuals unless they were `given`."""

    def one(key: Key, latent: Latent, residual: Path, priors: ModelPriors, _: None) -> Any:
        latent = latent if given else residual_sweep.start(key, latent, residual, priors)
        return latent, tuning.init(latent.params, latent.h, priors)

    return _each_series(one, key, block, plan, 0.0, None)


def step(
    key: Key, block: Block, plan: Plan, imputed: Array, tuned: Tuning, sweep: Count, warmup: Count
) -> tuple[Sites, Tuning, Array]:
    """The rounded zeros, and then each series' path and parameters."""
    zero_key, sweep_key = jax.random.split(key)
    rounded = may_be_rounded(plan, block.value)
    if rounded:
        imputed = _draw_zeros(zero_key, block, imputed)

    def one(key: Key, latent: Latent, residual: Path, priors: ModelPriors, tuned: Tuning) -> Any:
        return residual_sweep.step(key, latent, residual, priors, tuned, sweep, warmup)[:2]

    return *_each_series(one, sweep_key, block, plan, imputed if rounded else 0.0, tuned), imputed


def _draw_zeros(key: Key, block: Block, imputed: Array) -> Array:
    """Given the block's other sites, each has the error law within its interval."""
    shape, law = block.h.shape, block.law
    rounded, half_tick = rounded_zeros(jnp.broadcast_to(block.value, shape))
    imputed = jnp.where(rounded, jnp.clip(imputed, -half_tick, half_tick), 0)

    def describe(cells: Array) -> rounding.Zeros:
        def at(values: Array) -> Array:
            return jnp.broadcast_to(values, shape).ravel()[cells]

        def log_density(error: Array) -> Array:
            return law.standard(at).log_prob(error / at(law.scale))

        return rounding.Zeros(at(law.loc), at(law.scale), at(half_tick), log_density)

    (cells,) = jnp.nonzero(rounded.ravel(), size=rounded.size)
    drawn = rounding.redraw(key, imputed.ravel(), cells, rounded.sum(), describe, None)
    return drawn.reshape(shape)


def _each_series(
    update: Callable[..., tuple[Latent, Tuning]],
    key: Key,
    block: Block,
    plan: Plan,
    imputed: Any,
    tuned: Tuning | None,
) -> tuple[Sites, Tuning]:
    """Run an update on the series of the block's plates in turn, and name what it draws."""
    shape = block.h.shape
    plates, count = shape[:-1], math.prod(shape[:-1])
    residual = (block.value + imputed - block.mean) / block.scale

    def rows(values: Array, *time: int) -> Array:
        values = jnp.broadcast_to(jnp.asarray(values, block.h.dtype), plates + time)
        return values.reshape((count, *time) if plates else time)

    h, tau, residual = jax.tree.map(lambda x: rows(x, shape[-1]), (block.h, block.tau, residual))
    latent = Latent(jax.tree.map(rows, block.params), h, tau)
    if plates:

        def one(row: tuple[Count, Latent, Path, Tuning | None]) -> tuple[Latent, Tuning]:
            index, latent, residual, tuned = row
            priors = block.priors.map(lambda prior: _pick(prior, plates, index))
            return update(jax.random.fold_in(key, index), latent, residual, priors, tuned)

        latent, learnt = lax.map(one, (jnp.arange(count), latent, residual, tuned))
        latent = jax.tree.map(lambda x: x.reshape(plates + x.shape[1:]), latent)
    else:
        latent, learnt = update(key, latent, residual, block.priors, tuned)

    values = latent.params.named() | {"h": latent.h}
    if latent.tau is not None:
        law = jax.tree.map(lambda x: x[..., None], latent.params.law)
        values["tau_scores"] = law.site_value(latent.tau)
    return {name: values[role] for role, name in plan.held.items()}, learnt


class _Member(dist.Distribution):
    """One of a batch of laws. NumPyro cannot index a batch, so all are evaluated."""

    pytree_data_fields = ("batch", "place")

    def __init__(self, batch: dist.Distribution, place: Count) -> None:
        self.batch, self.place = batch, place
        super().__init__(validate_args=False)

    def log_prob(self, value: Any, intermediates: Any = None) -> Array:
        return self.batch.log_prob(jnp.full(self.batch.batch_shape, value)).ravel()[self.place]


def _pick(prior: Prior, plates: tuple[int, ...], index: Count) -> Prior:
    """The prior of one series, if each has its own."""
    if isinstance(prior, Bounded) and not prior.batch_shape:
        return prior

    def own(values: Any) -> Any:
        if values is None or not jnp.ndim(values):
            return values
        return jnp.broadcast_to(values, plates).ravel()[index]

    if not isinstance(prior, Bounded):
        return own(prior)
    batch = prior.base
    if type(batch) is dist.Normal:  # the sweep is faster under a prior that it knows to be normal
        return Bounded(dist.Normal(own(batch.loc), own(batch.scale)), None, None)
    places = jnp.arange(math.prod(batch.batch_shape)).reshape(batch.batch_shape)
    return Bounded(_Member(batch, own(places)), own(prior.low), own(prior.high))
