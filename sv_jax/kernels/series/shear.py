"""The effects on the log variance, by Hamiltonian steps along which the path gives way to them.

A slow covariate, or the slow part of a daily cycle, can be traded against h, so given h its effect
could hardly move. Here h and mu follow the effects as their Gaussian means do. That shear keeps
volume, and depends on nothing that the step moves, so the exact density accepts it as it is.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array

from sv_jax.kernels.parameters import ModelPriors, Params
from sv_jax.kernels.series import coordinates, effects, hamiltonian, mixing
from sv_jax.kernels.series.conditional import Conditional, normal_level
from sv_jax.kernels.series.expansion import Centre, Terms
from sv_jax.kernels.series.gaussian import colour, gaussian, pull_back, system
from sv_jax.kernels.series.regression import normal_form
from sv_jax.kernels.series.returns import residuals_at
from sv_jax.kernels.series.state import Position, Series
from sv_jax.kernels.series.tuning import FIRST_STEP, adapted_step
from sv_jax.numerics.cholesky import root_and_inverse
from sv_jax.numerics.lockstep import each, in_lockstep
from sv_jax.numerics.precision import total, wide
from sv_jax.numerics.random import acceptance, choose, normal_like, uniform
from sv_jax.numerics.tridiagonal import following
from sv_jax.shapes import Count, Key, Matrix, Path, Scalar, Vector


class Shear(NamedTuple):
    """What warm-up freezes: an expansion's slopes, and rows along which the effects are white."""

    curvature: Path
    z_slope: Any
    axes: Matrix
    step_size: Scalar


def free_names(priors: ModelPriors) -> coordinates.Names:
    return coordinates.free_names(priors, *effects.NAMES)


def init(position: Position, priors: ModelPriors) -> Shear | None:
    """A blank, which the first step fills in. None if no effect is free."""
    if not (names := free_names(priors)):
        return None
    path, size = jnp.zeros_like(position.h), sum(position.params.named()[x].size for x in names)
    z_slope = None if priors.rho is None else path
    return Shear(path, z_slope, jnp.eye(size, dtype=path.dtype), jnp.array(FIRST_STEP, path.dtype))


def _moved(change: Vector, params: Params, priors: ModelPriors) -> Params:
    """After this change of the free effects, on the line."""
    values = {}
    for name in free_names(priors):
        prior, value = priors.named()[name], params.named()[name]
        own, change = jnp.split(change, [value.size])
        values[name] = prior.from_line(prior.to_line(value) + own)
    return params.replace(values)


def _follower(
    shear: Shear, position: Position, series: Series, priors: ModelPriors
) -> Callable[[Params], tuple[Path, Path, Scalar]]:
    """For new effects: the change in the offset, and the changes in h and mu that go with it."""
    params, residuals, design = position.params, residuals_at(position, series), series.effects
    assert design is not None

    def terms(offset: Path) -> Terms:
        z_level = None if shear.z_slope is None else -shear.z_slope * offset
        return Terms(-shear.curvature * offset, shear.curvature, z_level, shear.z_slope)

    zero = jnp.zeros_like(position.h)
    law = gaussian(params, terms(zero), residuals, normal_level(priors))
    law, before = law._replace(shift=zero, mu_mean=zero[0]), series.offset(params)

    def follow(new: Params) -> tuple[Path, Path, Scalar]:
        form = system(params, terms(offset := series.offset(new) - before), residuals)
        white = pull_back(law, form.right, form.mu_right - jnp.sum(form.right))
        return offset, *colour(law, white)

    return follow


