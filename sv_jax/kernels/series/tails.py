"""Student's t errors as a scale mixture, with the mixing variances held as normal scores.

Given its error eps, a mixing variance is tau = (nu - 2 + eps^2) / (2 G), with G ~ Gamma(a, 1)
and a = (nu + 1) / 2. The chain stores w, where G = a c^3 and c = 1 - 1/(9a) + w / (3 sqrt a)
(Wilson and Hilferty 1931). This is a change of variables, not an approximation. Its merit is that
w is close to standard normal whatever nu and h are, so they can move while w stays, as freely as
if tau had been integrated out.
"""

import jax.numpy as jnp
from jax.scipy.special import gammaln

from sv_jax.numerics.logarithm import log, log1p
from sv_jax.shapes import Path, Scalar


def _cube_root(w: Path, a: Scalar) -> Path:
    return 1 - 1 / (9 * a) + w * (1 / (3 * jnp.sqrt(a)))


def inverse_variance(w: Path, eps_squared: Path, nu: Scalar) -> Path:
    """1 / tau."""
    return (nu + 1) * _cube_root(w, (nu + 1) / 2) ** 3 / (nu - 2 + eps_squared)


def score(inverse_tau: Path, eps_squared: Path, nu: Scalar) -> Path:
    """The w that gives this tau."""
    a = (nu + 1) / 2
    root = jnp.exp(log(inverse_tau * (nu - 2 + eps_squared) / (nu + 1)) / 3)
    return (root - 1 + 1 / (9 * a)) * 3 * jnp.sqrt(a)


def score_log_kernel(w: Path, nu: Scalar) -> Path:
    """The gamma density of G times |dG/dw|, less its constant. NaN where G would be negative."""
    a = (nu + 1) / 2
    root = _cube_root(w, a)
    return (3 * a - 1) * log(root) - a * (root**3 - 1)


def score_log_constant(nu: Scalar) -> Scalar:
    a = (nu + 1) / 2
    return (a - 0.5) * jnp.log(a) - a - gammaln(a)


def t_log_kernel(eps_squared: Path, nu: Scalar) -> Path:
    """Student's t with variance one, less its constant."""
    return -(nu + 1) / 2 * log1p(eps_squared * (1 / (nu - 2)))


def t_log_constant(nu: Scalar) -> Scalar:
    return gammaln((nu + 1) / 2) - gammaln(nu / 2) - jnp.log(jnp.pi * (nu - 2)) / 2
