"""The priors that users choose: NumPyro distributions, or numbers that fix a parameter."""

import math
from dataclasses import dataclass

import numpy as np
import numpyro.distributions as dist

from sv_jax.errors import InputError
from sv_jax.priors.batches import is_by_label, shape_of, with_arrays
from sv_jax.priors.checks import Prior, checked, given, is_traced
from sv_jax.priors.distributions import NormalGamma

# Each parameter's range, and a prior on it for messages to suggest.
RANGES = {
    "mu": (-math.inf, math.inf, "dist.Normal(0, 100)"),
    "phi": (-1, 1, "sv.scaled_beta(5, 1.5), or set initial_variance to give up stationarity"),
    "sigma": (0, math.inf, "dist.HalfNormal(1)"),
    "sigma2": (0, math.inf, "dist.InverseGamma(2.5, 0.025)"),
    "nu": (2, math.inf, "sv.shifted_exponential(0.1)"),
    "skew": (-math.inf, math.inf, "dist.Normal(0, 1)"),
    "outlier_rate": (0, 1, "dist.Beta(2.5, 37.5)"),
    "rho": (-1, 1, "sv.scaled_beta(4, 4)"),
    "beta": (-math.inf, math.inf, "dist.Normal(0, 10000)"),
    "initial_variance": (0, math.inf, "1.0"),
    "gamma": (-math.inf, math.inf, "dist.Normal(0, 1)"),
    "season": (-math.inf, math.inf, "dist.Normal(0, 1)"),
    "realized_bias": (-math.inf, math.inf, "dist.Normal(0, 1)"),
    "realized_sign": (-math.inf, math.inf, "dist.Normal(0, 1)"),
    "realized_size": (-math.inf, math.inf, "dist.Normal(0, 1)"),
    "realized_sigma": (0, math.inf, "dist.HalfNormal(1)"),
}
OF_PANEL_PATHS = ("mu", "phi", "sigma", "initial_variance")


@dataclass(frozen=True, kw_only=True, eq=False)
class Priors:
    """Priors for one series. Each is a NumPyro distribution, or a number that fixes the parameter.

    Those left out take the model's defaults, which a fit prints.

    Attributes:
        mu: The level of the log variance.
        phi: Its persistence, in (-1, 1).
        sigma: The standard deviation of its steps.
        sigma2: A prior on the square of `sigma`, to be given in its place.
        nu: Degrees of freedom of t errors, above 2; of skew t errors, above 4.
        skew: The skew t's asymmetry. Below zero, the left tail is the heavier.
        outlier_rate: The chance that a date is an outlier, in (0, 1).
        rho: The leverage correlation, in (-1, 1).
        beta: Coefficients of the mean: one prior for each alike, a batch, or a multivariate one.
        initial_variance: The variance of h_0, one step before the first observation, in place
            of the stationary one. With it `phi` may take any value, such as 1 for a random walk.
        gamma: Coefficients of `variance_X`, in its own units. The forms are those of `beta`.
        season: The same for a number for each label. Less their mean, those are the effects.
        realized_bias: How far the log of a realized variance lies above the log variance.
        realized_sign: How it moves with the sign of the same date's error.
        realized_size: How it moves with that error's size.
        realized_sigma: The standard deviation of its noise.
    """

    mu: Prior = None
    phi: Prior = None
    sigma: Prior = None
    sigma2: Prior = None
    nu: Prior = None
    skew: Prior = None
    outlier_rate: Prior = None
    rho: Prior = None
    beta: Prior = None
    initial_variance: Prior = None
    gamma: Prior = None
    season: Prior = None
    realized_bias: Prior = None
    realized_sign: Prior = None
    realized_size: Prior = None
    realized_sigma: Prior = None

    def __post_init__(self) -> None:
        if self.sigma is not None and self.sigma2 is not None:
            raise InputError("Give a prior for sigma or for sigma2, not for both.")
        if isinstance(self.initial_variance, str) and self.initial_variance == "stationary":
            object.__setattr__(self, "initial_variance", None)
        for name, prior in given(self).items():
            free_phi = name == "phi" and self.initial_variance is not None
            object.__setattr__(
                self, name, checked(name, prior, *RANGES["mu" if free_phi else name])
            )


