"""Each date's likelihood and a replica of its value, given a kept draw and its path.

Given the whole path the dates are independent, which is what leave-one-out needs. Every array here
has the draws as its first axis, and time as its second.
"""

from dataclasses import replace
from typing import Any, NamedTuple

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

    def within(self, half_tick: float) -> tuple[NumPyArray, NumPyArray]:
        """Values of |y| < half_tick and their log masses, by quadrature over an arcsinh."""
        low, high = (np.arcsinh((end - self.mean) / self.sd) for end in (-half_tick, half_tick))
        u = (low + high) / 2 + (high - low) / 2 * ZERO_NODES[:, None, None]
        stretch = ZERO_WEIGHTS[:, None, None] * (high - low) / 2 * self.sd * np.cosh(u)
        values = self.mean + self.sd * np.sinh(u)
        return values, self.log_density(values) + np.log(stretch)

    def log_mass(self, half_tick: float) -> NumPyArray:
        """log P(|y| < half_tick)."""
        return special.logsumexp(self.within(half_tick)[1], axis=0)

    def at(self, times: NumPyArray) -> "GivenPath":
        return jax.tree.map(lambda x: x if x.shape[1] == 1 else x[:, times], self)

    def draw(self, rng: np.random.Generator) -> NumPyArray:
        z = np.add(rng.standard_normal(self.sd.shape), 0 if self.pull is None else self.pull)
        tau = self.law.simulate_tau(rng, z.shape)
        return self.mean + self.sd * (self.law.shift(tau) + np.sqrt(tau) * z)


def scalar_params(model: str, draws: Arrays) -> Params:
    """With an axis for time."""
    scalars = {name: x[:, None] for name, x in draws.items() if name not in VECTORS}
    return Params.of(MODELS[model].law, scalars)


def half_tick_of(y: NumPyArray) -> float:
    return np.nanmin(np.abs(y[y != 0])) / 2


def given_path(data: Observations, model: str, draws: Arrays, paths: Arrays) -> GivenPath:
    """At every modelled date."""
    h, X = paths["h"], data.modelled[1]
    mean = draws["beta"] @ np.nan_to_num(X).T if "beta" in draws else np.zeros((len(h), 1))
    sd = np.exp((whole := paths.get("log_variance", h)) / 2)
    params, measure = scalar_params(model, draws), None
    if (variance := data.extras.realized) is not None:
        measure = Measure(params, whole, np.log(variance[None, data.lags :]))
    if params.rho is None:
        return GivenPath(mean, sd, None, params.law, measure)
    rho = params.rho * (np.arange(h.shape[1]) < h.shape[1] - 1)  # no step follows the last
    left, pull = np.sqrt(1 - rho**2), rho * params.innovations(h, np.roll(h, -1, 1))
    law: Any = params.law
    if law.skewed:  # the step narrows z but not the shift, which is a law of greater skew
        law = replace(law, skew=law.skew / left)
        sd *= np.sqrt(params.law.squared_scale / law.squared_scale)
    return GivenPath(mean, sd * left, pull / left, law, measure)


def of_series(
    data: Observations, model: str, draws: Arrays, paths: Arrays, rng: np.random.Generator
) -> Pointwise:
    """At the dates that are modelled. A rounded zero counts with its interval's probability.

    A realized variance depends on its return, so they can only be left out together.
    """
    seen = ~np.isnan(data.observed)
    law, y = given_path(data, model, draws, paths).at(seen), data.observed[seen]
    terms = law.log_density(y)
    for time in np.flatnonzero(y == 0)[:, None]:
        terms[:, time] = law.at(time).log_mass(half_tick_of(y))
    return terms, law.draw(rng)
