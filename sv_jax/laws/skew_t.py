"""Skew t errors with mean zero and variance one (Aas and Haff 2006; Nakajima and Omori 2012).

eps = (skew (T - m) + sqrt(T) z) / c, where T is InverseGamma(nu/2, nu/2) with mean m and variance
v, and c^2 = skew^2 v + m. So tau, the variance of eps given T, is T / c^2. The tail on the side of
`skew` is the heavier.

Write x = c eps + skew m. Given x, G = (nu + x^2) / (2 T) is a gamma variable of shape (nu + 1) / 2,
tilted by exp(-q / G) with q = skew^2 (nu + x^2) / 4. As for Student's t, the chain stores a score w
that is linear in the cube root of G, here about the tilted law's mode. With w held, the density
needs no Bessel function.
"""

from dataclasses import dataclass
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
from scipy import special

from sv_jax.laws.law import NORMAL, Normals
from sv_jax.laws.student import StudentT
from sv_jax.numerics.logarithm import log
from sv_jax.numerics.precision import wide
from sv_jax.numerics.special import gammaln, library, rsqrt, sqrt
from sv_jax.numerics.tilted_gamma import STEP, TiltedGamma
from sv_jax.priors.distributions import exponential_above
from sv_jax.shapes import Key, Mask, NumPyArray, Path

