"""The marginal likelihood of a fit, by importance sampling over its parameters.

A t distribution fitted to the posterior draws proposes parameters, and each one's likelihood is
estimated without bias by `kernels.evidence`. The weights are independent, so their spread gives
the standard error.
"""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array
from scipy import stats

from sv_jax.data.machine import cores
from sv_jax.errors import InputError
from sv_jax.families.series.samplers import Problem
from sv_jax.kernels.parameters import ModelPriors, Params
from sv_jax.kernels.series import coordinates, evidence
from sv_jax.kernels.series.expansion import Centre
from sv_jax.kernels.series.whitened import moved_names
from sv_jax.laws.law import Law
from sv_jax.numerics.compiler import compiler_options
from sv_jax.results.run import Run
from sv_jax.sampling.settings import zero_capacity
from sv_jax.shapes import Count, NumPyArray, Scalar, Vector

DEGREES = 7
PILOT, FIRST_STAGES, MOST_STAGES = 16, 16, 4096


def _vector(params: Params, priors: ModelPriors) -> Vector:
    """The free parameters as one vector."""
    vector = coordinates.to_rounded(params, priors, moved_names(priors))[0]
    return coordinates.with_beta(vector, params, priors)


def _log_joint(
    key_data: Array,
    vector: Vector,
    fixed: Params,
    problem: Problem,
    centre: Centre,
    stages: Count,
    most_zeros: int,
) -> Scalar:
    """An estimate of log p(y, vector)."""
    priors = problem.priors
    names = moved_names(priors)
    params = coordinates.from_rounded(vector[: len(names)], fixed, priors, names)
    density = -jnp.sum(jnp.log(coordinates.to_rounded(params, priors, names)[1]))
    params = coordinates.beta_from(vector[len(names) :], params, priors)
    for name in (*names, *coordinates.free_names(priors, "beta")):
        prior, value = priors.named()[name], params.named()[name]
        density += jnp.sum(prior.log_prob(value)) + jnp.sum(prior.log_stretch(value))
    key = jax.random.wrap_key_data(key_data, impl="threefry2x32")
    density += evidence.log_likelihood(
        key, params, problem.series, priors, centre, stages, most_zeros
    )
    return jnp.where(density < jnp.inf, density, -jnp.inf)


@cache
def _programs() -> tuple[Callable[..., Any], Callable[..., Any]]:
    log_joint = jax.jit(_log_joint, static_argnums=6, compiler_options=compiler_options())
    return jax.jit(jax.vmap(_vector, (0, None))), log_joint


def _centre(run: Run, law: Law, length: int, size: int) -> Centre:
    """The expansion's centre, from the path's posterior moments, whichever sampler gave them."""
    mean, sd = (np.pad(x[:length], (0, size - length)) for x in run.moments("h"))
    mean += np.mean(np.log(law.squared_scale))
    return Centre._make([mean, np.exp(sd**2 / 2 - mean), np.exp(sd**2 / 8 - mean / 2)])


def _proposals(
    vectors: NumPyArray, count: int, rng: np.random.Generator
) -> tuple[NumPyArray, NumPyArray]:
    """Draws from a t distribution like these vectors, and their log densities."""
    size = vectors.shape[1]
    if not size:
        return np.empty((count, 0)), np.zeros(count)
    spread = vectors.std(0)
    if len(vectors) < 25 * size or not spread.all():
        raise InputError(
            f"The marginal likelihood needs a fit that has mixed, with at least {25 * size} draws. "
            "Raise draws."
        )
    law = stats.multivariate_t(shape=np.corrcoef(vectors.T), df=DEGREES)
    standard = law.rvs(count, random_state=rng).reshape(count, size)
    return vectors.mean(0) + spread * standard, law.logpdf(standard) - np.log(spread).sum()


def log_weights(problem: Problem, run: Run, samples: int, rng: np.random.Generator) -> NumPyArray:
    size, draws = len(problem.series.y), problem.priors.replace(run.draws).map(np.concatenate)
    to_vectors, log_joint = _programs()
    centre = _centre(run, draws.law, int(problem.series.length), size)
    with jax.enable_x64(True):
        vectors, log_proposal = _proposals(
            np.asarray(to_vectors(draws, problem.priors)), samples, rng
        )
        shared = jax.device_put((jax.tree.map(lambda x: x[0], draws), problem, centre))
    zeros = min(zero_capacity(int(problem.series.zero_count)), size)

    def estimates(chosen: NumPyArray, stages: int) -> NumPyArray:
        def one(task: tuple[NumPyArray, NumPyArray]) -> float:
            with jax.enable_x64(True):
                return float(log_joint(*task, *shared, np.int32(stages), zeros))

        keys = rng.integers(2**32, size=(len(chosen), 2), dtype=np.uint32)
        with ThreadPoolExecutor(cores()) as pool:
            return np.array(list(pool.map(one, zip(keys, chosen, strict=True))))

    # Pairs of estimates at the same parameters show how many stages make annealing's noise small.
    stages = FIRST_STAGES
    while stages < MOST_STAGES:
        pairs = estimates(np.repeat(vectors[:PILOT], 2, axis=0), stages).reshape(-1, 2)
        pairs = pairs[np.isfinite(pairs).all(1)]
        if not len(pairs) or (variance := np.mean(np.diff(pairs) ** 2) / 2) < 0.7:
            break
        stages = min(int(stages * np.clip(2 * variance, 2, 8)), MOST_STAGES)
    return estimates(vectors, stages) - log_proposal
