"""The benchmark's rival covariance forecasts are right, and know nothing of their targets."""

from itertools import permutations

import numpy as np
import pytest
from scipy import stats

from benchmarks import covariances
from benchmarks.portfolios import RIVALS


@pytest.mark.parametrize("rival", RIVALS.values(), ids=RIVALS)
def test_a_matrix_depends_on_the_rows_before_it(rival, panel):
    y = panel[["CAD", "JPY", "USD"]].to_numpy()
    changed = y.copy(order="K")  # BLAS may round another memory layout differently
    changed[110:] *= 3
    first, second = (rival(x, 100) for x in (y, changed))
    np.testing.assert_array_equal(first[:61], second[:61])
    assert np.trace(second[61]) > np.trace(first[61])


def test_the_density_is_scipys(rng):
    y, matrix = rng.normal(size=(4, 3)), np.cov(rng.normal(size=(3, 9)))
    expected = stats.multivariate_t(shape=matrix * 4 / 6, df=6).logpdf(y)
    np.testing.assert_allclose(covariances.log_densities(y, np.array([matrix] * 4))(6), expected)


def test_shrinkage_follows_its_definition(rng):
    y = rng.normal(size=(80, 1)) * np.linspace(-0.5, 2, 5) + rng.normal(size=(80, 5))
    s, pairs = y.T @ y / 80, list(permutations(range(5), 2))
    r, target, excess = (
        np.mean([s[i, j] / np.sqrt(s[i, i] * s[j, j]) for i, j in pairs]),
        s.copy(),
        0,
    )
    for i, j in pairs:
        target[i, j] = r * np.sqrt(s[i, i] * s[j, j])
        moments = np.cov([y[:, i] * y[:, j], y[:, i] ** 2, y[:, j] ** 2], bias=True)[0]
        excess += moments @ [1, -target[i, j] / s[i, i] / 2, -target[i, j] / s[j, j] / 2]
    intensity = excess / 80 / np.sum((target - s) ** 2)
    assert 0 < intensity < 1
    np.testing.assert_allclose(covariances.shrunk(y), s + intensity * (target - s))


def test_dcc_finds_what_was_simulated(rng):
    q = target = 0.5 + 0.5 * np.eye(6)
    z = rng.normal(size=(4000, 6))
    for row in z:
        row[:] = np.linalg.cholesky(q) @ row / np.sqrt(np.diag(q))
        q = 0.05 * target + 0.05 * np.outer(row, row) + 0.9 * q
    a, b = covariances.fit_dcc(z)
    assert (a, b) == (pytest.approx(0.05, abs=0.015), pytest.approx(0.9, abs=0.04))
