"""Comparisons whose tolerance is the Monte Carlo error."""

import numpy as np

from sv_jax.results.export import arviz


def assert_same_mean(first, second, name=""):
    """Two sets of draws by chain have the same mean, to 4.5 standard errors."""
    error = np.hypot(
        *(float(np.squeeze(arviz().mcse(np.asarray(x, float)))) for x in (first, second))
    )
    assert abs(np.mean(first) - np.mean(second)) < 4.5 * error, (
        name,
        np.mean(first),
        np.mean(second),
        error,
    )


def assert_same_law(first, second, name=""):
    """The same share of draws lies below each of three pooled quantiles, whatever the tails."""
    for cut in np.quantile(np.append(first, second), [0.1, 0.5, 0.9]):
        assert_same_mean(first < cut, second < cut, name)


def assert_same_posterior(first, second, names=None):
    first, second = first._scalars(), second._scalars()
    for name in names or first:
        assert_same_law(first[name], second[name], name)
