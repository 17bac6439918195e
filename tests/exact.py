"""Comparisons of draws with a law that is known exactly."""

import numpy as np

from sv_jax.results.export import arviz


def assert_mean(draws, expected, name=""):
    """Draws by chain have this mean, to 4.5 standard errors."""
    error = float(np.squeeze(arviz().mcse(np.asarray(draws, float))))
    assert abs(np.mean(draws) - expected) < 4.5 * error, (name, np.mean(draws), expected, error)