def fitted(
    shear: Shear, position: Position, series: Series, priors: ModelPriors, centre: Centre
) -> Shear:
    """With the expansion about this centre, and the effects' precision once h is integrated out."""
    params, residuals = position.params, residuals_at(position, series)
    terms = residuals.expand(centre, params, mixing.held_scores(position, priors))
    shear = shear._replace(curvature=terms.curvature, z_slope=terms.z_slope)
    follow, size = _follower(shear, position, series, priors), len(shear.axes)

    def energy(change: Vector) -> Scalar:
        offset, h, mu = follow(_moved(change, params, priors))
        whole, step = h + offset, following(h - mu) - params.phi * (h - mu)
        precision = residuals.linked / params.sigma**2
        if params.rho is not None:
            step += params.sigma * params.rho * shear.z_slope * whole
            precision /= jnp.where(residuals.observed, 1 - params.rho**2, 1)
        squares = jnp.sum(shear.curvature * whole**2 + precision * step**2)
        squares += (h[0] - mu) ** 2 / params.first_variance
        if (prior := normal_level(priors)) is not None:
            squares += (mu / prior.scale) ** 2
        return squares / 2

    # The energy is quadratic, but for a bounded prior's map onto the line: so take short steps.
    rows = 8 * each(jax.grad(energy), jnp.eye(size, dtype=shear.axes.dtype) / 8)
    blocks = [_prior_precision(priors.named()[x], params.named()[x]) for x in free_names(priors)]
    axes = root_and_inverse(wide((rows + rows.T) / 2 + jax.scipy.linalg.block_diag(*blocks)))[1]
    axes = axes.astype(rows.dtype)
    return shear._replace(axes=jnp.where(jnp.isfinite(axes).all(), axes, shear.axes))


def _prior_precision(prior: Any, like: Vector) -> Matrix:
    """Any prior that is not normal is taken to have a spread of about one, on the line."""
    normal = normal_form(prior.base, like)
    return jnp.eye(like.size, dtype=like.dtype) if normal is None else normal[1]


def move(
    key: Key, position: Position, series: Series, priors: ModelPriors, shear: Shear
) -> tuple[Position, Scalar]:
    """One leapfrog trajectory, and its chance. It may leave w stale, as the path's move does."""
    follow, w = _follower(shear, position, series, priors), mixing.held_scores(position, priors)

    def log_density(white: Vector) -> tuple[Scalar, tuple[Params, Path]]:
        params = _moved(jnp.sum(white[:, None] * shear.axes, 0), position.params, priors)
        offset, h, mu = follow(params)
        params, h = params._replace(mu=params.mu + mu), position.h + h
        residuals = residuals_at(position._replace(params=params), series)
        density = Conditional(priors, residuals, w, None).log_density(params, h)
        density -= total(offset, series.observed) / 2  # the residuals come divided by its effect
        for name in free_names(priors):
            prior, value = priors.named()[name], params.named()[name]
            density += jnp.sum(prior.log_prob(value)) + jnp.sum(prior.log_stretch(value))
        return density, (params, h)

    momentum_key, other_key = jax.random.split(key)
    first, unit = (
        normal_like(momentum_key, shear.axes[0]),
        uniform(other_key, (3,), shear.axes.dtype),
    )
    kicks, step = hamiltonian.schedule(shear.step_size, unit[0], unit[2], position.h.size)

    def leap(number: Count, last: Any) -> Any:
        """The first one only weighs the start, so that the density is compiled once."""
        white, momentum, start, *_ = last
        white += jnp.where(number > 0, step, 0) * momentum
        (density, point), gradient = jax.value_and_grad(log_density, has_aux=True)(white)
        momentum += jnp.where((number == 0) | (number == kicks), step / 2, step) * gradient
        return white, momentum, jnp.where(number == 0, density, start), density, point

    old, zero = (position.params, position.h), jnp.zeros((), float)
    _, momentum, start, end, new = lax.fori_loop(
        0, kicks + 1, leap, (0 * first, first, zero, zero, old)
    )
    chance = acceptance(end - start + total(first**2 - momentum**2) / 2)
    params, h = choose(unit[1] < chance, new, old)
    return position._replace(params=params, h=h), chance.astype(h.dtype)


def tuned_move(
    key: Key,
    position: Position,
    series: Series,
    priors: ModelPriors,
    shear: Shear,
    centre: Centre,
    seen: Scalar,
    warming: Array,
) -> tuple[Position, Shear]:
    """In warm-up, the shear is fitted again whenever the sweeps seen have doubled."""
    count, unfitted = seen.astype(jnp.int32), ~jnp.any(shear.curvature > 0)
    if in_lockstep():  # all lanes must take one branch, and `seen` is then the sweep's number
        unfitted = count == 0
    due = (warming & (count & (count - 1) == 0)) | unfitted
    shear = lax.cond(due, lambda: fitted(shear, position, series, priors, centre), lambda: shear)
    position, chance = move(key, position, series, priors, shear)
    step_size = jnp.where(warming, adapted_step(shear.step_size, chance, seen + 1), shear.step_size)
    return position, shear._replace(step_size=step_size)
