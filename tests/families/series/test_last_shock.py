"""The shock that a fit hands to its forecasts belongs to the same draw as its h and its mean."""

from functools import partial

import jax
import numpy as np
import numpyro.distributions as dist
import pytest
from scipy import stats

import sv_jax as sv
from sv_jax.families.series.nuts import Nuts
from sv_jax.families.series.samplers import Asis, Auto, Problem
from sv_jax.kernels.parameters import Params, resolve
from sv_jax.kernels.series.state import Position, padded_series
from sv_jax.laws.student import StudentT
from sv_jax.numerics.precision import floats
from tests import geweke
from tests.exact import assert_mean

slow = partial(pytest.param, marks=pytest.mark.slow)

Y, NU = np.array([0.7, 0.1, -1.2, 0.4, -0.9, 1.5, 0.6, -2.0]), 5.0
VALUES = {"mu": -0.2, "phi": 0.5, "sigma": 0.6, "nu": NU, "rho": -0.7}
PRIORS = sv.Priors(**VALUES, beta=dist.Normal(0.5, 0.4))
FITS = {
    "auto": partial(sv.fit, sampler="auto"),
    "asis": partial(sv.fit, sampler="asis"),
    "nuts": partial(sv.fit, sampler="nuts", warmup=200),
    "laplace": sv.fit_laplace,
}


@pytest.mark.usefixtures("x64")
@pytest.mark.parametrize(
    ("sampler", "padding"), [(Auto(), 3), (Asis(), 3), (Nuts(0, 0), 0)], ids=list(FITS)[:3]
)
def test_a_sampler_records_that_of_its_state(sampler, padding, rng):
    h, tau = rng.normal(size=len(Y)), rng.uniform(0.3, 3, len(Y))
    eps = (Y - 0.4) * np.exp(-h / 2)
    series = padded_series(Y, np.ones((len(Y), 1)), len(Y) + padding, np)
    params = floats(Params.of(StudentT, VALUES | {"beta": np.array([0.4])}))
    # NUTS has coordinates of its own for tau, and starts them at w.
    w = (
        params.law.site_value(tau)
        if isinstance(sampler, Nuts)
        else params.law.latent(1 / tau, eps, 0.0)
    )
    position = Position(params, np.pad(h, (0, padding)), np.pad(w, (0, padding)), series.y)

    @jax.jit
    def recorded(position, problem):
        return sampler.record(sampler.init(position, problem), problem)[0]

    draw = recorded(position, Problem(series, floats(resolve(PRIORS, "svtl", 1))))
    assert float(draw["h_last"]) == pytest.approx(h[-1], rel=1e-9)
    assert float(draw["z_last"]) == pytest.approx(eps[-1] / np.sqrt(tau[-1]), rel=1e-9)


@pytest.mark.parametrize("method", [slow("auto"), "asis", slow("nuts"), "laplace"])
def test_it_has_its_law_given_the_last_error(method):
    """z is eps / sqrt(tau), and given eps, (nu - 2 + eps^2) / tau is chi-square(nu + 1)."""
    draws = FITS[method](Y, "svtl", mean="constant", priors=PRIORS, draws=1000)._run.draws
    eps = (Y[-1] - draws["beta"][..., 0]) * np.exp(-draws["h_last"] / 2)
    inverse_root_tau = draws["z_last"] / eps
    assert np.all(inverse_root_tau > 0)
    score = geweke.normal_scores(stats.chi2(NU + 1), (NU - 2 + eps**2) * inverse_root_tau**2)
    assert_mean(score, 0, "mean")
    assert_mean(score**2, 1, "variance")
    assert_mean(score * (eps - eps.mean()), 0, "covariance with the error")
    # A score that each chain drew once and kept would have too wide an error to fail the above.
    assert np.mean(np.abs(np.diff(score)) > 0.1) > 0.5
