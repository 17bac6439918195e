"""The laws of a weighted sum of the series, and each series' part in their tails.

Given the variances and each tau, the sum is normal, at one step or over several. So a law is a
mixture of normals, and only variances are simulated: in mirrored pairs, many times for each draw.
The factors and the riskiest holdings get the most futures. The noise of the other holdings averages
out between them, so on a wide panel each of their futures serves several of those.

Arrays run over series or factors, and then over `many` x `few` copies of every draw.
"""

from collections.abc import Iterator, Sequence
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np

from sv_jax.data.seeds import Seed, Stream, generator
from sv_jax.kernels.parameters import Params
from sv_jax.laws import MODELS
from sv_jax.laws.law import NORMAL, Law
from sv_jax.laws.outliers import LARGE, SIZES, Outliers
from sv_jax.results.mixture import Mixture
from sv_jax.results.run import Arrays
from sv_jax.shapes import NumPyArray

FUTURES = 100_000
FULL_STEPS = 20  # a longer forecast has fewer futures, which bounds its cost
LEADING = 8  # holdings with as many futures as the factors
OTHERS = 16  # the rest together cost as much as so many of those, or have one future a draw
BLOCK = 250_000  # numbers in an array


class Part(NamedTuple):
    """What some holdings' own errors add to the sum at one step, given tau and on average."""

    shift: Any
    variance: NumPyArray
    usual_variance: NumPyArray


