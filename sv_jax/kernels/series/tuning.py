"""What the whitened sweep learns in warm-up, and then keeps frozen.

Everything is a running average whose weights forget the start, so warm-up needs no windows and
can have any length.
"""

import math
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from sv_jax.kernels.parameters import ModelPriors, Params
from sv_jax.kernels.series import coordinates, hamiltonian
from sv_jax.kernels.series.conditional import moved_names
from sv_jax.kernels.series.expansion import Centre, centre_at
from sv_jax.kernels.series.proposal import Proposal
from sv_jax.numerics.cholesky import root_and_inverse
from sv_jax.numerics.lockstep import in_lockstep
from sv_jax.numerics.random import choose
from sv_jax.shapes import Path, Scalar

PATH_ACCEPTANCE = 0.85
PARAMETER_ACCEPTANCE = 0.35
FIRST_SPREAD = 0.3
MEASURED_SPREAD = 2.0  # over the root of the length
FIRST_STEP = 0.3
WIDE = 0.07  # the sd of phi or sigma, in rounded coordinates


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
    if priors.realized_sigma is not None:  # the path is as good as known, and with it the rest
        of_law = np.isin(moved_names(priors), [*priors.law.guesses])
        spread = jnp.where(of_law, spread, jnp.minimum(spread, MEASURED_SPREAD / h.size**0.5))
    proposal = Proposal(mean, jnp.diag(spread), jnp.diag(1 / spread), one)
    return Tuning(centre_at(params, h), proposal, FIRST_STEP * one, 0 * one)


def is_wide(tuning: Tuning, priors: ModelPriors) -> Array:
    """Whether the data leave phi or sigma so open that one expansion and one t law fit poorly."""
    chosen = np.isin(moved_names(priors), ["phi", "sigma"])
    return jnp.any(chosen & (jnp.sum(tuning.proposal.root**2, 1) > WIDE**2))


def newest_weight(seen: Scalar) -> Scalar:
    return 3 / (seen + 12)


def _gain(seen: Scalar) -> Scalar:
    return 2 * (seen + 4) ** -0.6


def adapted_step(step_size: Scalar, chance: Scalar, seen: Scalar) -> Scalar:
    """Of a Hamiltonian move that was accepted with this chance."""
    step_size *= jnp.exp(_gain(seen) * (chance - PATH_ACCEPTANCE))
    return jnp.clip(step_size, 1e-4, hamiltonian.TURN)


def adapt(
    tuning: Tuning, params: Params, h: Path, info: Info, priors: ModelPriors, thorough: Any = False
) -> Tuning:
    """Learn from one sweep. A thorough one uses the angle, and tells of it, only in lockstep."""
    seen = tuning.seen + 1
    weight, gain = newest_weight(seen), _gain(seen)
    centre = jax.tree.map(
        lambda old, new: old + weight * (new - old), tuning.centre, centre_at(params, h)
    )

    proposal = tuning.proposal
    if names := moved_names(priors):
        deviation = coordinates.to_rounded(params, priors, names)[0] - proposal.mean
        # The scale is learnt more slowly, so that a few rejections in a row cannot collapse it.
        slow = 3 / (seen + 40)
        roots = root_and_inverse(
            (1 - slow) * proposal.root @ proposal.root.T + slow * jnp.outer(deviation, deviation)
        )
        root, inverse_root = choose(jnp.isfinite(roots[1]).all(), roots, proposal[1:3])
        angle = proposal.angle * jnp.exp(gain * (info.parameter_acceptance - PARAMETER_ACCEPTANCE))
        unused = thorough & (not in_lockstep())
        angle = jnp.where(unused, proposal.angle, jnp.clip(angle, 0.01, math.pi / 2))
        proposal = Proposal(proposal.mean + weight * deviation, root, inverse_root, angle)
    return Tuning(
        centre, proposal, adapted_step(tuning.step_size, info.path_acceptance, seen), seen
    )
