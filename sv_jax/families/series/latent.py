"""What the samplers integrate out, drawn afterwards given each kept draw and its path.

Arrays have the draws as their first axis, and time as their second.
"""

from typing import NamedTuple

import jax
import numpy as np

from sv_jax.families.series.data import Observations
from sv_jax.families.series.pointwise import given_path, half_tick_of, scalar_params
from sv_jax.laws.law import Law
from sv_jax.results.run import Arrays
from sv_jax.shapes import NumPyArray

MOST_TRIES = 500  # for one date of one draw
AT_ONCE = 200  # dates on the grid of tau


def initial_state(model: str, draws: Arrays, paths: Arrays, rng: np.random.Generator) -> NumPyArray:
    """h_0. No return belongs to it, so even with leverage it depends on the next h alone."""
    params = scalar_params(model, draws)
    before = params.initial_variance
    before = params.first_variance if before is None else before
    share = before / params.first_variance
    mean = params.mu + share * params.phi * (paths["h"][:, :1] - params.mu)
    return rng.normal(mean, params.sigma * np.sqrt(share))[:, 0]


def tau(
    data: Observations, model: str, draws: Arrays, paths: Arrays, rng: np.random.Generator
) -> NumPyArray:
    """Given each date's error and, with leverage, the step after it. A gap has the prior's."""
    params, law = scalar_params(model, draws), given_path(data, model, draws, paths)
    h, seen = paths["h"], ~np.isnan(data.observed)
    y = np.tile(np.nan_to_num(data.observed), (len(h), 1))
    for time in np.flatnonzero(data.observed == 0)[:, None]:
        values, weights = law.at(time).within(half_tick_of(data.observed))
        y[:, time] = np.take_along_axis(values, _weighted_choice(weights, rng), 0)[0]
    eps = (y - law.mean) * np.exp(-paths.get("log_variance", h) / 2)
    if params.rho is None:
        inverse = params.law.simulate_inverse_tau(rng, eps)
    else:
        linked = np.append(seen[:-1], False)
        eta = np.where(linked, params.innovations(h, np.roll(h, -1, 1)), 0)
        dates = Dates(params.law, eps, eta, params.rho * linked)
        flat = jax.tree.map(lambda x: np.broadcast_to(x, h.shape).ravel(), dates)
        inverse = _inverse_tau(flat, rng).reshape(h.shape)
    return np.where(seen, 1 / inverse, params.law.simulate_tau(rng, h.shape))


class Dates(NamedTuple):
    """Errors, and the steps of h that follow them, as flat arrays."""

    law: Law
    eps: NumPyArray
    eta: NumPyArray
    rho: NumPyArray

    def at(self, places: NumPyArray) -> "Dates":
        return jax.tree.map(lambda x: x[places], self)

    def _log_step(self, z: NumPyArray) -> NumPyArray:
        """The step's log density, less its greatest value."""
        return -((self.eta - self.rho * z) ** 2) / (2 * (1 - self.rho**2))

    def tried(self, rng: np.random.Generator) -> NumPyArray:
        """A draw of 1 / tau given eps alone, or NaN where the step rejects it."""
        inverse = self.law.simulate_inverse_tau(rng, self.eps)
        log_chance = self._log_step(self.law.shock_given(self.eps, inverse))
        return np.where(log_chance > -rng.standard_exponential(len(inverse)), inverse, np.nan)

    def from_grid(self, rng: np.random.Generator) -> NumPyArray:
        tau, log_prior = self.law.tau_grid()
        z = self.law.shock_given(self.eps, 1 / tau)
        chosen = _weighted_choice(log_prior - (np.log(tau) + z**2) / 2 + self._log_step(z), rng)
        return 1 / np.take_along_axis(tau, chosen, 0)[0]


def _inverse_tau(dates: Dates, rng: np.random.Generator) -> NumPyArray:
    """By rejection. That could take for ever after a far step, so those few go by quadrature."""
    found, waiting = np.empty(len(dates.eps)), np.arange(len(dates.eps))
    for _ in range(MOST_TRIES):
        found[waiting] = drawn = dates.at(waiting).tried(rng)
        if not len(waiting := waiting[np.isnan(drawn)]):
            return found
    for places in np.split(waiting, range(AT_ONCE, len(waiting), AT_ONCE)):
        found[places] = dates.at(places).from_grid(rng)
    return found


def _weighted_choice(log_weights: NumPyArray, rng: np.random.Generator) -> NumPyArray:
    """A place along the first axis."""
    return np.argmax(log_weights + rng.gumbel(size=log_weights.shape), 0, keepdims=True)