WIDE_NODES = STEP * np.arange(-30, 24)  # a pull moves the mode
FALL, MOST_NODES = 37.0, 4000  # an integral over T ends where its log density has fallen so far
FEWEST_NODES, NODES_IN_ALL = 8, 40_000  # of `normals`
GOLDEN = (5**0.5 - 1) / 2


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class SkewT(StudentT):
    skew: Any

    guesses: ClassVar = {"nu": (8.0, 20.0), "skew": (-0.3, 0.2)}
    floors: ClassVar = {"nu": 4.0}
    skewed = True

    @staticmethod
    def default_priors() -> dict[str, dist.Distribution]:
        return {"nu": exponential_above(4.0, 0.1), "skew": dist.Normal(0.0, 1.0)}

    @property
    def _mean(self) -> Any:
        """m."""
        return self.nu / (self.nu - 2)

    @property
    def squared_scale(self) -> Any:
        return 1 / (self._mean + 2 * (self.skew * self._mean) ** 2 / (self.nu - 4))

    def shift(self, tau: Any) -> Any:
        scale = sqrt(self.squared_scale)
        return self.skew * (tau / scale - self._mean * scale)

    def _x(self, eps: Any) -> Any:
        return eps * rsqrt(self.squared_scale) + self.skew * self._mean

    def _given(self, eps: Any) -> tuple[Any, Any, TiltedGamma]:
        """x; nu + x^2; and the law of G."""
        spread = self.nu + (x := self._x(eps)) ** 2
        return x, spread, TiltedGamma.of((self.nu + 1) / 2, self.skew**2 / 4 * spread)

    def _shock(self, x: Any, precision: Any) -> Any:
        """z, at this 1 / T."""
        return (x * precision - self.skew) * rsqrt(precision)

    @staticmethod
    def _at_score(law: TiltedGamma, w: Path) -> tuple[Path, Path]:
        """G, and the derivative of its logarithm by w. They are negative outside w's range."""
        width = rsqrt(law.curvature)
        root = 1 + width * (w - width / 3) / 3
        return law.mode * root**3, width / root

    def log_kernel(self, eps: Any, w: Any = None) -> Any:
        """It keeps z^2 whole: expanded, its terms could cancel to any value at a wild proposal."""
        x, spread, law = self._given(eps)
        g, slope = (law.mode, law.width) if w is None else self._at_score(law, w)
        precision = 2 * g / spread
        scaled, square = precision * (self.nu / (2 * law.a)), (x * precision - self.skew) ** 2
        terms = law.a * (log(scaled) - (scaled - 1)) - square / (2 * precision)
        return terms + log(slope * sqrt(law.a)) + (self._log_gamma_peak(law.a) if w is None else 0)

    def log_constant(self) -> Any:
        nu = self.nu
        scale = library(nu).log(np.pi * nu * self.squared_scale) / 2
        return gammaln((nu + 1) / 2) - gammaln(nu / 2) - scale

    def log_latent(self, w: Path) -> tuple[Path, Any]:
        return jnp.zeros_like(w), self._log_gamma_peak((wide(self.nu) + 1) / 2)

    def _log_score(self, eps: Path, w: Path) -> Path:
        return self.log_kernel(eps, w)

    def quadratic(self, square: Path, eps: Path) -> tuple[Path, Path]:
        """The log density's slope in x is skew - x E(1 / T), and Var(log G) is 1 / curvature."""
        x, spread, law = self._given(eps)
        precision, square = 2 * law.rough_mean / spread, square / self.squared_scale
        tilt = eps * rsqrt(self.squared_scale) * self.skew * (self._mean * precision - 1)
        pull = (square * precision + tilt) / 2
        bend = square * precision * (1 - x**2 * precision / law.curvature) / 4
        return pull, jnp.maximum(pull / 2 + bend, 0)

    def shock(self, eps: Any, w: Any) -> Any:
        x, spread, law = self._given(eps)
        return self._shock(x, 2 * self._at_score(law, w)[0] / spread)

    def shock_line(self, square: Path, eps: Path, w: Any) -> tuple[Path, Path]:
        """The slope holds G over its mode."""
        x, spread, law = self._given(eps)
        precision = 2 * self._at_score(law, w)[0] / spread
        fall = x / spread * law.mode / law.curvature
        slope = (precision - (x * precision + self.skew) * fall) * rsqrt(precision)
        return self._shock(x, precision), slope * eps * (rsqrt(self.squared_scale) / 2)

    def shock_by_score(self, eps: Path) -> tuple[Path, Path]:
        x, spread, law = self._given(eps)
        precision = 2 * self._at_score(law, jnp.zeros_like(x))[0] / spread
        slope = (x * precision + self.skew) * rsqrt(precision) * rsqrt(law.curvature) / 2
        return self._shock(x, precision), slope

    def shock_moments(self, eps: Path) -> tuple[Path, Path]:
        x, spread, law = self._given(eps)
        mean = law.mean_of(lambda g: self._shock(x, 2 * g / spread))
        return mean, law.mean_of(lambda g: self._shock(x, 2 * g / spread) ** 2) - mean**2

    def inverse_tau(self, w: Any, residual: Path, h: Path) -> Path:
        _, spread, law = self._given(residual * jnp.exp(-h / 2))
        return 2 * self._at_score(law, w)[0] / (spread * self.squared_scale)

    def latent(self, inverse_tau: Path, residual: Path, h: Path) -> Path:
        _, spread, law = self._given(residual * jnp.exp(-h / 2))
        root = jnp.exp(log(inverse_tau * self.squared_scale * spread / (2 * law.mode)) / 3)
        width = rsqrt(law.curvature)
        return 3 * (root - 1) / width + width / 3

    def draw_tau(self, key: Key, residual: Path, h: Path, observed: Mask) -> Path:
        spread = self.nu + jnp.where(observed, self._x(residual * jnp.exp(-h / 2)) ** 2, 0)
        law = TiltedGamma.of((self.nu + observed) / 2, observed * self.skew**2 / 4 * spread)
        return self.squared_scale * spread / (2 * law.draw(key))

    def standard(self, pull: Any = None) -> dist.Distribution:
        return StandardSkewT(self)

    def _over_tau(self, eps: NumPyArray, function: Any) -> NumPyArray:
        """The prior mean of function(shift, spread, z), by the trapezoid rule over log T.

        Far in the heavy tail z passes zero within a short range of T, so the nodes are closer.
        """
        half, sharpness = self.nu / 2, np.abs(self.skew * self._x(eps)) + self.skew**2
        reach = FALL / (half - 1) + np.sqrt(2 * FALL / half)
        span = reach + np.log1p(reach)
        needed = np.nan_to_num(span * np.sqrt(half + sharpness) / STEP)
        count = int(min(np.max(needed, initial=0), MOST_NODES)) + 1
        total = mass = np.zeros(())
        for place in np.arange(count + 1) / count:
            shift, spread, weight = self._node(place * span - reach)
            total = total + weight * function(shift, spread, (eps - shift) / spread)
            mass = mass + weight
        return total / mass

    def _node(self, log_precision: NumPyArray) -> Normals:
        """At this log(1 / T), with its density over that at the mode."""
        precision = np.exp(log_precision)
        tau = self.squared_scale / precision
        weight = np.exp(self.nu / 2 * (log_precision - precision + 1))
        return Normals(self.shift(tau), np.sqrt(tau), weight)

    def cdf(self, eps: NumPyArray) -> NumPyArray:
        return self._over_tau(eps, lambda shift, spread, z: special.ndtr(z))

    def partial_mean(self, eps: NumPyArray) -> NumPyArray:
        return self._over_tau(
            eps, lambda shift, spread, z: shift * special.ndtr(z) + spread * NORMAL.partial_mean(z)
        )

    def normals(self, count: int) -> Normals:
        """A midpoint rule over log T, on a logistic scale that favours the large values.

        Each of the laws has its nodes at another offset, so the rule's errors cancel between them.
        """
        nodes, half = max(FEWEST_NODES, NODES_IN_ALL // count), self.nu / 2
        place = (np.arange(nodes)[:, None] + (0.5 + GOLDEN * np.arange(count)) % 1) / nodes
        shift, spread, weight = self._node((1.3 * special.logit(place) - 0.8) / np.sqrt(half))
        weight *= np.exp((half - 0.5) * np.log(half) - half - gammaln(half)) / (place * (1 - place))
        return Normals(shift, spread, weight * (1.3 / nodes))

    def log_tilt(self, eps: NumPyArray, pull: NumPyArray) -> NumPyArray:
        x, spread, law = self._given(eps)
        usual = self._shock(x, 2 * law.mode / spread)

        def weight(g: NumPyArray) -> NumPyArray:
            # The cap acts only where the density is nil.
            return np.exp(np.minimum(pull * (self._shock(x, 2 * g / spread) - usual), 600))

        return pull * usual + np.log(law.mean_of(weight, WIDE_NODES))

    def simulate_tau(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Any:
        return self.squared_scale * self.nu / rng.chisquare(self.nu, shape)

    def simulate_inverse_tau(self, rng: np.random.Generator, eps: NumPyArray) -> Any:
        _, spread, law = self._given(eps)
        return 2 * law.simulate(rng) / (spread * self.squared_scale)


class StandardSkewT(dist.Distribution):
    """The law of c eps."""

    support = dist.constraints.real
    pytree_data_fields = ("law",)

    def __init__(self, law: SkewT) -> None:
        self.law = law
        shape = jnp.broadcast_shapes(jnp.shape(law.nu), jnp.shape(law.skew))
        super().__init__(shape, validate_args=False)

    @property
    def mean(self) -> Any:
        return jnp.zeros(self.batch_shape)

    def sample(self, key: Any, sample_shape: tuple[int, ...] = ()) -> Any:
        (gamma_key, normal_key), shape = jax.random.split(key), sample_shape + self.batch_shape
        law, half = self.law, self.law.nu / 2
        tau = law.squared_scale * half / jax.random.gamma(gamma_key, half, shape)
        eps = law.shift(tau) + jnp.sqrt(tau) * jax.random.normal(normal_key, shape)
        return eps * law.squared_scale**-0.5

    def log_prob(self, value: Any, intermediates: Any = None) -> Any:
        scale = jnp.sqrt(self.law.squared_scale)
        return self.law.log_density(value * scale) + jnp.log(scale)
