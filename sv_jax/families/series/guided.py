"""A filter's step to a date that has a realized variance.

That measures h far better than the last date foretells it. Values of h drawn blindly would leave
few particles with any weight, so each is drawn near where the measurement puts it.
"""

import numpy as np

from sv_jax.families.series.particles import Particles
from sv_jax.kernels.series import realized
from sv_jax.shapes import NumPyArray

ROUNDS = 3  # of Gauss and Newton's method


def guided(
    particles: Particles,
    residual: NumPyArray,
    offset: NumPyArray | float,
    variance: float,
    rng: np.random.Generator,
) -> tuple[Particles, NumPyArray]:
    """With the next h; and log weights that lack only the density of the return."""
    params, rho = particles.params, particles.params.rho
    expected = params.advance(particles.h, 0 if rho is None else rho * particles.z)
    spread = params.sigma * (1 if rho is None else np.sqrt(1 - rho**2))

    def measured(h: NumPyArray) -> tuple[NumPyArray, NumPyArray]:
        """The measurement's standardised error, and how fast it falls as h rises."""
        eps = residual * np.exp(-(h + offset) / 2)
        error = np.log(variance) - realized.expected(params, h + offset, eps)
        slope = realized.by_log_variance(params, eps)
        return error / params.realized_sigma, slope / params.realized_sigma

    middle = expected
    for _ in range(ROUNDS):
        error, slope = measured(middle)
        precision = spread**-2 + slope**2
        middle = middle + (slope * error - (middle - expected) / spread**2) / precision
    normal = rng.standard_normal(len(middle))
    h = middle + normal / np.sqrt(precision)
    squares = normal**2 - ((h - expected) / spread) ** 2 - measured(h)[0] ** 2
    scales = spread * np.sqrt(precision) * params.realized_sigma
    return particles._replace(h=h), squares / 2 - np.log(scales)
