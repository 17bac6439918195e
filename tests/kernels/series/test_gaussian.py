"""The Gaussian law of path and level, against a dense quadratic form."""

import jax
import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
import pytest

from sv_jax.kernels.parameters import Params
from sv_jax.kernels.series.expansion import Terms
from sv_jax.kernels.series.gaussian import White, colour, gaussian, pull_back, whiten
from sv_jax.kernels.series.returns import Residuals

pytestmark = pytest.mark.usefixtures("x64")


def test_white_coordinates_standardise_the_dense_law(rng):
    n, (phi, sigma, rho) = 8, (0.8, 0.4, -0.6)
    observed = np.arange(n) != 3
    terms = Terms(*(rng.uniform(0.2, 1, n) * observed for _ in range(4)))

    def log_density(v):
        h, mu = v[:n], v[n]
        mean = mu + phi * (h - mu) + sigma * rho * (terms.z_level - terms.z_slope * h)
        steps = (h[1:] - mean[:-1]) ** 2 / (sigma**2 * (1 - rho**2 * observed[:-1]))
        start = (h[0] - mu) ** 2 * (1 - phi**2) / sigma**2
        return (
            h @ (terms.linear - terms.curvature * h / 2)
            - (steps.sum() + start + ((mu - 1) / 2) ** 2) / 2
        )

    @jax.jit
    def both(white):
        params = Params(*jnp.array([0, phi, sigma]), rho=jnp.asarray(rho))
        law = gaussian(params, terms, Residuals(jnp.zeros(n), observed, n), dist.Normal(1.0, 2.0))

        def point(u):
            return jnp.append(*colour(law, White(u[:n], u[n])))

        ours = point(0 * white), jax.jacfwd(point)(white), law.log_volume
        there = jnp.append(*whiten(law, *colour(law, White(white[:n], white[n]))))
        dense = jax.grad(log_density)(0 * white), -jax.hessian(log_density)(white)
        return ours, there, jnp.append(*pull_back(law, white[:n], white[n])), dense

    white = rng.normal(size=n + 1)
    (mean, jacobian, log_volume), there, pulled, (right, precision) = jax.device_get(both(white))
    np.testing.assert_allclose(mean, np.linalg.solve(precision, right))
    np.testing.assert_allclose(jacobian @ jacobian.T, np.linalg.inv(precision))
    np.testing.assert_allclose(log_volume, -np.linalg.slogdet(precision)[1] / 2)
    np.testing.assert_allclose(there, white)
    np.testing.assert_allclose(pulled, jacobian.T @ white)
