"""The parameters' posterior density with the path integrated out by Laplace's method.

The path's log density is a sum of terms in h[t] and h[t + 1], so its Hessian is tridiagonal, and
the mode, the determinant and the exact gradient each cost a few passes over time. Unlike the rest
of `kernels`, this is an approximation.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from sv_jax.kernels.parameters import ModelPriors, Params
from sv_jax.kernels.series import coordinates, target
from sv_jax.kernels.series.returns import Residuals, residuals_at
from sv_jax.kernels.series.state import Position, Series
from sv_jax.laws.law import LOG_ROOT_TWO_PI
from sv_jax.numerics import tridiagonal
from sv_jax.numerics.logarithm import log
from sv_jax.numerics.random import choose
from sv_jax.numerics.tridiagonal import following, previous
from sv_jax.shapes import Count, Path, Scalar, Vector

MOST_STEPS, LONGEST_STEP, TOLERANCE = 200, 5.0, 1e-7


class Marginal(NamedTuple):
    """The log density and its gradient at some parameters, and the Gaussian of the path there.

    `mean` is the mode, corrected to first order for the skew. `log_density` is NaN if the mode
    was not found.
    """

    log_density: Scalar
    gradient: Vector
    mode: Path
    mean: Path
    variance: Path
    factor: tridiagonal.Factor


class Expansion(NamedTuple):
    """log p(y, h), its gradient, and minus its Hessian, which `repair` makes positive definite."""

    value: Scalar
    slope: Path
    diagonal: Path
    band: Path
    repair: Path


def scalar_names(priors: ModelPriors) -> coordinates.Names:
    return tuple(name for name in coordinates.free_names(priors) if name != "beta")


def to_vector(params: Params, priors: ModelPriors) -> Vector:
    """The free parameters on the line, with the coefficients last."""
    vector = coordinates.to_line(params, priors, scalar_names(priors))
    return coordinates.with_beta(vector, params, priors)


def from_vector(vector: Vector, fixed: Params, priors: ModelPriors) -> Params:
    names = scalar_names(priors)
    params = coordinates.from_line(vector, fixed, priors, names)
    return coordinates.beta_from(vector[len(names) :], params, priors)


def _log_prior(params: Params, priors: ModelPriors) -> Scalar:
    density = coordinates.log_prior_on_line(params, priors, scalar_names(priors))
    if coordinates.free_names(priors, "beta"):
        density += jnp.sum(priors.beta.log_prob(params.beta))
        density += jnp.sum(priors.beta.log_stretch(params.beta))
    return density


def _log_terms(params: Params, residuals: Residuals, noise: Path, h: Path, after: Path) -> Path:
    """Each time's observation and its step to the next h, taken as normal given the error."""
    # Noise widens a t's scale, not its variance, or a zero's density would have no bound at nu = 2.
    scale = jnp.exp(h) + noise / params.law.squared_scale
    eps, eta = residuals.value * lax.rsqrt(scale), params.innovations(h, after)
    observation = -log(scale) / 2 + params.law.log_density(eps)
    step = -(eta**2) / 2
    if params.rho is not None:
        z_mean, z_variance = params.law.shock_moments(eps)
        variance = 1 - params.rho**2 * (1 - z_variance)
        given = -((eta - params.rho * z_mean) ** 2 / variance + log(variance)) / 2
        step = jnp.where(residuals.observed, given, step)
    step -= jnp.log(params.sigma) + LOG_ROOT_TWO_PI
    return jnp.where(residuals.observed, observation, 0) + jnp.where(residuals.linked, step, 0)


def _derivative(function: Callable[..., Path], argument: int) -> Callable[..., Path]:
    """Of a function that works on each time alone."""

    def derivative(*paths: Path) -> Path:
        def along(x: Path) -> Path:
            return function(*paths[:argument], x, *paths[argument + 1 :])

        return jax.jvp(along, (paths[argument],), (jnp.ones_like(paths[argument]),))[1]

    return derivative


