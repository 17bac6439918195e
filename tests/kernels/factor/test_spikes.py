"""The move through the spike, alone: in a sweep, the shears that follow would hide its faults."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

from sv_jax.kernels.factor import loadings, moves, spikes
from sv_jax.kernels.factor.state import Panel, PanelPriors, Position, Shrinkage
from sv_jax.laws.law import NORMAL
from tests import geweke

pytestmark = pytest.mark.usefixtures("x64")

M, R, N, REPLICATES, STEPS, A, RATE = 5, 3, 6, 4000, 3, 0.3, 0.4
FREE = np.arange(M * R).reshape(M, R) != 2


def test_it_leaves_the_joint_law_unchanged(rng):
    h, tau2 = rng.normal(size=(M + R, N)), rng.gamma(A, 1 / RATE, (REPLICATES, M, R))
    columns = np.sqrt(tau2) * rng.normal(size=tau2.shape) * FREE
    beta, shocks = rng.normal(size=(REPLICATES, M)), rng.normal(size=(REPLICATES, M + R, N))
    errors, f = np.split(np.exp(h / 2) * shocks, [M], 1)
    y = beta[..., None] + columns @ f + errors
    shape = jnp.ones((M, N), bool), N, None, 0, None, jnp.zeros(M), jnp.asarray(FREE), None, None
    priors = PanelPriors((), None, Shrinkage(A, 1, 1, 1), jnp.zeros(M), jnp.ones(M))
    given = jnp.full((M, R), np.log(RATE)), (panel := Panel(*shape)), priors

    def step(p, key):
        equations, grams = loadings.regression(p, panel, priors), moves.factor_grams(p, panel)
        p, mixing = spikes.jump_variances(key, p, equations, *given, grams)
        return (p._replace(f=mixing[:-1] @ loadings.design(p, panel)),) * 2

    def replicate(keys, *start):
        return jax.lax.scan(step, Position(None, jnp.asarray(h), *start, NORMAL, None), keys)[1]

    keys = jax.random.split(jax.random.key(0), (REPLICATES, STEPS))
    p = jax.device_get(jax.jit(jax.vmap(replicate))(keys, columns, np.log(tau2), beta, f, y))
    assert np.mean(p.f[:, 0, 1:] != f[:, 1:]) > 0.9
    assert not p.loadings[..., ~FREE].any()
    standard = p.f * np.exp(-h[M:] / 2)
    scores = {
        "f": standard,
        "f on f": np.sum(standard[:, :, 1:] * standard[:, :, :-1], -1) / np.sqrt(N),
        "errors": (p.y - p.beta[..., None] - p.loadings @ p.f) * np.exp(-h[:M] / 2),
        "loadings": (p.loadings * np.exp(-p.log_tau2 / 2))[..., FREE],
        "tau2": geweke.normal_scores(stats.gamma(A), RATE * np.exp(p.log_tau2))[..., FREE],
    }
    assert not geweke.failures(scores)
