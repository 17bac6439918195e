"""The predictive law of a VAR's next rows, given any of their cells, as a mixture of Gaussians."""

from functools import cached_property
from typing import Any

import jax
import numpy as np
from scipy.special import logsumexp, softmax

from sv_jax.data.seeds import Seed, Stream, generator
from sv_jax.families.filters import Weights
from sv_jax.families.var.gaussian import directions, expected_shocks
from sv_jax.families.var.particles import Particles, convolved, effects
from sv_jax.families.var.weighing import weighed
from sv_jax.results.mixture import Mixture, log_mean_exp
from sv_jax.shapes import NumPyArray

SAMPLES = 20_000  # simulated futures behind a density or a quantile
AMPLE = 50  # effective futures, below which a density is found again with h steered
WORK = 2e7  # numbers handled for them, beyond which a large system gets one future for each draw


def averaged(log_densities: NumPyArray) -> tuple[float, float]:
    """The log of the densities' mean, and the effective number of them behind it."""
    return log_mean_exp(log_densities), 1 / np.sum(softmax(log_densities) ** 2)


def _at(values: NumPyArray | None, place: Any) -> NumPyArray | None:
    return None if values is None else values[place]


class Futures:
    """Equally weighted particles, each with a future of its variances.

    Args:
        start: The particles before the first step.
        regressors: A row for each step.
        given: The conditions by step and series, with NaN in free cells.
        seed: Its words.
        weighted: Whether the conditions also tell of the parameters and the variances.
        effort: The futures that are tried against the conditions, for each one that is kept.

    Attributes:
        particles: Those of `start`, repeated and then resampled by the conditions.
        h: Their log variances, by step and shock.
        shown: The rows of a sample that is as large as `start`.
        ess: The effective number of posterior draws in the weights.
        log_evidence: The log predictive density of the conditions; 0 if they are not weighted.
    """

    def __init__(
        self,
        start: Particles,
        regressors: NumPyArray,
        given: NumPyArray,
        seed: Seed,
        weighted: bool = True,
        effort: int = 1,
    ) -> None:
        self._start, self._regressors, self._given, self._seed = start, regressors, given, seed
        self._cells, self._steps = np.argwhere(~np.isnan(given)), len(given)
        self._weighted = weighted and len(self._cells) > 0
        self._shocks, self._effort = self._steps * start.h.shape[1], effort
        repeats, rng = self._count(given.shape[1]), generator(seed, Stream.FUTURES)
        if self._weighted:
            count = max(repeats, effort * self._count(len(self._cells)))
            parts = self._weighted_variances(count, repeats, rng)
        else:
            parts = self._prior_variances(repeats, rng)
        h, variances, means, log_weights = jax.tree.map(lambda *x: np.concatenate(x), *parts)
        rows = np.arange(len(h))
        weights = Weights.equal(start.ancestor[rows // repeats])
        self.log_evidence = 0.0
        if self._weighted:
            weights, self.log_evidence = weights.updated(log_weights)
            rows = weights.resampled(rng)[0]
        self.particles, self.h, self._variances = start[rows // repeats], h[rows], variances[rows]
        self._means = _at(means, rows)
        self.ess, self.shown = weights.draw_ess(), slice(rng.integers(repeats), None, repeats)

    def values(self) -> NumPyArray:
        """A draw of the rows for each particle that is `shown`: (particle, step, series)."""
        rng, found = generator(self._seed, Stream.FUTURE_RETURNS), []
        variances, means = self._variances[self.shown], _at(self._means, self.shown)
        for rows, part in self.particles[self.shown].chunks(len(self._cells) * self._shocks):
            sd = np.sqrt(variances[rows])
            shocks = sd * rng.standard_normal(sd.shape) + (0 if means is None else means[rows])
            values = part.values(self._regressors, shocks)
            if len(self._cells):
                root = self._effects(part) * sd.reshape(len(sd), 1, -1)
                shocks += sd * expected_shocks(root, self._misses(values))[0].reshape(sd.shape)
                values = part.values(self._regressors, shocks)
            found.append(np.where(np.isnan(self._given), values, self._given))  # but for rounding
        return np.concatenate(found)

    def marginal(self, step: int, series: int) -> Mixture:
        """The law of a free cell."""
        mean, sd = self._moments
        return Mixture(mean[step, series], sd[step, series])

    def log_densities(self, values: NumPyArray) -> tuple[NumPyArray, NumPyArray]:
        """Of each row's free cells, and the effective number of futures behind that.

        A row's random numbers do not depend on the other rows. One with no value gets NaN.
        """
        densities, ess = self._log_densities(values, self._weighted)
        if not self._weighted and (few := ess < AMPLE).any():
            again = self._log_densities(np.where(few[:, None], values, np.nan), True)
            densities[few], ess[few] = (x[few] for x in again)
        return densities, ess

    def _log_densities(self, values: NumPyArray, climb: bool) -> tuple[NumPyArray, NumPyArray]:
        size, known = values.shape[1], len(self._cells)
        free = np.argwhere(~np.isnan(values) & np.isnan(self._given[: len(values)]))
        terms: dict[int, list[NumPyArray]] = {step: [] for step in np.unique(free[:, 0]).tolist()}
        rngs = {step: generator(self._seed, Stream.FUTURE_DENSITIES, step) for step in terms}
        count = self._count(known + size) * (self._effort if self._weighted else 1)
        for _, part in self._start.chunks(count * (known + size) * self._shocks):
            responses, means = part.responses(self._steps), part.values(self._regressors)
            for step, rng in rngs.items():
                cells = np.concatenate([self._cells, new := free[free[:, 0] == step]])
                misses = np.hstack([self._misses(means), values[*new.T] - means[:, *new.T]])
                reach = effects(responses, cells, cells[:, 0].max() + 1)
                tried = weighed(part, reach, misses, count, rng, climb)
                counted = tried.terms if self._weighted else tried.terms[..., known:]
                terms[step].append(tried.log_ratio + counted.sum(-1))
        densities, ess = np.full((2, len(values)), np.nan)
        for step, parts in terms.items():
            densities[step], ess[step] = averaged(np.concatenate(parts))
        return densities - self.log_evidence, ess

    @cached_property
    def _moments(self) -> tuple[NumPyArray, NumPyArray]:
        """Each cell's mean and sd: (step, series, particle)."""
        mean, variance = np.empty((2, *self._given.shape, len(self.particles)))
        width = len(self._cells) + self._given.shape[1]
        for rows, part in self.particles.chunks(width * self._shocks):
            responses, variances = part.responses(self._steps), self._variances[rows]
            centre = part.values(self._regressors, _at(self._means, rows))
            spread = convolved(responses**2, variances[:, None])[:, 0]
            if len(self._cells):
                sd = np.sqrt(variances).reshape(len(part), 1, -1)
                root = effects(responses, self._cells, self._steps) * sd
                basis, white = directions(root, self._misses(centre))
                gains = convolved(responses, (basis * sd).reshape(*white.shape, self._steps, -1))
                centre = centre + np.einsum("pc,pcts->pts", white, gains)
                spread = np.maximum(spread - np.sum(gains**2, 1), np.finfo(float).eps * spread)
            mean[..., rows], variance[..., rows] = (np.moveaxis(x, 0, -1) for x in (centre, spread))
        return mean, np.sqrt(variance)

    def _count(self, cells: int) -> int:
        """The futures for each particle, where the effects on so many cells are handled."""
        size = len(self._start)
        return max(1, min(-(-SAMPLES // size), int(WORK / (size * cells * self._shocks))))

    def _misses(self, values: NumPyArray) -> NumPyArray:
        return self._given[*self._cells.T] - values[:, *self._cells.T]

    def _effects(self, part: Particles) -> NumPyArray:
        series, places = np.unique(self._cells[:, 1], return_inverse=True)
        cells = np.column_stack([self._cells[:, 0], places])
        return effects(part.responses(self._steps, series), cells, self._steps)

    def _prior_variances(self, repeats: int, rng: np.random.Generator) -> list[list[Any]]:
        """For each chunk: h, the shocks' variances and means, and the log weights, of repeats."""
        parts = []
        for _, part in self._start.chunks(repeats * self._shocks):
            eta = rng.standard_normal((len(part), repeats, self._steps, part.h.shape[1]))
            h = part.log_variances(eta)
            tau = part.law.simulate_tau(rng, (*h.shape[:2], *self._given.shape))
            found = [h, part.variances(h, tau), part.means(h, tau), np.zeros(h.shape[:2])]
            parts.append(jax.tree.map(lambda x: x.reshape(-1, *x.shape[2:]), found))
        return parts

    def _weighted_variances(
        self, count: int, repeats: int, rng: np.random.Generator
    ) -> list[list[Any]]:
        """The same, chosen from so many of a particle's futures. They share their mean weight."""
        parts = []
        for _, part in self._start.chunks(count * len(self._cells) * self._shocks):
            misses = self._misses(part.values(self._regressors))
            tried = weighed(part, self._effects(part), misses, count, rng, True)
            log_weights = tried.log_ratio + tried.terms.sum(-1)
            total = logsumexp(log_weights, 1, keepdims=True)
            bounds = np.cumsum(np.exp(log_weights - total), 1)[:, :-1]
            rows = np.repeat(np.arange(len(part)), repeats)
            chosen = np.sum(bounds[rows] < rng.uniform(size=(len(rows), 1)), 1)
            mean = total[rows, 0] - np.log(count)
            parts.append([*(_at(x, (rows, chosen)) for x in tried[:3]), mean])
        return parts
