"""Gaussian terms from expanding the likelihood about a fixed path.

They only choose the coordinates in which the whitened moves work. Poor terms cost speed, and never
change the posterior.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp

from sv_jax.kernels.parameters import Params
from sv_jax.shapes import Mask, Path

LONGEST_SHIFT, MOST_VARIANCE = 2.0, 3.0


class Centre(NamedTuple):
    """Averages of g, exp(-g) and exp(-g/2), where g is the errors' log squared scale.

    With normal errors g is h. With t errors the data pin down the scale better than the variance,
    so g = h + log(1 - 2/nu) changes less with nu than h does.
    """

    log_scale: Path
    precision: Path
    root_precision: Path


def centre_at(params: Params, h: Path) -> Centre:
    """The centre of a single path."""
    log_scale = h + jnp.log(params.law.squared_scale)
    root_precision = jnp.exp(-log_scale / 2)
    return Centre(log_scale, root_precision**2, root_precision)


def centre_toward(old: Centre, params: Params, mean: Path, variance: Path) -> Centre:
    """The centre of normal log variances. Far from the old one, their mean is not trusted."""
    shift = mean + jnp.log(params.law.squared_scale) - old.log_scale
    log_scale = old.log_scale + shift / jnp.sqrt(1 + (shift / LONGEST_SHIFT) ** 2)
    variance = jnp.minimum(variance, MOST_VARIANCE)
    root = jnp.exp(variance / 4 - log_scale / 2)
    return Centre(log_scale, root**2, root * (1 - variance / 8))


class Terms(NamedTuple):
    """Observation t adds `linear h - curvature h^2 / 2`, and has the shock `z_level - z_slope h`.

    All are zero where there is no observation. The shock's are None without leverage, and it has
    a `z_variance` about that line only if a score is left free.
    """

    linear: Path
    curvature: Path
    z_level: Any = None
    z_slope: Any = None
    z_variance: Any = None

    @classmethod
    def where(cls, observed: Mask, *terms: Path) -> "Terms":
        return cls(*(jnp.where(observed, term, 0) for term in terms))
