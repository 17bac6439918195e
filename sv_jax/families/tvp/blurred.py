"""An error plus a normal term, which is what a value is once the drift is integrated out.

Given tau the sum is normal, so its law is a sum over values of tau. Summing, where one could draw,
keeps the far tails exact. Those values are the arrays' first axis, and the particles their last.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from sv_jax.laws.law import NORMAL, Law, Normal, Normals
from sv_jax.laws.outliers import LARGE, SIZES, Outliers
from sv_jax.laws.skew_t import SkewT
from sv_jax.laws.student import StudentT
from sv_jax.numerics.tilted_gamma import TiltedGamma
from sv_jax.shapes import NumPyArray

# The trapezoid rule over log tau, for t errors. Its relative error is below 1e-3.
STEP = 1.1  # between nodes, in units of the integrand's width
BELOW, ABOVE, MOST_ABOVE = 4, 9, 200  # nodes on each side of the typical tau
MOST_SKEWED = 1000  # nodes for a skew t


@dataclass(frozen=True, eq=False)
class Blurred(Law):
    """The law of sqrt(share) eps + sqrt(1 - share) z, where eps follows `errors`."""

    errors: Law
    share: NumPyArray

    def parts(self, eps: NumPyArray) -> tuple[NumPyArray, NumPyArray, NumPyArray]:
        """The log chances, taus and sds of normal laws whose mixture is this one, as far as eps."""
        log_chance, tau = _taus(self.errors, eps, self.share)
        return log_chance, tau, np.sqrt(1 - self.share + self.share * tau)

    def _less_mean(self, eps: NumPyArray, tau: NumPyArray) -> NumPyArray:
        return eps - np.sqrt(self.share) * self.errors.shift(tau) if self.errors.skewed else eps

    def log_density(self, eps: NumPyArray) -> NumPyArray:
        log_chance, tau, sd = self.parts(eps)
        return summed(log_chance + NORMAL.log_density(self._less_mean(eps, tau) / sd) - np.log(sd))[
            0
        ]

    def cdf(self, eps: NumPyArray) -> NumPyArray:
        log_chance, tau, sd = self.parts(eps)
        return np.sum(np.exp(log_chance) * NORMAL.cdf(self._less_mean(eps, tau) / sd), 0)

    def partial_mean(self, eps: NumPyArray) -> NumPyArray:
        log_chance, tau, sd = self.parts(eps)
        error = self._less_mean(eps, tau)
        terms = -sd * np.exp(log_chance + NORMAL.log_density(error / sd))
        if self.errors.skewed:
            terms += (eps - error) * np.exp(log_chance) * NORMAL.cdf(error / sd)
        return np.sum(terms, 0)

    def normals(self, count: int) -> Normals | None:
        if (own := self.errors.normals(count)) is None:
            return None
        spread = np.sqrt(1 - self.share + self.share * own.spread**2)
        return Normals(np.sqrt(self.share) * own.shift, spread, own.weight)

    def explained(
        self, eps: NumPyArray, half_width: NumPyArray | None, rng: np.random.Generator
    ) -> tuple[NumPyArray, NumPyArray, NumPyArray]:
        """The log density of eps; a draw of tau given it; and eps less its mean given that tau.

        If the value is known only to lie within `half_width` of eps, they are the interval's log
        probability, tau, and a draw from the interval.
        """
        log_chance, tau, sd = self.parts(eps)
        centre = self._less_mean(eps, tau) / sd
        if half_width is None:
            terms = NORMAL.log_density(centre) - np.log(sd)
        else:
            terms = _log_mass(centre, half_width / sd)
        total, shares = summed(log_chance + terms)
        if len(shares) > 1:
            chosen = np.sum(shares.cumsum(0)[:-1] < rng.uniform(size=len(eps)), 0, keepdims=True)
            tau, sd, terms = (np.take_along_axis(x, chosen, 0) for x in (tau, sd, terms))
        eps = self._less_mean(eps, tau[0])
        if half_width is not None:
            below = special.log_ndtr((-abs(eps) - half_width) / sd[0])
            place = np.logaddexp(below, terms[0] - rng.standard_exponential(len(eps)))
            drawn = -np.copysign(sd[0], eps) * special.ndtri_exp(place.clip(max=0))
            eps = drawn.clip(eps - half_width, eps + half_width)
        return total, tau[0], eps


def summed(logs: NumPyArray) -> tuple[NumPyArray, NumPyArray]:
    """The log of the sum over the first axis, and each term's share of it."""
    terms = np.exp(logs - (largest := logs.max(0)))
    return largest + np.log(total := terms.sum(0)), terms / total


