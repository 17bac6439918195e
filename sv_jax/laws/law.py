"""What an error law tells everything else. The answers here are those of normal errors.

An error is eps = r exp(-h/2) = shift(tau) + sqrt(tau) z, where z is standard normal and tau is one
latent number a date. Leverage ties z to the next step of h, and so is written once for all laws.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
from scipy import special

from sv_jax.shapes import Key, Mask, NumPyArray, Path

LOG_ROOT_TWO_PI = math.log(2 * math.pi) / 2

OfShock = Callable[[Any], Any]  # a log weight, as a function of z


class Normals(NamedTuple):
    """Laws as weighted sums of normal ones, which lie along the first axis."""

    shift: NumPyArray
    spread: NumPyArray
    weight: NumPyArray


@dataclass(frozen=True)
class Law:
    """A pytree whose fields are the law's parameters: as values, as draws, or as their priors.

    Attributes:
        guesses: For each parameter, the range from which chains start.
        floors: For any parameter that needs it, a lower bound above that of its usual range.
        skewed: Whether tau moves the error's mean, by `shift`.
        mixed: Whether tau varies. A chain then keeps it as w, in a form for which 0 is typical.
        scored: Whether w is close to standard normal whatever the rest is. The path then moves with
            w held, and NUTS samples it. Any other w is summed out, and then drawn exactly.
    """

    guesses: ClassVar[dict[str, tuple[float, float]]] = {}
    floors: ClassVar[dict[str, float]] = {}
    skewed: ClassVar[bool] = False
    mixed: ClassVar[bool] = False
    scored: ClassVar[bool] = False

    @staticmethod
    def default_priors() -> dict[str, dist.Distribution]:
        return {}

    # The density, on the arrays of JAX or of NumPy.

    @property
    def variance(self) -> Any:
        return 1.0

    @property
    def squared_scale(self) -> Any:
        """Of eps, relative to the law that `standard` gives."""
        return 1.0

    def shift(self, tau: Any) -> Any:
        """The mean of eps given tau."""
        return 0.0

    def shock_given(self, eps: Any, inverse_tau: Any) -> Any:
        """z."""
        return (eps - self.shift(1 / inverse_tau)) * inverse_tau**0.5

    def log_kernel(self, eps: Any, w: Any = None) -> Any:
        """The part of log p(eps, w) that eps enters. A w of None is integrated out."""
        return -(eps**2) / 2

    def log_constant(self) -> Any:
        return -LOG_ROOT_TWO_PI

    def log_density(self, eps: Any) -> Any:
        return self.log_kernel(eps) + self.log_constant()

    def log_average(self, log_weight: OfShock, eps: Any, w: Any) -> Any:
        """log E(exp log_weight(z) | eps, w). Only a law that is not `scored` may get None for w."""
        return log_weight(self.shock(eps, w))

    def tallies(self, inverse_tau: Any) -> dict[str, Any]:
        """Quantities of each date whose posterior means a fit keeps."""
        return {}

    # For the kernels. `square` is an average of eps^2 over h, and the `eps` beside it one of eps.

    def quadratic(self, square: Path, eps: Path) -> tuple[Path, Path]:
        """The slope of `log_kernel` in h, and its curvature, or zero if that is negative."""
        pull, damping = self.expansion(square)
        return pull, pull * damping

    def shock(self, eps: Any, w: Any) -> Any:
        """z. For a w of None, its mean."""
        return eps * self.shock_share(eps**2, w)

    def shock_line(self, square: Path, eps: Path, w: Any) -> tuple[Path, Path]:
        """z, and how fast it falls as h rises."""
        shock = eps * self.shock_share(square, w)
        return shock, shock * self.expansion(square)[1] / 2

    def expansion(self, square: Path) -> tuple[Path, Path]:
        """Of a symmetric law: the slope of `quadratic`, and the curvature over that, in [0, 1]."""
        return square / 2, jnp.ones_like(square)

    def shock_share(self, square: Any, w: Any) -> Any:
        """Of a symmetric law: z over eps."""
        return 1.0

    def shock_moments(self, eps: Path) -> tuple[Path, Path]:
        """The mean and variance of z given eps."""
        return eps, jnp.zeros_like(eps)

    def inverse_tau(self, w: Any, residual: Path, h: Path) -> Path:
        return jnp.ones_like(h)

    # For the kernels, of a `mixed` law alone.

    def latent(self, inverse_tau: Path, residual: Path, h: Path) -> Path:
        """The w that gives this tau."""
        raise NotImplementedError

    def shock_by_score(self, eps: Path) -> tuple[Path, Path]:
        """Of a `skewed` law: z at a w of zero, and its slope in w."""
        raise NotImplementedError

    def log_latent(self, w: Path) -> tuple[Path, Any]:
        """The rest of log p(eps, w): what w enters, and a constant in the widest type."""
        raise NotImplementedError

    def draw_latent(self, key: Key, eps: Path, w: Path, log_weight: OfShock) -> Path:
        """A step for each w, whose target is p(w | eps) times this weight."""
        raise NotImplementedError

    def draw_tau(self, key: Key, residual: Path, h: Path, observed: Mask) -> Path:
        """An exact draw given eps alone; from the prior where there is no observation."""
        raise NotImplementedError

    # For the NumPyro programs. A `scored` law also has `tau_site` and `site_value`.

    def standard(self, pull: Any = None) -> dist.Distribution:
        """The law of eps over its scale. Where tau is summed out, leverage adds `pull` to z."""
        return dist.Normal(validate_args=False)

    # For forecasts and results, in NumPy.

    def cdf(self, eps: NumPyArray) -> NumPyArray:
        return special.ndtr(eps)

    def partial_mean(self, eps: NumPyArray) -> NumPyArray:
        """The integral of x p(x) up to eps."""
        return -np.exp(self.log_density(eps))

    def normals(self, count: int) -> Normals | None:
        """Where `cdf` is dear, a stand-in that is accurate for an average of so many laws."""
        return None

    def log_tilt(self, eps: NumPyArray, pull: NumPyArray) -> NumPyArray:
        """log E(exp(pull z) | eps)."""
        return self.log_average(lambda z: pull * z, eps, None)

    def simulate_tau(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Any:
        return 1.0

    def tau_grid(self) -> tuple[NumPyArray, NumPyArray]:
        """Of a `mixed` law: values that cover tau finely, a row each, and their log weights."""
        raise NotImplementedError

    def simulate_inverse_tau(self, rng: np.random.Generator, eps: NumPyArray) -> Any:
        """Given eps."""
        return 1.0


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Normal(Law):
    pass


NORMAL = Normal()
