"""A row's independent sources of noise, and draws of their variances with the row in view.

The sources are the series' own errors and then the factors. Given a posterior draw, each has a
normal log variance. Drawn blindly, these would seldom be as large as a wild row needs.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy.special import softmax

from sv_jax.families.filters import systematic
from sv_jax.kernels.parameters import Params
from sv_jax.laws import MODELS
from sv_jax.laws.law import NORMAL, Law
from sv_jax.results.run import Arrays
from sv_jax.shapes import NumPyArray

ROUNDS = 5  # of the search for each draw's most likely variances
BATCHES = 20
FAR = 2.0  # standard deviations, beyond which an error guides its tau
# A proposal for h mixes normal laws. Each has a chance, and a share of two shifts: that to the
# mode, and that to the mode if this source alone were to explain what the others do not.
PROPOSAL = np.array([[0.84, 1, 0], [0.08, 0, 1], [0.08, 0, 0]])
WITH_TAU = np.array([[0.5, 1, 0], [0.25, 0.5, 0], [0.05, 0, 1], [0.2, 0, 0]])
# Heavy tails leave less to h. Beyond this shift under normal errors, these shares of it are tried.
LARGE_SHIFT, SHARES = 1.5, np.array([0, 0.04, 0.08, 0.15, 0.25, 0.4, 0.6, 0.8, 1])


class Candidates(NamedTuple):
    """Values of one source's h and tau, given which it is normal with this mean and variance.

    `log_weight` is the log of their density given the posterior draw, over the proposal's.
    """

    h: NumPyArray
    mean: NumPyArray
    variance: NumPyArray
    log_weight: NumPyArray


class Sources:
    """For one row, so many steps after draws that are given along one axis.

    Attributes:
        errors: The row less each draw's means, over draw and series; 0 in gaps.
        factors, factor_covariance: Each draw's normal approximation of the factors given the row.
        scores: Each draw's rough log likelihood, over source and draw; `score` is the row's.
    """

    def __init__(
        self,
        draws: Arrays,
        model: str,
        floor: NumPyArray,
        row: NumPyArray,
        step: int,
        known: NumPyArray | None = None,
    ) -> None:
        """`known` has the values of observed factors, where the row comes with them."""
        self.loadings, self.known = draws["loadings"].astype(float, copy=False), known
        self.draws, self.series, count = self.loadings.shape
        self.seen = np.append(~np.isnan(row), np.ones(count, bool))
        self.errors = np.nan_to_num(row - draws["beta"])
        self._params = Params.of(MODELS[model].law, draws)
        self._floor = np.append(floor, np.zeros(count))
        mu, phi, sigma, h = (
            np.hstack([draws[x], draws[f"factor_{x}"]], dtype=float)
            for x in ("mu", "phi", "sigma", "h_last")
        )
        self._centre = mu + phi**step * (h - mu)
        self._spread = sigma * np.sqrt(sum(phi ** (2 * past) for past in range(step)))
        self.usual = np.exp(self._centre) + self._floor
        self._search()

    def _search(self) -> None:
        """EM, with the factors as the missing data. Only the proposals depend on its outcome."""
        variance = self.usual
        for number in range(ROUNDS):
            values, doubt = self._given(variance)
            square = values**2 + doubt
            if number == 0:
                rest = np.maximum(1 - doubt / variance, 1e-6)
                alone = self._mode(np.maximum((values / rest) ** 2 - doubt / rest, square))
            shift = self._mode(square)
            variance = np.exp(self._centre + self._spread * shift) + self._floor
            if self._params.law.mixed:  # tau takes what h does not
                own = np.s_[:, : self.series]
                variance[own] = np.maximum(variance[own], square[own] / 9)
        self.scores = -(self.seen * (shift**2 + np.log(variance) + values**2 / variance)).T / 2
        if self._params.law.mixed:
            for source in np.flatnonzero(shift.mean(0)[: self.series] > LARGE_SHIFT).tolist():
                found = self._with_tails(source, values[:, source], shift[:, source])
                shift[:, source], self.scores[source] = found
        self.score = self.scores.sum(0)
        if self.known is None:
            self.score += np.linalg.slogdet(self.factor_covariance)[1] / 2
        self._values, self._shifts = values.T, (shift.T, alone.T)

    def _with_tails(
        self, source: int, values: NumPyArray, shift: NumPyArray
    ) -> tuple[NumPyArray, NumPyArray]:
        """One series' shifts and scores under its own law."""
        z, rows = SHARES[:, None] * shift, np.arange(self.draws)
        sd = np.sqrt(
            np.exp(self._centre[:, source] + self._spread[:, source] * z) + self._floor[source]
        )
        scores = self._law(source, rows).log_density(values / sd) - np.log(sd) - z**2 / 2
        return z[scores.argmax(0), rows], scores.max(0)

    def _given(self, variance: NumPyArray) -> tuple[NumPyArray, NumPyArray]:
        """The sources' means and variances given the row, if these were their variances."""
        loadings, (precision, prior) = self.loadings, np.hsplit(self.seen / variance, [self.series])
        identity = np.eye(prior.shape[1])
        if self.known is None:
            weighted = loadings.swapaxes(1, 2) * precision[:, None]
            covariance = np.linalg.inv(weighted @ loadings + prior[:, None] * identity)
            factors = (covariance @ (weighted @ self.errors[..., None]))[..., 0]
        else:
            factors = np.broadcast_to(self.known, prior.shape)
            covariance = np.zeros((self.draws, *identity.shape))
        self.factors, self.factor_covariance = factors, covariance
        errors = self.errors - (loadings @ factors[..., None])[..., 0]
        doubt = np.einsum("dik,dik->di", loadings @ covariance, loadings)
        doubt = np.hstack([doubt, np.einsum("dkk->dk", covariance)])
        return np.hstack([errors, factors]), np.maximum(doubt, 0)

    def _mode(self, square: NumPyArray) -> NumPyArray:
        """Of h's normal score, given this square of a normal error. It needs Lambert's W."""
        half = self._spread**2 / 2
        log = np.log1p(half * np.exp(np.minimum(half, 50)) * square / self.usual)
        lambert = log * (1 - np.log1p(log) / (2 + log))  # to within 2%
        return self.seen * (lambert - half) / np.maximum(self._spread, 1e-100)

    def candidates(self, source: int, rows: NumPyArray, rng: np.random.Generator) -> Candidates:
        """One for each of these draws."""
        law = self._law(source, rows)
        chances, *shares = (WITH_TAU if law.mixed else PROPOSAL).T
        shifts = np.transpose(shares) @ np.stack([x[source][rows] for x in self._shifts])
        part = np.searchsorted(np.cumsum(chances)[:-1], rng.random(len(rows)))
        z = rng.standard_normal(len(rows)) + shifts[part, np.arange(len(rows))]
        ratios = shifts * (z - shifts / 2)
        log_weight = -(largest := ratios.max(0)) - np.log(chances @ np.exp(ratios - largest))
        h = self._centre[:, source][rows] + self._spread[:, source][rows] * z
        variance = np.exp(h) + self._floor[source]
        if not law.mixed:
            return Candidates(h, np.zeros(len(h)), variance, log_weight)
        sd, tau = np.sqrt(variance), law.simulate_tau(rng, h.shape)
        values = self._values[source]
        if self.seen[source] and np.mean(values**2 / self.usual[:, source]) > FAR**2:
            eps, guided = values[rows] / sd, rng.random(len(h)) < 0.75
            tau = np.where(guided, 1 / law.simulate_inverse_tau(rng, eps), tau)
            given = NORMAL.log_density(law.shock_given(eps, 1 / tau)) - np.log(tau) / 2
            log_weight -= np.logaddexp(np.log(0.25), np.log(0.75) + given - law.log_density(eps))
        return Candidates(h, sd * law.shift(tau), variance * tau, log_weight)

    def _law(self, source: int, rows: NumPyArray) -> Law:
        if source >= self.series:
            return NORMAL
        law: Any = self._params.law
        return type(law)(
            **{name: x[:, source][rows].astype(float) for name, x in vars(law).items()}
        )


