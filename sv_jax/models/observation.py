"""The law of a series given its path, with gaps and with values rounded to zero."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
from jax import lax
from jaxtyping import Array

from sv_jax.laws.law import NORMAL, Law
from sv_jax.shapes import Key

_NODES, _WEIGHTS = (tuple(table) for table in np.polynomial.legendre.leggauss(48))


class Observation(dist.Distribution):
    """Independent values of an error law, with time as the last axis.

    NaN is a missing value and adds nothing to the density. An exact zero is a value that lay
    within half a tick of zero, where a tick is the size of the series' smallest other value.

    Args:
        loc: The centres.
        scale: The scales.
        law: The error law.
        most_zeros: A bound on the number of zeros, which saves work when the data are traced.
        pull: The means of the law's normal part, if leverage moves them.

    Attributes:
        by_time: Whether `log_prob` leaves its sum over time to the caller.
    """

    support = dist.constraints.real_vector
    pytree_data_fields = ("loc", "scale", "law", "pull")
    pytree_aux_fields = ("most_zeros", "by_time")

    def __init__(
        self,
        loc: Any,
        scale: Any,
        law: Law = NORMAL,
        most_zeros: int | None = None,
        pull: Any = None,
    ) -> None:
        self.loc, self.scale = jnp.broadcast_arrays(loc, scale)
        self.law, self.pull, self.most_zeros, self.by_time = law, pull, most_zeros, False
        super().__init__(self.loc.shape[:-1], self.loc.shape[-1:], validate_args=False)

    @property
    def mean(self) -> Array:
        return self.loc if self.pull is None else self.loc + self.scale * self.standard().mean

    def standard(self, pick: Callable[[Array], Array] = lambda x: x) -> dist.Distribution:
        """The law of (value - loc) / scale, at the cells that `pick` takes from an array."""
        law, pull = jax.tree.map(pick, (self.law, self.pull))
        return law.standard(pull)

    def sample(self, key: Key | None, sample_shape: tuple[int, ...] = ()) -> Array:
        shape = sample_shape + self.loc.shape
        return self.loc + self.scale * self.standard().expand(shape).sample(key)

    def log_prob(self, value: Any, intermediates: Any = None) -> Array:
        terms = self.pointwise(value)
        return terms if self.by_time else terms.sum(-1)

    def pointwise(self, value: Any) -> Array:
        """Each time's log density, or log probability if it was rounded."""
        shape = jnp.broadcast_shapes(jnp.shape(value), self.loc.shape)
        count = self._zero_count(value, shape)
        value, loc, scale = (jnp.broadcast_to(x, shape) for x in (value, self.loc, self.scale))
        present = ~jnp.isnan(value)
        error = jnp.where(present, jnp.nan_to_num(value) - loc, 0) / scale
        density = jnp.where(present, self.standard().log_prob(error) - jnp.log(scale), 0)
        if count == 0:
            return density

        def with_zeros() -> Array:
            rounded, half_tick = rounded_zeros(value)
            at = jnp.nonzero(value == 0, size=count or value.size)
            low, high = (((end - loc) / scale)[at] for end in (-half_tick, half_tick))
            standard = self.standard(lambda x: jnp.broadcast_to(x, shape)[at][:, None])
            return jnp.where(rounded, density.at[at].set(_log_mass(low, high, standard)), density)

        return lax.cond(jnp.any(value == 0), with_zeros, lambda: density)

    def log_mean_at_zeros(self, value: Any, log_weight: Callable[[Array, Array], Array]) -> Array:
        """Of one series: the sum over its rounded zeros of log E exp(log_weight(time, y))."""
        if (count := self._zero_count(value, self.loc.shape)) == 0:
            return jnp.zeros(())
        rounded, half_tick = rounded_zeros(jnp.asarray(value))
        (at,) = jnp.nonzero(rounded, size=count or rounded.size)
        loc, scale = self.loc[at], self.scale[at]
        standard = self.standard(lambda x: jnp.broadcast_to(x, rounded.shape)[at][:, None])
        ends = (-half_tick - loc) / scale, (half_tick - loc) / scale
        means = _log_mass(
            *ends, standard, lambda x: log_weight(at, loc[:, None] + scale[:, None] * x)
        )
        return jnp.sum(
            means - _log_mass(*ends, standard), where=jnp.arange(at.size) < rounded.sum()
        )

    def _zero_count(self, value: Any, shape: tuple[int, ...]) -> int | None:
        if self.most_zeros is None and not isinstance(value, jax.core.Tracer):
            return int(np.count_nonzero(np.broadcast_to(value, shape) == 0))
        return self.most_zeros


def rounded_zeros(value: Array) -> tuple[Array, Array]:
    """Where values were rounded, and each series' half tick. A series of zeros has no tick."""
    size = lax.stop_gradient(jnp.abs(value))
    tick = jnp.min(size, -1, where=size > 0, initial=jnp.inf, keepdims=True)
    return (value == 0) & (tick < jnp.inf), jnp.where(tick < jnp.inf, tick / 2, 1)


def _log_mass(
    low: Array,
    high: Array,
    standard: dist.Distribution,
    log_weight: Callable[[Array], Any] = lambda x: 0,
) -> Array:
    """log P(low < x < high), by Gauss-Legendre quadrature over arcsinh(x).

    A difference of distribution functions would cancel on a narrow interval, and the t's has no
    derivative in its degrees of freedom.
    """
    low, high = jnp.arcsinh(low)[:, None], jnp.arcsinh(high)[:, None]
    nodes, weights = (jnp.asarray(table, low.dtype)[None] for table in (_NODES, _WEIGHTS))
    half_width = (high - low) / 2
    u = (low + high) / 2 + half_width * nodes
    return jax.nn.logsumexp(
        standard.log_prob(x := jnp.sinh(u))
        + log_weight(x)
        + jnp.log(weights * half_width * jnp.cosh(u)),
        -1,
    )
