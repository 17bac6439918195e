"""Marginal likelihoods and Bayes factors, from a family's importance weights."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy import special, stats

from sv_jax.data.arguments import whole_number
from sv_jax.data.seeds import Stream, generator, seed_words
from sv_jax.errors import InputError
from sv_jax.families.result import BaseFit, family_of, run_of
from sv_jax.families.series.result import Fit
from sv_jax.results.diagnostics import warn_of
from sv_jax.results.mixture import log_mean_exp

FEWEST_SAMPLES = 16
LARGEST_ERROR = 0.3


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
    samples = whole_number("samples", samples, FEWEST_SAMPLES)
    rng = generator(seed_words(seed), Stream.EVIDENCE)
    log_weights = family_of(fit).log_weights(run_of(fit), samples, rng)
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
        one, other = family_of(fits[first]).data, family_of(fit).data
        if not np.array_equal(one.observed, other.observed, equal_nan=True):
            lags = " An AR mean does not model its first values, so drop those from the other fit."
            raise InputError(
                f"{first!r} and {name!r} are fits of different data, so their marginal likelihoods "
                f"cannot be compared.{lags * (one.lags != other.lags)}"
            )
    rows = [log_marginal_likelihood(fit, samples=samples, seed=seed) for fit in fits.values()]
    table = pd.DataFrame(rows, list(fits), ["log_marginal_likelihood", "standard_error"])
    values = table["log_marginal_likelihood"]
    table["log_bayes_factor"] = values - values.max()
    table["probability"] = special.softmax(values.to_numpy())
    return table.sort_values("log_marginal_likelihood", ascending=False)


def _require_fit(fit: Any, what: str) -> None:
    if not isinstance(fit, BaseFit):
        raise InputError(f"{what} must be a Fit of one series; got {type(fit).__name__}.")
    family_of(fit).require_evidence(run_of(fit), what)