def allotted(
    score: NumPyArray, count: int, rng: np.random.Generator
) -> tuple[NumPyArray, NumPyArray]:
    """So many draws in order, half evenly and half by their scores; and log weights to undo that.

    The weights sum to about one.
    """
    chance = (softmax(score) + 1 / len(score)) / 2
    rows = systematic(chance, count, rng)
    return rows, -np.log(chance * (len(score) * count))[rows]


class Noise(NamedTuple):
    """In the log of a weighted sum of candidates, or of a product of such sums.

    Attributes:
        variance: What it would be if the posterior draws were independent; at most one for a sum.
        batches: The shares of batches of consecutive draws, which show what slow chains add.
    """

    variance: float
    batches: NumPyArray

    @classmethod
    def of(cls, rows: NumPyArray, share: NumPyArray, draws: int) -> "Noise":
        """From the candidates' draws, and their shares of the sum."""
        by_draw = np.bincount(rows, share, draws)
        batches = np.array([x.sum() for x in np.array_split(by_draw, min(BATCHES, draws))])
        return cls(max(x.var() * len(x) for x in (share, by_draw)), batches)

    @classmethod
    def of_product(cls, parts: list["Noise"]) -> "Noise":
        return cls._make(sum(each) for each in zip(*parts, strict=True))

    @property
    def error(self) -> float:
        return float(np.sqrt(max(self.variance, self.batches.var() * len(self.batches))))
