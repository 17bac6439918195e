"""The coefficients given every variance: their starts, and then their paths.

One pass of the filter takes the regressors, y and a simulated y as columns. That gives the
regression for the starts (de Jong 1991), and a draw of the paths (Durbin and Koopman 2002).
"""

from typing import Any

import jax
import jax.numpy as jnp
from jax import lax

from sv_jax.kernels.regressions import jumps
from sv_jax.kernels.regressions.shrinkage import Local, Plain, Scales, draw_shared
from sv_jax.kernels.tvp.state import Position
from sv_jax.numerics import kalman
from sv_jax.numerics.cholesky import root_and_inverse
from sv_jax.numerics.kalman import System
from sv_jax.numerics.random import normal_like
from sv_jax.shapes import Key, Matrix, Vector

ROUNDS = 3  # of jumps, for the variances of the starts


def draw(key: Key, position: Position, system: System, prior: Plain) -> Position:
    """`system` is that of y less the prior's mean, as if the coefficients started there."""
    keys, (y, X, noise, steps, start) = jax.random.split(key, 3), system
    normal = normal_like(keys[0], jnp.empty((len(X) + 1, X.shape[1] + 1), X.dtype))
    fake = kalman.walks(jnp.sqrt(start) * normal[0, 1:], jnp.sqrt(steps) * normal[1:, 1:])
    fake_y = jnp.sum(fake * X, 1) + jnp.sqrt(noise) * normal[1:, 0]
    found = kalman.innovations(system._replace(y=jnp.column_stack([X, y, y - fake_y])))
    design = found.value[:, :-2]
    products = (design * found.precision[:, None]).T @ found.value
    gram, right = products[:, :-2], products[:, -2]
    beta, scales = _starts(keys[1], gram, right, position.scales, prior)
    if isinstance(prior, Local):
        scales = draw_shared(keys[2], scales, beta, prior)
    left = found._replace(value=found.value[:, -1] - jnp.sum(design * beta[None], 1))
    paths = (prior.mean + beta)[None] + fake + kalman.smoothed(system, left)
    return position._replace(beta=beta, scales=scales, coefficients=paths)


def _starts(
    key: Key, gram: Matrix, right: Vector, scales: Scales, prior: Any
) -> tuple[Vector, Scales]:
    def root_at(scales: Scales) -> Matrix:
        return root_and_inverse(gram + jnp.diag(jnp.exp(-prior.log_variances(scales))))[1]

    def jump(last: tuple[Scales, Matrix], key: Key) -> tuple[tuple[Scales, Matrix], None]:
        scales, root = last
        local = jumps.all_out(gram, right, root.T @ root, jumps.entries(key, scales, prior), prior)
        scales = scales._replace(local=local)
        return (scales, root_at(scales)), None

    keys, root = jax.random.split(key, ROUNDS + 1), root_at(scales)
    if isinstance(prior, Local):
        (scales, root), _ = lax.scan(jump, (scales, root), keys[1:])
    return (root @ right + normal_like(keys[0], right)) @ root, scales
