"""The predictive density of a row: from whole draws where enough are left, or else by blocks."""

from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp, softmax

from sv_jax.families.factor.basis import modes, pooled
from sv_jax.families.factor.blocks import Blocks
from sv_jax.families.factor.sources import Sources
from sv_jax.families.factor.whole import Whole
from sv_jax.results.run import Arrays
from sv_jax.shapes import NumPyArray

FUTURES = 40_000  # of whole draws
CANDIDATES = 12_000  # of each block
WIDE, PER_FACTOR = 12, 4  # a wide panel has so many series, in all and for each factor
STEADY = 0.05  # a wide panel's whole draws are used up to this error, at least
ALWAYS_TRIED = 30  # with more series, only if a rough likelihood gives hope
DOUBTFUL = 0.3  # an error above this gets a warning


class Estimate(NamedTuple):
    log_density: float
    error: float


def is_wide(series: int, factors: int) -> bool:
    """Whether the blocks may be taken as independent. With no factors, they are."""
    return factors == 0 or series >= max(WIDE, PER_FACTOR * factors)


def row_density(
    draws: Arrays,
    model: str,
    floor: NumPyArray,
    row: NumPyArray,
    step: int,
    rng: np.random.Generator,
) -> Estimate:
    """`draws` are by chain, and the row comes so many steps after them."""
    if np.isnan(row).all():
        return Estimate(np.nan, np.nan)
    chains, sources = len(draws["mu"]), Sources(pooled(draws), model, floor, row, step)
    if exact := from_whole_draws(sources, rng):
        return exact
    parts = []
    for group in (groups := modes(draws)):
        if len(groups) > 1:
            sources = Sources(pooled(draws, group), model, floor, row, step)
        blocks = Blocks(sources, candidates(len(group) / chains), rng)
        parts.append(Estimate(blocks.log_density, blocks.error))
    return averaged(parts, groups)


def from_whole_draws(sources: Sources, rng: np.random.Generator) -> Estimate | None:
    """The exact estimate, unless that by blocks is likely to be closer.

    Blocks are more biased the fewer series there are to a factor, so more noise is then borne.
    """
    _, series, factors = sources.loadings.shape
    limit = max(STEADY, factors / series) if is_wide(series, factors) else np.inf
    rough = np.linalg.norm(softmax(sources.score))
    if factors == 0 or (series > ALWAYS_TRIED and rough > limit and np.isfinite(limit)):
        return None
    whole = Whole(sources, FUTURES, rng)
    return Estimate(whole.log_density, whole.error) if whole.least_error < limit else None


def candidates(share: float) -> int:
    """For a mode with this share of the chains. It may well have all of a row's density."""
    return round(CANDIDATES * max(share, 0.5))


def averaged(parts: list[Estimate], groups: list[list[int]]) -> Estimate:
    """Over modes, each weighted by its number of chains."""
    values, errors = np.transpose(parts)
    sizes = np.array([len(group) for group in groups])
    values = values + np.log(sizes / sizes.sum())
    return Estimate(float(logsumexp(values)), float(np.linalg.norm(softmax(values) * errors)))


def doubt(error: float, where: str) -> str | None:
    """A message, if a log density has this error."""
    if not error > DOUBTFUL:
        return None
    return (
        f"The log density at {where} rests on few posterior draws, as when returns are far "
        "outside their forecast. Another fit would change it by "
        f"{DOUBTFUL} or more, and it is more likely too low than too high. More draws help, and "
        "so do heavy tails, such as model='svt'."
    )
