"""The whitened move: new parameters, with the path's white coordinates held fixed.

In those coordinates the path is nearly independent of the parameters, so this is almost a draw
with the path integrated out. It is accepted by the exact density times the Jacobian.

The proposal is a Crank-Nicolson step that leaves a fitted t distribution invariant. At a right
angle it forgets the current point; at a small angle it is a local move, which keeps the chain
going where warm-up has fitted the posterior badly.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpyro.distributions as dist
from jax import lax

from sv_jax.kernels.parameters import ModelPriors, Params
from sv_jax.kernels.series import coordinates, target
from sv_jax.kernels.series.expansion import Centre
from sv_jax.kernels.series.gaussian import Gaussian, White, colour, gaussian
from sv_jax.kernels.series.returns import Residuals
from sv_jax.numerics.random import acceptance, choose, uniform
from sv_jax.priors.ranges import Bounded
from sv_jax.shapes import Key, Matrix, Path, Scalar, Vector

DEGREES = 7
LOCAL_SHARE = 0.2


class Proposal(NamedTuple):
    """The t distribution's location, a square root of its scale matrix and that root's inverse."""

    mean: Vector
    root: Matrix
    inverse_root: Matrix
    angle: Scalar


class Point(NamedTuple):
    """Parameters and a path, with the coordinates that belong to them and their density."""

    params: Params
    h: Path
    law: Gaussian
    log_density: Scalar


class Conditional(NamedTuple):
    """The posterior of the path and its parameters, given everything else."""

    priors: ModelPriors
    residuals: Residuals
    w: Any
    centre: Centre

    def law(self, params: Params) -> Gaussian:
        terms = self.residuals.expand(self.centre, params, self.w)
        return gaussian(params, terms, self.residuals, normal_level(self.priors))

    def log_density(self, params: Params, h: Path) -> Scalar:
        """Up to the priors of `moved_names`, which a move of the path leaves alone."""
        density = target.log_density(params, h, self.w, self.residuals)
        if (prior := normal_level(self.priors)) is not None:
            density -= (
                (params.mu - prior.loc) / jnp.where(prior.scale > 0, prior.scale, 1)
            ) ** 2 / 2
        return density


def normal_level(priors: ModelPriors) -> dist.Normal | None:
    """The prior of mu, if it is normal and so can join the path's Gaussian."""
    normal = isinstance(priors.mu, Bounded) and type(priors.mu.base) is dist.Normal
    return priors.mu.base if normal else None


def moved_names(priors: ModelPriors) -> tuple[str, ...]:
    """The parameters that this move proposes. Under a normal prior, mu travels with the path."""
    held = ("beta",) if normal_level(priors) is None else ("mu", "beta")
    return tuple(name for name in coordinates.free_names(priors) if name not in held)


def move(
    key: Key, point: Point, white: White, conditional: Conditional, proposal: Proposal, tries: int
) -> tuple[Point, Scalar]:
    """Try new parameters so many times. Also gives the mean acceptance probability."""
    priors = conditional.priors
    names = moved_names(priors)
    size, dtype = len(names), point.h.dtype
    if not size:
        return point, jnp.ones((), dtype)

    def log_weight(point: Point, standard: Vector) -> Scalar:
        prior = coordinates.log_prior_rounded(point.params, priors, names)
        fitted = -(DEGREES + size) / 2 * jnp.log1p(jnp.sum(standard**2) / DEGREES)
        return point.log_density + prior + point.law.log_volume - fitted

    def attempt(
        current: tuple[Point, Vector, Scalar], unit: Vector
    ) -> tuple[tuple[Point, Vector, Scalar], Scalar]:
        point, standard, weight = current
        normal = 2**0.5 * lax.erf_inv(2 * unit[2:] - 1)
        # The t is a normal of random scale; this is the scale's law given the current point.
        spread = jnp.sqrt((DEGREES + jnp.sum(standard**2)) / jnp.sum(normal[size:] ** 2))
        angle = proposal.angle * jnp.minimum(1, unit[1] / LOCAL_SHARE) ** 1.5
        standard = jnp.cos(angle) * standard + jnp.sin(angle) * spread * normal[:size]
        params = coordinates.from_rounded(
            proposal.mean + proposal.root @ standard, point.params, priors, names
        )
        law = conditional.law(params)
        h, mu = colour(law, white)
        params = params._replace(mu=mu)
        new = Point(params, h, law, conditional.log_density(params, h))
        new_weight = log_weight(new, standard)
        chance = acceptance(new_weight - weight)
        return choose(unit[0] < chance, (new, standard, new_weight), current), chance

    standard = proposal.inverse_root @ (
        coordinates.to_rounded(point.params, priors, names)[0] - proposal.mean
    )
    units = uniform(key, (tries, 2 + 2 * size + DEGREES), dtype)
    (point, _, _), chances = lax.scan(
        attempt, (point, standard, log_weight(point, standard)), units
    )
    return point, jnp.mean(chances).astype(dtype)
