"""Each date's likelihood and a replica of its value, given a kept draw and its path.

Given the whole path the dates are independent, which is what leave-one-out needs. Every array here
has the draws as its first axis, and time as its second.
"""

from typing import NamedTuple

import jax
import numpy as np
from scipy import special

from sv_jax.families.series.data import Observations
from sv_jax.kernels.parameters import VECTORS, Params
from sv_jax.kernels.series import realized
from sv_jax.laws import MODELS
from sv_jax.laws.law import Law
from sv_jax.results.export import Pointwise
from sv_jax.results.mixture import Mixture
from sv_jax.results.run import Arrays
from sv_jax.shapes import NumPyArray

ZERO_NODES, ZERO_WEIGHTS = np.polynomial.legendre.leggauss(48)


class Measure(NamedTuple):
    """Realized variances, whose density depends on the returns' residuals."""

    params: Params
    h: NumPyArray
    log_variance: NumPyArray

    def log_density(self, residual: NumPyArray) -> NumPyArray:
        mean = realized.expected(self.params, self.h, residual * np.exp(-self.h / 2))
        return np.nan_to_num(
            Mixture(mean, self.params.realized_sigma).log_densities(self.log_variance)
        )


class GivenPath(NamedTuple):
    """The law of mean + sd eps, where z has the mean `pull`: with leverage, the next step's."""

    mean: NumPyArray
    sd: NumPyArray
    pull: NumPyArray | None
    law: Law
    measure: Measure | None = None

    def log_density(self, value: NumPyArray) -> NumPyArray:
        density = Mixture(self.mean, self.sd, self.law).log_densities(value)
        if self.measure is not None:
            density += self.measure.log_density(value - self.mean)
        if (pull := self.pull) is None:
            return density
        return density + self.law.log_tilt((value - self.mean) / self.sd, pull) - pull**2 / 2

    def log_mass(self, half_tick: float) -> NumPyArray:
        """log P(|y| < half_tick), by quadrature over the arcsinh of the standardised value."""
        low, high = (np.arcsinh((end - self.mean) / self.sd) for end in (-half_tick, half_tick))
        u = (low + high) / 2 + (high - low) / 2 * ZERO_NODES[:, None, None]
        stretch = ZERO_WEIGHTS[:, None, None] * (high - low) / 2 * self.sd * np.cosh(u)
        densities = self.log_density(self.mean + self.sd * np.sinh(u))
        return special.logsumexp(densities + np.log(stretch), axis=0)

    def at(self, times: NumPyArray) -> "GivenPath":
        return jax.tree.map(lambda x: x if x.shape[1] == 1 else x[:, times], self)

    def draw(self, rng: np.random.Generator) -> NumPyArray:
        z = np.add(rng.standard_normal(self.sd.shape), 0 if self.pull is None else self.pull)
        tau = self.law.simulate_tau(rng, z.shape)
        return self.mean + self.sd * (self.law.shift(tau) + np.sqrt(tau) * z)


def of_series(
    data: Observations, model: str, draws: Arrays, paths: Arrays, rng: np.random.Generator
) -> Pointwise:
    """At the dates that are modelled. A rounded zero counts with its interval's probability.

    A realized variance depends on its return, so they can only be left out together.
    """
    y, X = data.modelled
    h, pull = paths["h"], None
    mean = draws["beta"] @ np.nan_to_num(X).T if "beta" in draws else np.zeros((len(h), 1))
    sd = np.exp((whole := paths.get("log_variance", h)) / 2)
    scalars = {name: x[:, None] for name, x in draws.items() if name not in VECTORS}
    params, measure = Params.of(MODELS[model].law, scalars), None
    if (variance := data.extras.realized) is not None:
        measure = Measure(params, whole, np.log(variance[None, data.lags :]))
    if (rho := params.rho) is not None:
        steps = params.innovations(h[:, :-1], h[:, 1:])
        sd[:, :-1] *= np.sqrt(1 - rho**2)
        pull = np.pad(rho * steps / np.sqrt(1 - rho**2), ((0, 0), (0, 1)))  # none follows the last
    seen = ~np.isnan(y)
    law = GivenPath(mean, sd, pull, params.law, measure).at(seen)
    y = y[seen]
    terms, half_tick = law.log_density(y), np.abs(y[y != 0]).min() / 2
    for time in np.flatnonzero(y == 0)[:, None]:
        terms[:, time] = law.at(time).log_mass(half_tick)
    return terms, law.draw(rng)
