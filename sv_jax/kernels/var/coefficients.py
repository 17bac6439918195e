"""The coefficients given the errors' precision, one equation's worth at a time.

An equation's coefficients enter every shock that its error does (Carriero, Chan, Clark and
Marcellino 2022). Where errors are closely correlated such steps are short. So a second pass moves
all equations together, along the impact of each shock or factor in turn.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array

from sv_jax.kernels.factor.state import BySeries
from sv_jax.kernels.regressions import jumps
from sv_jax.kernels.regressions.equation import dual_draw, gaussian_draw, inverse_root
from sv_jax.kernels.regressions.shrinkage import Local, Plain, Scales, Tightness, floored
from sv_jax.kernels.var.precision import Precision, Triangular
from sv_jax.numerics.lockstep import in_lockstep
from sv_jax.numerics.random import choose, normal_like
from sv_jax.shapes import Count, Key, Matrix, Vector

MOST_BATCHED = 2_000_000  # numbers in the Gram matrices that are made at once
WHOLE = 48  # regressors


def grams(weights: BySeries, design: Matrix) -> Array:
    """design diag(w) design' for each row w. A large one is made by halves, as it is symmetric."""

    def products(left: Matrix, right: Matrix) -> Array:
        scaled = (weights[:, None] * left[None]).reshape(-1, left.shape[1])
        return (scaled @ right.T).reshape(len(weights), len(left), len(right))

    if len(design) <= WHOLE:
        return products(design, design)
    half = len(design) // 2
    top, lower = grams(weights, design[:half]), products(design[half:], design)
    return jnp.concatenate([jnp.concatenate([top, lower[..., :half].mT], 2), lower], 1)


def _directions(precision: Precision) -> Matrix:
    impacts = precision.impacts
    return jnp.concatenate([jnp.eye(impacts.shape[1], dtype=impacts.dtype), impacts])


def _weights(precision: Precision, direction: Vector) -> Vector:
    return jnp.sum(precision.weights * precision.view(direction[:, None]) ** 2, 0)


def all_grams(precision: Precision, design: Matrix) -> Array | None:
    """For each equation and then each impact. None if they are too large to hold."""
    if len(precision.weights) * len(design) ** 2 > MOST_BATCHED:
        return None
    if isinstance(precision, Triangular):
        by_shock = grams(precision.weights, design)
        mixed = precision.matrix.T**2 @ by_shock.reshape(len(by_shock), -1)
        return jnp.concatenate([mixed.reshape(by_shock.shape), by_shock])
    return grams(jax.vmap(_weights, (None, 0))(precision, _directions(precision)), design)


def _kernel(design: Matrix, variances: Vector) -> Matrix:
    return (design.T * variances[None]) @ design


def _kernels(design: Matrix, lags: int, prior: Any, scales: Scales) -> Callable[..., Matrix]:
    """Under the Minnesota prior, equations differ only in their own lags and in what is no lag."""
    series = len(prior.mean)
    usual = jnp.max(jnp.exp(prior.log_variances(scales)) * prior.groups[1], 0)
    shared, first = _kernel(design, usual), len(design) - lags * series

    def of_equation(number: Count, log_variance: Vector) -> Matrix:
        rows = jnp.append(jnp.arange(first), first + number + series * jnp.arange(lags))
        return shared + _kernel(design[rows], (jnp.exp(log_variance) - usual)[rows])

    return of_equation


def draw_coefficients(
    key: Key,
    coefficients: Matrix,
    scales: Scales,
    errors: BySeries,
    design: Matrix,
    precision: Precision,
    held: Array | None,
    lags: int,
    prior: Plain,
) -> tuple[Matrix, Scales, Array]:
    """Also gives the view of the new errors. Local variances are drawn along with each equation."""
    series, keys, directions = len(coefficients), jax.random.split(key, 3), _directions(precision)
    normals = normal_like(keys[0], jnp.empty((len(directions), len(design)), errors.dtype))
    by_dates = held is None and len(design) > design.shape[1]
    noises = normal_like(keys[1], jnp.empty((len(directions), design.shape[1]), errors.dtype))

    def whole(number: Count, log_variance: Vector) -> Matrix:
        return _kernel(design, jnp.exp(log_variance))

    def roots(first: int, log_variances: Matrix) -> Array | None:
        """In lockstep, the regressions are factored together. Only their draws go in turn."""
        if held is None or not in_lockstep():
            return None
        return jax.vmap(inverse_root)(held[first : first + len(log_variances)], log_variances)

    def redraw(seen: Array, inputs: tuple[Any, ...], kernel_of: Any = whole) -> tuple[Array, Any]:
        """A regression on the design, whose coefficients move the errors in one direction."""
        number, old, log_variance, row, root = inputs
        along, local = precision.view(directions[number][:, None]), None
        weights, pull = (jnp.sum(precision.weights * along * x, 0) for x in (along, seen))
        if by_dates and row is None:
            terms = (
                design,
                kernel_of(number, log_variance),
                weights,
                pull + weights * (old @ design),
            )
            new = dual_draw(*terms, log_variance, normals[number], noises[number])
        else:
            gram = (design * weights[None]) @ design.T if held is None else held[number]
            right = design @ pull + gram @ old
            if row is not None and isinstance(prior, Local):
                local = jumps.draw_variances(gram, right, old, row, prior)
                log_variance = floored(local)
            if root is None:
                new = gaussian_draw(gram, log_variance, right, normals[number])
            else:
                new = (root @ right + normals[number]) @ root
        # Where rounding leaves no Cholesky factor the chain waits, and the diagnostics show it.
        new, local = choose(jnp.isfinite(new).all(), (new, local), (old, row and row.log_variance))
        return seen - along * ((new - old) @ design)[None], (new, local)

    learnt = jumps.entries(keys[2], scales, prior) if isinstance(prior, Local) else None
    rows = jnp.arange(series), coefficients, prior.log_variances(scales), learnt
    factored = roots(0, rows[2]) if learnt is None else None
    alike = by_dates and isinstance(prior, Tightness)
    equation = partial(redraw, kernel_of=_kernels(design, lags, prior, scales) if alike else whole)
    seen, (coefficients, local) = lax.scan(equation, precision.view(errors), (*rows, factored))
    scales = scales._replace(local=local)
    tightness = jnp.exp(-prior.log_variances(scales))
    totals = directions**2 @ tightness
    factored = roots(series, -jnp.log(totals[series:])) if len(directions) > series else None

    def together(number: Count, current: tuple[Matrix, Array]) -> tuple[Matrix, Array]:
        (coefficients, seen), direction = current, directions[number]
        # How far the coefficients are along the direction from where the prior is highest.
        old = direction @ (tightness * coefficients) / totals[number]
        root = None if factored is None else factored[number - series]
        seen, (new, _) = redraw(seen, (number, old, -jnp.log(totals[number]), None, root))
        return coefficients + jnp.outer(direction, new - old), seen

    # The last shock moves its own equation alone.
    end = len(directions) - isinstance(precision, Triangular)
    coefficients, seen = lax.fori_loop(series, end, together, (coefficients, seen))
    return coefficients, scales, seen
