"""A skew t has no variance for nu up to 4, and every family says so before it compiles."""

import numpy as np
import numpyro.distributions as dist
import pytest

import sv_jax as sv

Y = np.random.default_rng(0).normal(size=(40, 3))
LOW = {"nu": dist.Uniform(3, 30)}
FIXED = {"mu": 0, "phi": 0.9, "sigma": 0.2, "nu": [5, 3], "skew": -1}
CALLS = {
    "factor": lambda: sv.fit_factor(Y, model="svst", priors=sv.FactorPriors(**LOW)),
    "var": lambda: sv.fit_var(Y, model="svst", priors=sv.VARPriors(**LOW)),
    "tvp": lambda: sv.fit_tvp(Y[:, 0], Y[:, 1:], model="svst", priors=sv.TVPPriors(**LOW)),
    "ucsv": lambda: sv.fit_ucsv(Y[:, 0], model="svst", priors=sv.Priors(**LOW)),
    "simulate factor": lambda: sv.factor.simulate(9, np.ones((2, 1)), **FIXED),
    "simulate var": lambda: sv.simulate_var(9, np.zeros((2, 2)), **FIXED),
}


@pytest.mark.parametrize("name", CALLS)
def test_a_low_nu_is_refused(name):
    with pytest.raises(sv.InputError, match=r"nu of 'svst' must lie in \(4"):
        CALLS[name]()
