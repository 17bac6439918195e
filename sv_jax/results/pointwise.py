"""Each date's likelihood and a replica of its value, given a kept draw and its path.

Given the whole path the dates are independent, which is what leave-one-out needs. Every array here
has the draws as its first axis, and time as its second.
"""

from dataclasses import dataclass, fields

import numpy as np
from scipy import special

from sv_jax.data.observations import Observations
from sv_jax.data.panel import PanelData
from sv_jax.errors import InputError
from sv_jax.results.covariance import normal_log_density
from sv_jax.results.mixture import Mixture
from sv_jax.results.run import Arrays, Run
from sv_jax.shapes import NumPyArray

Terms = tuple[NumPyArray, NumPyArray]  # log likelihoods, and replicas

STEP = 0.6  # between the nodes of the noncentral t's integral, in units of its width
NODES = STEP * np.arange(-24, 12)
ZERO_NODES, ZERO_WEIGHTS = np.polynomial.legendre.leggauss(48)


@dataclass(frozen=True, eq=False)
class GivenPath:
    """The law of mean + sd sqrt(tau) (pull + z). With leverage, the path's next step pulls."""

    mean: NumPyArray
    sd: NumPyArray
    pull: NumPyArray | None
    nu: NumPyArray | None

    def log_density(self, value: NumPyArray) -> NumPyArray:
        if self.pull is None:
            return Mixture(self.mean, self.sd, self.nu).log_densities(value)
        if self.nu is None:
            return Mixture(self.mean + self.sd * self.pull, self.sd).log_densities(value)
        # A noncentral t is the central one, tilted by the moment function of a chi variable.
        x = (value - self.mean) / (self.sd * np.sqrt(1 - 2 / self.nu))
        tilt = _log_chi_moment(x * self.pull / np.sqrt(self.nu + x**2), self.nu + 1)
        return Mixture(self.mean, self.sd, self.nu).log_densities(value) + tilt - self.pull**2 / 2

    def log_mass(self, half_tick: float) -> NumPyArray:
        """log P(|y| < half_tick), by quadrature over the arcsinh of the standardised value."""
        low, high = (np.arcsinh((end - self.mean) / self.sd) for end in (-half_tick, half_tick))
        u = (low + high) / 2 + (high - low) / 2 * ZERO_NODES[:, None, None]
        stretch = ZERO_WEIGHTS[:, None, None] * (high - low) / 2 * self.sd * np.cosh(u)
        densities = self.log_density(self.mean + self.sd * np.sinh(u))
        return special.logsumexp(densities + np.log(stretch), axis=0)

    def at(self, times: NumPyArray) -> "GivenPath":
        arrays = (getattr(self, field.name) for field in fields(self))
        return GivenPath(*(x if x is None or x.shape[1] == 1 else x[:, times] for x in arrays))

    def draw(self, rng: np.random.Generator) -> NumPyArray:
        z = np.add(rng.standard_normal(self.sd.shape), 0 if self.pull is None else self.pull)
        if self.nu is not None:
            z *= np.sqrt((self.nu - 2) / rng.chisquare(self.nu, z.shape))
        return self.mean + self.sd * z


def _log_chi_moment(a: NumPyArray, degrees: NumPyArray) -> NumPyArray:
    """log E exp(a v) for a chi variable v, by the trapezoid rule over log v around its mode."""
    mode = (a + np.sqrt(a**2 + 4 * degrees)) / 2
    width, peak = 1 / np.sqrt(mode**2 + degrees), mode * (a - mode / 2)
    total = np.zeros_like(mode)
    for node in NODES:
        v = mode * np.exp(node * width)
        total += np.exp(degrees * node * width + v * (a - v / 2) - peak)
    constant = (degrees / 2 - 1) * np.log(2) + special.gammaln(degrees / 2)
    return np.log(total * STEP * width) + peak + degrees * np.log(mode) - constant


def _kept(run: Run, length: int) -> tuple[Arrays, Arrays]:
    """The draws whose paths were kept, and those paths, with the chains joined."""
    if not len(run.path_draws):
        raise InputError(
            "This fit kept no paths, which pointwise=True needs. Fit again with keep_paths above 0."
        )
    draws = {name: np.concatenate(x[:, run.path_draws]) for name, x in run.draws.items()}
    paths = {name: np.concatenate(x[..., :length]).astype(float) for name, x in run.paths.items()}
    return draws, paths


def of_series(data: Observations, run: Run, rng: np.random.Generator) -> Terms:
    """At the dates that are modelled. A rounded zero counts with its interval's probability."""
    y, X = data.modelled
    draws, paths = _kept(run, len(y))
    h, pull = paths["h"], None
    mean = draws["beta"] @ np.nan_to_num(X).T if "beta" in draws else np.zeros((len(h), 1))
    sd = np.exp(h / 2)
    if "rho" in draws:
        mu, phi, sigma, rho = (draws[name][:, None] for name in ("mu", "phi", "sigma", "rho"))
        steps = (h[:, 1:] - mu - phi * (h[:, :-1] - mu)) / sigma
        sd[:, :-1] *= np.sqrt(1 - rho**2)
        pull = np.pad(rho * steps / np.sqrt(1 - rho**2), ((0, 0), (0, 1)))  # none follows the last
    seen = ~np.isnan(y)
    law = GivenPath(mean, sd, pull, draws["nu"][:, None] if "nu" in draws else None).at(seen)
    y = y[seen]
    terms, half_tick = law.log_density(y), np.abs(y[y != 0]).min() / 2
    for time in np.flatnonzero(y == 0)[:, None]:
        terms[:, time] = law.at(time).log_mass(half_tick)
    return terms, law.draw(rng)


def of_panel(data: PanelData, run: Run, rng: np.random.Generator) -> Terms:
    """The joint density of each date's observed series, at the dates that have any.

    Latent factors are integrated out. With t errors that needs their mixing variances, which are
    drawn from their posterior.
    """
    seen = data.frame.notna().any(axis=1).to_numpy()
    y, (draws, paths) = data.frame.to_numpy()[seen], _kept(run, len(seen))
    terms, replicas = np.empty((len(draws["mu"]), len(y))), np.empty((len(draws["mu"]), *y.shape))
    for draw, (loadings, beta) in enumerate(zip(draws["loadings"], draws["beta"], strict=True)):
        h, factor_h, factors = (paths[name][draw].T[seen] for name in ("h", "factor_h", "factors"))
        nu = draws["nu"][draw] if "nu" in draws else None
        own = np.exp(h) + data.floor
        law = GivenPath(beta + factors @ loadings.T, np.sqrt(own), None, nu)
        if data.observed_factors is not None:
            terms[draw], replicas[draw] = np.nansum(law.log_density(y), -1), law.draw(rng)
            continue
        if nu is not None:
            squares = np.nan_to_num(y - law.mean) ** 2 / own
            own = own * (nu - 2 + squares) / rng.chisquare(nu + 1, own.shape)
        factor_sd = np.exp(factor_h / 2)
        terms[draw] = normal_log_density(y - beta, loadings * factor_sd[:, None], own)
        fresh = factor_sd * rng.standard_normal(factors.shape)
        replicas[draw] = law.draw(rng) + (fresh - factors) @ loadings.T
    return terms, np.where(np.isnan(y), np.nan, replicas)
