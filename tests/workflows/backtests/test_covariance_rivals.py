"""The benchmark's rival covariance forecasts are right, and know nothing of their targets."""

import numpy as np
import pytest
from scipy import stats

from benchmarks import covariances
from benchmarks.portfolios import RIVALS


@pytest.mark.parametrize("rival", RIVALS.values(), ids=RIVALS)
def test_a_matrix_depends_on_the_rows_before_it(rival, panel):
    y = panel[["CAD", "JPY", "USD"]].to_numpy()
    changed = y.copy()
    changed[110:] *= 3
    first, second = (rival(x, 100) for x in (y, changed))
    np.testing.assert_array_equal(first[:61], second[:61])
    assert np.trace(second[61]) > np.trace(first[61])


def test_the_density_is_scipys(rng):
    y, matrix = rng.normal(size=(4, 3)), np.cov(rng.normal(size=(3, 9)))
    expected = stats.multivariate_t(shape=matrix * 4 / 6, df=6).logpdf(y)
    np.testing.assert_allclose(covariances.log_densities(y, np.array([matrix] * 4))(6), expected)


def test_shrinkage_is_the_best_for_a_known_covariance(rng):
    loadings = rng.uniform(0.2, 1.2, 30)
    truth = np.outer(loadings, loadings) + np.eye(30)
    samples = rng.multivariate_normal(np.zeros(30), truth, (200, 80))
    plain = samples.swapaxes(1, 2) @ samples / 80
    moves = np.array([covariances.shrunk(y) for y in samples]) - plain
    best = np.sum(moves * (truth - plain)) / np.sum(moves**2)
    assert best == pytest.approx(1, abs=0.15)  # the intensity is right only as the sample grows


def test_dcc_finds_what_was_simulated(rng):
    q = target = 0.5 + 0.5 * np.eye(6)
    z = rng.normal(size=(4000, 6))
    for row in z:
        row[:] = np.linalg.cholesky(q) @ row / np.sqrt(np.diag(q))
        q = 0.05 * target + 0.05 * np.outer(row, row) + 0.9 * q
    a, b = covariances.fit_dcc(z)
    assert (a, b) == (pytest.approx(0.05, abs=0.015), pytest.approx(0.9, abs=0.04))
