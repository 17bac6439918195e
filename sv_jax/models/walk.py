"""The law of a random walk, with coordinates in which NUTS can move it and its variances.

A walk's values pin down the variances of its steps, and the data pin down its standard steps. So
NUTS is given neither, but the standard normals of a Kalman smoother. They enter as the bijection of
the site's support, which changes no density: a rough smoother costs only speed.
"""

from typing import Any

import jax.numpy as jnp
import numpyro.distributions as dist
from jax import lax
from jaxtyping import Array

from sv_jax.numerics.tridiagonal import following, recur
from sv_jax.shapes import Key, Path


class Walk(dist.Distribution):
    """A Gaussian random walk from zero, whose steps have these variances.

    `near` is a series that follows it, with NaN in gaps.
    """

    pytree_data_fields = ("variances", "near")

    def __init__(self, variances: Path, near: Path) -> None:
        self.variances, self.near = variances, near
        super().__init__((), variances.shape, validate_args=False)

    @property
    def support(self) -> Any:
        return _Walks(self.variances, self.near)

    def sample(self, key: Key | None, sample_shape: tuple[int, ...] = ()) -> Array:
        return jnp.cumsum(dist.Normal(0, jnp.sqrt(self.variances)).sample(key, sample_shape), -1)

    def log_prob(self, value: Any, intermediates: Any = None) -> Array:
        return dist.Normal(0, jnp.sqrt(self.variances)).log_prob(jnp.diff(value, prepend=0)).sum(-1)


class _Walks(dist.constraints.Constraint):
    event_dim = 1

    def __init__(self, variances: Path, near: Path) -> None:
        self.variances, self.near = variances, near

    def __call__(self, x: Any) -> Array:
        return jnp.isfinite(x).all(-1)

    def feasible_like(self, prototype: Any) -> Array:
        return jnp.zeros_like(prototype)

    def tree_flatten(self) -> Any:
        return (self.variances, self.near), (("variances", "near"), {})


class _Backwards(dist.transforms.Transform):
    """x[t] = gain[t] x[t + 1] + shift[t] + sd[t] z[t]."""

    domain = codomain = dist.constraints.real_vector

    def __init__(self, gain: Path, shift: Path, sd: Path) -> None:
        self.gain, self.shift, self.sd = gain, shift, sd

    def __call__(self, z: Any) -> Array:
        one = jnp.vectorize(lambda x: recur(self.gain, x, reverse=True), signature="(n)->(n)")
        return one(self.shift + self.sd * z)

    def _inverse(self, x: Any) -> Array:
        return (x - self.gain * jnp.roll(x, -1, -1) - self.shift) / self.sd

    def log_abs_det_jacobian(self, x: Any, y: Any, intermediates: Any = None) -> Array:
        return jnp.broadcast_to(jnp.log(self.sd).sum(), jnp.shape(x)[:-1])

    def tree_flatten(self) -> Any:
        return (self.gain, self.shift, self.sd), (("gain", "shift", "sd"), {})


@dist.biject_to.register(_Walks)
def _smoother(walks: _Walks) -> _Backwards:
    """As if `near` were the walk plus a noise of one size."""
    variances, near = walks.variances, lax.stop_gradient(walks.near)
    noise = jnp.nanmedian(jnp.diff(near, append=jnp.nan) ** 2)
    precisions = jnp.where(jnp.isnan(near), 0, 1 / jnp.where(noise > 0, noise, 1))

    def update(last: tuple[Array, Array], row: tuple[Array, ...]) -> Any:
        (mean, variance), (step, precision, value) = last, row
        variance = 1 / (1 / (variance + step) + precision)
        here = mean + variance * precision * (value - mean), variance
        return here, here

    rows, zero = (variances, precisions, jnp.nan_to_num(near)), jnp.zeros((), variances.dtype)
    mean, variance = lax.scan(update, (zero, zero), rows)[1]
    kept = (following(variances) / (variance + following(variances))).at[-1].set(1)
    return _Backwards(1 - kept, kept * mean, jnp.sqrt(kept * variance))
