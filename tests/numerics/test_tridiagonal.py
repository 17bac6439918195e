import numpy as np
import pytest

from sv_jax.numerics import tridiagonal

pytestmark = pytest.mark.usefixtures("x64")


@pytest.mark.parametrize(
    ("n", "log_depth"), [(1, False), (2, False), (37, False), (1, True), (11, True)]
)
def test_factor_and_solves_agree_with_dense_algebra(n, log_depth, rng):
    diagonal, band, right = (
        rng.uniform(2, 3, n),
        np.append(0, rng.uniform(-1, 1, n - 1)),
        rng.normal(size=n),
    )
    matrix = np.diag(diagonal) + np.diag(band[1:], 1) + np.diag(band[1:], -1)
    root = np.linalg.cholesky(matrix)
    lower = root / np.diag(root)

    other = rng.normal(size=n)
    factor, (scaled, _), sums = tridiagonal.eliminate(
        diagonal, band, right, other, solver=tridiagonal.Solver(log_depth)
    )
    solution = np.linalg.solve(matrix, right)
    np.testing.assert_allclose(factor.inverse_pivot, np.diag(root) ** -2)
    np.testing.assert_allclose(tridiagonal.solve_upper(factor, scaled), solution)
    np.testing.assert_allclose(sums, [solution @ other, np.linalg.solve(matrix, other) @ other])
    np.testing.assert_allclose(
        tridiagonal.solve_lower(factor, right), np.linalg.solve(lower, right)
    )
    np.testing.assert_allclose(tridiagonal.multiply_upper(factor, right), lower.T @ right)
