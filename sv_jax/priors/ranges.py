"""The true range of a prior, and the map from it onto the real line."""

import math
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
from jaxtyping import Array
from numpyro.distributions import constraints, transforms

from sv_jax.shapes import Key

Bound = Any  # a number or an array; None where there is no bound


def bounds(distribution: dist.Distribution) -> tuple[Bound, Bound]:
    """The least and the greatest value of a distribution.

    NumPyro reports the range of the last transform as a transformed distribution's support, so
    a shifted Beta would claim the whole line. Here the base's ends go through the transforms.
    """
    if isinstance(distribution, dist.Independent | dist.ExpandedDistribution):
        return bounds(distribution.base_dist)
    if isinstance(distribution, dist.TransformedDistribution):
        ends = bounds(distribution.base_dist)
        for transform in distribution.transforms:
            ends = _image(transform, *ends)
        return ends
    support = distribution.support
    support = getattr(support, "base_constraint", support)
    low, high = getattr(support, "lower_bound", None), getattr(support, "upper_bound", None)
    return _finite(low), _finite(high)


def _finite(end: Bound) -> Bound:
    if end is None or isinstance(end, jax.core.Tracer):
        return end
    return None if np.all(np.isinf(end)) else end


def _image(transform: transforms.Transform, low: Bound, high: Bound) -> tuple[Bound, Bound]:
    """Where a monotone transform takes an interval."""
    if isinstance(transform, transforms.AffineTransform):
        # Kept apart because its location and scale may be traced, inside a larger model.
        loc, scale = transform.loc, transform.scale
        low, high = (None if end is None else loc + scale * end for end in (low, high))
        falling = not isinstance(scale, jax.core.Tracer) and np.all(np.asarray(scale) < 0)
        return (high, low) if falling else (low, high)
    if isinstance(transform, transforms.AbsTransform):
        return 0.0, None if low is None or high is None else jnp.maximum(-low, high)
    with jax.ensure_compile_time_eval():
        ends = (-math.inf if low is None else low, math.inf if high is None else high)
        first, second = (transform(jnp.asarray(end, float)) for end in ends)
        if isinstance(first, jax.core.Tracer) or isinstance(second, jax.core.Tracer):
            return None if low is None else first, None if high is None else second
        return _finite(np.minimum(first, second)), _finite(np.maximum(first, second))


def ordered_leaves(tree: Any) -> list[Any]:
    """A tree's leaves, in an order that is the same in every process.

    NumPyro takes a distribution's fields from a set. Programs compiled from them would differ
    between processes, and so miss the compilation cache.
    """
    leaves = []
    for leaf in jax.tree.leaves(tree, is_leaf=lambda x: isinstance(x, dist.Distribution)):
        if isinstance(leaf, dist.Distribution) and not isinstance(leaf, Bounded):
            fields = sorted(leaf.gather_pytree_data_fields())
            leaves += ordered_leaves([vars(leaf).get(name) for name in fields])
        else:
            leaves += jax.tree.leaves(leaf)
    return leaves


class Bounded(dist.Distribution):
    """A prior together with its true range, which NumPyro's samplers and ours both respect."""

    def __init__(self, base: dist.Distribution, low: Bound, high: Bound) -> None:
        self.base, self.low, self.high = base, low, high
        super().__init__(base.batch_shape, base.event_shape, validate_args=False)

    def tree_flatten(self) -> tuple[tuple[Any, ...], tuple[Any, ...]]:
        leaves, structure = jax.tree.flatten(self.base)
        order = tuple(ordered_leaves(jax.tree.unflatten(structure, range(len(leaves)))))
        return ([leaves[i] for i in order], self.low, self.high), (structure, order)

    @classmethod
    def tree_unflatten(cls, aux_data: Any, params: Any) -> "Bounded":
        (structure, order), (leaves, low, high) = aux_data, params
        base = jax.tree.unflatten(structure, [leaves[order.index(i)] for i in range(len(order))])
        return cls(base, low, high)

    @property
    def support(self) -> constraints.Constraint:
        if self.low is None:
            each = constraints.real if self.high is None else constraints.less_than(self.high)
        elif self.high is None:
            each = constraints.greater_than(self.low)
        else:
            each = constraints.interval(self.low, self.high)
        return constraints.independent(each, self.event_dim) if self.event_dim else each

    def sample(self, key: Key | None, sample_shape: tuple[int, ...] = ()) -> Any:
        return self.base.sample(key, sample_shape)

    def log_prob(self, value: Any, intermediates: Any = None) -> Array:
        value = jnp.asarray(value)
        return jnp.where(self.support(value), self.base.log_prob(value), -jnp.inf)

    @property
    def ends(self) -> tuple[Any, Any]:
        """The bounds, with infinities for those that are absent."""
        low = -math.inf if self.low is None else self.low
        return low, math.inf if self.high is None else self.high

    def nearest(self, guess: Any) -> Array:
        """The guess, moved well inside the range if it is not within it."""
        low, high = self.ends
        margin = jnp.minimum(0.1, (high - low) / 4)
        within = (guess > low) & (guess < high)
        return jnp.where(within, guess, jnp.clip(guess, low + margin, high - margin))

    def to_line(self, value: Array) -> Array:
        """The logit or the logarithm of a value's place in the range."""
        if self.low is None:
            return value if self.high is None else jnp.log(self.high - value)
        if self.high is None:
            return jnp.log(value - self.low)
        return jnp.log((value - self.low) / (self.high - value))

    def from_line(self, x: Array) -> Array:
        """The inverse of `to_line`."""
        if self.low is None:
            return x if self.high is None else self.high - jnp.exp(x)
        if self.high is None:
            return self.low + jnp.exp(x)
        return self.low + (self.high - self.low) * jax.nn.sigmoid(x)

    def log_stretch(self, value: Array) -> Array:
        """log |d value / d x|, the Jacobian of `from_line`. It is minus infinity at the ends."""
        if self.low is None or self.high is None:
            bounded = self.low is not None or self.high is not None
            return self.to_line(value) if bounded else jnp.zeros_like(value)
        return jnp.log((value - self.low) * (self.high - value) / (self.high - self.low))

    def log_kernel_on_line(self, value: Array) -> Array:
        """The density of `to_line(value)`, up to a constant."""
        base = self.base
        if type(base) is dist.TransformedDistribution and len(base.transforms) == 1:
            (transform,), inner = base.transforms, base.base_dist
            if type(inner) is dist.Beta and type(transform) is transforms.AffineTransform:
                # The default for phi and rho. NumPyro's constant for it takes a second to compile.
                place = (value - transform.loc) / transform.scale
                return inner.concentration1 * jnp.log(place) + inner.concentration0 * jnp.log1p(
                    -place
                )
        return base.log_prob(value) + self.log_stretch(value)


def bounded(prior: Any) -> Any:
    """A distribution with its range attached; a fixed value as it is."""
    return Bounded(prior, *bounds(prior)) if isinstance(prior, dist.Distribution) else prior


def allowed(guess: Any, prior: Any, margin: Any = 0.1) -> Any:
    """The guess, moved inside the prior's range if need be; or the fixed value."""
    if not isinstance(prior, Bounded):
        return np.broadcast_to(prior, np.shape(guess))
    low, high = prior.ends
    if (inside := np.logical_and(guess > low, guess < high)).all():
        return np.full(inside.shape, guess)
    margin = np.minimum(margin, (high - low) / 4)
    return np.where(inside, guess, np.clip(guess, low + margin, high - margin))
