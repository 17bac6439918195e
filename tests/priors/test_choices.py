import jax
import numpy as np
import numpyro.distributions as dist
import pytest
from numpyro.distributions.transforms import AffineTransform, ExpTransform, PowerTransform
from scipy import stats

import sv_jax as sv
from sv_jax.kernels.parameters import resolve
from sv_jax.priors.ranges import bounds

pytestmark = pytest.mark.interface


@pytest.mark.parametrize(
    ("make", "expected"),
    [
        (lambda: dist.TransformedDistribution(dist.Beta(2, 3), AffineTransform(-1, 2)), (-1, 1)),
        (lambda: dist.TransformedDistribution(dist.Beta(2, 3), AffineTransform(1, -0.5)), (0.5, 1)),
        (
            lambda: dist.TransformedDistribution(
                dist.Normal(), [ExpTransform(), AffineTransform(2, 1)]
            ),
            (2, None),
        ),
        (lambda: dist.TransformedDistribution(dist.Gamma(2, 1), PowerTransform(-0.5)), (0, None)),
        (lambda: dist.TruncatedNormal(high=3.0), (None, 3)),
        (lambda: dist.InverseGamma(2, 1), (0, None)),
        (lambda: dist.FoldedDistribution(dist.StudentT(3)), (0, None)),
        (lambda: dist.Pareto(2.0, 3.0), (2, None)),
        (lambda: dist.Cauchy(), (None, None)),
    ],
)
def test_the_true_range_of_a_prior_is_found(make, expected):
    assert bounds(make()) == expected


@pytest.mark.usefixtures("x64")
def test_defaults_and_a_prior_on_the_square_have_the_right_densities():
    priors = resolve(sv.Priors(sigma2=dist.Gamma(0.5, 0.5)), "svtl", 1)
    laws = {
        "mu": stats.norm(0, 100),
        "phi": stats.beta(5, 1.5, -1, 2),
        "sigma": stats.halfnorm(),
        "nu": stats.expon(2, 10),
        "rho": stats.beta(4, 4, -1, 2),
        "beta": stats.norm(0, 10_000),
    }
    for name, law in laws.items():
        points = law.ppf([0.1, 0.6])
        np.testing.assert_allclose(
            jax.jit(priors.named()[name].log_prob)(points), law.logpdf(points), rtol=1e-6
        )


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (
            lambda: sv.Priors(phi=dist.Normal(0.9, 0.1)),
            r"phi must lie in \(-1, 1\).*initial_variance",
        ),
        (lambda: sv.Priors(phi=1.0), "initial_variance"),
        (lambda: sv.Priors(sigma=dist.Normal()), "sigma must lie in"),
        (lambda: sv.Priors(sigma=0), "sigma is fixed at 0"),
        (lambda: sv.Priors(nu=dist.Exponential(0.1)), "shifted_exponential"),
        (lambda: sv.Priors(nu=dist.Poisson(5)), "continuous"),
        (lambda: sv.Priors(mu=np.nan), "mu"),
        (lambda: sv.Priors(mu="normal"), "NumPyro distribution or a number"),
        (lambda: sv.Priors(mu=stats.norm()), "NumPyro distribution or a number"),
        (lambda: sv.Priors(mu=dist.Normal(np.zeros(2), 1)), "shape"),
        (lambda: sv.Priors(sigma=1, sigma2=1), "not for both"),
        (lambda: sv.scaled_beta(-1, 2), "positive a"),
        (lambda: resolve(sv.Priors(rho=0.1), "svt"), "rho.*'svl' or 'svtl'"),
        (lambda: resolve(sv.Priors(beta=0.1), "sv"), "beta.*mean="),
        (lambda: resolve(sv.Priors(beta=[1, 2]), "sv", 3), "length 2.*3 coefficients"),
    ],
)
def test_a_bad_prior_is_refused_with_its_remedy(make, cause):
    with pytest.raises(sv.InputError, match=cause):
        make()
