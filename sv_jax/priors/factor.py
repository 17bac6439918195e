"""Priors of the factor model."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import numpyro.distributions as dist

from sv_jax.errors import InputError
from sv_jax.priors.choices import (
    EXAMPLES,
    RANGES,
    ModelPriors,
    Prior,
    bounded,
    checked,
    given,
    is_traced,
    require_positive,
    scaled_beta,
    shifted_exponential,
)


@dataclass(frozen=True)
class NormalGamma:
    """The normal-gamma prior on loadings (Griffin and Brown 2010).

    A loading is N(0, tau2), where tau2 ~ Gamma(a, rate a lambda2 / 2) and
    lambda2 ~ Gamma(c, rate d).

    Attributes:
        a: Smaller values shrink small loadings harder; 1 is the Bayesian lasso.
        c: The shape of lambda2.
        d: Its rate.
        by: Whether each "row" (series) or each "column" (factor) shares one lambda2.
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


@dataclass(frozen=True, kw_only=True, eq=False)
class FactorPriors:
    """Priors of the factor model. As in `Priors`, a number fixes a parameter.

    Attributes:
        loadings: A `NormalGamma` (the default), or a `Normal` with mean zero whose scale is a
            number or a matrix of series by factors.
        mu: The level of each series' own log variance. Default `Normal(0, 10)`.
        phi: Its persistence. Default `scaled_beta(10, 3)`.
        sigma: The standard deviation of its steps. Default `HalfNormal(1)`.
        factor_phi: The factors' persistence. By default, the same prior as `phi`.
        factor_sigma: The factors' steps. By default, the same prior as `sigma`.
        nu: Each series' degrees of freedom, with t errors. Default `shifted_exponential(0.1)`.
        beta: The means: a `Normal`, alike for all series or by series. Default `Normal(0, 10000)`.
    """

    loadings: Prior = None
    mu: Prior = None
    phi: Prior = None
    sigma: Prior = None
    factor_phi: Prior = None
    factor_sigma: Prior = None
    nu: Prior = None
    beta: Prior = None

    def __post_init__(self) -> None:
        for name, prior in given(self).items():
            if name != "loadings":
                kind = name.removeprefix("factor_")
                example = "sv.scaled_beta(10, 3)" if kind == "phi" else EXAMPLES[kind]
                object.__setattr__(self, name, checked(name, prior, RANGES[kind], example))
        if isinstance(self.beta, dist.Distribution) and type(self.beta) is not dist.Normal:
            raise InputError(
                "In the factor model the prior for beta must be a dist.Normal or fixed values; "
                f"got {type(self.beta).__name__}."
            )
        if not isinstance(self.loadings, NormalGamma | None):
            normal = type(self.loadings) is dist.Normal
            if not normal or not (is_traced(self.loadings) or np.all(self.loadings.loc == 0)):
                raise InputError(
                    "The prior for loadings must be an sv.NormalGamma, or a dist.Normal with mean "
                    "zero. To fix loadings at zero, use restrict=."
                )
            object.__setattr__(
                self,
                "loadings",
                checked("loadings", self.loadings, RANGES["mu"], "dist.Normal(0, 1)"),
            )


def with_factor_defaults(
    priors: FactorPriors | None, model: str, mean: str, shape: tuple[int, int]
) -> FactorPriors:
    """The priors that a model with this shape of loadings uses."""
    if not isinstance(priors, FactorPriors | None):
        raise InputError(f"priors must be an sv.FactorPriors; got {type(priors).__name__}.")
    for name, value, choices in (
        ("model", model, ("sv", "svt")),
        ("mean", mean, ("zero", "constant")),
    ):
        if not isinstance(value, str) or value not in choices:
            raise InputError(
                f"Unknown {name} {value!r} for the factor model. Choose from {choices[0]!r}, "
                f"{choices[1]!r}."
            )
    chosen = {} if priors is None else given(priors)
    if "nu" in chosen and model != "svt":
        raise InputError(
            "There is a prior for nu, but the errors are normal. Drop it, or use model='svt'."
        )
    if "beta" in chosen and mean == "zero":
        raise InputError(
            "There is a prior for beta, but the mean is zero. Drop it, or use mean='constant'."
        )
    for name, wanted in (("loadings", shape), ("beta", shape[:1])):
        prior = chosen.get(name, 0)
        found = prior.shape() if isinstance(prior, dist.Distribution) else np.shape(prior)
        if found not in ((), wanted):
            raise InputError(
                f"The prior for {name} has shape {found}, but must be scalar or have shape "
                f"{wanted}."
            )
    defaults = {
        "loadings": NormalGamma(),
        "mu": dist.Normal(0.0, 10.0),
        "phi": scaled_beta(10, 3),
        "sigma": dist.HalfNormal(1.0),
    }
    if model == "svt":
        defaults["nu"] = shifted_exponential(0.1)
    if mean != "zero":
        defaults["beta"] = dist.Normal(0.0, 10_000.0)
    chosen = defaults | chosen
    return FactorPriors(**{"factor_phi": chosen["phi"], "factor_sigma": chosen["sigma"]} | chosen)


class PathPriors(NamedTuple):
    """The priors of one series' log variance, and of one factor's."""

    series: ModelPriors
    factor: ModelPriors


def path_priors(priors: FactorPriors, observed_factors: bool) -> PathPriors:
    """A latent factor's level is zero, which fixes its scale. An observed one needs a level."""
    mu = bounded(priors.mu)
    return PathPriors(
        ModelPriors(mu, bounded(priors.phi), bounded(priors.sigma), bounded(priors.nu)),
        ModelPriors(
            mu if observed_factors else 0.0,
            bounded(priors.factor_phi),
            bounded(priors.factor_sigma),
        ),
    )
