import jax
import numpy as np
import pytest
from scipy import stats

from sv_jax.numerics.gig import log_gig

pytestmark = pytest.mark.usefixtures("x64")


def draws(p, log_chi, log_psi):
    return np.asarray(
        jax.jit(log_gig)(
            jax.random.key(0), float(p), float(log_chi), np.full(20_000, float(log_psi))
        )
    )


@pytest.mark.parametrize(
    ("p", "chi", "psi"), [(-0.4, 0.3, 0.1), (0.5, 2, 3), (0, 0.01, 0.01), (-20, 50, 1)]
)
def test_agrees_with_scipy(p, chi, psi):
    law = stats.geninvgauss(p, np.sqrt(chi * psi), scale=np.sqrt(chi / psi))
    assert (
        stats.ks_2samp(
            np.exp(draws(p, np.log(chi), np.log(psi))), law.rvs(20_000, random_state=1)
        ).pvalue
        > 1e-4
    )


@pytest.mark.parametrize(
    ("p", "log_chi", "log_psi"),
    [
        (-0.4, -83, -2),
        (-0.49, -2000, 0),
        (0, -1500, -100),
        (1e-3, -np.inf, 5),
        (-5000, 9, 3),
        (2, 25, 25),
        (600, -np.inf, 0),
    ],
)
def test_agrees_with_quadrature_at_extremes(p, log_chi, log_psi):
    x = draws(p, log_chi, log_psi)
    grid = np.linspace(x.min() - np.ptp(x), x.max() + np.ptp(x), 400_001)
    with np.errstate(over="ignore"):
        log_density = p * grid - (np.exp(log_chi - grid) + np.exp(log_psi + grid)) / 2
    total = np.cumsum(np.exp(log_density - log_density.max()))
    assert stats.kstest(np.interp(x, grid, total / total[-1]), "uniform").pvalue > 1e-4
