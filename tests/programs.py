"""Running NumPyro programs, and comparing SVGibbs with NUTS on one."""

import jax
import numpy as np
from numpyro.infer import MCMC, NUTS

import sv_jax as sv
from tests.compare import assert_same_law


def sample(kernel, *arguments, draws=1000, warmup=500, chains=1, seed=0, **keywords):
    """Draws by site, over chain and draw."""
    mcmc = MCMC(
        kernel,
        num_warmup=warmup,
        num_samples=draws,
        num_chains=chains,
        chain_method="vectorized",
        progress_bar=False,
    )
    mcmc.run(jax.random.key(seed), *arguments, **keywords)
    return jax.device_get(mcmc.get_samples(group_by_chain=True))


def assert_gibbs_agrees_with_nuts(program, *arguments, draws=(8000, 3000), **keywords):
    """Every site has the same law: each value of a small one, and three of a long one."""
    ours = sample(sv.SVGibbs(NUTS(program)), *arguments, draws=draws[0], **keywords)
    nuts = NUTS(program, target_accept_prob=0.95)
    theirs = sample(nuts, *arguments, draws=draws[1], seed=1, **keywords)
    assert ours.keys() == theirs.keys()
    for name in ours:
        assert ours[name].shape[2:] == theirs[name].shape[2:], name
        first, second = (x[name].reshape(*x[name].shape[:2], -1) for x in (ours, theirs))
        size = first.shape[-1]
        for i in range(size) if size <= 12 else (0, size // 2, size - 1):
            if np.ptp(second[..., i]):
                assert_same_law(first[..., i], second[..., i], (name, i))
    return ours
