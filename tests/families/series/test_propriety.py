"""A marginal likelihood needs priors that integrate to one."""

from dataclasses import replace

import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
import pytest
from numpyro.distributions import constraints, transforms

import sv_jax as sv

pytestmark = pytest.mark.interface

FLAT = dist.ImproperUniform(constraints.real, (), ())


class Jeffreys(dist.Distribution):
    support = constraints.positive

    def log_prob(self, value):
        return -jnp.log(value)


class FlatVector(dist.Distribution):
    support = constraints.real_vector

    def log_prob(self, value):
        return 0 * value.sum(-1)


def check(fit, name, prior):
    """The check reads the draws only to place its grid, so they need not be made again."""
    priors = replace(fit.priors, **({"sigma": None} if name == "sigma2" else {}), **{name: prior})
    return replace(fit._family, priors=priors).require_evidence(fit._run, "it")


@pytest.mark.filterwarnings("ignore::sv_jax.errors.ConvergenceWarning")
def test_a_fit_under_a_flat_prior_has_no_evidence(returns, plain_fit):
    flat = sv.fit(returns, priors=sv.Priors(mu=FLAT), draws=200, chains=1)
    with pytest.raises(sv.InputError, match=r"mu in this fit is improper.*dist\.Normal"):
        sv.log_marginal_likelihood(flat)
    with pytest.raises(sv.InputError, match="mu in 'flat' is improper"):
        sv.compare({"default": plain_fit, "flat": flat})


@pytest.mark.parametrize(
    ("name", "prior"),
    [
        ("mu", dist.Normal().mask(False)),
        ("mu", dist.Normal(0, np.inf)),
        ("phi", dist.ImproperUniform(constraints.interval(-0.99, 0.0), (), ())),
        ("sigma", dist.TransformedDistribution(FLAT, transforms.ExpTransform())),
        ("sigma", Jeffreys()),
        ("sigma2", Jeffreys()),
        ("beta", FLAT.expand((3,)).to_event(1)),
        ("beta", dist.Normal(0, np.array([1, np.inf, 1]))),
        ("beta", FlatVector((), (3,))),
    ],
)
def test_other_improper_priors_are_refused(full_fit, name, prior):
    with pytest.raises(sv.InputError, match=f"{name} in it is improper"):
        check(full_fit, name, prior)


@pytest.mark.parametrize(
    ("name", "prior"),
    [
        ("mu", dist.Cauchy(0, 1e6)),
        ("phi", sv.scaled_beta(0.3, 0.3)),
        ("sigma2", dist.InverseGamma(0.001, 0.001)),
        ("nu", dist.Uniform(2, 1e4)),
        ("beta", dist.MultivariateStudentT(1.0, np.zeros(3), 1e4 * np.eye(3))),
    ],
)
def test_vague_priors_pass(full_fit, name, prior):
    assert check(full_fit, name, prior) is None
