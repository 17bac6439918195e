"""Priors of the factor model that differ by series or by factor."""

import jax
import numpy as np
import numpyro.distributions as dist
import pandas as pd
import pytest
from numpyro import handlers
from scipy import stats

import sv_jax as sv
from sv_jax.families.factor.family import FactorFamily
from sv_jax.kernels.factor.priors import factor_traits, panel_priors, with_factor_defaults
from sv_jax.priors.batches import in_order, members
from sv_jax.priors.text import prior_lines
from sv_jax.results.storage.priors import decode_priors, encode_priors

A, B = np.array([2.0, 5.0, 9.0]), np.array([1.5, 3.0, 1.0])
LABELS = {"series": ["a", "b", "c"], "factor": [1, 2]}
LOG = dist.transforms.ExpTransform().inv
FAMILIES = {
    "beta": (sv.scaled_beta, stats.beta(A, B, -1, 2).logpdf),
    "shared sd": (lambda a, b: dist.Normal(a, 2.0), stats.norm(A, 2).logpdf),
    "uniform": (lambda a, b: dist.Uniform(-a, b), stats.uniform(-A, A + B).logpdf),
    "truncated": (
        lambda a, b: dist.TruncatedNormal(0.0, 1.0, low=-a, high=b),
        stats.truncnorm(-A, B).logpdf,
    ),
    "logarithm": (
        lambda a, b: dist.TransformedDistribution(dist.InverseGamma(a, b), LOG),
        lambda x: stats.invgamma(A, scale=B).logpdf(np.exp(x)) + x,
    ),
}


def completed(labels=LABELS, model="sv", mean="zero", **priors):
    return with_factor_defaults(sv.FactorPriors(**priors), model, mean, (3, 2), labels)


@pytest.mark.parametrize("family", FAMILIES)
def test_members_have_their_own_densities_by_order_by_label_and_from_a_file(family):
    make, log_density = FAMILIES[family]
    by_label = {"abc"[i]: make(float(A[i]), float(B[i])) for i in (2, 0, 1)}
    ordered = in_order("mu", by_label, LABELS["series"], None)
    stored = decode_priors(encode_priors(sv.FactorPriors(mu=ordered), []))["mu"]
    for batch in (make(A, B), ordered, stored):
        found = [x.log_prob(0.3) for x in members("mu", batch, 3)]
        assert np.shape(found) == (3,)
        np.testing.assert_allclose(found, log_density(0.3), rtol=1e-4)


def test_labels_that_are_left_out_take_the_default():
    priors = completed(
        mu={"b": dist.Normal(-3, 1)},
        sigma=pd.Series({"c": 0.3, "a": 0.1, "b": 0.2}),
        factor_phi={2: sv.scaled_beta(20, 1.5)},
    )
    text = "\n".join(" ".join(line.split()) for line in prior_lines(priors))
    assert "mu ~ Normal([0, -3, 0], [10, 1, 10])" in text
    assert "sigma = [0.1, 0.2, 0.3] (fixed)" in text
    assert "factor_sigma ~ HalfNormal(1)" in text
    assert "factor_phi ~ -1 + 2 * Beta([10, 20], [3, 1.5])" in text


def test_batches_of_the_default_families_need_no_other_program():
    priors = completed(mu=dist.Normal(pd.Series(A), B), phi=sv.scaled_beta(list(A), list(B)))
    usual, differing = (panel_priors(x, "sv", (3, 2), False) for x in (completed(), priors))
    assert jax.tree.structure(usual) == jax.tree.structure(differing)
    np.testing.assert_array_equal(differing.paths[0].mu.base.loc, [*A, 0, 0])


def test_an_observed_factor_keeps_a_fixed_level():
    stacks = panel_priors(completed(factor_mu=[0.5, -1]), "sv", (3, 2), True).paths
    np.testing.assert_array_equal(stacks[1].mu, [0.5, -1])
    with pytest.raises(sv.InputError, match="only observed factors"):
        panel_priors(completed(factor_mu=0), "sv", (3, 2), False)


def test_factors_with_other_priors_have_other_traits():
    for priors in ({"factor_phi": sv.scaled_beta([5, 9, 5], 2)}, {"factor_sigma": [1, 2, 1]}):
        chosen = with_factor_defaults(sv.FactorPriors(**priors), "sv", "zero", (6, 3))
        first, second, third = factor_traits(chosen, 3).T
        assert np.array_equal(first, third)
        assert not np.array_equal(first, second)
    assert factor_traits(completed(), 0).shape == (0, 0)


