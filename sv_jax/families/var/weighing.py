"""Futures of a VAR's variances, drawn with some cells of its next rows in view, and their weights.

The prior alone almost never draws the long calm that a smooth path implies, or several outliers at
once. So futures are steered toward those, and importance weights undo the steering.
"""

from typing import Any, NamedTuple

import jax
import numpy as np

from sv_jax.families.var.gaussian import expected_shocks, log_terms
from sv_jax.families.var.particles import Particles
from sv_jax.laws.law import NORMAL
from sv_jax.shapes import NumPyArray

FAR = 2.5  # standard deviations, beyond which a shock's tau is steered
BLIND = 0.3  # the share of draws that still come from the prior, which bounds the weights
CLIMBS = 6  # Newton steps toward the likeliest future of h
STRIDE = 2.0  # the most that one of them moves h


class Weighed(NamedTuple):
    """Arrays run over particles and their futures.

    Attributes:
        h: The log variances, by step and shock.
        variances: The shocks' variances, with tau.
        means: Their means, if the law is skewed.
        log_ratio: Of the futures' prior density over the one that they were drawn from.
        terms: Each cell's log density, given the cells before it.
    """

    h: NumPyArray
    variances: NumPyArray
    means: Any
    log_ratio: NumPyArray
    terms: NumPyArray


def weighed(
    particles: Particles,
    effects: NumPyArray,
    misses: NumPyArray,
    count: int,
    rng: np.random.Generator,
    climb: bool,
) -> Weighed:
    """So many futures of each particle, for cells that miss their means by these amounts.

    h is steered only with `climb`, which costs as much as a dozen futures.
    """
    size, (shocks, series) = len(particles), (particles.h.shape[1], particles.past.shape[2])
    effects, misses = effects[:, None], misses[:, None]
    eta = rng.standard_normal((size, count, effects.shape[3] // shocks, shocks))
    shift, log_ratio = np.zeros_like(eta[:, :1]), np.zeros((size, count))
    if climb and particles.dynamics[2].any():
        shift = _likeliest(particles, effects, misses, shift)
        eta += shift * (rng.uniform(size=(size, count, 1, 1)) > BLIND)
        log_ratio += _log_ratio(np.sum(shift * (eta - shift / 2), (2, 3)))
    h = particles.log_variances(eta)
    tau = particles.law.simulate_tau(rng, (*h.shape[:3], series))
    if particles.law.mixed:
        eps = _shocks(particles, effects, misses, shift)[0][:, 0, :, :series]
        log_ratio += _steer(particles, tau, eps, rng)
    variances, means = particles.variances(h, tau), particles.means(h, tau)
    if means is not None:
        misses = misses - means.reshape(size, count, -1) @ effects[:, 0].mT
    return Weighed(h, variances, means, log_ratio, log_terms(_root(effects, variances), misses))


def _root(effects: NumPyArray, variances: NumPyArray) -> NumPyArray:
    return effects * np.sqrt(variances).reshape(*variances.shape[:2], 1, -1)


def _log_ratio(gain: NumPyArray) -> NumPyArray:
    """From the log of the steered density over the prior's."""
    return -np.logaddexp(np.log(BLIND), np.log(1 - BLIND) + gain)


def _shocks(
    particles: Particles, effects: NumPyArray, misses: NumPyArray, eta: NumPyArray
) -> list[NumPyArray]:
    """`expected_shocks`, if h takes these steps and tau is one."""
    variances = particles.variances(particles.log_variances(eta))
    return [x.reshape(eta.shape) for x in expected_shocks(_root(effects, variances), misses)]


def _likeliest(
    particles: Particles, effects: NumPyArray, misses: NumPyArray, eta: NumPyArray
) -> NumPyArray:
    """The steps of h near their mode given the cells. Any answer leaves the weights right."""
    _, phi, sigma = particles.dynamics
    steps = range(eta.shape[2])
    for _ in range(CLIMBS):
        eps, explained = _shocks(particles, effects, misses, eta)
        square = np.minimum(eps**2, FAR**2) if particles.law.mixed else eps**2  # tau does the rest
        slope = sigma[:, None] * (square - explained) / 2
        curvature = sigma[:, None] ** 2 * (square + explained * (1 - explained)) / 2
        # A quadratic in u = (the change in h) / sigma, minimised backward through the steps.
        for step in reversed(steps[:-1]):
            ahead, pull = curvature[:, :, step + 1], slope[:, :, step + 1]
            curvature[:, :, step] += phi**2 * ahead / (1 + ahead)
            slope[:, :, step] += phi * (pull + ahead * eta[:, :, step + 1]) / (1 + ahead)
        move, u, largest = np.empty_like(eta), np.zeros_like(phi), np.zeros_like(phi)
        for step in steps:
            bend = curvature[:, :, step]
            move[:, :, step] = (slope[:, :, step] - eta[:, :, step] - bend * phi * u) / (1 + bend)
            u = phi * u + move[:, :, step]
            largest = np.maximum(largest, np.abs(sigma * u))
        eta = eta + move / np.maximum(largest / STRIDE, 1)[:, None]
    return eta


def _steer(
    particles: Particles, tau: NumPyArray, eps: NumPyArray, rng: np.random.Generator
) -> NumPyArray:
    """Redraw tau in place where the cells call for a large shock eps, and give `log_ratio`."""
    particle, step, series = np.nonzero(np.abs(eps) > FAR)
    law = jax.tree.map(lambda x: x[particle, series, None].astype(float), particles.system.law)
    far, blind = eps[particle, step, series, None], tau[particle, :, step, series]
    steered = 1 / law.simulate_inverse_tau(rng, np.broadcast_to(far, blind.shape))
    chosen = np.where(rng.uniform(size=blind.shape) < BLIND, blind, steered)
    tau[particle, :, step, series] = chosen
    z = (far - law.shift(chosen)) / np.sqrt(chosen)
    gain = NORMAL.log_density(z) - np.log(chosen) / 2 - law.log_density(far)
    log_ratio = np.zeros(tau.shape[:2])
    np.add.at(log_ratio, particle, _log_ratio(gain))
    return log_ratio
