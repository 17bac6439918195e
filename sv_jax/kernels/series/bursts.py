"""A move that trades an outlier for a burst of volatility, and back.

With tau summed out, the path near an extreme return can have two modes, with a valley between them
that a trajectory seldom crosses. This move lays a row of bumps across the valley, one of them the
current path, and draws among them by the exact density.
"""

import jax
import jax.numpy as jnp
from jax import lax

from sv_jax.kernels.parameters import Params
from sv_jax.kernels.series.expansion import Centre
from sv_jax.kernels.series.returns import Residuals, log_terms
from sv_jax.numerics.random import uniform
from sv_jax.numerics.tridiagonal import following, recur
from sv_jax.shapes import Key, Path, Vector

VISITS, HEIGHTS, REACH = 6, 6, 8
EXTREME = 10.0  # a squared error beyond which all dates are as likely to be visited
CURVATURE = 0.4  # roughly what an ordinary date adds to the path's precision


def move(key: Key, params: Params, h: Path, residuals: Residuals, centre: Centre) -> Path:
    """Neither the dates nor the bumps depend on the path."""
    weights = jnp.minimum(residuals.value**2 * centre.precision, EXTREME) ** 6
    chances = recur(jnp.ones_like(h), weights, solver=residuals.solver)

    # A bump is the path's rough covariance with its middle date, and is zero at both ends.
    phi, distance = jnp.maximum(jnp.abs(params.phi), 0.05), jnp.abs(jnp.arange(-REACH, REACH))
    half = (1 + phi**2 + CURVATURE * params.sigma**2) / (2 * phi)
    root = jnp.sqrt(jnp.maximum(half**2 - 1, 1e-4))
    decay, sd = jnp.log1p(root + (half - 1)), params.sigma * lax.rsqrt(2 * phi * root)
    shape = sd * (jnp.exp(-decay * distance) - jnp.exp(-decay * (2 * REACH - distance)))
    shape = jnp.where(distance < REACH, shape, 0).astype(h.dtype)

    free = residuals.active & (jnp.arange(h.size) > 0)  # the first date has a term of its own
    data = residuals.value, residuals.observed, residuals.linked, residuals.realized, free
    data = jax.tree.map(lambda x: jnp.pad(x, REACH), data)

    def visit(path: Path, unit: Vector) -> tuple[Path, None]:
        date = jnp.minimum(jnp.sum(chances < unit[0] * chances[-1]), h.size - 1)
        *near, free, here = jax.tree.map(
            lambda x: lax.dynamic_slice_in_dim(x, date, 2 * REACH), (*data, path)
        )
        value, *rest = jax.tree.map(lambda x: x[None], near)
        after, bump = lax.dynamic_slice_in_dim(path, date + 1, 2 * REACH), shape * free
        # The current path is at a uniform place in the row.
        places = jnp.arange(HEIGHTS, dtype=h.dtype) - jnp.floor(unit[1] * HEIGHTS)
        heights = (places * (0.75 + 1.5 * unit[2]))[:, None]
        rows = here[None] + heights * bump[None]
        eta = params.innovations(rows, after[None] + heights * following(bump)[None])
        terms = log_terms(params, value, rows, eta, None, *rest)
        log_weights = terms.sum(1)
        sums = jnp.tri(HEIGHTS, dtype=h.dtype) @ jnp.exp(log_weights - log_weights.max())
        new = rows[jnp.sum(sums[:-1] < unit[3] * sums[-1])]
        new = jnp.where(jnp.isfinite(sums[-1]), new, here)
        return lax.dynamic_update_slice_in_dim(path, new, date, 0), None

    units = uniform(key, (min(VISITS, 1 + h.size // (2 * REACH)), 4), h.dtype)
    path, _ = lax.scan(visit, jnp.pad(h, REACH), units)
    return path[REACH:-REACH]
