"""The factor model's futures under a skewed law, against simulation from its definition."""

import numpy as np
import pytest
from scipy import stats

from sv_jax.families.factor.exposure import Exposure
from sv_jax.families.factor.futures import Futures
from tests import mixing

COUNT, STEPS = 20_000, 2
LAW = {"nu": np.array([5.0, 7, 9]), "skew": np.array([-1.5, 0.8, -0.6])}
ONE = {"loadings": np.array([[0.5], [-0.3], [0.4]]), "beta": np.array([0.1, 0, -0.2])} | LAW
ONE |= {"mu": [0, -1, 0.5], "phi": [0.5, 0.9, 0.8], "sigma": [0.3, 0.5, 0.4], "h_last": [1, 0, -1]}
ONE |= {"factor_mu": [0], "factor_phi": [0.7], "factor_sigma": [0.5], "factor_h_last": [0.4]}
FLOOR = np.array([0.2, 0.1, 0.3])  # far larger than in use, so that an error in it would show


@pytest.fixture(scope="module")
def draws():
    return {name: np.full((1, COUNT, *np.shape(x)), x, float) for name, x in ONE.items()}


@pytest.fixture(scope="module")
def futures(draws):
    return Futures(draws, "svst", FLOOR, STEPS, (0, 0))


@pytest.fixture(scope="module")
def last_step():
    """The normal law of each series given the factor and tau, over (series, future)."""
    rng, variances = np.random.default_rng(0), []
    for prefix in ("", "factor_"):
        mu, phi, sigma, h = (np.c_[ONE[prefix + x]] for x in ("mu", "phi", "sigma", "h_last"))
        for _ in range(STEPS):
            h = rng.normal(mu + phi * (h - mu), sigma, (len(mu), 10 * COUNT))
        variances.append(np.exp(h))
    sd, f = np.sqrt(variances[0] + FLOOR[:, None]), rng.normal(0, np.sqrt(variances[1]))
    tau = mixing.draw(LAW, sd.shape, rng)
    mean = ONE["beta"][:, None] + ONE["loadings"] @ f + sd * mixing.shift(LAW, tau)
    return stats.norm(mean, sd * np.sqrt(tau))


def test_returns_and_portfolios(draws, futures, last_step):
    weights = np.array([1, -1, 0.5])
    values = weights @ last_step.rvs(random_state=1)
    law = Exposure(draws, "svst", FLOOR, weights, STEPS, (0, 0), COUNT).laws[-1]
    drawn = futures.returns()[0, :, -1] @ weights
    for level in (0.01, 0.5, 0.99):
        cut, error = np.quantile(values, level), np.sqrt(level * (1 - level) * 1.1 / COUNT)
        np.testing.assert_allclose([law.cdf(cut), np.mean(drawn < cut)], level, atol=4.5 * error)


@pytest.mark.parametrize("row", [[0.8, -0.5, 0.6], [-3, np.nan, -2]])
def test_the_joint_density(futures, last_step, row):
    each = np.nanprod(last_step.pdf(np.c_[row]), 0)
    found = np.exp(futures.log_density(np.array([row] * STEPS))[-1])
    assert abs(found - each.mean()) < 4.5 * each.std() * np.sqrt(0.6 / COUNT)
