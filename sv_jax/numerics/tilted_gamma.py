"""The law of G whose density is a Gamma(a, 1) density times exp(-q / G), for a of 2 or more.

It is a generalised inverse Gaussian. log G is close to normal about its mode, so a short trapezoid
rule gives its integrals to about 1e-8, and a gamma law with the same mode is a tight envelope.

JAX takes all the nodes at once, along a first axis. NumPy takes one at a time, to save memory.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from sv_jax.numerics import gamma
from sv_jax.numerics.lockstep import by_rejection
from sv_jax.numerics.logarithm import log
from sv_jax.numerics.random import uniform_like
from sv_jax.numerics.special import library, rsqrt, sqrt
from sv_jax.shapes import Key, NumPyArray

STEP = 0.6  # between the nodes, in standard deviations of log G
NODES = STEP * np.arange(-24, 12)


class TiltedGamma(NamedTuple):
    """`mode` is G at the mode of log G, and `curvature` is that of its log density there."""

    a: Any
    mode: Any
    curvature: Any

    @classmethod
    def of(cls, a: Any, q: Any) -> "TiltedGamma":
        curvature = sqrt(a**2 + 4 * q)
        return cls(a, (a + curvature) / 2, curvature)

    @property
    def rough_mean(self) -> Any:
        return self.mode * (1 + (1 - self.a / self.curvature) / (2 * self.curvature))

    def _sum(self, function: Callable[[Any], Any], nodes: NumPyArray) -> Any:
        """Of function(G) times the density of log G, which is scaled to be one at the mode."""
        xp, width = library(self.mode), rsqrt(self.curvature)

        def term(node: Any) -> Any:
            ratio, tilt = xp.exp(step := node * width), self.mode - self.a  # tilt is q / mode
            fall = self.a * (step - (ratio - 1)) - tilt * (ratio - 1) ** 2 / ratio
            # Where a is huge, rounding can make the fall a rise that overflows.
            return function(self.mode * ratio) * xp.exp(xp.minimum(fall, 0))

        if xp is np:
            return sum(map(term, nodes))
        return term(jnp.asarray(nodes, width.dtype).reshape(-1, *[1] * width.ndim)).sum(0)

    def mean_of(self, function: Callable[[Any], Any], nodes: NumPyArray = NODES) -> Any:
        return self._sum(function, nodes) / self._sum(lambda _: 1, nodes)

    @property
    def width(self) -> Any:
        """One over the density of log G at its mode."""
        return self._sum(lambda _: 1, NODES) * STEP * rsqrt(self.curvature)

    def _rejects(self, g: Any, unit: Any) -> Any:
        """A proposal from Gamma(mode, 1). At least two in three pass, and so does NaN."""
        ratio = g / self.mode
        return log(unit) > (self.a - self.mode) * (log(ratio) + 1 / ratio - 1)

    def draw(self, key: Key) -> Any:
        def attempt(key: Key) -> tuple[Any, Any]:
            gamma_key, unit_key = jax.random.split(key)
            new, accepted = gamma.attempt(gamma_key, self.mode)
            return new, accepted & ~self._rejects(new, uniform_like(unit_key, new))

        return by_rejection(key, attempt, self.mode, gamma.LEAST_CHANCE * 2 / 3)

    def simulate(self, rng: np.random.Generator) -> NumPyArray:
        flat = TiltedGamma._make(x.ravel() for x in np.broadcast_arrays(*self))
        g, waiting = np.empty(flat.mode.size), np.arange(flat.mode.size)
        while waiting.size:
            part = TiltedGamma._make(x[waiting] for x in flat)
            g[waiting] = new = rng.standard_gamma(part.mode)
            waiting = waiting[part._rejects(new, rng.uniform(size=new.size))]
        return g.reshape(np.shape(self.mode))
