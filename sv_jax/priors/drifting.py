"""The priors of drifting coefficients, and of a drifting trend."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import numpyro.distributions as dist

from sv_jax.errors import InputError
from sv_jax.priors.autoregression import OF_PATHS
from sv_jax.priors.checks import Prior, checked, given, is_traced
from sv_jax.priors.choices import Priors
from sv_jax.priors.distributions import Horseshoe, Minnesota, NormalGamma

RANDOM_WALK = {"mu": 0.0, "phi": 1.0, "sigma": 0.2, "initial_variance": 4.0}
KINDS = {"beta": dist.Normal, "drift": dist.HalfNormal}


@dataclass(frozen=True, kw_only=True, eq=False)
class TVPPriors:
    """Priors of a regression whose coefficients drift. As in `Priors`, a number fixes a parameter.

    A `NormalGamma` is on standardised data: y and each regressor over its sd, and not centred.
    Anything else is in the data's own units, and may have a value for each coefficient.

    Attributes:
        beta: Where the coefficients start: `NormalGamma()`, the default, or a `Normal`.
        drift: The sd of their steps: the size of a `NormalGamma()`, the default, or a
            `HalfNormal`. Fixed at 0, it makes a coefficient constant.
        mu: The level of the errors' log variance. This and the rest are as in `Priors`.
        phi: Its persistence.
        sigma: The standard deviation of its steps.
        sigma2: A prior on the square of `sigma`, to be given in its place.
        nu: Degrees of freedom of t or skew t errors.
        skew: The skew t's asymmetry.
        outlier_rate: The chance that a date is an outlier, under that law.
        initial_variance: With `phi=1` it makes the log variance a random walk.
    """

    beta: Prior = None
    drift: Prior = None
    mu: Prior = None
    phi: Prior = None
    sigma: Prior = None
    sigma2: Prior = None
    nu: Prior = None
    skew: Prior = None
    outlier_rate: Prior = None
    initial_variance: Prior = None

    def __post_init__(self) -> None:
        path = path_priors(self)
        found = {name: getattr(path, name) for name in OF_PATHS}
        found |= {name: _regression(name, x) for name, x in given(self).items() if name in KINDS}
        for name, prior in found.items():
            object.__setattr__(self, name, prior)


@dataclass(frozen=True, kw_only=True, eq=False)
class TrendPriors:
    """The completed `Priors` of the noise and of the trend's steps, side by side."""

    mu: Prior = None
    phi: Prior = None
    sigma: Prior = None
    sigma2: Prior = None
    nu: Prior = None
    skew: Prior = None
    outlier_rate: Prior = None
    initial_variance: Prior = None
    step_mu: Prior = None
    step_phi: Prior = None
    step_sigma: Prior = None
    step_sigma2: Prior = None
    step_initial_variance: Prior = None


def path_priors(priors: TVPPriors | TrendPriors, prefix: str = "") -> Priors:
    """Those of the errors' log variance and law; or with "step_", of the trend's steps."""
    return Priors(**{name: getattr(priors, prefix + name, None) for name in OF_PATHS})


def _regression(name: str, prior: Any) -> Prior:
    kind = KINDS[name]
    if isinstance(prior, NormalGamma):
        return prior
    others = dist.Distribution, str, type, Horseshoe, Minnesota
    if type(prior) is not kind and isinstance(prior, others):
        found = repr(prior) if isinstance(prior, str | type) else type(prior).__name__
        raise InputError(
            f"With drifting coefficients the prior for {name} must be sv.NormalGamma(), a "
            f"dist.{kind.__name__} or fixed values; got {found}."
        )
    example = "dist.Normal(0, 1)" if name == "beta" else "dist.HalfNormal(0.1)"
    prior = checked(name, prior, -math.inf, math.inf, example, 1)
    size = getattr(prior, "scale", prior if name == "drift" else 0)
    if not is_traced(size) and not np.all(np.isfinite(size) & (np.asarray(size) >= 0)):
        raise InputError(f"The prior for {name} has the sd {size}, which is negative or infinite.")
    return prior
