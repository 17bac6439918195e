"""A row weighs each posterior draw as a whole. That is exact, but many series leave few draws."""

import numpy as np
from scipy.special import logsumexp, softmax

from sv_jax.families.factor.sources import Noise, Sources, allotted
from sv_jax.families.panels.covariance import normal_log_density
from sv_jax.shapes import NumPyArray

CELLS = 2_000_000  # in the loadings of the futures that are held at once


class Whole:
    """Importance sampling of all the variances, with the factors integrated out.

    Attributes:
        log_density: The row's. `error` is its Monte Carlo error.
        least_error: What that would be, were the draws independent.
        rows: Each future's posterior draw. `share` has the futures' weights.
        h: If it is kept, their log variances, over future and source.
    """

    def __init__(
        self, sources: Sources, count: int, rng: np.random.Generator, *, keep: bool = False
    ) -> None:
        self.rows, log_weight = allotted(sources.score, count, rng)
        size, kept = max(CELLS // sources.loadings[0].size, 1), []
        for start in range(0, count, size):
            terms, h = _futures(sources, self.rows[start : start + size], rng)
            log_weight[start : start + size] += terms
            kept += [h] * keep
        self.h = np.vstack(kept) if keep else np.empty(0)
        self.log_density, self.share = float(logsumexp(log_weight)), softmax(log_weight)
        noise = Noise.of(self.rows, self.share, sources.draws)
        self.error, self.least_error = noise.error, noise.variance**0.5


def _futures(
    sources: Sources, rows: NumPyArray, rng: np.random.Generator
) -> tuple[NumPyArray, NumPyArray]:
    each = [sources.candidates(source, rows, rng) for source in range(len(sources.seen))]
    h, mean, variance, log_weight = (np.transpose(x) for x in zip(*each, strict=True))
    size = sources.series
    errors = np.where(sources.seen[:size], sources.errors[rows] - mean[:, :size], np.nan)
    common = sources.loadings[rows] * np.sqrt(variance[:, None, size:])
    return normal_log_density(errors, common, variance[:, :size]) + log_weight.sum(1), h
