"""The density of some cells of a VAR's next rows, under simulated futures of the variances."""

from typing import NamedTuple

import jax
import numpy as np

from sv_jax.families.var.particles import Particles
from sv_jax.laws.law import NORMAL
from sv_jax.shapes import NumPyArray

FAR = 2.5  # standard deviations, beyond which a shock's tau is drawn with the cells in view
BLIND = 0.3  # the share of those that still come from the prior, which bounds the weights


class Weighed(NamedTuple):
    """Arrays run over particles and their futures.

    Attributes:
        h: The log variances, by step and shock.
        variances: The shocks' variances, with tau.
        log_ratio: Of the futures' prior density over the one that they were drawn from.
        terms: Each cell's log density, given the cells before it.
    """

    h: NumPyArray
    variances: NumPyArray
    log_ratio: NumPyArray
    terms: NumPyArray


def _whitened(root: NumPyArray, columns: NumPyArray) -> tuple[NumPyArray, NumPyArray]:
    """L^-1 columns and the diagonal of L, the Cholesky factor of root root'."""
    try:
        lower = np.linalg.cholesky(root @ root.mT)
    except np.linalg.LinAlgError:  # squaring lost the smallest variances
        lower = np.linalg.qr(root.mT)[1].mT
    diagonal = np.diagonal(lower, 0, -2, -1)[..., None]
    return np.linalg.solve(lower / diagonal, columns / diagonal), np.abs(diagonal[..., 0])


def directions(root: NumPyArray, misses: NumPyArray) -> tuple[NumPyArray, NumPyArray]:
    """root z = misses, for standard normal z, restated as Q z = w where Q has orthonormal rows."""
    white = _whitened(root, np.concatenate([root, misses[..., None]], -1))[0]
    return white[..., :-1], white[..., -1]


def expected_shocks(root: NumPyArray, misses: NumPyArray) -> NumPyArray:
    """The mean of that z."""
    basis, white = directions(root, misses)
    return (white[:, None] @ basis)[:, 0]


def weighed(
    particles: Particles,
    effects: NumPyArray,
    misses: NumPyArray,
    count: int,
    rng: np.random.Generator,
) -> Weighed:
    """So many futures of each particle, for cells that miss their means by these amounts."""
    steps = effects.shape[2] // particles.h.shape[1]
    h = particles.log_variances(count, steps, rng)
    tau = particles.law.simulate_tau(rng, (*h.shape[:3], particles.past.shape[2]))
    log_ratio = np.zeros(h.shape[:2])
    if particles.law.mixed:
        usual = np.tile(particles.variances(particles.h), steps)
        eps = expected_shocks(effects * np.sqrt(usual)[:, None], misses)
        eps = eps.reshape(len(h), steps, -1)[..., : tau.shape[3]]
        log_ratio = _steer(particles, tau, eps, rng)
    variances = particles.variances(h, tau)
    root = effects[:, None] * np.sqrt(variances).reshape(len(h), count, 1, -1)
    white, sd = _whitened(root, misses[:, None, :, None])
    return Weighed(h, variances, log_ratio, NORMAL.log_density(white[..., 0]) - np.log(sd))


def _steer(
    particles: Particles, tau: NumPyArray, eps: NumPyArray, rng: np.random.Generator
) -> NumPyArray:
    """Redraw tau in place where the cells call for a large shock eps, and give `log_ratio`.

    The prior alone would almost never draw several outliers at once.
    """
    particle, step, series = np.nonzero(np.abs(eps) > FAR)
    law = jax.tree.map(lambda x: x[particle, series, None].astype(float), particles.system.law)
    far, blind = eps[particle, step, series, None], tau[particle, :, step, series]
    steered = 1 / law.simulate_inverse_tau(rng, np.broadcast_to(far, blind.shape))
    chosen = np.where(rng.uniform(size=blind.shape) < BLIND, blind, steered)
    tau[particle, :, step, series] = chosen
    gain = NORMAL.log_density(far / np.sqrt(chosen)) - np.log(chosen) / 2 - law.log_density(far)
    log_ratio = np.zeros(tau.shape[:2])
    np.subtract.at(log_ratio, particle, np.logaddexp(np.log(BLIND), np.log(1 - BLIND) + gain))
    return log_ratio
