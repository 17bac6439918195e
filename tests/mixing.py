"""Each error law's tau by its definition, told by the names of its parameters."""

import numpy as np
import numpyro.distributions as dist
from scipy import stats

from tests import geweke

LETTERS = {"nu": "t", "skew": "st", "outlier_rate": "o", "rho": "l"}
SIZES = np.arange(1, 21)
# A skew t's priors, as the package and as SciPy write them. They make the shift large.
SKEWED = {"nu": dist.Uniform(4, 12), "skew": dist.Normal(-1.2, 0.6)}
SKEWED_LAWS = {"nu": stats.uniform(4, 8), "skew": stats.norm(-1.2, 0.6)}


def of_model(table, model):
    """The entries for the parameters that this model has."""
    return {name: x for name, x in table.items() if LETTERS.get(name, "") in model}


def scale(values):
    """A t or a skew t has tau = scale / chi-square(nu). Time is added as a last axis."""
    nu, skew = (np.asarray(values.get(name, 0.0))[..., None] for name in ("nu", "skew"))
    mixing = stats.invgamma(nu / 2, scale=nu / 2)
    return nu / (skew**2 * mixing.var() + mixing.mean()) if "skew" in values else nu - 2


def shift(values, tau):
    """The error's mean given tau, in JAX or NumPy. Time is the last axis, which the values lack."""
    if "skew" not in values:
        return 0 * tau
    nu, skew = (x[..., None] if np.ndim(x) else x for x in (values["nu"], values["skew"]))
    mean, variance = nu / (nu - 2), 2 * nu**2 / ((nu - 2) ** 2 * (nu - 4))
    square = skew**2 * variance + mean
    return skew * (tau * square - mean) / square**0.5


def draw(values, shape, rng):
    """From the prior. Time is the last axis, which the values lack."""
    if "nu" in values:
        nu = np.asarray(values["nu"])[..., None]
        return scale(values) / rng.chisquare(nu, shape)
    if "outlier_rate" in values:
        large = rng.uniform(size=shape) < np.asarray(values["outlier_rate"])[..., None]
        return np.where(large, rng.choice(SIZES[1:], shape), 1.0) ** 2
    return np.ones(shape)


def normal_scores(values, tau, rng):
    if "outlier_rate" in values:  # a discrete law needs a uniform draw within each of its steps
        rate, size, unit = (
            values["outlier_rate"][..., None],
            np.sqrt(tau),
            rng.uniform(size=tau.shape),
        )
        np.testing.assert_allclose(size, np.round(size), atol=1e-4)
        place = np.where(size < 1.5, (1 - rate) * unit, 1 - rate + rate * (size - 2 + unit) / 19)
        return geweke.normal_scores(stats.uniform, place)
    nu = values["nu"][..., None]
    return geweke.normal_scores(stats.chi2(nu), scale(values) / tau)


def grid(values):
    """Values of tau and their weights, for quadrature."""
    if (rate := values.get("outlier_rate")) is not None:
        return SIZES**2.0, np.where(SIZES == 1, 1 - rate, rate / 19)
    if "nu" not in values:
        return np.ones(1), np.ones(1)
    nu, tau = values["nu"], np.geomspace(0.02, 5000, 60)
    weight = tau * stats.invgamma(nu / 2, scale=scale(values) / 2).pdf(tau)
    return tau, weight / weight.sum()


def fine_grid(values):
    """The same for a skew t, whose shift passes a far error within a short range of tau."""
    tau = np.geomspace(1e-3, 1e7, 4000)
    weight = tau * stats.invgamma(values["nu"] / 2, scale=scale(values) / 2).pdf(tau)
    return tau, weight / weight.sum()


def density(values, eps):
    """Of a skew t."""
    tau, weight = fine_grid(values)
    return stats.norm.pdf(np.asarray(eps)[..., None], shift(values, tau), np.sqrt(tau)) @ weight


def assert_renewed(values, tau, scores):
    """A sweep that never draws tau is still invariant, so the joint test alone would pass it."""
    if "outlier_rate" in values:
        assert np.mean(np.abs(np.diff(tau, axis=1)) > 0.5) > 0.1, "tau must be drawn afresh"
    else:  # under a right sweep, the correlation from step to step is between 0.1 and 0.25
        assert np.mean(scores[:, 1:] * scores[:, :-1]) < 0.6, "tau must be drawn afresh"


def draw_outliers(rate, eps, eta, rho, rng):
    """tau given each error and the step that follows it, or from the prior where eps is NaN."""
    rate, z, eta, rho = (x[..., None] for x in np.broadcast_arrays(rate, eps, eta, rho))
    z = z / SIZES
    log_likelihood = -(z**2) / 2 - np.log(SIZES) - (eta - rho * z) ** 2 / (2 * (1 - rho**2))
    log_chance = np.log(np.where(SIZES == 1, 1 - rate, rate / 19)) + np.nan_to_num(log_likelihood)
    return SIZES[np.argmax(log_chance + rng.gumbel(size=z.shape), -1)] ** 2.0