class Exposure:
    """Weights on the series, under a fit's draws.

    Attributes:
        laws: Of the sum at each step.
        volatilities: Its standard deviations given the log variances alone.
    """

    def __init__(
        self,
        draws: Arrays,
        model: str,
        floor: NumPyArray,
        weights: NumPyArray,
        steps: int,
        seed: Seed,
        futures: int = FUTURES,
    ) -> None:
        self._count = count = draws["mu"].shape[0] * draws["mu"].shape[1]
        self._draws = {name: x.reshape(count, *x.shape[2:]) for name, x in draws.items()}
        self._law, self._floor, self._weights = MODELS[model].law, floor, weights
        self._steps, self._seed = steps, seed
        self._plan(futures * min(1, FULL_STEPS / steps))
        self._betas = np.einsum("dsf,s->fd", self._draws["loadings"], weights)[:, None, None]

        variances = np.array([np.sum(self._betas**2 * x, 0) for x in self._factor_variances()])
        usual = variances.copy()
        means = np.zeros(variances.shape if self._law.skewed else (steps, 1, 1, count))
        means += self._draws["beta"] @ weights
        for number in range(len(self._blocks)):
            for step, part in enumerate(self._parts(number)):
                variances[step] += part.variance.sum(0)
                usual[step] += part.usual_variance.sum(0)
                if self._law.skewed:
                    means[step] += part.shift.sum(0)
        self.laws = list(map(Mixture, means, np.sqrt(variances, out=variances)))
        self.volatilities = list(np.sqrt(usual, out=usual))

    def sums(self) -> Iterator[Mixture]:
        """Of the first value, the first two, and so on."""
        return accumulate(self.laws, lambda x, y: Mixture(x.mean + y.mean, np.hypot(x.sd, y.sd)))

    def means_below(self, cuts: Sequence[float], *, cumulative: bool) -> NumPyArray:
        """By step and series, a holding's mean where the sum is below that step's cut.

        In one normal law, E(x; sum < cut) is E(x) Phi(z) - Cov(x, sum) phi(z) / sd.
        """
        by_mean, by_covariance = [], []
        for law, cut in zip(self.sums() if cumulative else self.laws, cuts, strict=False):
            below = law.probabilities(cut)
            by_mean.append(below / below.sum())
            by_covariance.append(-np.exp(NORMAL.log_density((cut - law.mean) / law.sd)))
            by_covariance[-1] /= law.sd * below.sum()

        def over_steps(terms: Any) -> Iterator[tuple[int, NumPyArray]]:
            return zip(range(len(cuts)), accumulate(terms) if cumulative else terms, strict=False)

        found = np.zeros((len(cuts), len(self._weights)))
        for step, variances in over_steps(self._factor_variances()):
            pulls = np.sum(self._betas * variances * by_covariance[step], (1, 2))
            found[step] = np.einsum("dsf,fd->s", self._draws["loadings"], pulls)
            days = step + 1 if cumulative else 1
            found[step] += days * by_mean[step].sum((0, 1)) @ self._draws["beta"]
        found *= self._weights
        for number, (held, many) in enumerate(self._blocks):
            parts = (np.array(x[1 - self._law.skewed : 2]) for x in self._parts(number))
            for step, terms in over_steps(parts):
                for term, share in zip(terms[::-1], (by_covariance, by_mean), strict=False):
                    each = share[step] if many > 1 else share[step].sum(0)
                    found[step, held] += term.reshape(len(held), -1) @ each.ravel()
        return found

    def _plan(self, futures: float) -> None:
        """The numbers of copies, and the holdings in blocks, each with its own `many`."""
        held, count = np.flatnonzero(self._weights), self._count
        variances = np.exp(self._draws["h_last"].mean(0)[held])
        held = held[np.argsort(-(self._weights[held] ** 2) * variances, kind="stable")]
        copies, others = int(np.ceil(futures / count)), max(len(held) - LEADING, 1)
        self._few = min(max(copies * OTHERS // others, 1), copies)
        self._many = -(-copies // self._few)
        self._few = -(-copies // self._many)
        self._blocks = []
        for group, many in (held[:LEADING], self._many), (held[LEADING:], 1):
            size = max(BLOCK // (many * self._few * count), 1)
            self._blocks += [(group[at : at + size], many) for at in range(0, len(group), size)]

    def _columns(self, name: str, chosen: Any) -> NumPyArray:
        return np.ascontiguousarray(self._draws[name][:, chosen].T, float)[:, None, None]

    def _variances(
        self, prefix: str, chosen: Any, many: int, rng: np.random.Generator
    ) -> Iterator[NumPyArray]:
        names = "mu", "phi", "sigma", "h_last"
        mu, phi, sigma, h = (self._columns(prefix + name, chosen) for name in names)
        advance, copies = Params(mu, phi, sigma).advance, many * self._few
        for _ in range(self._steps):
            eta = rng.standard_normal((len(mu), -(-copies // 2), self._count))
            eta = np.concatenate([eta, -eta[:, : copies // 2]], 1)
            h = advance(h, eta.reshape(len(mu), many, self._few, self._count))
            yield np.exp(h)

    def _factor_variances(self) -> Iterator[NumPyArray]:
        rng = generator(self._seed, Stream.PORTFOLIO, 0)
        return self._variances("factor_", slice(None), self._many, rng)

    def _parts(self, number: int) -> Iterator[Part]:
        """Of one block, step by step. They are large, so each call makes the same ones again."""
        (held, many), rng = self._blocks[number], generator(self._seed, Stream.PORTFOLIO, 1, number)
        law = self._law(**{name: self._columns(name, held) for name in self._law.guesses})
        weights, floor = (x[held, None, None, None] for x in (self._weights, self._floor))
        inflation = law.variance
        for variance in self._variances("", held, many, rng):
            variance += floor
            tau = _tau(law, variance.shape, rng)
            shift = weights * np.sqrt(variance) * law.shift(tau) if law.skewed else 0.0
            variance *= weights**2
            yield Part(shift, variance * tau, variance * inflation)


def _tau(law: Law, shape: tuple[int, ...], rng: np.random.Generator) -> Any:
    """A few outliers decide a tail, so their number and sizes are sampled systematically."""
    if not isinstance(law, Outliers):
        return law.simulate_tau(rng, shape)
    rates = np.broadcast_to(law.outlier_rate, shape).reshape(shape[0], -1)
    tau = np.ones(rates.shape)
    for row, rate in zip(tau, rates, strict=True):
        order = rng.permutation(len(row))
        counts = np.floor(np.cumsum(rate[order]) + rng.uniform())
        hit = order[np.diff(counts, prepend=0) > 0]
        row[hit] = SIZES[1 + (rng.integers(LARGE) + np.arange(len(hit))) % LARGE] ** 2
    return tau.reshape(shape)
