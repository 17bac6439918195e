"""Geweke's (2004) joint test, in a form whose error is known exactly.

Independent replicates start from the model, and then alternate a sweep with new data. If the
sweep is right, every state is again a draw from the model. Its parameters and shocks, mapped
through their own distribution functions, are then independent standard normals.
"""

from itertools import combinations

import jax
import numpy as np
from scipy import stats

from sv_jax.numerics.lockstep import lockstep
from sv_jax.numerics.philox import philox_key

# The chance that a right sampler passes this on any of 200 statistics is about one in a thousand.
LIMIT = 4.6


def on_engine(step, accelerator):
    """A sweep as the driver calls it. The accelerator engine has other keys, and other steps."""

    def in_lockstep(key, *arguments):
        with lockstep():
            return step(philox_key(jax.random.key_data(key)), *arguments)

    return in_lockstep if accelerator else step


def normal_scores(law, values):
    return stats.norm.ppf(np.clip(law.cdf(values), 1e-12, 1 - 1e-12))


def z_scores(scores):
    """Standardised errors of means, variances and correlations.

    `scores` maps names to arrays over (replicate, step, ...) that should be independent N(0, 1).
    """
    features = {}
    for name, values in scores.items():
        flat = np.reshape(values, (*values.shape[:2], -1))
        root = np.sqrt(flat.shape[-1])
        features[name] = flat.sum(-1) / root
        features[f"{name}^2"] = (flat**2 - 1).sum(-1) / root
    pairs = [
        (a, b) for a, b in combinations(features, 2) if a in scores and b.removesuffix("^2") != a
    ]
    features |= {f"{a} * {b}": features[a] * features[b] for a, b in pairs}
    means = {name: values.mean(1) for name, values in features.items()}
    return {name: x.mean() / stats.sem(x) for name, x in means.items()}


def failures(scores):
    return {name: round(float(z), 1) for name, z in z_scores(scores).items() if not abs(z) < LIMIT}
