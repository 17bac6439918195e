"""The whitened sweep from rare states, and on series that are hard for it."""

import jax
import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
import pytest

import sv_jax as sv
from sv_jax.laws.student import StudentT


@pytest.mark.slow
def test_nu_never_moves_to_where_a_score_has_no_tau(x64, rng):
    """A score of -6 stands for a positive tau only while nu is above 7.4."""
    y, priors = rng.standard_t(3, 20), sv.Priors(nu=dist.Uniform(2, 12))
    kernel = sv.kernels.auto(y, "svt", X=np.ones((20, 1)), priors=priors)
    state = kernel.init({"mu": 0, "phi": 0.5, "sigma": 0.3, "nu": 8, "beta": 0, "h": 0})
    state = state._replace(w=state.w.at[0].set(-6))

    def sweep(key):
        new = kernel.step(key, state)[0]
        return (nu := new.position["nu"]), StudentT(nu).inverse_tau(new.w, jnp.ones(20), 0.0)

    nu, inverse_tau = jax.jit(lambda keys: jax.lax.map(sweep, keys))(
        jax.random.split(jax.random.key(0), 500)
    )
    assert np.mean(nu != 8) > 0.1
    assert np.all(inverse_tau > 0)


@pytest.mark.parametrize("model", ["svtl", pytest.param("svo", marks=pytest.mark.slow)])
def test_a_calm_series_with_a_jump_and_its_rebound_mixes_well(model, returns, rng):
    y = returns * 0 + rng.standard_t(6, len(returns))
    y.iloc[[40, 90, 91]] = -16, -9, 8
    table = sv.fit(y, model, mean="constant").summary()
    assert table[["ess_bulk", "ess_tail"]].min(axis=None) > 1500