def test_each_path_starts_within_its_own_prior(panel):
    low, sigma = np.array([-9.0, -6, 1, 3, 5]), np.array([0.1, 0.2, 0.3, 0.4, 0.5])
    priors = sv.FactorPriors(
        mu=dist.Uniform(low, low + 1),
        sigma=sigma,
        factor_phi=[1, 0.5],
        initial_variance=2,
        factor_initial_variance=[3, 4],
    )
    family = FactorFamily.prepare(panel, "sv", 2, priors=priors)
    settings = family.settings(10, 10, 1, 1, 0, 0, "cpu", "float64")
    params = family.job(settings, None, family.padded_length).starts[0].params
    np.testing.assert_array_equal(np.floor(params.mu[:5]), low)
    np.testing.assert_array_equal(params.sigma[:5], sigma)
    np.testing.assert_array_equal(params.phi[5:], [1, 0.5])
    np.testing.assert_array_equal(params.initial_variance, [2] * 5 + [3, 4])
    with pytest.raises(sv.InputError, match="prior for mu allows"):
        family.job(settings, {"mu": low[::-1] + 0.5}, family.padded_length)


def test_the_program_gives_each_path_its_own_prior(rng):
    Y = pd.DataFrame(rng.normal(size=(6, 3)), columns=list("cab"))
    priors = sv.FactorPriors(
        mu={name: dist.Normal(A[i], B[i]) for i, name in enumerate("abc")},
        factor_phi=[0.2, 0.7],
        factor_sigma=[0.5, 0.1],
        initial_variance=4,
    )

    def run():
        sites = handlers.trace(handlers.seed(sv.models.factor, 0)).get_trace(Y, 2, priors=priors)
        first = sites["factor_h"]["value"][:, 0] / sites["factor_innovations"]["value"][:, 0]
        return sites["mu"]["fn"].log_prob(np.zeros(3)), first

    density, first = jax.jit(run)()
    np.testing.assert_allclose(density, stats.norm(A, B).logpdf(0)[[2, 0, 1]], rtol=1e-5)
    np.testing.assert_allclose(first**2, [0.2**2 * 4 + 0.25, 0.7**2 * 4 + 0.01], rtol=1e-4)


@pytest.mark.parametrize(
    ("priors", "message"),
    [
        ({"mu": dist.Normal(np.zeros(2), 1)}, r"shape \(3,\): one for each series"),
        ({"factor_phi": [0.1, 0.2, 0.3]}, r"shape \(2,\): one for each factor"),
        ({"sigma": np.ones((3, 2))}, "too many dimensions"),
        ({"phi": [0.5, 1.5, 0.5]}, "must lie in"),
        ({"phi": {"a": 0.5, "b": 1.5, "c": 0.5}}, "must lie in"),
        ({"mu": {"d": dist.Normal()}}, "names 'd'"),
        ({"factor_phi": {0: 0.5, 1: 0.5}}, "names 0"),
        ({"phi": {"a": 0.5}}, "one family.*'b' is left out"),
        ({"mu": pd.Series([1.0, 2.0, 3.0], list("aab"))}, "repeats a label"),
        ({"mu": {"a": dist.Normal()}, "labels": None}, "no labels"),
        ({"mu": dist.Normal(A, B).to_event(1)}, "multivariate"),
        ({"sigma": dist.HalfNormal(pd.Series(A, list("cab")))}, "labels would be lost"),
        ({"nu": [5, 6, 7], "model": "svt"}, "cannot differ by series"),
        ({"initial_variance": A}, "give factor_initial_variance"),
        ({"initial_variance": {"a": 1}, "factor_initial_variance": 1}, "lacks 'b'"),
        ({"initial_variance": dist.Exponential(1.0)}, "must be fixed"),
        ({"factor_initial_variance": 1}, "needs initial_variance"),
    ],
)
def test_refusals(priors, message):
    with pytest.raises(sv.InputError, match=message):
        completed(**priors)


def test_the_public_kernel_takes_them_by_label(rng):
    Y = pd.DataFrame(rng.normal(size=(8, 3)), columns=list("cab"))
    priors = sv.FactorPriors(
        mu=dist.Uniform(A + 10, A + 11), sigma={"a": 0.1, "b": 0.2, "c": 0.3}, initial_variance=2
    )
    kernel = sv.kernels.factor_sweep(Y, priors=priors)
    position = jax.jit(kernel.init)({"loadings": np.ones((3, 1))}).position
    np.testing.assert_allclose(position["sigma"], [0.3, 0.1, 0.2])
    np.testing.assert_array_equal(np.floor(position["mu"]), A + 10)
