"""Effective sample sizes and R-hat on ranks (Vehtari and others 2021), in NumPy or in JAX.

Draws are over (quantity, chain, draw). ArviZ gives the same numbers, but takes a second to import.
"""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from scipy.special import ndtri

from sv_jax.numerics.special import library


def bulk_tail_and_r_hat(draws: Any) -> Any:
    """A row for each quantity. Its draws must be finite and not all the same."""
    xp, scores = library(draws), _scores(halves := _halves(draws))
    ends = xp.quantile(draws, xp.array([0.05, 0.95]), axis=(1, 2), keepdims=True)
    tail = xp.minimum(*(_ess((halves <= end).astype(float)) for end in ends))
    bulk = _ess(scores)
    if draws.shape[1] == 1:  # R-hat compares chains, so a lone one is taken as two
        halves = _halves(draws[..., draws.shape[2] % 2 :].reshape(len(draws), 2, -1))
        scores = _scores(halves)
    folded = _scores(xp.abs(halves - xp.median(halves, axis=(1, 2), keepdims=True)))
    return xp.column_stack([bulk, tail, xp.fmax(_r_hat(scores), _r_hat(folded))])


def _halves(draws: Any) -> Any:
    half = draws.shape[2] // 2
    return library(draws).concatenate([draws[..., :half], draws[..., -half:]], 1)


def _scores(draws: Any) -> Any:
    """The normal quantiles of the ranks over all chains. Ties share their mean rank."""
    rows, size = draws.reshape(len(draws), -1), draws[0].size
    if library(draws) is jnp:
        ranks = jax.vmap(_ranks)(rows)
        return jax.scipy.special.ndtri((ranks - 3 / 8) / (size + 1 / 4)).reshape(draws.shape)
    scores = np.empty(rows.shape)
    for row, values in zip(scores, rows, strict=True):
        _, which, counts = np.unique(values, return_inverse=True, return_counts=True)
        ranks = np.cumsum(counts) - (counts - 1) / 2
        row[:] = ndtri((ranks - 3 / 8) / (size + 1 / 4))[which]
    return scores.reshape(draws.shape)


def _ranks(values: Any) -> Any:
    ordered, order = lax.sort_key_val(values, places := jnp.arange(len(values)))
    rises = ordered[1:] > ordered[:-1]
    first = lax.cummax(jnp.where(jnp.pad(rises, (1, 0)), places, 0))
    last = lax.cummin(jnp.where(jnp.pad(rises, (0, 1)), places, places[-1]), reverse=True)
    return jnp.empty_like(values).at[order].set((first + last) / 2 + 1, unique_indices=True)


def _variances(draws: Any) -> tuple[Any, Any]:
    """Within chains, and over all of them."""
    within = draws.var(2, ddof=1).mean(1)
    return within, within * (1 - 1 / draws.shape[2]) + draws.mean(2).var(1, ddof=1)


def _r_hat(draws: Any) -> Any:
    within, overall = _variances(draws)
    return library(draws).sqrt(overall / within)


def _least_so_far(rows: Any) -> Any:
    return lax.cummin(rows, 1) if library(rows) is jnp else np.minimum.accumulate(rows, 1)


def _ess(draws: Any) -> Any:
    """By Geyer's (1992) sum of the pairs of autocorrelations, while they are positive and fall."""
    xp, length, size = library(draws), draws.shape[2], draws[0].size
    padded = 1 << (2 * length - 1).bit_length()
    spectrum = xp.fft.rfft(draws - draws.mean(2, keepdims=True), padded)
    covariance = xp.fft.irfft((spectrum.real**2 + spectrum.imag**2).mean(1), padded) / length
    within, overall = (x[:, None] for x in _variances(draws))
    lags = xp.arange((length - 1) // 2 * 2)[None]
    correlation = xp.where(lags == 0, 1, 1 - (within - covariance[:, : lags.size]) / overall)
    even, pairs = correlation[:, ::2], correlation[:, ::2] + correlation[:, 1::2]
    counted = (least := _least_so_far(pairs)[:, :-1]) > 0
    time = 2 * xp.sum(least, 1, where=counted) - 1
    after = xp.arange(len(draws)), counted.sum(1)  # of the next pair, only the first term counts
    time += xp.where((even[after] > 0) | (pairs[after] >= 0), even[after], 0)
    return xp.where(overall[:, 0] > 0, size / xp.maximum(time, 1 / np.log10(size)), size)
