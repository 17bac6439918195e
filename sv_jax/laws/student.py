"""Student's t errors with variance one: tau is InverseGamma(nu/2, (nu-2)/2).

Given its error eps, tau = (nu - 2 + eps^2) / (2 G), with G ~ Gamma(a, 1) and a = (nu + 1) / 2. The
chain stores w, where G = a c^3 and c = 1 - 1/(9a) + w / (3 sqrt a) (Wilson and Hilferty 1931). This
is a change of variables, not an approximation. Its merit is that w is close to standard normal
whatever nu and h are, so they can move while w stays, as freely as if tau had been integrated out.
"""

from dataclasses import dataclass
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from jax import lax
from numpyro.distributions.transforms import AffineTransform, ExpTransform
from scipy import special

from sv_jax.laws.law import Law, OfShock
from sv_jax.numerics.gamma import gamma
from sv_jax.numerics.logarithm import log, log1p
from sv_jax.numerics.precision import wide
from sv_jax.numerics.random import acceptance, normal_like, uniform_like
from sv_jax.numerics.special import gammaln, library
from sv_jax.priors.distributions import shifted_exponential
from sv_jax.shapes import Key, Mask, NumPyArray, Path

STEP = 0.6  # between the nodes of the integral in `log_tilt`, in units of its width
NODES = STEP * np.arange(-24, 12)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class StudentT(Law):
    nu: Any

    guesses: ClassVar = {"nu": (6.0, 20.0)}
    mixed = scored = True

    @staticmethod
    def default_priors() -> dict[str, dist.Distribution]:
        return {"nu": shifted_exponential(0.1)}

    @property
    def squared_scale(self) -> Any:
        return 1 - 2 / self.nu

    def log_kernel(self, eps: Any, w: Any = None) -> Any:
        return -(self.nu + 1) / 2 * log1p(eps**2 * (1 / (self.nu - 2)))

    def log_constant(self) -> Any:
        nu = self.nu
        return gammaln((nu + 1) / 2) - gammaln(nu / 2) - library(nu).log(np.pi * (nu - 2)) / 2

    def expansion(self, square: Path) -> tuple[Path, Path]:
        outlying = square / (self.nu - 2 + square)
        return outlying * (self.nu + 1) / 2, 1 - outlying

    def _cube_root(self, w: Path) -> Path:
        a = (self.nu + 1) / 2
        return 1 - 1 / (9 * a) + w * (1 / (3 * jnp.sqrt(a)))

    def _inverse_tau(self, w: Path, square: Path) -> Path:
        return (self.nu + 1) * self._cube_root(w) ** 3 / (self.nu - 2 + square)

    def shock_share(self, square: Any, w: Any) -> Any:
        return jnp.sqrt(self._inverse_tau(w, square))

    def shock_moments(self, eps: Path) -> tuple[Path, Path]:
        a = (self.nu + 1) / 2
        root_mean = jnp.exp(gammaln(a + 0.5) - gammaln(a))
        scaled = eps * lax.rsqrt((self.nu - 2 + eps**2) / 2)
        return scaled * root_mean, scaled**2 * (a - root_mean**2)

    def inverse_tau(self, w: Any, residual: Path, h: Path) -> Path:
        return self._inverse_tau(w, residual**2 * jnp.exp(-h))

    def latent(self, inverse_tau: Path, residual: Path, h: Path) -> Path:
        nu, a, square = self.nu, (self.nu + 1) / 2, residual**2 * jnp.exp(-h)
        root = jnp.exp(log(inverse_tau * (nu - 2 + square) / (nu + 1)) / 3)
        return (root - 1 + 1 / (9 * a)) * 3 * jnp.sqrt(a)

    def log_latent(self, w: Path) -> tuple[Path, Any]:
        """The gamma density of G times |dG/dw|. It is NaN where G would be negative."""
        a, root = (self.nu + 1) / 2, self._cube_root(w)
        terms = (3 * a - 1) * log(root) - a * (root**3 - 1)
        return terms, self._log_gamma_peak((wide(self.nu) + 1) / 2)

    @staticmethod
    def _log_gamma_peak(a: Any) -> Any:
        """The log density of sqrt(a) log G at its mode."""
        return (a - 0.5) * library(a).log(a) - a - gammaln(a)

    def _log_score(self, eps: Path, w: Path) -> Path:
        """log p(w | eps), up to a constant."""
        return self.log_latent(w)[0]

    def draw_latent(self, key: Key, eps: Path, w: Path, log_weight: OfShock) -> Path:
        """A Metropolis step for each score, with a standard normal proposal."""

        def log_ratio(w: Path) -> Path:
            return self._log_score(eps, w) + w**2 / 2 + self.log_average(log_weight, eps, w)

        proposal_key, accept_key = jax.random.split(key)
        proposed = normal_like(proposal_key, w)
        chance = acceptance(log_ratio(proposed) - log_ratio(w))
        return jnp.where(uniform_like(accept_key, w) < chance, proposed, w)

    def draw_tau(self, key: Key, residual: Path, h: Path, observed: Mask) -> Path:
        drawn = gamma(key, jnp.asarray((self.nu + observed) / 2, h.dtype))
        return (self.nu - 2 + residual**2 * jnp.exp(-h)) / (2 * drawn)

    def standard(self, pull: Any = None) -> dist.Distribution:
        return dist.StudentT(self.nu, validate_args=False)

    def tau_site(self, name: str, n: int) -> Path:
        """tau, through a site whose spread hardly depends on nu."""
        half = jnp.broadcast_to(self.nu / 2, (*self.nu.shape[:-1], n))
        standardised = dist.TransformedDistribution(
            dist.Gamma(half, half), [ExpTransform().inv, AffineTransform(0.0, jnp.sqrt(half))]
        )
        scores = numpyro.sample(name, standardised.to_event(1))
        return self.squared_scale * jnp.exp(-scores / jnp.sqrt(half))

    def site_value(self, tau: Path) -> Path:
        """The value of that site which makes this tau."""
        return -jnp.sqrt(self.nu / 2) * jnp.log(tau / self.squared_scale)

    def cdf(self, eps: NumPyArray) -> NumPyArray:
        return special.stdtr(self.nu, eps / np.sqrt(self.squared_scale))

    def partial_mean(self, eps: NumPyArray) -> NumPyArray:
        return super().partial_mean(eps) * (self.nu - 2 + eps**2) / (self.nu - 1)

    def log_tilt(self, eps: NumPyArray, pull: NumPyArray) -> NumPyArray:
        """pull z is a times a chi variable v. The trapezoid rule runs over log v, at its mode."""
        a, degrees = pull * eps / np.sqrt(self.nu - 2 + eps**2), self.nu + 1
        mode = (a + np.sqrt(a**2 + 4 * degrees)) / 2
        width, peak = 1 / np.sqrt(mode**2 + degrees), mode * (a - mode / 2)
        total = np.zeros_like(mode)
        for node in NODES:
            v = mode * np.exp(node * width)
            total += np.exp(degrees * node * width + v * (a - v / 2) - peak)
        constant = (degrees / 2 - 1) * np.log(2) + gammaln(degrees / 2)
        return np.log(total * STEP * width) + peak + degrees * np.log(mode) - constant

    def simulate_tau(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Any:
        return (self.nu - 2) / rng.chisquare(self.nu, shape)

    def tau_grid(self) -> tuple[NumPyArray, NumPyArray]:
        log_precision = np.linspace(-20, 5, 5001)[:, None]
        precision = np.exp(log_precision)
        return self.squared_scale / precision, self.nu / 2 * (log_precision - precision)

    def simulate_inverse_tau(self, rng: np.random.Generator, eps: NumPyArray) -> Any:
        return rng.chisquare(self.nu + 1, eps.shape) / (self.nu - 2 + eps**2)
