"""The marginal likelihood of a fit, by importance sampling over its parameters.

A t distribution fitted to the posterior draws proposes parameters, and each one's likelihood is
estimated without bias by `kernels.evidence`. The weights are independent, so their spread gives
the standard error.
"""

from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jaxtyping import Array
from scipy import special, stats

from sv_jax.data.arguments import whole_number
from sv_jax.data.machine import cores
from sv_jax.data.seeds import Stream, generator, seed_words
from sv_jax.errors import InputError
from sv_jax.inference.propriety import require_proper
from sv_jax.inference.samplers import Problem
from sv_jax.kernels.parameters import ModelPriors, Params
from sv_jax.kernels.series import coordinates, evidence
from sv_jax.kernels.series.expansion import Centre
from sv_jax.kernels.series.whitened import moved_names
from sv_jax.laws import MODELS
from sv_jax.numerics.compiler import compiler_options
from sv_jax.priors.unstored import require_stored
from sv_jax.results.diagnostics import warn_of
from sv_jax.results.fit import Fit
from sv_jax.results.mixture import log_mean_exp
from sv_jax.sampling.driver import as_arrays
from sv_jax.sampling.settings import padded_size, zero_capacity
from sv_jax.shapes import Count, NumPyArray, Scalar, Vector

DEGREES = 7
PILOT, FIRST_STAGES, MOST_STAGES = 16, 16, 4096
LARGEST_ERROR = 0.3


def _vector(params: Params, priors: ModelPriors) -> Vector:
    """The free parameters as one vector."""
    vector = coordinates.to_rounded(params, priors, moved_names(priors))[0]
    return (
        jnp.append(vector, priors.beta.to_line(params.beta))
        if coordinates.free_names(priors, "beta")
        else vector
    )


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
    if coordinates.free_names(priors, "beta"):
        params = params._replace(beta=priors.beta.from_line(vector[len(names) :]))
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
    return jax.jit(jax.vmap(_vector, (0, None))), jax.jit(
        _log_joint, static_argnums=6, compiler_options=compiler_options()
    )


def _centre(fit: Fit, size: int) -> Centre:
    """The expansion's centre, from the path's posterior moments, whichever sampler gave them."""
    length = len(fit._data.index)
    mean, sd = (np.pad(x[:length], (0, size - length)) for x in fit._run.moments("h"))
    mean += np.mean(np.log(Params.of(MODELS[fit.model].law, fit._run.draws).law.squared_scale))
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


def log_marginal_likelihood(fit: Fit, *, samples: int = 400, seed: Any = 0) -> tuple[float, float]:
    """log p(y) under a fit's model and priors, and its Monte Carlo standard error.

    It is conditional on the regressors and on the values that start any lags. A rounded zero
    counts with the probability of its interval. An improper prior is refused.

    Args:
        fit: A fit of one series.
        samples: Parameter values to weigh. Four times as many halve the error.
        seed: An integer or a JAX key.

    Warns:
        ConvergenceWarning: A few weights dominate, so the estimate is likely to be too low.
    """
    _require_fit(fit, "this fit")
    samples, rng = (
        whole_number("samples", samples, PILOT),
        generator(seed_words(seed), Stream.EVIDENCE),
    )
    size = padded_size(len(fit._data.index))
    problem = Problem(fit._data.series(size), as_arrays(fit._resolved_priors))
    draws = problem.priors.replace(fit._run.draws).map(np.concatenate)
    to_vectors, log_joint = _programs()
    with jax.enable_x64(True):
        vectors, log_proposal = _proposals(
            np.asarray(to_vectors(draws, problem.priors)), samples, rng
        )
        shared = jax.device_put((jax.tree.map(lambda x: x[0], draws), problem, _centre(fit, size)))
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
    log_weights = estimates(vectors, stages) - log_proposal
    estimate = log_mean_exp(log_weights)
    error = float(stats.sem(np.exp(log_weights - estimate)))
    if not error < LARGEST_ERROR:
        warn_of(
            f"A few weights dominate the marginal likelihood (standard error {error:.2f}), so it "
            "is likely too low. Raise samples."
        )
    return estimate, error


def compare(fits: Mapping[Any, Fit], *, samples: int = 400, seed: Any = 0) -> pd.DataFrame:
    """Tabulate the marginal likelihoods of fits of the same data, the best first.

    `log_bayes_factor` is against the best, and `probability` takes the models as equally likely
    beforehand. The keywords are those of `log_marginal_likelihood`.
    """
    if not isinstance(fits, Mapping) or not fits:
        raise InputError(
            "compare needs a dict of fits by name, such as {'sv': first, 'svt': second}."
        )
    first = next(iter(fits))
    for name, fit in fits.items():
        _require_fit(fit, repr(name))
        one, other = fits[first]._data, fit._data
        if not np.array_equal(one.modelled[0], other.modelled[0], equal_nan=True):
            lags = (
                " An AR mean does not model its first values, so drop those from the other fit."
                * (one.lags != other.lags)
            )
            raise InputError(
                f"{first!r} and {name!r} are fits of different data, so their marginal likelihoods "
                f"cannot be compared.{lags}"
            )
    rows = [log_marginal_likelihood(fit, samples=samples, seed=seed) for fit in fits.values()]
    table = pd.DataFrame(rows, list(fits), ["log_marginal_likelihood", "standard_error"])
    values = table["log_marginal_likelihood"]
    table = table.assign(
        log_bayes_factor=values - values.max(), probability=special.softmax(values.to_numpy())
    )
    return table.sort_values("log_marginal_likelihood", ascending=False)


def _require_fit(fit: Any, what: str) -> None:
    if not isinstance(fit, Fit):
        raise InputError(
            f"{what} must be a Fit of one series; got {type(fit).__name__}. Compare factor models "
            "by their log scores in sv.rolling."
        )
    if fit.approximate:
        raise InputError(
            f"{what} is a Laplace approximation, and the marginal likelihood needs exact draws. "
            "Give it to sv.fit as init=, and use that fit."
        )
    require_stored(fit.priors)
    require_proper(fit, what)
