"""What warm-up learns for the drifts must not trap them."""

import jax.numpy as jnp
import numpy as np
import pytest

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
