"""Each error law's tau by its definition, told by the names of its parameters."""

import numpy as np
from scipy import stats

from tests import geweke

LETTERS = {"nu": "t", "rho": "l"}


def of_model(table, model):
    """The entries for the parameters that this model has."""
    return {name: x for name, x in table.items() if LETTERS.get(name, "") in model}


def draw(values, shape, rng):
    """From the prior. Time is the last axis, which the values lack."""
    if "nu" in values:
        nu = np.asarray(values["nu"])[..., None]
        return (nu - 2) / rng.chisquare(nu, shape)
    return np.ones(shape)


def normal_scores(values, tau, rng):
    nu = values["nu"][..., None]
    return geweke.normal_scores(stats.chi2(nu), (nu - 2) / tau)


def grid(values):
    """Values of tau and their weights, for quadrature."""
    if "nu" not in values:
        return np.ones(1), np.ones(1)
    nu, tau = values["nu"], np.geomspace(0.02, 5000, 60)
    weight = tau * stats.invgamma(nu / 2, scale=(nu - 2) / 2).pdf(tau)
    return tau, weight / weight.sum()
