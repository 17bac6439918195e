"""The Gaussian law of the path when every observation's term is quadratic in h.

The mixture indicators give such terms, and so does an expansion about a fixed path. The deviations
x = h - mu then have a tridiagonal precision. A normal prior on mu borders it with one dense row,
which costs one more right-hand side in the same forward pass.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpyro.distributions as dist

from sv_jax.kernels.parameters import Params
from sv_jax.kernels.series.expansion import Terms
from sv_jax.kernels.series.returns import Residuals
from sv_jax.numerics import tridiagonal
from sv_jax.numerics.logarithm import log
from sv_jax.numerics.precision import cast, total
from sv_jax.numerics.tridiagonal import following, previous
from sv_jax.shapes import Path, Scalar


class System(NamedTuple):
    """The precision of (x, mu), and the precision times the mean, before mu has a prior."""

    diagonal: Path
    band: Path
    right: Path
    border: Path
    mu_precision: Scalar
    mu_right: Scalar


def system(params: Params, terms: Terms, residuals: Residuals) -> System:
    """Collect the quadratic form. In the padding, x is standard normal and tied to nothing."""
    # Step t is x[t+1] = (phi - drag) x[t] + push - drag mu + noise of the given precision.
    precision, solver = residuals.linked * (1 / params.sigma**2), residuals.solver
    push = drag = jnp.zeros_like(precision)
    if params.rho is not None:
        known = (
            params.rho**2 if terms.z_variance is None else params.rho**2 * (1 - terms.z_variance)
        )
        precision *= jnp.where(residuals.observed, 1 / (1 - known), 1)
        push, drag = (params.sigma * params.rho * z for z in (terms.z_level, terms.z_slope))
    slope = params.phi - drag
    first = jnp.arange(precision.size) == 0
    if params.rho is None:  # all steps are alike, so nothing needs shifting
        before = (residuals.active & ~first) * (1 / params.sigma**2)
        band = -params.phi * before
    else:
        before, band = previous(precision, solver), -previous(slope * precision, solver)
    arriving = jnp.where(first, 1 / params.first_variance, before)
    diagonal = terms.curvature + jnp.where(residuals.active, arriving, 1) + slope**2 * precision
    right, border = terms.linear, terms.curvature
    mu_precision, mu_right = terms.curvature, terms.linear
    if params.rho is not None:
        right += previous(precision * push, solver) - slope * precision * push
        border += previous(precision * drag, solver) - slope * precision * drag
        mu_precision += precision * drag**2
        mu_right += precision * drag * push
    return System(diagonal, band, right, border, jnp.sum(mu_precision), jnp.sum(mu_right))


class White(NamedTuple):
    """Coordinates of (h, mu) that are standard normal under a `Gaussian`."""

    path: Path
    level: Scalar


class Gaussian(NamedTuple):
    """mu = mu_mean + mu_sd level, and L' x = shift - tilt mu + scale path.

    `mu_sd` is zero when mu is given, and `scale` is zero in the padding. `log_volume` is the log
    Jacobian of the map from the white coordinates that count.
    """

    factor: tridiagonal.Factor
    scale: Path
    shift: Path
    tilt: Path
    mu_mean: Scalar
    mu_sd: Scalar
    log_volume: Scalar


def gaussian(
    params: Params, terms: Terms, residuals: Residuals, mu_prior: dist.Normal | None
) -> Gaussian:
    """The joint law of the path and mu under that prior, or without one the path's law given mu.

    A prior with no spread fixes mu too, so that paths with and without a level can share a loop.
    """
    form = system(params, terms, residuals)
    if mu_prior is None:
        factor, (shift,), _ = tridiagonal.eliminate(
            form.diagonal, form.band, form.right - form.border * params.mu, solver=residuals.solver
        )
        tilt, mu_mean, mu_sd = jnp.zeros_like(shift), params.mu, jnp.zeros_like(params.mu)
        log_volume = mu_sd
    else:
        factor, (shift, tilt), sums = tridiagonal.eliminate(
            form.diagonal, form.band, form.right, form.border, solver=residuals.solver
        )
        explained_right, explained_precision = cast(sums, tilt.dtype)
        # Rounding could make the Schur complement negative. Any positive value gives valid
        # coordinates.
        rounding = jnp.finfo(tilt.dtype).eps * form.mu_precision
        precision = jnp.maximum(form.mu_precision - explained_precision, rounding)
        shrinkage = (1 + precision * mu_prior.scale**2) ** -0.5
        mu_sd = mu_prior.scale * shrinkage
        pull = form.mu_right - explained_right - precision * mu_prior.loc
        mu_mean = mu_prior.loc + mu_sd**2 * pull
        log_volume = jnp.log(jnp.where(mu_sd > 0, mu_sd, 1))
    log_volume += total(log(factor.inverse_pivot)) / 2
    scale = jnp.where(residuals.active, jnp.sqrt(factor.inverse_pivot), 0)
    return Gaussian(factor, scale, shift, tilt, mu_mean, mu_sd, log_volume)


def blank(residuals: Residuals) -> Gaussian:
    """Zeros in the shape of a law, for a loop to start from."""
    path, zero = jnp.zeros_like(residuals.value), jnp.zeros((), residuals.value.dtype)
    factor = tridiagonal.Factor(path, path, residuals.solver)
    return Gaussian(factor, path, path, path, zero, zero, jnp.zeros((), float))


def moments(law: Gaussian) -> tuple[Path, Path]:
    """The path's mean, and its variances given mu."""
    lower, inverse_pivot, solver = law.factor
    slope, right = following(lower), law.shift - law.tilt * law.mu_mean
    rows = (-slope, right), (slope**2, inverse_pivot)
    deviation, variance = tridiagonal.recur_each(rows, reverse=True, solver=solver)
    return law.mu_mean + deviation, variance


def colour(law: Gaussian, white: White) -> tuple[Path, Scalar]:
    """The path and mu at these white coordinates."""
    mu = law.mu_mean + law.mu_sd * white.level
    return mu + tridiagonal.solve_upper(
        law.factor, law.shift - law.tilt * mu + law.scale * white.path
    ), mu


def whiten(law: Gaussian, h: Path, mu: Scalar) -> White:
    """The inverse of `colour`. Coordinates that count for nothing come out as zero."""
    path = tridiagonal.multiply_upper(law.factor, h - mu) - law.shift + law.tilt * mu
    level = jnp.where(law.mu_sd > 0, (mu - law.mu_mean) / law.mu_sd, 0)
    return White(jnp.where(law.scale > 0, path / law.scale, 0), level)


def pull_back(law: Gaussian, by_h: Path, by_mu: Scalar) -> White:
    """Carry a gradient in (h, mu) over to the white coordinates."""
    solved = tridiagonal.solve_lower(law.factor, by_h)
    return White(law.scale * solved, law.mu_sd * (by_mu + jnp.sum(by_h - law.tilt * solved)))
