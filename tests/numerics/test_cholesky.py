import jax
import numpy as np
import pytest

from sv_jax.numerics.cholesky import root_and_inverse

pytestmark = pytest.mark.usefixtures("x64")


@pytest.mark.parametrize("size", [1, 30])
def test_it_agrees_with_lapack_whatever_the_units(size, rng):
    rows = rng.normal(size=(size, 2 * size)) * np.logspace(-8, 8, size)[:, None]
    root, inverse = jax.jit(root_and_inverse)(rows @ rows.T)
    np.testing.assert_allclose(root, np.linalg.cholesky(rows @ rows.T), rtol=1e-8)
    np.testing.assert_allclose(inverse @ root, np.eye(size), atol=1e-10)


def test_an_indefinite_matrix_gives_nan():
    assert np.isnan(jax.jit(root_and_inverse)(np.array([[1.0, 2.0], [2.0, 1.0]]))[1]).any()
