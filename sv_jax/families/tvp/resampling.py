"""Resampling that keeps some particles ready for a surprise.

A large surprise is explained by variances that were unlikely the day before, and plain resampling
keeps hardly any of those. So the particles are binned by their variances, and a rare bin gets more
of them than its weight asks for, each with less weight. The law that they stand for is unchanged.
"""

import numpy as np

from sv_jax.families.tvp.particles import DriftParticles
from sv_jax.shapes import NumPyArray

POWER = 0.25  # a bin's number of particles follows this power of its weight
WIDTH = 0.1  # of a bin, in the log of the two variances' sum
RATIOS = np.arange(-5.25, 6, 1.5)  # the bins' edges, in the log of their ratio
UNEVEN = 1.5  # the old set will do until its effective size falls by this factor


def resampled(
    particles: DriftParticles, share: NumPyArray, rng: np.random.Generator
) -> tuple[NumPyArray, NumPyArray] | None:
    """The rows of a new set and their weights, or None if the old set will do.

    `share` has a row of weights for each group. Each sums to one, and groups do not mix.
    """
    groups, count = share.shape
    size, ratio = particles.h, 0
    if particles.step is not None:
        size = np.log(np.exp(particles.h) + np.exp(particles.step_h))
        ratio = np.digitize(particles.h - particles.step_h, RATIOS)
    cell = ((size - size.min()) / WIDTH).astype(int) * (len(RATIOS) + 1) + ratio
    cell = cell.reshape(share.shape) * groups + np.arange(groups)[:, None]
    weight = (np.bincount(cell.ravel(), share.ravel()).clip(1e-300) ** (1 - POWER))[cell]
    chance = _normalised(share / weight)
    if np.sum(chance**2) * count < UNEVEN * groups:
        return None
    rows = systematic(chance, count, rng)
    return rows, _normalised(weight.ravel()[rows].reshape(share.shape))


def systematic(chance: NumPyArray, count: int, rng: np.random.Generator) -> NumPyArray:
    """So many from each row of chances, as places in the flattened array."""
    reached = chance.cumsum(1)
    edges = np.floor(reached / reached[:, -1:] * count + rng.uniform(size=(len(chance), 1)))
    copies = np.diff(edges.clip(max=count).astype(int), prepend=0)
    return np.repeat(np.arange(chance.size), copies.ravel())


def _normalised(weights: NumPyArray) -> NumPyArray:
    return weights / weights.sum(1, keepdims=True)