def expand(params: Params, series: Series, h: Path) -> Expansion:
    # A rounded zero counts as a zero with the variance of the rounding added.
    noise = jnp.where(series.y == 0, series.half_tick**2 / 3, 0)
    residuals = residuals_at(Position(params, h, None, series.y), series)

    def terms(here: Path, after: Path) -> Path:
        return _log_terms(params, residuals, noise, here, after)

    pair = h, following(h)
    by_here, by_after = _derivative(terms, 0), _derivative(terms, 1)
    here, across, after = (
        -_derivative(*second)(*pair) for second in ((by_here, 0), (by_after, 0), (by_after, 1))
    )
    start = (jnp.arange(h.size) == 0) / params.first_variance
    return Expansion(
        target.log_start(params, h[0]) + jnp.sum(terms(*pair)),
        by_here(*pair) + previous(by_after(*pair)) - start * (h - params.mu),
        jnp.where(residuals.active, here + previous(after) + start, 1),
        previous(across),
        jnp.maximum(jnp.where(residuals.linked, across**2 / after, 0) - here, 0),
    )


class _Search(NamedTuple):
    h: Path
    value: Scalar
    step: Path
    number: Count


def _mode(params: Params, series: Series, guess: Path) -> tuple[Path, Scalar]:
    """Newton's method, halving any step that goes downhill. It also tells whether it converged."""

    def newton(at: Expansion, repair: Path | float) -> tuple[Path, Scalar]:
        factor, (right,), _ = tridiagonal.eliminate(
            at.diagonal + repair, at.band, at.slope, solver=series.solver
        )
        return tridiagonal.solve_upper(factor, right), jnp.all(factor.inverse_pivot > 0)

    def advance(search: _Search) -> _Search:
        h = search.h + search.step
        at = expand(params, series, h)
        step, definite = newton(at, 0.0)
        step = lax.cond(definite, lambda: step, lambda: newton(at, at.repair)[0])
        step /= jnp.maximum(1, jnp.max(jnp.abs(step)) / LONGEST_STEP)
        uphill = at.value >= search.value - 1e-10 * jnp.abs(at.value)  # allowing for rounding
        kept = choose(uphill, (h, at.value, step), (search.h, search.value, search.step / 2))
        return _Search(*kept, search.number + 1)

    def unfinished(search: _Search) -> Scalar:
        moving = jnp.max(jnp.abs(search.step)) > TOLERANCE
        return (search.number == 0) | (moving & (search.number < MOST_STEPS))

    first = _Search(guess, jnp.array(-jnp.inf, guess.dtype), jnp.zeros_like(guess), jnp.int32(0))
    found = lax.while_loop(unfinished, advance, first)
    return found.h + found.step, found.number < MOST_STEPS


def marginal(
    vector: Vector, guess: Path, fixed: Params, series: Series, priors: ModelPriors
) -> Marginal:
    """The density of `to_vector`, up to the priors' constants. The search starts at `guess`."""
    mode, converged = _mode(from_vector(vector, fixed, priors), series, guess)

    def parts(vector: Vector, h: Path) -> tuple[Scalar, Path, Path, Path]:
        params = from_vector(vector, fixed, priors)
        at = expand(params, series, h)
        return at.value + _log_prior(params, priors), at.slope, at.diagonal, at.band

    (value, _, diagonal, band), pull_back = jax.vjp(parts, vector, mode)
    factor = tridiagonal.eliminate(diagonal, band, solver=series.solver)[0]
    lower = following(factor.lower)
    variance = tridiagonal.recur(lower**2, factor.inverse_pivot, reverse=True, solver=series.solver)
    # d log det P = trace(inverse(P) dP), which needs only the inverse's three middle bands.
    weights = -variance / 2, factor.lower * variance
    one = jnp.ones_like(value)
    skew = pull_back((0 * one, jnp.zeros_like(mode), *weights))[1]
    shift = tridiagonal.solve_upper(
        factor, tridiagonal.solve_lower(factor, skew) * factor.inverse_pivot
    )
    # The mode moves by inverse(P) d slope, so the same solve carries the gradient through it.
    gradient = pull_back((one, shift, *weights))[0]
    value += jnp.sum(log(factor.inverse_pivot)) / 2 + series.length * LOG_ROOT_TWO_PI
    return Marginal(
        jnp.where(converged, value, jnp.nan), gradient, mode, mode + shift, variance, factor
    )
