"""What the whitened sweep learns in warm-up, and then keeps frozen.

Everything is a running average whose weights forget the start, so warm-up needs no windows and
can have any length.
"""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax.scipy.linalg import solve_triangular

from sv_jax.kernels.parameters import ModelPriors, Params
from sv_jax.kernels.series import coordinates, hamiltonian
from sv_jax.kernels.series.expansion import Centre, centre_at
from sv_jax.kernels.series.whitened import Proposal, moved_names
from sv_jax.shapes import Path, Scalar

PATH_ACCEPTANCE = 0.85
PARAMETER_ACCEPTANCE = 0.35
FIRST_SPREAD = 0.3
FIRST_STEP = 0.3


class Tuning(NamedTuple):
    """The expansion's centre, the parameters' proposal, the path's step, and the sweeps seen."""

    centre: Centre
    proposal: Proposal
    step_size: Scalar
    seen: Scalar


class Info(NamedTuple):
    """The chances with which the new path and the new parameters were accepted."""

    path_acceptance: Scalar
    parameter_acceptance: Scalar


def init(params: Params, h: Path, priors: ModelPriors) -> Tuning:
    """A first guess, from the start of the chain alone."""
    mean, slopes = coordinates.to_rounded(params, priors, moved_names(priors))
    spread, one = FIRST_SPREAD * slopes, jnp.ones((), h.dtype)
    proposal = Proposal(mean, jnp.diag(spread), jnp.diag(1 / spread), one)
    return Tuning(centre_at(params, h), proposal, FIRST_STEP * one, 0 * one)


def adapt(tuning: Tuning, params: Params, h: Path, info: Info, priors: ModelPriors) -> Tuning:
    """Learn from one sweep."""
    seen = tuning.seen + 1
    weight, gain = 3 / (seen + 12), 2 * (seen + 4) ** -0.6
    centre = jax.tree.map(
        lambda old, new: old + weight * (new - old), tuning.centre, centre_at(params, h)
    )

    step_size = tuning.step_size * jnp.exp(gain * (info.path_acceptance - PATH_ACCEPTANCE))
    proposal = tuning.proposal
    if names := moved_names(priors):
        deviation = coordinates.to_rounded(params, priors, names)[0] - proposal.mean
        # The scale is learnt more slowly, so that a few rejections in a row cannot collapse it.
        slow = 3 / (seen + 40)
        root = jnp.linalg.cholesky(
            (1 - slow) * proposal.root @ proposal.root.T + slow * jnp.outer(deviation, deviation)
        )
        root = jnp.where(jnp.isfinite(root).all(), root, proposal.root)
        inverse_root = solve_triangular(root, jnp.eye(len(names), dtype=h.dtype), lower=True)
        angle = proposal.angle * jnp.exp(gain * (info.parameter_acceptance - PARAMETER_ACCEPTANCE))
        angle = jnp.clip(angle, 0.01, math.pi / 2)
        proposal = Proposal(proposal.mean + weight * deviation, root, inverse_root, angle)
    return Tuning(centre, proposal, jnp.clip(step_size, 1e-4, hamiltonian.TURN), seen)
