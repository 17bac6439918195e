"""Geweke's test of the local variances alone, on regressors that stand in for each other."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

from sv_jax.kernels.regressions import jumps
from sv_jax.kernels.regressions.equation import gaussian_draw
from sv_jax.kernels.regressions.shrinkage import Gamma, Scales
from tests import geweke

REPLICATES, SIZE, DATES, A = 200_000, 4, 6, 0.3


@pytest.mark.parametrize("small", [SIZE, 0], ids=["all out", "one out"])
def test_one_pass_keeps_the_joint_law(small, x64, rng, monkeypatch):
    monkeypatch.setattr(jumps, "SMALL", small)
    design = 1 + 30 * rng.normal(size=DATES) + 0.2 * rng.normal(size=(SIZE, DATES))
    shape, law, shrunk = (REPLICATES, SIZE), stats.gamma(A), np.arange(SIZE) > 0
    local = np.log(law.rvs(shape, random_state=rng)) * shrunk
    old = np.exp(local / 2) * rng.normal(size=shape)
    y = old @ design + rng.normal(size=(REPLICATES, DATES))
    prior = Gamma(np.zeros(shape), np.zeros(shape), np.broadcast_to(shrunk, shape), A, 1.0, 1.0)

    @jax.jit
    def step(local, old, right, normal):
        def one(row):
            new = jumps.draw_variances(gram, *row[:3], prior)
            return new, gaussian_draw(gram, new, row[0], row[3])

        gram = jnp.asarray(design @ design.T)
        entries = jumps.entries(jax.random.key(0), Scales(jnp.zeros((1, 1)), local), prior)
        return jax.lax.map(one, (right, old, entries, normal))

    new, drawn = jax.device_get(step(local, old, y @ design.T, rng.normal(size=shape)))
    assert np.mean(new != local) > 0.5
    scores = {f"variance {k}": geweke.normal_scores(law, np.exp(new[:, k])) for k in range(1, SIZE)}
    scores |= {f"coefficient {k}": x for k, x in enumerate((drawn * np.exp(-new / 2)).T)}
    scores["errors"] = y - drawn @ design
    assert not geweke.failures({name: x[:, None] for name, x in scores.items()})
