import jax
import numpy as np
import pytest
from numpyro.infer import Predictive
from scipy import stats

import sv_jax as sv
from sv_jax.laws.law import NORMAL
from sv_jax.laws.student import StudentT
from sv_jax.models.observation import Observation


def test_simulation_has_the_models_shocks():
    n, (mu, phi, sigma, nu, rho) = 40_000, (-1, 0.9, 0.3, 6, -0.6)
    y, h = sv.simulate(n, "svtl", mu=mu, phi=phi, sigma=sigma, nu=nu, rho=rho).to_numpy().T
    eps, eta = y * np.exp(-h / 2), (h[1:] - mu - phi * (h[:-1] - mu)) / sigma
    assert stats.kstest(eta, "norm").pvalue > 1e-4
    assert stats.kstest(eps, stats.t(nu, scale=np.sqrt(1 - 2 / nu)).cdf).pvalue > 1e-4
    root_tau = stats.invgamma(nu / 2, scale=(nu - 2) / 2).expect(np.sqrt)
    assert np.mean(eps[:-1] * eta) == pytest.approx(rho * root_tau, abs=5 * 1.2 / np.sqrt(n))
    assert np.mean(eps[1:] * eta) == pytest.approx(0, abs=5 / np.sqrt(n))


@pytest.mark.interface
def test_simulation_follows_its_seed():
    first, again, other = (
        sv.simulate(50, mu=0, phi=0.9, sigma=0.2, seed=seed) for seed in (1, jax.random.key(1), 2)
    )
    assert list(first) == ["y", "h"]
    assert first.equals(again)
    assert not first.equals(other)


@pytest.mark.parametrize(
    ("model", "extra", "cause"),
    [
        ("svt", {}, "needs a number for nu"),
        ("sv", {"rho": 0.1}, "rho"),
        ("svl", {"rho": 1.5}, r"\(-1, 1\)"),
    ],
)
def test_simulation_refuses_wrong_parameters(model, extra, cause):
    with pytest.raises(sv.InputError, match=cause):
        sv.simulate(10, model, mu=0, phi=0.9, sigma=0.2, **extra)


def test_the_program_feeds_lags_forward():
    priors = sv.Priors(mu=0.0, phi=0.5, sigma=0.1, beta=[1.0, 0.5, -0.3])
    y = np.asarray(
        Predictive(sv.models.univariate, num_samples=1)(
            jax.random.key(0), mean="ar2", priors=priors, n=20_000
        )["y"][0]
    )
    fitted = np.linalg.lstsq(np.column_stack([np.ones(len(y) - 2), y[1:-1], y[:-2]]), y[2:])[0]
    np.testing.assert_allclose(fitted, priors.beta, atol=0.06)


@pytest.mark.usefixtures("x64")
@pytest.mark.parametrize("df", [None, 2.5])
def test_a_zero_has_the_probability_of_its_interval(df):
    y, loc, scale = (
        np.array([0, 0, 0, 0.2, np.nan]),
        np.array([0.3, 0, 0.05, 0, 0]),
        np.array([0.5, 1e4, 1e-3, 1, 1]),
    )
    law = stats.norm(loc, scale) if df is None else stats.t(df, loc, scale)
    expected = np.log(law.cdf(0.1) - law.cdf(-0.1))[:3].sum() + law.logpdf(y)[3]
    errors = NORMAL if df is None else StudentT(df)
    assert jax.jit(Observation(loc, scale, errors).log_prob)(y) == pytest.approx(expected, abs=1e-4)
