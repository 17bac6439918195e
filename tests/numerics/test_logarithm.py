import jax
import jax.numpy as jnp
import numpy as np
import pytest

from sv_jax.numerics.logarithm import log

pytestmark = pytest.mark.usefixtures("x64")


def test_agrees_with_numpy_over_the_whole_range(rng):
    x = np.exp(
        np.concatenate(
            [rng.uniform(-700, 700, 5000), rng.normal(size=5000), rng.normal(size=100) * 1e-9]
        )
    )
    np.testing.assert_allclose(jax.jit(log)(x), np.log(x), rtol=1e-15)


def test_edges_and_gradient():
    np.testing.assert_array_equal(
        jax.jit(log)(jnp.array([0, -1, np.inf, np.nan, 1])), [-np.inf, np.nan, np.inf, np.nan, 0]
    )
    assert jax.grad(log)(jnp.asarray(4.0)) == 0.25
