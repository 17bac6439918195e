"""Posterior draws of one series' present state, and how they step forward in time."""

from typing import Any, NamedTuple

import jax
import numpy as np

from sv_jax.data.seeds import Seed, Stream, generator
from sv_jax.families.series.data import Observations
from sv_jax.families.series.extras import NO_EXTRAS, Extras
from sv_jax.kernels.parameters import Params
from sv_jax.laws import MODELS
from sv_jax.models.mean import parse_mean
from sv_jax.results.mixture import Mixture
from sv_jax.results.run import Arrays
from sv_jax.shapes import NumPyArray

FEWEST = 10_000  # draws are repeated up to this number, and each copy has a future of its own


class Particles(NamedTuple):
    """Arrays with a row for each particle.

    Attributes:
        params: The parameters, but for the mean's.
        constant: The mean's intercept.
        lag_weights: The coefficients of its lags.
        slopes: Those of its regressors.
        h: The latest log variance.
        z: The latest normal shock, which moves the next h if there is leverage.
        lags: The latest values, newest first. A missing one is simulated.
        centre: What the fit took from the covariates of the log variance, if it has any.
    """

    params: Params
    constant: NumPyArray
    lag_weights: NumPyArray
    slopes: NumPyArray
    h: NumPyArray
    z: NumPyArray
    lags: NumPyArray
    centre: Any = None

    def take(self, rows: NumPyArray) -> "Particles":
        return jax.tree.map(lambda x: x[rows], self)

    def offset(self, extras: Extras, row: int) -> Any:
        """What a row's log variance has beyond h."""
        offset, params = 0.0, self.params
        if params.gamma is not None:
            offset += np.vecdot(params.gamma, np.nan_to_num(extras.covariates[row] - self.centre))
        if params.season is not None and (code := extras.codes[row]) >= 0:
            offset += params.season[:, code]
        return offset

    def law(self, regressors: NumPyArray, offset: Any = 0.0) -> Mixture:
        """The law of the value that belongs to `h`, given one row of regressors or one each."""
        mean = self.constant + np.sum(self.lag_weights * self.lags, 1)
        mean += np.vecdot(self.slopes, regressors)
        return Mixture(mean, np.exp((self.h + offset) / 2), self.params.law)

    def advanced(self, rng: np.random.Generator) -> "Particles":
        """With the next h."""
        eta = rng.standard_normal(len(self.h))
        if (rho := self.params.rho) is not None:
            eta = rho * self.z + np.sqrt(1 - rho**2) * eta
        return self._replace(h=self.params.advance(self.h, eta))

    def simulated(self, law: Mixture, rng: np.random.Generator) -> tuple["Particles", NumPyArray]:
        """After a value drawn from `law`, which is given too."""
        z = rng.standard_normal(len(self.h))
        tau = self.params.law.simulate_tau(rng, z.shape)
        value = law.mean + law.sd * self.params.law.shift(tau) + law.sd * np.sqrt(tau) * z
        return self._replace(z=z).pushed(value), value

    def observed(self, law: Mixture, value: float, rng: np.random.Generator) -> "Particles":
        """After seeing a value. Where leverage needs its shock z, that is drawn given the error."""
        z = (value - law.mean) / law.sd
        if self.params.rho is not None:
            z = self.params.law.shock_given(z, self.params.law.simulate_inverse_tau(rng, z))
        return self._replace(z=z).pushed(value)

    def futures(
        self,
        regressors: NumPyArray,
        past: NumPyArray,
        rng: np.random.Generator,
        extras: Extras = NO_EXTRAS,
    ) -> tuple[list[Mixture], NumPyArray, NumPyArray]:
        """For each row of regressors: the law of that step's value, a draw from it, and its h."""
        particles, laws, (values, h) = self, [], np.empty((2, len(regressors), len(self.h)))
        for step, row in enumerate(regressors):
            particles = particles.advanced(rng)
            X, h[step] = completed(row, past, len(self.h), rng), particles.h
            laws.append(particles.law(X, particles.offset(extras, step)))
            particles, values[step] = particles.simulated(laws[-1], rng)
        return laws, values, h

    def shifted(self, centre: float) -> "Particles":
        """For the series plus a constant."""
        constant = self.constant + centre * (1 - self.lag_weights.sum(1))
        return self._replace(constant=constant, lags=self.lags + centre)

    def pushed(self, value: NumPyArray | float) -> "Particles":
        """With a new latest value."""
        return self._replace(lags=pushed(self.lags, value))


def pushed(lags: NumPyArray, value: NumPyArray | float) -> NumPyArray:
    lags = np.roll(lags, 1, axis=1)
    lags[:, :1] = np.reshape(value, (-1, 1))
    return lags


def completed(
    row: NumPyArray, past: NumPyArray, count: int, rng: np.random.Generator
) -> NumPyArray:
    """Regressors that are missing take their values on a random earlier date, for each particle.

    A lag that was not observed depends on them, and so inherits their spread.
    """
    if not np.isnan(row).any():
        return row
    return np.where(np.isnan(row), rng.choice(past[~np.isnan(past).any(axis=1)], count), row)


def repeats(count: int) -> NumPyArray:
    """Rows that go through so many draws in order, as often as it takes to have enough."""
    return np.tile(np.arange(count), -(-FEWEST // count))


def repeated(draws: Arrays) -> Arrays:
    """Draws by chain, at those rows."""
    rows = repeats(draws["mu"].size)
    return {name: x.reshape(-1, *x.shape[2:])[rows] for name, x in draws.items()}


def particles_of(draws: Arrays, model: str, data: Observations, seed: Seed) -> Particles:
    """The state at the end of the data."""
    flat, rng = repeated(draws), generator(seed, Stream.PARTICLES)
    count, (constant, lags) = len(flat["mu"]), parse_mean(data.mean)
    intercept, lag_weights, slopes = np.split(
        flat.get("beta", np.empty((count, 0))), [int(constant), constant + lags], axis=1
    )
    params = Params.of(MODELS[model].law, flat)._replace(beta=None, initial_variance=None)
    start = np.full((count, lags), np.nanmean(data.values))
    centre = None if params.gamma is None else np.tile(data.covariate_centre, (count, 1))
    particles = Particles(
        params, intercept.sum(1), lag_weights, slopes, flat["h_last"], flat["z_last"], start, centre
    )

    # Fill the lags from the last complete run of values on, simulating any that are missing.
    first = len(data.values) - lags
    while first > 0 and np.isnan(data.values[first : first + lags]).any():
        first -= 1
    for row, value in enumerate(data.values[first:], first):
        if np.isnan(value):
            X = completed(data.regressors[row], data.regressors, count, rng)
            law = particles.law(X, particles.offset(data.extras, row))
            particles = particles.simulated(law, rng)[0]
        else:
            particles = particles.pushed(value)
    seen = not np.isnan(data.modelled[0][-1])
    return particles._replace(z=flat["z_last"] if seen else rng.standard_normal(count))
