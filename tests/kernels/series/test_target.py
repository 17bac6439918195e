"""The kernels' target is the NumPyro program's density, in other coordinates."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpyro.infer.util import log_density
from scipy import stats

import sv_jax as sv
from sv_jax.kernels.parameters import resolve
from sv_jax.kernels.series import indicators, target
from sv_jax.kernels.series.returns import residuals_at
from sv_jax.kernels.series.state import Position, padded_series
from sv_jax.laws.student import StudentT
from tests import mixing

pytestmark = pytest.mark.usefixtures("x64")


@pytest.mark.parametrize(
    ("model", "initial_variance"),
    [("sv", None), ("svt", 2.0), ("svl", None), ("svtl", None), ("svo", None), ("svol", 2.0)],
)
def test_target_equals_the_program(model, initial_variance, rng):
    n, padding = 9, 4
    y, X = rng.normal(size=n), rng.normal(size=(n, 2))
    y[4] = np.nan
    observed = ~np.isnan(y)
    values = {"mu": -0.4, "phi": 0.8, "sigma": 0.3, "beta": np.array([0.2, -0.1])}
    values |= mixing.of_model({"nu": 5.0, "outlier_rate": 0.2, "rho": -0.5}, model)
    priors = sv.Priors(initial_variance=initial_variance)
    resolved = resolve(priors, model, 2)

    def program(latent):
        sites = values | {"innovations": latent[:n], "tau_scores": latent[n:]}
        return log_density(sv.models.univariate, (y, model), {"X": X, "priors": priors}, sites)

    def kernel_coordinates(latent):
        trace = program(latent)[1]
        h = trace["h"]["value"]
        if model != "svtl":
            return jnp.append(h, latent[n:])
        eps = np.nan_to_num(y - X @ values["beta"]) * jnp.exp(-h / 2)
        return jnp.append(
            h,
            jnp.where(
                observed, StudentT(5.0).latent(1 / trace["tau"]["value"], eps, 0.0), latent[n:]
            ),
        )

    @jax.jit
    def both(latent):
        h, w = (jnp.pad(x, (0, padding)) for x in kernel_coordinates(latent).reshape(2, n))
        series = padded_series(y, X, n + padding, np)
        params = resolved.replace(jax.tree.map(jnp.asarray, values))
        residuals = residuals_at(Position(params, h, w, series.y), series)
        ours = target.log_density(params, h, w if model == "svtl" else None, residuals)
        ours += sum(resolved.named()[name].log_prob(values[name]).sum() for name in values)
        theirs, trace = program(latent)
        if model == "svtl":  # the kernels have no tau in a gap
            theirs -= trace["tau_scores"]["fn"].base_dist.log_prob(latent[n:])[4]
        return ours + jnp.linalg.slogdet(jax.jacfwd(kernel_coordinates)(latent))[1], theirs

    np.testing.assert_allclose(*both(rng.normal(size=2 * n)), rtol=1e-10)


def test_the_mixture_is_close_to_log_chi_square():
    e = np.linspace(-15, 3, 200)
    mixture = (
        stats.norm(indicators.MEANS, np.sqrt(indicators.VARIANCES)).pdf(e[:, None])
        @ indicators.WEIGHTS
    )
    np.testing.assert_allclose(mixture, stats.chi2(1).pdf(np.exp(e)) * np.exp(e), atol=1e-3)
