"""The filter and the smoother against dense Gaussian algebra."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from sv_jax.numerics import kalman

pytestmark = pytest.mark.usefixtures("x64")

N, K = 7, 3


@pytest.fixture(params=[1, N], ids=["one row of steps", "a row a date"])
def system(request, rng):
    y, X = rng.normal(size=N), rng.normal(size=(N, K))
    y[2], X[2] = 0, 0
    return kalman.System(y, X, *(rng.gamma(2, size=x) for x in (N, (request.param, K), K)))


def covariances(system):
    """Of b with y, and of y."""
    variances = system.start + jnp.cumsum(jnp.broadcast_to(system.steps, (N, K)), 0)
    with_y = variances[np.minimum.outer(np.arange(N), np.arange(N))] * system.X[None]
    return with_y, jnp.einsum("tk,tsk->ts", system.X, with_y) + jnp.diag(system.noise)


def dense(system):
    density = jax.scipy.stats.multivariate_normal.logpdf
    return density(system.y, np.zeros(N), covariances(system)[1]) + N * np.log(2 * np.pi) / 2


def test_the_likelihood_and_its_gradient(system):
    ours, theirs = (jax.jit(jax.value_and_grad(f))(system) for f in (kalman.log_likelihood, dense))
    np.testing.assert_allclose(ours[0], theirs[0])
    np.testing.assert_allclose(ours[1].y, theirs[1].y)
    np.testing.assert_allclose(ours[1].noise, theirs[1].noise)
    np.testing.assert_allclose(ours[1].steps, theirs[1].steps)


def test_the_smoothed_coefficients(system):
    with_y, of_y = covariances(system)
    found = jax.jit(lambda x: kalman.smoothed(x, kalman.innovations(x)))(system)
    np.testing.assert_allclose(
        found, np.einsum("tsk,s->tk", with_y, np.linalg.solve(of_y, system.y))
    )


@pytest.mark.parametrize("own_y", [False, True])
def test_lanes_are_apart(system, own_y):
    other = system._replace(noise=2 * system.noise, steps=system.steps**2, start=0 * system.start)
    both = [np.stack(pair, -1) for pair in zip(system[2:], other[2:], strict=True)]
    other = other._replace(y=-2 * system.y) if own_y else other
    y = np.stack([system.y, other.y], -1) if own_y else system.y
    found = jax.jit(kalman.log_likelihood)(kalman.System(y, system.X, *both))
    np.testing.assert_allclose(found, [dense(system), dense(other)])
