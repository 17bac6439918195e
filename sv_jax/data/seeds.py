"""A user's seed, and the independent streams of random numbers that come of it."""

from enum import IntEnum
from typing import Any

import jax
import numpy as np

from sv_jax.errors import InputError

Seed = tuple[int, ...]


class Stream(IntEnum):
    """The numbers fix each seed's draws, so never change one. Uses that never meet share some."""

    CHAIN = 0
    START = FILTER_VARIANCES = 1
    PARTICLES = SIMULATION = 2
    FUTURES = ZOO_SERIES = 3
    FUTURE_RETURNS = ZOO_POPULATION = 4
    FUTURE_DENSITIES = 5
    RESAMPLING = PORTFOLIO = 6
    FILTER = 7
    EVIDENCE = 8
    LAPLACE = 9
    REPLICAS = 10
    SUMS = 11


def seed_words(seed: Any) -> Seed:
    """A seed as 32-bit words. An integer gives those of `jax.random.key` of it."""
    if isinstance(seed, jax.Array) and jax.dtypes.issubdtype(seed.dtype, jax.dtypes.prng_key):
        seed = jax.random.key_data(seed)
    if getattr(seed, "dtype", None) == np.uint32 and seed.shape in ((2,), (4,)):
        return tuple(int(word) for word in np.asarray(seed))
    if np.ndim(seed) or isinstance(seed, bool) or np.asarray(seed).dtype.kind not in "iu":
        raise InputError(
            f"seed must be an integer of at most 64 bits or one JAX key; got {seed!r}."
        )
    return divmod(int(seed) % 2**64, 2**32)


def generator(seed: Seed, stream: Stream, *place: int) -> np.random.Generator:
    """A stream of NumPy random numbers. `place` tells apart its chains or its times."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(stream, *place)))
