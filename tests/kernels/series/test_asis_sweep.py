"""The paper's sweep on data for which its normal mixture is a bad approximation."""

import numpy as np
import numpyro.distributions as dist
import pytest
from scipy import stats

import sv_jax as sv
from tests import mixing
from tests.exact import assert_mean

# The mixture's left tail is too thin for the log square of 1e-6, and its right one too thick for
# that of an outlier. With leverage it also takes a shock to be linear in the log square.
Y = np.array([0.7, 1e-6, -1.2, 0.4, -9.0, 1.5, -1e-6, 0.8])
H = np.linspace(-5, 7, 121)


def smoothed(mu, phi, sigma, rho=0.0, **errors):
    """Each h[t]'s posterior on a grid, by the forward and backward sums, with tau summed out."""
    tau, weight = mixing.grid(errors)
    sd = np.sqrt(tau[:, None] * np.exp(H))
    likelihoods = [weight[:, None] * stats.norm.pdf(y, 0, sd) for y in Y]
    steps = []
    for y, likelihood in zip(Y[:-1], likelihoods, strict=False):
        centre = mu + phi * (H - mu) + sigma * rho * y / sd
        step = np.exp(-((H - centre[..., None]) ** 2) / (2 * sigma**2 * (1 - rho**2)))
        steps.append(np.einsum("ki,kij->ij", likelihood, step))
    forward = [stats.norm.pdf(H, mu, sigma / np.sqrt(1 - phi**2))]
    backward = [likelihoods[-1].sum(0)]
    for early, late in zip(steps, steps[::-1], strict=True):
        forward.append(forward[-1] @ early)
        backward.append(late @ backward[-1])
    posterior = np.array(forward) * backward[::-1]
    return posterior / posterior.sum(1, keepdims=True)


@pytest.mark.parametrize(
    ("model", "extras"), [("sv", {}), ("svtl", {"nu": 4.0, "rho": -0.9})], ids=["sv", "svtl"]
)
def test_the_path_has_the_exact_posterior_and_not_the_mixtures(model, extras):
    values = {"mu": -0.2, "phi": 0.5, "sigma": 0.6} | extras
    # A mean held at zero by its prior shares a program with the tests of the last shock.
    priors = sv.Priors(**values, beta=dist.Normal(0, 1e-12))
    fit = sv.fit(
        Y, model, mean="constant", priors=priors, sampler="asis", draws=2000, keep_paths="all"
    )
    for time, posterior in enumerate(smoothed(**values)):
        error = fit.paths["h"].values[..., time] - posterior @ H
        assert_mean(error, 0, f"the mean of h[{time}]")
        assert_mean(error**2, posterior @ (H - posterior @ H) ** 2, f"the variance of h[{time}]")
