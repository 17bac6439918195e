"""Starts, engines, units and doubts, through the public functions."""

import numpy as np
import numpyro.distributions as dist
import pytest

import sv_jax as sv
from sv_jax.families.result import family_of
from sv_jax.families.tvp.family import UCSVFamily
from tests.compare import assert_same_law, assert_same_posterior


def refit(fit, y_unit=1.0, x_unit=1.0, **options):
    data = family_of(fit).data
    return sv.fit_tvp(y_unit * data.values, x_unit * data.regressors, mean="ar1", **options)


def test_units_drop_out(tvp_fit):
    other = refit(tvp_fit, 1e-3, 1e6, seed=1).posterior
    for name in ("beta", "drift", "beta_last"):
        for i, unit in enumerate([1e-3, 1, 1e-9]):
            assert_same_law(
                other[name].values[..., i] / unit, tvp_fit.posterior[name].values[..., i]
            )


@pytest.mark.slow
def test_the_accelerator_engine_in_float32(macro, ucsv_fit):
    options = {"engine": "accelerator", "precision": "float32", "draws": 600, "warmup": 300}
    assert_same_posterior(
        sv.fit_ucsv(macro["inflation"], **options),
        ucsv_fit,
        ["trend_last", "h_last", "step_h_last"],
    )


def test_chains_start_where_they_are_told(tvp_fit):
    family, given = family_of(tvp_fit), {"drift": [0.3, 0.02, 0.01], "sigma": 0.7}
    settings = family.settings(10, 0, 2, 1, 0, 0, "cpu", "float64")
    for init, drift in (given, given["drift"]), (tvp_fit, tvp_fit.posterior["drift"][1, -1]):
        job = family.job(settings, init, family.padded_length)
        found = np.exp(job.starts[1].steps.log_size) * job.problem.data.units
        np.testing.assert_allclose(found, drift)


@pytest.mark.parametrize(
    ("change", "cause"), [(lambda y: y / 4000, "an sd of"), (lambda y: y + 1e4, "starts at")]
)
def test_a_trend_in_other_units_is_doubted(macro, change, cause):
    with pytest.warns(sv.InputWarning, match=cause):
        UCSVFamily.prepare(change(macro["inflation"]), "sv")


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda y: sv.fit_tvp(y), "no coefficient to drift"),
        (lambda y: sv.fit_tvp(y, mean="ar1", model="svl"), "Unknown model 'svl'"),
        (lambda y: sv.fit_tvp(y, mean="ar1", priors=sv.Priors()), "must be an sv.TVPPriors"),
        (lambda y: sv.fit_tvp(y, mean="ar1", priors=sv.TVPPriors(drift=[0, 0, 1])), "length 3"),
        (lambda y: sv.fit_tvp(y, mean="ar1", priors=sv.TVPPriors(nu=5)), "prior for nu"),
        (lambda y: sv.fit_tvp(y, mean="ar1", init={"drift": -1}), r"init\['drift'\]"),
        (lambda y: sv.TVPPriors(drift=-0.1), "negative"),
        (lambda y: sv.TVPPriors(beta=dist.Laplace()), "got Laplace"),
        (lambda y: sv.fit_ucsv(y, step_priors=sv.Priors(nu=5)), "steps have none"),
        (lambda y: sv.fit_ucsv(y, priors=sv.TVPPriors()), "must be an sv.Priors"),
    ],
)
def test_mistakes_are_named(macro, call, cause):
    with pytest.raises(sv.InputError, match=cause):
        call(macro["inflation"])