def _taus(law: Law, eps: NumPyArray, share: NumPyArray) -> tuple[NumPyArray, NumPyArray]:
    """Log chances and values of tau, which reach far enough to explain this value."""
    match law:
        case Normal():
            return np.zeros((1, 1)), np.ones((1, 1))
        case Outliers(outlier_rate=rate):
            with np.errstate(divide="ignore"):
                chances = np.log1p(-rate), np.log(rate / LARGE)
            return np.where(SIZES[:, None] == 1, *chances), SIZES[:, None] ** 2
        case SkewT():
            return _weighed(law, _skewed_sizes(law, eps, share))
        case StudentT(nu=nu):
            step, square = STEP / np.sqrt((nu + 1) / 2), eps**2
            # Up to the tau at which the error explains it, unless the normal term does so better.
            reach = np.minimum(np.log1p(square / (nu - 2) / share.clip(1e-100)), square / nu)
            more = (reach + 10 / (nu - 1)) / step  # a heavy tail falls slowly from there
            above = int(np.fmin(ABOVE + more, MOST_ABOVE).max())
            return _weighed(law, np.arange(-BELOW, above + 1)[:, None] * step)
    raise NotImplementedError(f"The values of tau are not known for {type(law).__name__}.")


def _weighed(law: StudentT, log_size: NumPyArray) -> tuple[NumPyArray, NumPyArray]:
    """Log chances and values of tau, at even steps of its logarithm over the squared scale."""
    size = np.exp(log_size)
    log_chance = -law.nu / 2 * (log_size + 1 / size - 1)
    return log_chance - np.log(np.exp(log_chance).sum(0)), law.squared_scale * size


def _skewed_sizes(law: SkewT, eps: NumPyArray, share: NumPyArray) -> NumPyArray:
    """The shift passes a far value within a short range of tau, unless the normal term blurs it."""
    nu, skew, a = law.nu, np.abs(law.skew), (law.nu + 1) / 2
    x = np.abs(eps) / np.sqrt(law.squared_scale * share.clip(1e-100)) + skew * nu / (nu - 2)
    sharpness = skew**2 + np.minimum(skew * x, (np.abs(eps) + 3) ** 2 / (1 - share).clip(1e-100))
    likeliest = TiltedGamma.of(a, skew**2 * (nu + x**2) / 4).mode
    reach = np.clip(np.log((nu + x**2) / (2 * likeliest)), 0, eps**2 / nu)
    low = np.log(a / TiltedGamma.of(a, skew**2 * nu / 4).mode) - BELOW * STEP / np.sqrt(a)
    span = reach + ABOVE * STEP / np.sqrt(a) + 10 / (nu - 2) - low
    needed = np.nan_to_num(span * np.sqrt(a + sharpness) / STEP)
    return low + span * np.linspace(0, 1, int(min(needed.max(), MOST_SKEWED)) + 2)[:, None]


def _log_mass(centre: NumPyArray, half_width: NumPyArray) -> NumPyArray:
    """Of an interval under the standard normal, mirrored into the accurate tail."""
    low, high = (special.log_ndtr(end - abs(centre)) for end in (-half_width, half_width))
    with np.errstate(divide="ignore"):
        wide = high + np.log(-np.expm1(low - high))
    narrow = NORMAL.log_density(centre) + np.log(2 * half_width)
    return np.where(half_width * (1 + abs(centre)) < 1e-4, narrow, wide)
