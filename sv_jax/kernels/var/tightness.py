"""The Minnesota prior's tightness, interwoven (Yu and Meng 2011).

It is drawn given the coefficients, and again given the coefficients over their prior sds. The first
step is long where the data pin the coefficients down, and the second where the prior does.
"""

import jax
import jax.numpy as jnp
from jaxtyping import Array

from sv_jax.kernels.regressions.shrinkage import Scales, Tightness
from sv_jax.kernels.var.precision import Precision
from sv_jax.numerics.compiler import native
from sv_jax.numerics.slice import slice_along
from sv_jax.priors.ranges import Bounded
from sv_jax.shapes import Key, Matrix, Scalar, Vector

BRACKET = 3.0


def _draw(key: Key, start: Vector, terms: tuple[Array, ...], priors: tuple[Bounded, ...]) -> Vector:
    """Under the priors, times a density in the ratios r of the new sds to the old."""
    counts, squares, slopes, curvature = terms
    free = [place for place, prior in enumerate(priors) if isinstance(prior, Bounded)]

    def values(x: Vector) -> Vector:
        drawn = {place: priors[place].from_line(x[i]) for i, place in enumerate(free)}
        return jnp.stack([drawn.get(place, old) for place, old in enumerate(start)])

    def log_density(x: Vector) -> Scalar:
        new = values(x)
        r = jnp.sqrt(new / start)
        bend = jnp.sum(curvature * (r - 1)[None], 1)
        density = jnp.sum((slopes - bend / 2) * (r - 1) - counts * jnp.log(r) - squares / r**2 / 2)
        density += sum(priors[place].log_kernel_on_line(new[place]) for place in free)
        return jnp.where(density < jnp.inf, density, -jnp.inf)

    line = jnp.stack([priors[place].to_line(start[place]) for place in free])
    return values(
        slice_along(key, log_density, line, BRACKET * jnp.eye(len(free), dtype=line.dtype))
    )


def draw_tightness(
    key: Key,
    coefficients: Matrix,
    scales: Scales,
    seen: Array,
    design: Matrix,
    precision: Precision,
    prior: Tightness,
) -> tuple[Matrix, Scales]:
    """`seen` is the view of the errors."""
    if not any(isinstance(x, Bounded) for x in prior.priors):
        return coefficients, scales
    keys, parts = jax.random.split(key), prior.groups * coefficients[None]
    tightness = jnp.exp(-prior.log_variances(scales))
    counts, squares = prior.groups.sum((1, 2)), jnp.sum(parts**2 * tightness[None], (1, 2))
    none = jnp.zeros_like(counts)
    terms = counts, squares, none, jnp.diag(none)
    first = native(_draw, keys[0], scales.shared, terms, prior.priors)

    # Each constant makes up for the change in the mean of its equation, unless it is held closely.
    shifts = -parts @ (design.sum(1) / design[0].sum()) / (1 + tightness[None, :, 0])
    parts = jnp.concatenate([shifts[..., None], parts[..., 1:]], -1)
    moved = jax.vmap(lambda part: precision.view(part @ design))(parts)
    weighted, held = (
        (precision.weights[None] * moved).reshape(len(parts), -1),
        shifts * tightness[None, :, 0],
    )
    slopes = weighted @ seen.ravel() - held @ coefficients[:, 0]
    curvature = weighted @ moved.reshape(weighted.shape).T + held @ shifts.T
    second = native(_draw, keys[1], first, (none, none, slopes, curvature), prior.priors)
    changes = jnp.sqrt(second / first) - 1
    return coefficients + jnp.sum(changes[:, None, None] * parts, 0), Scales(second)
