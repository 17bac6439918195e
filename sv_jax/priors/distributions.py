"""The priors that NumPyro has no name for."""

import math
from dataclasses import dataclass, field
from typing import Any

import jax
import numpy as np
import numpyro.distributions as dist
from numpyro.distributions.transforms import AffineTransform

from sv_jax.errors import InputError
from sv_jax.priors.checks import Prior, checked, require_positive


def beta(a: float, b: float) -> dist.Beta:
    """`dist.Beta(a, b)`, without the third of a second that its first call spends compiling."""
    if not (isinstance(a, float) and isinstance(b, float)):
        return dist.Beta(a, b)
    outline = jax.eval_shape(lambda: dist.Beta(a, b))
    law = jax.tree.map(lambda leaf: jax.device_put(np.array([a, b], leaf.dtype)), outline)
    law.concentration1, law.concentration0 = a, b  # the other leaf is the pair of them
    return law


def _transformed(base: dist.Distribution, transform: AffineTransform) -> dist.Distribution:
    """Under `eval_shape`, NumPyro compiles nothing for a range that it then throws away."""
    made = []
    jax.eval_shape(lambda: made.append(dist.TransformedDistribution(base, transform)))
    return made[0]


def scaled_beta(a: Any, b: Any) -> dist.Distribution:
    """The prior on (-1, 1) under which (x + 1) / 2 is Beta(a, b), for `phi` and `rho`.

    Lists or arrays make a prior for each series.
    """
    a, b = (np.asarray(x) if isinstance(x, list | tuple) else x for x in (a, b))
    require_positive("scaled_beta", a=a, b=b)
    if len({np.shape(a), np.shape(b)} - {(), (1,)}) > 1:
        raise InputError(f"scaled_beta has a of shape {np.shape(a)}, but b of {np.shape(b)}.")
    stretch = AffineTransform(-1.0, 2.0, domain=dist.constraints.unit_interval)
    return _transformed(beta(a * 1.0, b * 1.0), stretch)


def shifted_exponential(rate: float) -> dist.Distribution:
    """The prior on (2, inf) under which x - 2 is exponential with this rate, for `nu`."""
    require_positive("shifted_exponential", rate=rate)
    return exponential_above(2.0, rate)


def exponential_above(least: float, rate: float) -> dist.Distribution:
    shift = AffineTransform(least, 1.0, domain=dist.constraints.positive)
    return _transformed(dist.Exponential(rate * 1.0), shift)


@dataclass(frozen=True)
class NormalGamma:
    """The normal-gamma prior on loadings or coefficients (Griffin and Brown 2010).

    Each is N(0, tau2), where tau2 ~ Gamma(a, rate a lambda2 / 2) and
    lambda2 ~ Gamma(c, rate d).

    Attributes:
        a: Smaller values shrink small loadings harder; 1 is the Bayesian lasso.
        c: The shape of lambda2.
        d: Its rate.
        by: Whether each "row" (series) or each "column" (factor or regressor) shares one lambda2.
    """

    a: float = 0.1
    c: float = 1.0
    d: float = 1.0
    by: str = "row"

    def __post_init__(self) -> None:
        require_positive("NormalGamma", a=self.a, c=self.c, d=self.d)
        if any(np.ndim(value) for value in (self.a, self.c, self.d)):
            raise InputError("NormalGamma takes one number for each of a, c and d.")
        if self.by not in ("row", "column"):
            raise InputError(f"Unknown by={self.by!r} in NormalGamma. Choose from 'row', 'column'.")


@dataclass(frozen=True)
class Horseshoe:
    """The horseshoe prior on a VAR's coefficients or links (Carvalho, Polson and Scott 2010).

    Each is normal. Its sd is a HalfCauchy(1) of its own, times one that all share, times
    s[i] / s[j] for the units.

    Attributes:
        scale: Of the shared half-Cauchy.
    """

    scale: float = 1.0

    def __post_init__(self) -> None:
        require_positive("Horseshoe", scale=self.scale)
        if np.ndim(self.scale):
            raise InputError("Horseshoe takes one number for its scale.")


@dataclass(frozen=True, eq=False)
class Minnesota:
    """The Minnesota prior on a VAR's coefficients (Litterman 1986), with its tightness learned.

    Each tightness is a distribution, or a number that fixes it.

    Attributes:
        own: The variance of a series' own lag l is own / l^2.
        cross: That of series j's lag l in equation i is cross (s[i] / s[j])^2 / l^2.
    """

    own: Prior = field(default_factory=lambda: dist.Exponential(1.0))
    cross: Prior = field(default_factory=lambda: dist.Exponential(1.0))

    def __post_init__(self) -> None:
        for name, prior in vars(self).copy().items():
            object.__setattr__(self, name, checked(name, prior, 0, math.inf, "dist.Exponential(1)"))
