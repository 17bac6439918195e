import jax
import numpy as np
import pytest

from sv_jax.numerics import tridiagonal

pytestmark = pytest.mark.usefixtures("x64")


@pytest.mark.parametrize(
    ("n", "log_depth"), [(1, False), (2, False), (37, False), (1, True), (12, True), (127, True)]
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


@pytest.mark.parametrize(("dtype", "error"), [("float64", 1e-11), ("float32", 5e-3)])
def test_blocks_keep_their_digits_on_a_long_path_that_is_nearly_a_random_walk(dtype, error, rng):
    """The data add 0.5 to a diagonal of 20,000, so float32 holds them to one part in 400."""
    band = np.append(0, np.full(19_999, -1e4))
    inputs = 2e4 + rng.exponential(0.5, 20_000), band, rng.normal(size=20_000)

    def solved(log_depth, *inputs):
        factor, (scaled,), _ = tridiagonal.eliminate(*inputs, solver=tridiagonal.Solver(log_depth))
        return factor.inverse_pivot, tridiagonal.solve_upper(factor, scaled)

    found = jax.jit(solved, static_argnums=0)(True, *(x.astype(dtype) for x in inputs))
    for ours, exact in zip(found, solved(False, *inputs), strict=True):
        assert np.abs(ours - exact).max() < error * np.abs(exact).max()
