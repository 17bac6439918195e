"""The parameters as one unconstrained vector, and their prior density there.

Slice samplers work on the whole line. A fitted proposal does better in rounded coordinates: on the
line, posteriors trail off exponentially toward sigma = 0 and phi = 1, and a square root or an
arcsine turns such a tail into a rounded end.
"""

from collections.abc import Callable, Mapping
from typing import Any

import jax.numpy as jnp
from jax import lax

from sv_jax.kernels.parameters import ModelPriors, Params
from sv_jax.numerics.slice import slice_along
from sv_jax.priors.ranges import Bounded
from sv_jax.shapes import Key, Scalar, Vector

Names = tuple[str, ...]

LARGE_NU = 50.0


def free_names(priors: ModelPriors, *among: str) -> Names:
    """The parameters that the model has and the priors do not fix: all, or among those named."""
    free = (name for name, prior in priors.named().items() if isinstance(prior, Bounded))
    return tuple(name for name in free if name in among or not among)


def to_line(params: Params, priors: ModelPriors, names: Names) -> Vector:
    values = [priors.named()[name].to_line(params.named()[name]) for name in names]
    return jnp.asarray(values, params.mu.dtype)


def from_line(x: Vector, params: Params, priors: ModelPriors, names: Names) -> Params:
    """`params`, with the named ones taken from the vector."""
    return params.replace(
        {name: priors.named()[name].from_line(x[i]) for i, name in enumerate(names)}
    )


def log_prior_on_line(params: Params, priors: ModelPriors, names: Names) -> Scalar:
    """The prior density of `to_line`, up to a constant."""
    total = jnp.zeros_like(params.mu)
    for name in names:
        total += priors.named()[name].log_kernel_on_line(params.named()[name])
    # A value that rounds onto the end of its range is refused, even where the density is infinite.
    return jnp.where(total < jnp.inf, total, -jnp.inf)


def _rounding(name: str, prior: Bounded) -> str | None:
    if prior.low is not None and prior.high is not None:
        return "arcsine"
    if name == "skew" and prior.low is None and prior.high is None:
        return "scaled"
    return "root" if name == "sigma" else None


def _skew_unit(nu: Scalar) -> Scalar:
    """The data fix about skew / nu, until nu is so large that the prior fixes skew instead."""
    return (nu - 2) * lax.rsqrt((nu - 2) ** 2 + LARGE_NU**2)


def to_rounded(params: Params, priors: ModelPriors, names: Names) -> tuple[Vector, Vector]:
    """The rounded coordinates, and their derivatives by those on the line."""
    values, slopes = [], []
    for name in names:
        prior, value = priors.named()[name], params.named()[name]
        match _rounding(name, prior):
            case "arcsine":
                place = (value - prior.low) / (prior.high - prior.low)
                values.append(jnp.arcsin(2 * place - 1))
                slopes.append(jnp.sqrt(place * (1 - place)))
            case "root":
                values.append(jnp.sqrt(value - prior.low))
                slopes.append(values[-1] / 2)
            case "scaled":
                slopes.append(1 / _skew_unit(params.named()["nu"]))
                values.append(value * slopes[-1])
            case _:
                values.append(prior.to_line(value))
                slopes.append(jnp.ones_like(value))
    return jnp.asarray(values, params.mu.dtype), jnp.asarray(slopes, params.mu.dtype)


def from_rounded(x: Vector, params: Params, priors: ModelPriors, names: Names) -> Params:
    """The inverse of `to_rounded`. Outside its range it gives NaN, which is never accepted."""
    values = {}
    for name, value in zip(names, x, strict=True):
        prior = priors.named()[name]
        match _rounding(name, prior):
            case "arcsine":
                place = jnp.where(jnp.abs(value) < jnp.pi / 2, (1 + jnp.sin(value)) / 2, jnp.nan)
                values[name] = prior.low + (prior.high - prior.low) * place
            case "root":
                values[name] = jnp.where(value > 0, prior.low + value**2, jnp.nan)
            case "scaled":
                values[name] = value * _skew_unit((params.named() | values)["nu"])
            case _:
                values[name] = prior.from_line(value)
    return params.replace(values)


def log_prior_rounded(params: Params, priors: ModelPriors, names: Names) -> Scalar:
    """The prior density of `to_rounded`, up to a constant."""
    return log_prior_on_line(params, priors, names) - jnp.log(
        jnp.prod(to_rounded(params, priors, names)[1])
    )


def slice_on_line(
    key: Key,
    log_density: Callable[[Params], Scalar],
    params: Params,
    priors: ModelPriors,
    widths: Mapping[str, Any],
) -> Params:
    """Slice sample each free parameter that has a width, under this density times its prior."""
    if not (names := tuple(name for name in free_names(priors) if name in widths)):
        return params

    def on_line(x: Vector) -> Scalar:
        new = from_line(x, params, priors, names)
        return log_density(new) + log_prior_on_line(new, priors, names)

    brackets = jnp.diag(jnp.asarray([widths[name] for name in names], params.mu.dtype))
    x = slice_along(key, on_line, to_line(params, priors, names), brackets)
    return from_line(x, params, priors, names)


def with_beta(vector: Vector, params: Params, priors: ModelPriors) -> Vector:
    """With any free coefficients after it, on the line."""
    free = free_names(priors, "beta")
    return jnp.append(vector, priors.beta.to_line(params.beta)) if free else vector


def beta_from(rest: Vector, params: Params, priors: ModelPriors) -> Params:
    """The inverse of that step."""
    return params._replace(beta=priors.beta.from_line(rest)) if rest.size else params
