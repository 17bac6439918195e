import jax
import numpy as np
import pytest

from sv_jax.numerics import small

pytestmark = pytest.mark.usefixtures("x64")


@pytest.mark.parametrize("size", [1, 4])
def test_agrees_with_lapack(size, rng):
    half = rng.normal(size=(5, size, size + 2))
    precision, shift = half @ half.swapaxes(1, 2), rng.normal(size=(size, 5))
    root = jax.jit(small.inverse_root)(np.moveaxis(precision, 0, -1))
    np.testing.assert_allclose(
        np.moveaxis(root, -1, 0), np.linalg.inv(np.linalg.cholesky(precision)), atol=1e-12
    )
    np.testing.assert_allclose(
        small.gaussian_point(root, shift, 0.0).T,
        np.linalg.solve(precision, shift.T[..., None])[..., 0],
    )
