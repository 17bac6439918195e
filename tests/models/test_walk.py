import jax
import numpy as np
import pytest
from numpyro.distributions import biject_to

from sv_jax.models.walk import Walk

pytestmark = pytest.mark.usefixtures("x64")


def test_the_coordinates_are_a_bijection_that_whitens_the_smoothed_walk(rng):
    variances, near, z = np.exp(3 * rng.normal(size=9)), rng.normal(size=9), rng.normal(size=9)
    near[[0, 4]] = np.nan

    @jax.jit
    def run(z):
        move = biject_to(Walk(variances, near).support)
        x = move(z)
        return x, move.inv(x), move.log_abs_det_jacobian(z, x), jax.jacobian(move)(z)

    x, back, log_stretch, jacobian = jax.device_get(run(z))
    np.testing.assert_allclose(back, z)
    assert log_stretch == pytest.approx(np.linalg.slogdet(jacobian)[1])
    steps, seen = np.eye(9) - np.eye(9, k=-1), ~np.isnan(near) / np.nanmedian(np.diff(near) ** 2)
    covariance = np.linalg.inv(steps.T / variances @ steps + np.diag(seen))
    np.testing.assert_allclose(jacobian @ jacobian.T, covariance)
    np.testing.assert_allclose(x - jacobian @ z, covariance @ (seen * np.nan_to_num(near)))
