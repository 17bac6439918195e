"""The posterior of a path and its parameters given the rest, and the Gaussian that whitens it."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpyro.distributions as dist
from jax import lax

from sv_jax.kernels.parameters import VECTORS, ModelPriors, Params
from sv_jax.kernels.series import coordinates, target
from sv_jax.kernels.series.expansion import Centre, centre_toward
from sv_jax.kernels.series.gaussian import Gaussian, blank, gaussian, moments
from sv_jax.kernels.series.returns import Residuals
from sv_jax.numerics.lockstep import in_lockstep
from sv_jax.numerics.random import choose
from sv_jax.priors.ranges import Bounded
from sv_jax.shapes import Count, Path, Scalar


class Point(NamedTuple):
    """Parameters and a path, with the coordinates that belong to them and their density."""

    params: Params
    h: Path
    law: Gaussian
    log_density: Scalar


class Conditional(NamedTuple):
    """With `refinements`, the centre first moves so many times to suit the parameters.

    It still depends on them alone and not on the path, so the coordinates stay valid.
    """

    priors: ModelPriors
    residuals: Residuals
    w: Any
    centre: Any
    refinements: Count | None = None

    def law(self, params: Params) -> Gaussian:
        def about(centre: Centre) -> Gaussian:
            terms = self.residuals.expand(centre, params, self.w)
            return gaussian(params, terms, self.residuals, normal_level(self.priors))

        def refine(number: Count, last: tuple[Centre, Gaussian]) -> tuple[Centre, Gaussian]:
            centre = lax.cond(
                number > 0,
                lambda: centre_toward(last[0], params, *moments(last[1])),
                lambda: last[0],
            )
            return centre, about(centre)

        if self.refinements is None:
            return about(self.centre)
        if in_lockstep():  # it is 0 or 1
            moved = centre_toward(self.centre, params, *moments(about(self.centre)))
            return about(choose(self.refinements > 0, moved, self.centre))
        start = self.centre, blank(self.residuals)
        return lax.fori_loop(0, self.refinements + 1, refine, start)[1]

    def log_density(self, params: Params, h: Path) -> Scalar:
        """Up to `log_rest`, which a move of the path leaves alone."""
        density = target.log_path_part(params, h, self.w, self.residuals)
        if (prior := normal_level(self.priors)) is not None:
            density -= (
                (params.mu - prior.loc) / jnp.where(prior.scale > 0, prior.scale, 1)
            ) ** 2 / 2
        return density

    def remainder_slope(self, params: Params) -> Callable[[Path], Path] | None:
        """The gradient of `log_density` less that of `law`, if the data have a short way to it."""
        if self.refinements is not None or (slope := self.residuals.slope(self.centre)) is None:
            return None
        terms = self.residuals.expand(self.centre, params, self.w)
        return lambda h: slope(h) - terms.linear + terms.curvature * h

    def log_rest(self, params: Params) -> Scalar:
        """With the priors of `moved_names`, in their rounded coordinates."""
        prior = coordinates.log_prior_rounded(params, self.priors, moved_names(self.priors))
        return prior + target.log_other_part(params, self.w, self.residuals)


def normal_level(priors: ModelPriors) -> dist.Normal | None:
    """The prior of mu, if it is normal and so can join the path's Gaussian."""
    normal = isinstance(priors.mu, Bounded) and type(priors.mu.base) is dist.Normal
    return priors.mu.base if normal else None


def moved_names(priors: ModelPriors) -> tuple[str, ...]:
    """What the whitened move proposes. Under a normal prior, mu travels with the path."""
    held = {*VECTORS} if normal_level(priors) is None else {"mu", *VECTORS}
    return tuple(name for name in coordinates.free_names(priors) if name not in held)
