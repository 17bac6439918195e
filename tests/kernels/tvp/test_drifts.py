"""The parts of the moves that integrate the coefficients out."""

from types import SimpleNamespace

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from sv_jax.kernels.regressions.shrinkage import Plain
from sv_jax.kernels.tvp import sweep
from sv_jax.kernels.tvp.circle import BINS, Circle
from sv_jax.kernels.tvp.drifts import Scatter

pytestmark = pytest.mark.usefixtures("x64")


def test_the_circle_has_an_inverse_and_its_slope(rng):
    circle = Circle(np.array([-3.0, 1.0]), 5.0, rng.dirichlet(np.ones(BINS), 2).T)
    places = rng.uniform(size=(2, 9))
    sizes, log_slopes = circle.at(places)
    np.testing.assert_allclose(np.transpose([circle.place(x) for x in sizes.T]), places)
    slopes = (circle.at(places + 1e-9)[0] - sizes) / 1e-9
    np.testing.assert_allclose(np.ptp(np.log(slopes) - log_slopes), 0, atol=1e-4)


def test_a_size_that_has_stood_still_gets_no_slope():
    """The first has moved only by rounding. Both are as closely correlated with the level."""
    sds, circle = np.array([1e-16, 0.1, 0.5]), Circle.even(jnp.full(2, -3.0), 2.0)
    tuned = Scatter(circle, np.array([0.2, 0.2, 0]), sds**2, -0.8 * sds[:2] * sds[2], 1000.0)
    np.testing.assert_allclose(tuned.slopes, [0, -4], atol=0.4)


@pytest.mark.parametrize("variance", [0.5, 4.0])
def test_a_start_is_split_into_independent_normals(variance, rng):
    """An error here is too small for the joint test to see."""
    count = 20_000
    beta = variance**0.5 * rng.normal(size=count)
    prior = Plain(np.zeros(count), np.full(count, np.log(variance)))
    position, data = (
        SimpleNamespace(beta=beta, scales=None),
        SimpleNamespace(reach=1 / sweep.WIDEST),
    )
    held, free = sweep._split(jax.random.key(0), position, data, SimpleNamespace(beta=prior))
    expected = np.diag([max(variance - 1, 0), min(variance, 1)])
    np.testing.assert_allclose(free, expected[1, 1])
    errors = np.sqrt(2 / count * np.outer(*[np.diag(expected)] * 2))
    assert np.all(np.abs(np.cov(held, beta - held) - expected) <= 4.5 * errors)
