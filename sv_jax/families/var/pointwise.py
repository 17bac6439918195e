"""Each date's joint likelihood and a replica of its values, given a kept draw and its paths."""

import numpy as np

from sv_jax.families.panels.covariance import normal_log_density
from sv_jax.families.series.pointwise import GivenPath
from sv_jax.families.var.system import System
from sv_jax.laws.law import NORMAL
from sv_jax.results.export import Pointwise
from sv_jax.results.run import Arrays
from sv_jax.shapes import NumPyArray


def of_var(system: System, paths: Arrays, rng: np.random.Generator) -> Pointwise:
    """The joint density of each date's observed series given its lags, at the dates that have any.

    Missing lags take the draw's values. Factors and the date's own gaps are integrated out. That
    needs any mixing variances, which are drawn from their posterior.
    """
    data = system.data
    seen = ~np.isnan(data.observed).all(1)
    y, given = data.observed[seen], _triangular if data.factors is None else _factor
    terms, replicas = np.empty((len(system), len(y))), np.empty((len(system), *y.shape))
    for draw in range(len(system)):
        one = system[draw : draw + 1]
        errors, path = one.errors()[0, seen], {name: x[draw].T[seen] for name, x in paths.items()}
        terms[draw], fresh = given(one, errors, ~np.isnan(y), path, rng)
        replicas[draw] = y - errors + fresh
    return terms, replicas


def _triangular(
    one: System, errors: NumPyArray, present: NumPyArray, path: Arrays, rng: np.random.Generator
) -> Pointwise:
    """One draw's terms, and new errors. Here tau scales the floor too, so it can be summed out."""
    unmixing = np.eye(errors.shape[1]) - one.draws["links"][0]
    mixing, shocks = np.tril(np.linalg.inv(unmixing)), errors @ unmixing.T
    law = GivenPath(np.zeros(()), np.sqrt(np.exp(path["h"]) + one.data.floor), None, one.law)
    terms = law.log_density(shocks).sum(1)
    inverse_tau = one.law.simulate_inverse_tau(rng, shocks / law.sd)
    sd = law.sd / np.sqrt(inverse_tau)
    errors = errors - (law.sd * one.law.shift(1 / inverse_tau)) @ mixing.T
    for time in np.flatnonzero(~present.all(1)):
        lower = np.linalg.qr((mixing[present[time]] * sd[time]).T)[1].T
        white = np.linalg.solve(lower, errors[time, present[time]])
        terms[time] = np.sum(NORMAL.log_density(white) - np.log(np.abs(np.diag(lower))))
    return terms, law.draw(rng) @ mixing.T


def _factor(
    one: System, errors: NumPyArray, present: NumPyArray, path: Arrays, rng: np.random.Generator
) -> Pointwise:
    own, gapped = np.exp(path["h"]) + one.data.floor, np.where(present, errors, np.nan)
    law = GivenPath(np.zeros(()), np.sqrt(own), None, one.law)
    if not one.data.factors:
        return np.nansum(law.log_density(gapped), 1), law.draw(rng)
    loadings, factor_sd = one.draws["loadings"][0], np.exp(path["factor_h"] / 2)
    eps = (errors - path["factors"] @ loadings.T) / law.sd
    inverse_tau = one.law.simulate_inverse_tau(rng, eps)
    own, gapped = own / inverse_tau, gapped - law.sd * one.law.shift(1 / inverse_tau)
    fresh = law.draw(rng) + (factor_sd * rng.standard_normal(factor_sd.shape)) @ loadings.T
    return normal_log_density(gapped, loadings * factor_sd[:, None], own), fresh
