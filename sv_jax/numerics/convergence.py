"""Effective sample sizes and R-hat on ranks (Vehtari and others 2021), in NumPy.

Draws are over (quantity, chain, draw). ArviZ gives the same numbers, but takes a second to import.
"""

import numpy as np
from scipy.special import ndtri

from sv_jax.shapes import NumPyArray


def bulk_tail_and_r_hat(draws: NumPyArray) -> NumPyArray:
    """A row for each quantity. Its draws must be finite and not all the same."""
    scores = _scores(halves := _halves(draws))
    ends = np.quantile(draws, [0.05, 0.95], axis=(1, 2), keepdims=True)
    tail = np.minimum(*(_ess((halves <= end).astype(float)) for end in ends))
    bulk = _ess(scores)
    if draws.shape[1] == 1:  # R-hat compares chains, so a lone one is taken as two
        halves = _halves(draws[..., draws.shape[2] % 2 :].reshape(len(draws), 2, -1))
        scores = _scores(halves)
    folded = _scores(np.abs(halves - np.median(halves, axis=(1, 2), keepdims=True)))
    return np.column_stack([bulk, tail, np.fmax(_r_hat(scores), _r_hat(folded))])


def _halves(draws: NumPyArray) -> NumPyArray:
    half = draws.shape[2] // 2
    return np.concatenate([draws[..., :half], draws[..., -half:]], 1)


def _scores(draws: NumPyArray) -> NumPyArray:
    """The normal quantiles of the ranks over all chains. Ties share their mean rank."""
    scores = np.empty((len(draws), draws[0].size))
    for row, values in zip(scores, draws.reshape(scores.shape), strict=True):
        _, which, counts = np.unique(values, return_inverse=True, return_counts=True)
        ranks = np.cumsum(counts) - (counts - 1) / 2
        row[:] = ndtri((ranks - 3 / 8) / (values.size + 1 / 4))[which]
    return scores.reshape(draws.shape)


def _variances(draws: NumPyArray) -> tuple[NumPyArray, NumPyArray]:
    """Within chains, and over all of them."""
    within = draws.var(2, ddof=1).mean(1)
    return within, within * (1 - 1 / draws.shape[2]) + draws.mean(2).var(1, ddof=1)


def _r_hat(draws: NumPyArray) -> NumPyArray:
    within, overall = _variances(draws)
    return np.sqrt(overall / within)


def _ess(draws: NumPyArray) -> NumPyArray:
    """By Geyer's (1992) sum of the pairs of autocorrelations, while they are positive and fall."""
    length, size = draws.shape[2], draws[0].size
    padded = 1 << (2 * length - 1).bit_length()
    spectrum = np.fft.rfft(draws - draws.mean(2, keepdims=True), padded)
    covariance = np.fft.irfft((spectrum.real**2 + spectrum.imag**2).mean(1), padded) / length
    within, overall = (x[:, None] for x in _variances(draws))
    correlation = 1 - (within - covariance[:, : (length - 1) // 2 * 2]) / overall
    correlation[:, 0] = 1
    even, pairs = correlation[:, ::2], correlation[:, ::2] + correlation[:, 1::2]
    counted = np.logical_and.accumulate(pairs[:, :-1] > 0, 1)
    time = 2 * np.sum(np.minimum.accumulate(pairs[:, :-1], 1), 1, where=counted) - 1
    after = np.arange(len(draws)), counted.sum(1)  # of the next pair, only the first term counts
    time += np.where((even[after] > 0) | (pairs[after] >= 0), even[after], 0)
    return np.where(overall[:, 0] > 0, size / np.maximum(time, 1 / np.log10(size)), size)
