"""Rare outliers (Stock and Watson 2016; Carriero, Clark, Marcellino and Mertens 2024).

eps = o z, where o is 1, or with probability `outlier_rate` uniform on the integers 2 to 20. So
exp(h/2) is an ordinary date's standard deviation, and tau is o^2.

The path and the parameters move with o summed out, so a date passes freely between an outlier and a
burst of volatility. The steps that need o get an exact draw of it, which is kept as w = log o.

JAX takes all the sizes at once, along a first axis, which compiles and runs fastest. NumPy takes
one at a time, because its arrays hold every draw.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce
from itertools import accumulate
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
from scipy import special

from sv_jax.laws.law import Law, OfShock
from sv_jax.numerics.logarithm import log
from sv_jax.numerics.random import uniform_like
from sv_jax.numerics.special import library
from sv_jax.priors.distributions import beta
from sv_jax.shapes import Key, Mask, NumPyArray, Path

SIZES = np.arange(1.0, 21.0)
LARGE = SIZES.size - 1  # how many of them are outliers

OfSize = Callable[[Any], Any]


def _weights(log_weight: OfSize, like: Path) -> tuple[Any, Any, Path]:
    """Every o; its weight, over the largest; and the log of that largest."""
    o = jnp.asarray(SIZES, like.dtype).reshape(-1, *[1] * like.ndim)
    rows = log_weight(o)
    largest = jax.lax.stop_gradient(rows.max(0))
    return o, jnp.exp(rows - largest), largest


def _log_sum(log_weight: OfSize, like: Any) -> Any:
    if library(like) is np:
        with np.errstate(invalid="ignore"):  # a missing value gives NaN
            return reduce(np.logaddexp, map(log_weight, SIZES))
    _, weights, largest = _weights(log_weight, like)
    return largest + log(weights.sum(0))


def _draw(key: Key, log_weight: OfSize, like: Path) -> Path:
    sums = jnp.tensordot(jnp.tri(SIZES.size, dtype=like.dtype), _weights(log_weight, like)[1], 1)
    return 1 + jnp.sum(sums[:-1] < uniform_like(key, like) * sums[-1], 0, like.dtype)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Outliers(Law):
    outlier_rate: Any

    guesses: ClassVar = {"outlier_rate": (0.02, 0.1)}
    mixed = True

    @staticmethod
    def default_priors() -> dict[str, dist.Distribution]:
        return {"outlier_rate": beta(2.5, 37.5)}

    def _log_chance(self, o: Any) -> Any:
        rate, xp = self.outlier_rate, library(o)
        return xp.where(o > 1.5, xp.log(rate / LARGE), xp.log1p(-rate))

    def _log_joint(self, square: Any) -> OfSize:
        """log p(eps, o), less the normal's constant."""
        return lambda o: (self._log_chance(o) - library(o).log(o)) - square * (0.5 / o**2)

    def _weighted(self, log_weight: OfShock, eps: Any) -> OfSize:
        return lambda o: self._log_joint(eps**2)(o) + log_weight(eps * (1 / o))

    def _inverse_moments(self, square: Path, *powers: int) -> list[Path]:
        """E(o^-power | eps) for each power."""
        o, weights, _ = _weights(self._log_joint(square), square)
        return [jnp.sum(weights * o**-power, 0) / weights.sum(0) for power in powers]

    def _prior_mean(self, of_size: OfSize) -> Any:
        large = sum(map(of_size, SIZES[1:].tolist())) / LARGE
        return (1 - self.outlier_rate) * of_size(1.0) + self.outlier_rate * large

    @property
    def variance(self) -> Any:
        return self._prior_mean(lambda o: o**2)

    def log_kernel(self, eps: Any, w: Any = None) -> Any:
        if w is None:
            return _log_sum(self._log_joint(eps**2), eps)
        return -(eps**2) * jnp.exp(-2 * w) / 2 - w

    def log_average(self, log_weight: OfShock, eps: Any, w: Any) -> Any:
        if w is None:
            return _log_sum(self._weighted(log_weight, eps), eps) - self.log_kernel(eps)
        return log_weight(eps * jnp.exp(-w))

    def tallies(self, inverse_tau: Any) -> dict[str, Any]:
        return {"outlier": inverse_tau < 0.5}

    def expansion(self, square: Path) -> tuple[Path, Path]:
        """Where a date may or may not be an outlier, its true curvature is negative."""
        second, fourth = self._inverse_moments(square, 2, 4)
        return square * second / 2, jnp.maximum(1 - square * (fourth / second - second) / 2, 0)

    def shock_share(self, square: Any, w: Any) -> Any:
        return self._inverse_moments(square, 1)[0] if w is None else jnp.exp(-w)

    def shock_moments(self, eps: Path) -> tuple[Path, Path]:
        first, second = self._inverse_moments(eps**2, 1, 2)
        return eps * first, eps**2 * (second - first**2)

    def inverse_tau(self, w: Any, residual: Path, h: Path) -> Path:
        return jnp.exp(-2 * w)

    def latent(self, inverse_tau: Path, residual: Path, h: Path) -> Path:
        return -log(inverse_tau) / 2

    def log_latent(self, w: Path) -> tuple[Path, Any]:
        return self._log_chance(jnp.exp(w)), 0.0

    def draw_latent(self, key: Key, eps: Path, w: Path, log_weight: OfShock) -> Path:
        return log(_draw(key, self._weighted(log_weight, eps), eps))

    def draw_tau(self, key: Key, residual: Path, h: Path, observed: Mask) -> Path:
        joint = self._log_joint(residual**2 * jnp.exp(-h))
        return _draw(key, lambda o: jnp.where(observed, joint(o), self._log_chance(o)), h) ** 2

    def standard(self, pull: Any = None) -> dist.Distribution:
        o, rate = jnp.asarray(SIZES, float), jnp.asarray(self.outlier_rate)[..., None]
        chances = dist.CategoricalLogits(Outliers(rate)._log_chance(o), validate_args=False)
        means = jnp.zeros_like(o) if pull is None else pull[..., None] * o
        parts = dist.Normal(means, o, validate_args=False)
        return dist.MixtureSameFamily(chances, parts, validate_args=False)

    def cdf(self, eps: NumPyArray) -> NumPyArray:
        return self._prior_mean(lambda o: special.ndtr(eps / o))

    def partial_mean(self, eps: NumPyArray) -> NumPyArray:
        return self._prior_mean(lambda o: -o * np.exp(self.log_constant() - (eps / o) ** 2 / 2))

    def simulate_tau(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Any:
        large = rng.choice(SIZES[1:], shape)
        return np.where(rng.uniform(size=shape) < self.outlier_rate, large, 1.0) ** 2

    def tau_grid(self) -> tuple[NumPyArray, NumPyArray]:
        return SIZES[:, None] ** 2, self._log_chance(SIZES[:, None])

    def simulate_inverse_tau(self, rng: np.random.Generator, eps: NumPyArray) -> Any:
        joint, whole = self._log_joint(eps**2), self.log_kernel(eps)
        unit = rng.uniform(size=whole.shape)
        sums = accumulate(np.exp(joint(o) - whole) for o in SIZES[:-1])
        return sum((partial < unit for partial in sums), 1.0) ** -2
