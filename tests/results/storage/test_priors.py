"""A stored prior has the density that it had."""

import json

import jax
import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
import pytest
from numpyro.distributions import constraints, transforms

import sv_jax as sv
from sv_jax.priors.ranges import bounds, ordered_leaves
from sv_jax.priors.text import prior_text
from sv_jax.results.storage.priors import CONSTRUCTORS, DISTRIBUTIONS, decode_priors, encode_priors

pytestmark = pytest.mark.interface
PAIR, MATRIX = np.array([0.3, 0.7]), np.array([[2.1, 0.3], [0.3, 1.1]])


def transformed(*steps):
    return dist.TransformedDistribution(dist.Normal(0.1, 1.3), list(steps))


PRIORS = {
    "scaled": lambda: sv.scaled_beta(20.1, 1.3),
    "shifted": lambda: sv.shifted_exponential(0.1),
    "left": lambda: dist.TruncatedNormal(0.1, 1.0, low=0.0),
    "right": lambda: dist.TruncatedCauchy(0.1, 1.0, high=2.0),
    "both": lambda: dist.TruncatedDistribution(dist.Logistic(0.9, 0.1), low=-1, high=1),
    "gamma": lambda: dist.TwoSidedTruncatedGamma(dist.Gamma(2.0, 0.1), 0.1, 40.0),
    "folded": lambda: dist.FoldedDistribution(dist.StudentT(3.0, 0.0, 1.1)),
    "expanded": lambda: dist.Normal(0, 1.1).expand([2]).to_event(1),
    "batch": lambda: dist.Normal(jnp.asarray(PAIR), PAIR),
    "covariance": lambda: dist.MultivariateNormal(PAIR, MATRIX),
    "precision": lambda: dist.MultivariateNormal(PAIR, precision_matrix=MATRIX),
    "low rank": lambda: dist.LowRankMultivariateNormal(PAIR, MATRIX[:, :1], PAIR),
    "t": lambda: dist.MultivariateStudentT(4.0, PAIR, np.tril(MATRIX)),
    "flat": lambda: dist.ImproperUniform(constraints.greater_than(0.1), (), ()),
    "uniform": lambda: dist.Uniform(-0.9, 0.9),
    "log-uniform": lambda: dist.LogUniform(0.1, 0.9),
    "power": lambda: dist.DoublyTruncatedPowerLaw(-1.5, 0.1, 0.9),
    "mixture": lambda: dist.Mixture(dist.Categorical(PAIR), dist.Normal(PAIR, 1.1)),
    "general": lambda: dist.Mixture(dist.Categorical(logits=PAIR), [dist.Normal(), dist.Cauchy()]),
    "exp": lambda: transformed(transforms.ExpTransform(), transforms.PowerTransform(0.5)),
    "sigmoid": lambda: transformed(
        transforms.SigmoidTransform(), transforms.AffineTransform(-1, 2)
    ),
    "log": lambda: dist.TransformedDistribution(dist.Gamma(2.0), transforms.ExpTransform().inv),
}
SHAPES = """loc scale asymmetry quantile concentration concentration0 concentration1 df sharpness
rate alpha"""
for family in DISTRIBUTIONS.keys() & CONSTRUCTORS.keys():
    kind, names = CONSTRUCTORS[family]
    if set(names) <= set(SHAPES.split()):
        PRIORS[family] = lambda kind=kind, names=names: kind(*[0.3, 0.7, 0.9][: len(names)])


def stored(priors):
    losses = []
    result = decode_priors(json.loads(json.dumps(encode_priors(priors, losses), allow_nan=False)))
    assert losses == []
    return type(priors)(**result)


@pytest.mark.parametrize("x64", [False, True])
@pytest.mark.parametrize("name", sorted(PRIORS))
def test_a_prior_comes_back_to_the_bit(name, x64):
    with jax.enable_x64(x64):
        priors = sv.Priors(beta=PRIORS[name]())
    before, after = priors.beta, stored(priors).beta
    assert (type(after), after.shape()) == (type(before), before.shape())
    assert prior_text(after) == prior_text(before)
    assert np.array(bounds(after), float) == pytest.approx(
        np.array(bounds(before), float), nan_ok=True
    )
    if name not in ("covariance", "precision"):  # these keep the matrix that they were given too
        np.testing.assert_equal(
            *([np.asarray(x) for x in ordered_leaves(p)] for p in (after, before))
        )
    with jax.enable_x64(True):
        value = np.full(before.shape(), 0.6)
        wide = [jax.tree.map(lambda x: np.asarray(x, float), prior) for prior in (after, before)]
        assert np.array_equal(*(prior.log_prob(value) for prior in wide))


def test_fixed_values_and_shrinkage_come_back():
    shrinkage = sv.NormalGamma(0.5, 2, 3, by="column")
    priors = stored(sv.FactorPriors(loadings=shrinkage, phi=0.95, beta=[0.1, 0.2]))
    assert (priors.loadings, priors.phi, priors.mu) == (shrinkage, 0.95, None)
    assert priors.beta.tolist() == [0.1, 0.2]
