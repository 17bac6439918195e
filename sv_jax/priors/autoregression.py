"""The priors of a vector autoregression."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import numpyro.distributions as dist

from sv_jax.errors import InputError
from sv_jax.priors.checks import Prior, checked, given
from sv_jax.priors.choices import FactorPriors, Priors
from sv_jax.priors.distributions import Horseshoe, Minnesota, NormalGamma

OF_PATHS = ("mu", "phi", "sigma", "sigma2", "nu", "skew", "outlier_rate", "initial_variance")
# The most axes of each regression's prior, and the shrinkage priors that it may be.
REGRESSIONS: dict[str, tuple[int, tuple[Any, ...]]] = {
    "coefficients": (3, (Minnesota, Horseshoe, NormalGamma)),
    "const": (1, ()),
    "beta": (2, ()),
    "links": (2, (Horseshoe,)),
}


@dataclass(frozen=True, kw_only=True, eq=False)
class VARPriors:
    """Priors of a VAR. As in `Priors`, a number fixes a parameter.

    The defaults are free of units: s[i] is the residual sd of series i in an AR(4). A
    `dist.Normal` is in the data's own units, and may have the shape of what it is for.

    Attributes:
        coefficients: `Minnesota()`, the default; `Horseshoe()`, `NormalGamma()` or a `Normal`.
        first_lag: What is added to the prior mean of each series' own first lag: 0, the default,
            or 1 for levels. One number, or one for each series, in order or by label.
        const: A `Normal`. By default its sd is 100 s[i].
        beta: The regressors' coefficients. By default their sd is 100 s[i] over the regressor's.
        links: Of triangular errors: `Horseshoe()` or a `Normal`, by default with sd s[i] / s[j].
        loadings: Of factor errors, as in `FactorPriors`. A `NormalGamma` is on loadings over s[i].
        mu: The level of each log variance. By default it is normal about 2 log s[i], with sd 100,
            or 10 with factor errors.
        phi: Its persistence. The default is `scaled_beta(20, 1.5)`.
        sigma: The standard deviation of its steps.
        sigma2: A prior on the square of `sigma`, to be given in its place.
        nu: Each shock's degrees of freedom, with t or skew t errors.
        skew: Each shock's asymmetry, with skew t errors.
        outlier_rate: Each shock's chance of an outlier, under that law.
        initial_variance: As in `Priors`. With `phi=1` it makes every log variance a random walk.
        factor_phi: The factors' persistence. By default, the same prior as `phi`.
        factor_sigma: The factors' steps. By default, the same prior as `sigma`.
    """

    coefficients: Prior = None
    first_lag: Any = None
    const: Prior = None
    beta: Prior = None
    links: Prior = None
    loadings: Prior = None
    mu: Prior = None
    phi: Prior = None
    sigma: Prior = None
    sigma2: Prior = None
    nu: Prior = None
    skew: Prior = None
    outlier_rate: Prior = None
    initial_variance: Prior = None
    factor_phi: Prior = None
    factor_sigma: Prior = None

    def __post_init__(self) -> None:
        paths = Priors(**{name: getattr(self, name) for name in OF_PATHS})
        start = paths.initial_variance
        factors = Priors(phi=self.factor_phi, sigma=self.factor_sigma, initial_variance=start)
        found = {name: getattr(paths, name) for name in OF_PATHS}
        found |= {"factor_phi": factors.phi, "factor_sigma": factors.sigma}
        found["loadings"] = FactorPriors(loadings=self.loadings).loadings
        found |= {
            name: _regression(name, x) for name, x in given(self).items() if name in REGRESSIONS
        }
        if self.first_lag is not None:
            found["first_lag"] = _first_lag(self.first_lag)
        for name, prior in found.items():
            object.__setattr__(self, name, prior)


def parts(priors: Any) -> dict[str, Prior]:
    """The priors that are set, with a Minnesota prior as its two tightnesses."""
    found: dict[str, Prior] = {}
    for name, prior in given(priors).items():
        found |= vars(prior) if isinstance(prior, Minnesota) else {name: prior}
    return found


def fixed_names(priors: Any) -> set[str]:
    """The parameters that a number fixes."""
    names = {name for name, x in parts(priors).items() if isinstance(x, float | np.ndarray)}
    names |= {"sigma"} if "sigma2" in names else set()
    return names | {f"factor_{x}" for x in names if getattr(priors, f"factor_{x}", None) is None}


def _regression(name: str, prior: Prior) -> Prior:
    axes, shrinkage = REGRESSIONS[name]
    if isinstance(prior, shrinkage):
        return prior
    if type(prior) is not dist.Normal and (
        isinstance(prior, (dist.Distribution, str, type, *REGRESSIONS["coefficients"][1]))
    ):
        choices = "".join(f"sv.{kind.__name__}(), " for kind in shrinkage)
        found = repr(prior) if isinstance(prior, str | type) else type(prior).__name__
        raise InputError(
            f"In a VAR the prior for {name} must be {choices}a dist.Normal or fixed values; got "
            f"{found}."
        )
    return checked(name, prior, -math.inf, math.inf, "dist.Normal(0, 1)", axes)


def _first_lag(means: Any) -> Any:
    if isinstance(means, dist.Distribution):
        raise InputError("first_lag is a prior mean, and must be a number or one for each series.")
    if hasattr(means, "items"):
        return {label: _first_lag(mean) for label, mean in means.items()}
    return checked("first_lag", means, -math.inf, math.inf, "1.0", 1)
