"""Draws of the variances, each with a Kalman filter of the coefficients, and how they move on.

A trend is the one coefficient of a constant, whose steps have a log variance of their own.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import jax
import numpy as np

from sv_jax.data.seeds import Seed
from sv_jax.families.series import particles as series
from sv_jax.families.series.data import Observations
from sv_jax.families.tvp.blurred import Blurred
from sv_jax.kernels.parameters import Params
from sv_jax.laws.law import NORMAL, Normal
from sv_jax.results.mixture import Mixture
from sv_jax.results.run import Arrays
from sv_jax.shapes import NumPyArray


class Future(NamedTuple):
    """One step of each particle's future.

    Attributes:
        law: That of the value, with as many of the steps integrated out as can be.
        given: Its law given the values before it, for sums.
        value: A draw from that.
        particles: The variances and the coefficients that the draw had.
    """

    law: Mixture
    given: Mixture
    value: NumPyArray
    particles: "DriftParticles"


class DriftParticles(NamedTuple):
    """Arrays with a row for each particle.

    Attributes:
        params: The parameters of the noise.
        h: Its latest log variance.
        mean: The mean of the latest coefficients, given the particle's variances.
        covariance: Their covariance.
        lags: The latest values, newest first. A missing one is simulated.
        drift: The sds of the coefficients' steps, or None for a trend.
        step: For a trend, the parameters of its steps' log variance.
        step_h: That log variance, for the latest step.
    """

    params: Params
    h: NumPyArray
    mean: NumPyArray
    covariance: NumPyArray
    lags: NumPyArray
    drift: Any = None
    step: Any = None
    step_h: Any = None

    def take(self, rows: NumPyArray) -> "DriftParticles":
        return jax.tree.map(lambda x: x.take(rows, 0), self)

    @property
    def step_variance(self) -> NumPyArray:
        return self.drift**2 if self.step is None else np.exp(self.step_h)[:, None]

    def design(self, row: NumPyArray, past: NumPyArray, rng: np.random.Generator) -> NumPyArray:
        """What multiplies each particle's coefficients, given a row of the user's regressors."""
        x, (count, size) = np.ones(self.mean.shape), self.mean.shape
        first = size - len(row)
        x[:, first - self.lags.shape[1] : first] = self.lags
        x[:, first:] = series.completed(row, past, count, rng)
        return x

    def advanced(self, rng: np.random.Generator) -> "DriftParticles":
        """With the next variances, and the uncertainty of one more step."""
        moved = self._moved(rng)
        return moved._replace(covariance=_widened(self.covariance, moved.step_variance))

    def law(self, x: NumPyArray) -> Mixture:
        """The law of the value that belongs to `h`, with the coefficients integrated out."""
        return self._law(_dot(x, self.mean), self._spread(x)[1])

    def observed(
        self, x: NumPyArray, value: Any, half_tick: float | None, rng: np.random.Generator
    ) -> tuple["DriftParticles", NumPyArray]:
        """After seeing a value, and its log likelihoods. A rounded one has a `half_tick`."""
        (spread, variance), noise = self._spread(x), np.exp(self.h)
        sd = np.sqrt(variance + noise)
        log_likelihood, tau, eps = Blurred(self.params.law, noise / sd**2).explained(
            (value - _dot(x, self.mean)) / sd, None if half_tick is None else half_tick / sd, rng
        )
        total = variance + noise * tau
        gain = spread / total[:, None]
        if x.shape[1] == 1:  # no cancellation, however vague the start
            covariance = self.covariance * (noise * tau / total)[:, None, None]
        else:
            root = spread / np.sqrt(total)[:, None]
            covariance = self.covariance - root[:, :, None] * root[:, None]
        after = self._replace(mean=self.mean + gain * (eps * sd)[:, None], covariance=covariance)
        return after.pushed(value), log_likelihood - (np.log(sd) if half_tick is None else 0)

    def unobserved(self, x: NumPyArray, rng: np.random.Generator) -> "DriftParticles":
        """After a missing value. If it will be a lag, each particle sees one that it draws."""
        if not self.lags.size:
            return self
        mean = _dot(x, self.mean) + np.sqrt(self._spread(x)[1]) * rng.standard_normal(len(x))
        return self.observed(x, mean + self._noise(rng), None, rng)[0]

    def pushed(self, value: NumPyArray | float) -> "DriftParticles":
        return self._replace(lags=series.pushed(self.lags, value))

    def futures(
        self, regressors: NumPyArray, past: NumPyArray, rng: np.random.Generator
    ) -> Iterator[Future]:
        """A step for each row of regressors.

        Once simulated values are among the lags, they tell of the earlier steps, and only the last
        can be integrated out.
        """
        now, walked = self._replace(mean=self._drawn(rng)), np.zeros(self.mean.shape)
        for number, row in enumerate(regressors):
            now = now._moved(rng)
            x, variance = now.design(row, past, rng), now.step_variance
            walked = walked + variance
            law = given = now._law(_dot(x, now.mean), _dot(x**2, variance))
            if not (number and self.lags.size):
                law = now._law(_dot(x, self.mean), self._spread(x)[1] + _dot(x**2, walked))
            mean = now.mean + np.sqrt(variance) * rng.standard_normal(x.shape)
            value = _dot(x, mean) + now._noise(rng)
            now = now._replace(mean=mean).pushed(value)
            yield Future(law, given if number else law, value, now)

    def _moved(self, rng: np.random.Generator) -> "DriftParticles":
        moved = self._replace(h=self.params.advance(self.h, rng.standard_normal(len(self.h))))
        if self.step is None:
            return moved
        eta = rng.standard_normal(len(self.h))
        return moved._replace(step_h=self.step.advance(self.step_h, eta))

    def _spread(self, x: NumPyArray) -> tuple[NumPyArray, NumPyArray]:
        """The covariance of the coefficients with x b, and the variance of x b."""
        spread = np.einsum("nij,nj->ni", self.covariance, x)
        return spread, np.maximum(_dot(x, spread), 0)

    def _law(self, mean: NumPyArray, variance: NumPyArray) -> Mixture:
        law, total = self.params.law, variance + (noise := np.exp(self.h))
        return Mixture(mean, np.sqrt(total), Blurred(law, noise / total) if law.mixed else NORMAL)

    def _noise(self, rng: np.random.Generator) -> NumPyArray:
        tau = self.params.law.simulate_tau(rng, self.h.shape)
        mean = np.exp(self.h / 2) * self.params.law.shift(tau)
        return mean + np.sqrt(np.exp(self.h) * tau) * rng.standard_normal(len(self.h))

    def _drawn(self, rng: np.random.Generator) -> NumPyArray:
        """Coefficients. Their covariance may be singular, and their units far apart."""
        if not self.covariance.any():
            return self.mean
        sd = np.sqrt(np.einsum("nii->ni", self.covariance).clip(1e-300))
        values, vectors = np.linalg.eigh(
            (self.covariance / sd[:, None] / sd[..., None]).clip(-1, 1)
        )
        z = np.sqrt(values.clip(0)) * rng.standard_normal(sd.shape)
        return self.mean + sd * np.einsum("nij,nj->ni", vectors, z)


def particles_of(draws: Arrays, model: str, data: Observations, seed: Seed) -> DriftParticles:
    """The state at the end of the data, where each draw knows its coefficients."""
    last = draws["trend_last"][..., None] if "trend_last" in draws else draws["beta_last"]
    draws = draws | {"beta": last, "z_last": np.zeros(last.shape[:2])}
    draws = {name: np.asarray(x, float) for name, x in draws.items()}
    # Any missing lags are simulated from the last coefficients, as if those had been constant.
    still = series.particles_of(draws, model, data, seed)
    flat = series.repeated(draws)
    known = np.zeros((*flat["beta"].shape, last.shape[-1]))
    steps = flat.get("drift"), step_params(flat), flat.get("step_h_last")
    return DriftParticles(still.params, still.h, flat["beta"], known, still.lags, *steps)


def step_params(values: Arrays) -> Params | None:
    """Those of a trend's steps, from among others."""
    own = {name[5:]: x for name, x in values.items() if name.startswith("step_")}
    return Params.of(Normal, own) if own else None


def _dot(first: NumPyArray, second: NumPyArray) -> NumPyArray:
    return np.einsum("ni,ni->n", first, second)


def _widened(covariance: NumPyArray, variances: NumPyArray) -> NumPyArray:
    covariance = covariance.copy()
    np.einsum("nii->ni", covariance)[:] += variances
    return covariance