@dataclass(frozen=True, kw_only=True, eq=False)
class FactorPriors:
    """Priors of the factor model. As in `Priors`, a number fixes a parameter.

    All but the error law's may differ by series or by factor: give a distribution whose parameters
    are arrays, or an array of fixed values, in the columns' order; or a dict or a Series by label,
    of one family. Labels that are left out take the default. Where the series share a prior, it is
    the default of the factors too.

    Attributes:
        loadings: A `NormalGamma` (the default), or a `Normal` with mean zero whose scale is a
            number or a matrix of series by factors.
        mu: The level of each series' own log variance.
        phi: Its persistence.
        sigma: The standard deviation of its steps.
        initial_variance: A fixed variance of h_0, as in `Priors`, in place of the stationary one.
        factor_mu: The level of an observed factor's log variance.
        factor_phi: The factors' persistence.
        factor_sigma: The factors' steps.
        factor_initial_variance: The variance of their h_0. It needs `initial_variance`.
        nu: Each series' degrees of freedom, with t or skew t errors.
        skew: Each series' asymmetry, with skew t errors.
        outlier_rate: Each series' chance of an outlier, under that law.
        beta: The means: a `Normal`.
    """

    loadings: Prior = None
    mu: Prior = None
    phi: Prior = None
    sigma: Prior = None
    initial_variance: Prior = None
    factor_mu: Prior = None
    factor_phi: Prior = None
    factor_sigma: Prior = None
    factor_initial_variance: Prior = None
    nu: Prior = None
    skew: Prior = None
    outlier_rate: Prior = None
    beta: Prior = None

    def __post_init__(self) -> None:
        for name, prior in given(self).items():
            if name.endswith("initial_variance") and isinstance(prior, str):
                object.__setattr__(self, name, None if prior == "stationary" else prior)
        if self.initial_variance is None and self.factor_initial_variance is not None:
            raise InputError(
                "factor_initial_variance needs initial_variance too: either all paths start from "
                "their stationary laws, or none does."
            )
        for name, prior in given(self).items():
            if name != "loadings":
                object.__setattr__(self, name, self._checked(name, prior))
        if not isinstance(self.loadings, NormalGamma | None):
            normal = type(self.loadings) is dist.Normal
            if not normal or not (is_traced(self.loadings) or np.all(self.loadings.loc == 0)):
                raise InputError(
                    "The prior for loadings must be an sv.NormalGamma, or a dist.Normal with mean "
                    "zero. To fix loadings at zero, use restrict=."
                )
            loadings = checked("loadings", self.loadings, -math.inf, math.inf, "dist.Normal(0, 1)")
            object.__setattr__(self, "loadings", loadings)

    def _checked(self, name: str, prior: Prior, axes: int = 1) -> Prior:
        kind, by_label = name.removeprefix("factor_"), is_by_label(prior)
        if kind not in (*OF_PANEL_PATHS, "beta") and (by_label or shape_of(prior)):
            raise InputError(
                f"The prior for {name} cannot differ by series. Give one for all; each series "
                f"still has its own {name}."
            )
        if by_label and axes:
            if len(found := {k: self._checked(name, x, 0) for k, x in prior.items()}) < len(prior):
                raise InputError(f"The prior for {name} repeats a label.")
            return found
        if isinstance(prior, dist.Distribution):
            prior, found_kind = with_arrays(name, prior), type(prior).__name__
            if kind == "initial_variance":
                raise InputError(f"In the factor model {name} must be fixed; got {found_kind}.")
            if kind == "beta" and type(prior) is not dist.Normal:
                raise InputError(
                    "In the factor model the prior for beta must be a dist.Normal or fixed values; "
                    f"got {found_kind}."
                )
            if prior.event_shape:
                raise InputError(
                    f"The prior for {name} cannot be multivariate, as {found_kind} is. Give a "
                    "distribution of one number, with arrays as its parameters."
                )
        free_phi = kind == "phi" and self.initial_variance is not None
        low, high, example = RANGES["mu" if free_phi else kind]
        example = "sv.scaled_beta(10, 3)" if kind == "phi" else example
        return checked(name, prior, low, high, example, axes)
