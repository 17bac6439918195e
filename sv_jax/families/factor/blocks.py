"""A row weighs each series' part of the draws separately, which leaves many of them.

A block is a series' loadings, mean, parameters and h; the factors' parameters and h are one more.
Given the factors' past the blocks are independent, and a wide panel all but reveals that past. So
the posterior is taken as the product of the blocks' marginals, in the coordinates of `Basis`. The
row's density is then an integral over its factors alone, of a product of averages over draws.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from sv_jax.families.factor.basis import Basis
from sv_jax.families.factor.sources import Noise, Sources, allotted
from sv_jax.families.filters import systematic
from sv_jax.laws.law import LOG_ROOT_TWO_PI
from sv_jax.shapes import NumPyArray

TERMS = 512  # normal laws to which a series' candidates are thinned; the factors keep 8 times that
NODES, MOST_NODES = 256, 4096  # values of the factors in the integral
NODE_ERROR = 0.06  # they are doubled until independent ones would leave no more than this
DEGREES = 6  # of the t law that they come from
WEIGHING = 32  # values of the factors that weigh a block's candidates


class Terms(NamedTuple):
    """A block's candidates as functions of g, the factors less their rough mean.

    Each is exp(`log_scale` - |`lines` @ (1, g)|^2). `lines` runs over its rows, the candidates and
    those 1 + k numbers, and `h` over the candidates and the block's sources.
    """

    rows: NumPyArray
    h: NumPyArray
    lines: NumPyArray
    log_scale: NumPyArray

    def at(self, nodes: NumPyArray) -> tuple[NumPyArray, NumPyArray]:
        """Their values over node and candidate, over each node's largest; and the log of that."""
        points, largest = np.c_[np.ones(len(nodes)), nodes].astype("f4"), self.log_scale.max()
        values = (self.log_scale - largest).astype("f4")
        for line in self.lines:
            squares = points @ line.T.astype("f4")
            values = np.subtract(values, np.square(squares, out=squares), out=squares)
        values -= (peak := values.max(1))[:, None]
        np.maximum(values, -60, out=values)  # subnormal numbers are slow
        return np.exp(values, out=values), peak.astype(float) + largest

    def log_sum(self, nodes: NumPyArray) -> NumPyArray:
        parts = map(self.at, np.array_split(nodes, -(-len(nodes) * len(self.rows) // 2**17)))
        return np.concatenate([np.log(values.sum(1)) + peak for values, peak in parts])


class Blocks:
    """For draws from one mode, with `count` candidates for each block.

    Attributes:
        log_density: The row's. `error` is its Monte Carlo error.
    """

    def __init__(self, sources: Sources, count: int, rng: np.random.Generator) -> None:
        self._sources, self._rng = sources, rng
        size, factors = sources.series, sources.loadings.shape[2]
        self._latent = factors > 0 and sources.known is None
        if self._latent:
            self.basis = Basis.of(sources.loadings, sources.usual)
        else:
            self.basis = Basis(sources.loadings, np.tile(np.eye(factors), (sources.draws, 1, 1)))
        turn = self.basis.turn
        means = (turn @ sources.factors[..., None])[..., 0]
        self._centre = means.mean(0)
        spread = np.mean(turn @ sources.factor_covariance @ turn.swapaxes(1, 2), 0)
        self._spread = spread + (means - self._centre).T @ (means - self._centre) / len(means)
        self._nodes, self._share = np.zeros((1, factors)), np.ones(1)
        if sources.known is not None:
            self.log_density = self.error = np.nan
            return
        blocks = [*np.flatnonzero(sources.seen[:size]), *[size] * self._latent]
        thinned = [self._thinned(block, count) for block in blocks]
        self.log_density, variance = self._integral([terms for terms, _ in thinned])
        noises = [noise for _, noise in thinned]
        self.error = float(np.hypot(variance**0.5, Noise.of_product(noises).error if noises else 0))

    def resampled(self, block: int, count: int) -> tuple[NumPyArray, NumPyArray]:
        """A block given the row: for each draw, the one whose block it takes, and its new h.

        The factors' block comes after the series'. A draw keeps its own block if that survives.
        """
        sources, rng = self._sources, self._rng
        if not sources.seen[block]:
            rows = np.arange(sources.draws)
            return rows, sources.candidates(block, rows, rng).h[:, None]
        terms = self._terms(block, count)
        nodes = self._nodes[systematic(self._share, WEIGHING if self._latent else 1, rng)]
        values = terms.at(nodes)[0]
        chosen = systematic(((1 / values.sum(1)) @ values).astype(float), sources.draws, rng)
        chosen = chosen[rng.permutation(len(chosen))]
        survivors, first = np.unique(terms.rows[chosen], return_index=True)
        placed = np.full(len(chosen), -1)
        placed[survivors] = chosen[first]
        placed[placed < 0] = rng.permutation(np.delete(chosen, first))
        return terms.rows[placed], terms.h[placed]

    def _terms(self, block: int, count: int) -> Terms:
        sources, rng = self._sources, self._rng
        members = range(block, block + 1 if block < sources.series else len(sources.seen))
        rows, log_scale = allotted(sources.scores[members].sum(0), count, rng)
        if block < sources.series:
            slopes, values = self.basis.loadings[None, :, block], sources.errors[None, :, block]
        else:
            slopes = -np.linalg.inv(self.basis.turn).swapaxes(0, 1)
            values = np.zeros(slopes.shape[:2])
            log_scale -= np.linalg.slogdet(self.basis.turn)[1][rows]
        lines = np.dstack([values - slopes @ self._centre, -slopes]).take(rows, 1)
        each = [sources.candidates(source, rows, rng) for source in members]
        for line, drawn in zip(lines, each, strict=True):
            line[:, 0] -= drawn.mean
            line /= np.sqrt(2 * drawn.variance)[:, None]
            log_scale += drawn.log_weight - np.log(drawn.variance) / 2 - LOG_ROOT_TWO_PI
        return Terms(rows, np.transpose([x.h for x in each]), lines, log_scale)

    def _thinned(self, block: int, count: int) -> tuple[Terms, Noise]:
        """Fewer terms with about the same sum, and the noise in that sum."""
        terms, draws = self._terms(block, count), self._sources.draws
        slopes = terms.lines[..., 1:]
        blur = 1 + 2 * np.einsum("rck,rck->rc", slopes @ self._spread, slopes)
        rough = terms.log_scale - np.sum(terms.lines[..., 0] ** 2 / blur + np.log(blur) / 2, 0)
        share = special.softmax(rough)
        noise = Noise.of(terms.rows, share, draws)
        if not self._latent:
            total = special.logsumexp(rough, keepdims=True)
            return Terms(terms.rows[:1], terms.h[:1], np.zeros((1, 1, 1)), total), noise
        chance, size = 0.9 * share + 0.1 / count, TERMS * (1 if block < self._sources.series else 8)
        # In order of their widths, the errors of systematic sampling mostly cancel.
        order = np.argsort(blur.sum(0).astype("f4"))
        kept = order[systematic(chance[order], size, self._rng)]
        log_scale = terms.log_scale[kept] - np.log(chance[kept] * size)
        return Terms(terms.rows[kept], terms.h[kept], terms.lines[:, kept], log_scale), noise

    def _integral(self, blocks: list[Terms]) -> tuple[float, float]:
        """Its log and the variance of that, by quasi-random importance sampling that adapts."""
        if not self._latent:
            return float(sum(terms.log_scale[0] for terms in blocks)), 0.0
        mean, spread, count = np.zeros(len(self._centre)), self._spread, NODES // 2
        while True:
            nodes, log_proposal = _t_points(mean, spread, count, self._rng)
            log_weight = sum(terms.log_sum(nodes) for terms in blocks) - log_proposal
            share = special.softmax(log_weight)
            variance = max(share @ share - 1 / count, 0)
            if count >= MOST_NODES or (count >= NODES and variance < NODE_ERROR**2):
                self._nodes, self._share = nodes, share
                return float(special.logsumexp(log_weight) - np.log(count)), variance
            mean, trust = share @ nodes, 1 / (1 + 2 * len(mean) * (share @ share))
            spread = trust * (share * (nodes - mean).T) @ (nodes - mean) + (1 - trust) * spread
            count *= 2


def _t_points(
    mean: NumPyArray, spread: NumPyArray, count: int, rng: np.random.Generator
) -> tuple[NumPyArray, NumPyArray]:
    """Scrambled Sobol points of a multivariate t law, and its log density there."""
    from scipy import stats  # a slow import, which fitting does not need

    size = len(mean)
    units = stats.qmc.Sobol(size + 1, seed=rng.integers(2**63)).random(count) + 2.0**-31
    white = special.ndtri(units[:, 1:]) * np.sqrt(DEGREES / special.chdtri(DEGREES, units[:, :1]))
    root = np.linalg.cholesky(spread)
    log_density = stats.multivariate_t(np.zeros(size), df=DEGREES).logpdf(white)
    return mean + white @ root.T, log_density - np.log(np.diag(root)).sum()
