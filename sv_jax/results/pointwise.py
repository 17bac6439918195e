"""Each date's likelihood and a replica of its value, given a kept draw and its path.

Given the whole path the dates are independent, which is what leave-one-out needs. Every array here
has the draws as its first axis, and time as its second.
"""

from typing import NamedTuple

import jax
import numpy as np
from scipy import special

from sv_jax.data.observations import Observations
from sv_jax.data.panel import PanelData
from sv_jax.errors import InputError
from sv_jax.kernels.parameters import Params
from sv_jax.laws import MODELS
from sv_jax.laws.law import Law
from sv_jax.results.covariance import normal_log_density
from sv_jax.results.mixture import Mixture
from sv_jax.results.run import Arrays, Run
from sv_jax.shapes import NumPyArray

Terms = tuple[NumPyArray, NumPyArray]  # log likelihoods, and replicas

ZERO_NODES, ZERO_WEIGHTS = np.polynomial.legendre.leggauss(48)


class GivenPath(NamedTuple):
    """The law of mean + sd sqrt(tau) (pull + z). With leverage, the path's next step pulls."""

    mean: NumPyArray
    sd: NumPyArray
    pull: NumPyArray | None
    law: Law

    def log_density(self, value: NumPyArray) -> NumPyArray:
        density = Mixture(self.mean, self.sd, self.law).log_densities(value)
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
        return self.mean + self.sd * (z * np.sqrt(self.law.simulate_tau(rng, z.shape)))


def _kept(run: Run, length: int) -> tuple[Arrays, Arrays]:
    """The draws whose paths were kept, and those paths, with the chains joined."""
    if not len(run.path_draws):
        raise InputError(
            "This fit kept no paths, which pointwise=True needs. Fit again with keep_paths above 0."
        )
    draws = {name: np.concatenate(x[:, run.path_draws]) for name, x in run.draws.items()}
    paths = {name: np.concatenate(x[..., :length]).astype(float) for name, x in run.paths.items()}
    return draws, paths


def of_series(data: Observations, model: str, run: Run, rng: np.random.Generator) -> Terms:
    """At the dates that are modelled. A rounded zero counts with its interval's probability."""
    y, X = data.modelled
    draws, paths = _kept(run, len(y))
    h, pull = paths["h"], None
    mean = draws["beta"] @ np.nan_to_num(X).T if "beta" in draws else np.zeros((len(h), 1))
    sd = np.exp(h / 2)
    params = Params.of(MODELS[model].law, draws).map(lambda x: x[:, None])
    if (rho := params.rho) is not None:
        steps = params.innovations(h[:, :-1], h[:, 1:])
        sd[:, :-1] *= np.sqrt(1 - rho**2)
        pull = np.pad(rho * steps / np.sqrt(1 - rho**2), ((0, 0), (0, 1)))  # none follows the last
    seen = ~np.isnan(y)
    law = GivenPath(mean, sd, pull, params.law).at(seen)
    y = y[seen]
    terms, half_tick = law.log_density(y), np.abs(y[y != 0]).min() / 2
    for time in np.flatnonzero(y == 0)[:, None]:
        terms[:, time] = law.at(time).log_mass(half_tick)
    return terms, law.draw(rng)


def of_panel(data: PanelData, model: str, run: Run, rng: np.random.Generator) -> Terms:
    """The joint density of each date's observed series, at the dates that have any.

    Latent factors are integrated out. That needs any mixing variances, which are
    drawn from their posterior.
    """
    seen = data.frame.notna().any(axis=1).to_numpy()
    y, (draws, paths) = data.frame.to_numpy()[seen], _kept(run, len(seen))
    terms, replicas = np.empty((len(draws["mu"]), len(y))), np.empty((len(draws["mu"]), *y.shape))
    for draw, (loadings, beta) in enumerate(zip(draws["loadings"], draws["beta"], strict=True)):
        h, factor_h, factors = (paths[name][draw].T[seen] for name in ("h", "factor_h", "factors"))
        errors = Params.of(MODELS[model].law, {name: x[draw] for name, x in draws.items()}).law
        own = np.exp(h) + data.floor
        law = GivenPath(beta + factors @ loadings.T, np.sqrt(own), None, errors)
        if data.observed_factors is not None:
            terms[draw], replicas[draw] = np.nansum(law.log_density(y), -1), law.draw(rng)
            continue
        own = own / errors.simulate_inverse_tau(rng, np.nan_to_num(y - law.mean) / law.sd)
        factor_sd = np.exp(factor_h / 2)
        terms[draw] = normal_log_density(y - beta, loadings * factor_sd[:, None], own)
        fresh = factor_sd * rng.standard_normal(factors.shape)
        replicas[draw] = law.draw(rng) + (fresh - factors) @ loadings.T
    return terms, np.where(np.isnan(y), np.nan, replicas)
