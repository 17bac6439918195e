"""Priors of the univariate models: NumPyro distributions, or numbers that fix a parameter."""

import math
from dataclasses import dataclass, fields
from typing import Any, NamedTuple

import jax
import numpy as np
import numpyro.distributions as dist
from numpyro.distributions.transforms import AffineTransform, PowerTransform
from numpyro.primitives import _PYRO_STACK

from sv_jax.errors import InputError
from sv_jax.priors.ranges import Bounded, bounds

Prior = Any  # a NumPyro distribution, or a number

MODELS = ("sv", "svt", "svl", "svtl")
RANGES = {
    "mu": (-math.inf, math.inf),
    "phi": (-1, 1),
    "sigma": (0, math.inf),
    "sigma2": (0, math.inf),
    "nu": (2, math.inf),
    "rho": (-1, 1),
    "beta": (-math.inf, math.inf),
    "initial_variance": (0, math.inf),
}
EXAMPLES = {
    "mu": "dist.Normal(0, 100)",
    "phi": "sv.scaled_beta(5, 1.5), or set initial_variance to give up stationarity",
    "sigma": "dist.HalfNormal(1)",
    "sigma2": "dist.InverseGamma(2.5, 0.025)",
    "nu": "sv.shifted_exponential(0.1)",
    "rho": "sv.scaled_beta(4, 4)",
    "beta": "dist.Normal(0, 10000)",
    "initial_variance": "1.0",
}


def scaled_beta(a: float, b: float) -> dist.Distribution:
    """The prior on (-1, 1) under which (x + 1) / 2 is Beta(a, b), for `phi` and `rho`."""
    require_positive("scaled_beta", a=a, b=b)
    stretch = AffineTransform(-1.0, 2.0, domain=dist.constraints.unit_interval)
    return dist.TransformedDistribution(dist.Beta(a * 1.0, b * 1.0), stretch)


def shifted_exponential(rate: float) -> dist.Distribution:
    """The prior on (2, inf) under which x - 2 is exponential with this rate, for `nu`."""
    require_positive("shifted_exponential", rate=rate)
    shift = AffineTransform(2.0, 1.0, domain=dist.constraints.positive)
    return dist.TransformedDistribution(dist.Exponential(rate * 1.0), shift)


def require_positive(function: str, **arguments: Any) -> None:
    for name, value in arguments.items():
        if not is_traced(value) and not np.all(np.isfinite(value) & (np.asarray(value) > 0)):
            raise InputError(f"{function} needs a positive {name}, not {value}.")


def is_traced(tree: Any) -> bool:
    """Whether some value is unknown until a surrounding program runs, and so cannot be checked."""
    return any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(tree))


@dataclass(frozen=True, kw_only=True, eq=False)
class Priors:
    """Priors for one series. Each is a NumPyro distribution, or a number that fixes the parameter.

    Attributes:
        mu: The level of the log variance. Default `Normal(0, 100)`.
        phi: Its persistence, in (-1, 1). Default `scaled_beta(5, 1.5)`.
        sigma: The standard deviation of its steps. Default `HalfNormal(1)`.
        sigma2: A prior on the square of `sigma`, to be given in its place.
        nu: Degrees of freedom of t errors, above 2. Default `shifted_exponential(0.1)`.
        rho: The leverage correlation, in (-1, 1). Default `scaled_beta(4, 4)`.
        beta: Coefficients of the mean: one prior for each alike, a batch of priors, or a
            multivariate one. Default `Normal(0, 10000)`.
        initial_variance: The variance of h_0, one step before the first observation, in place
            of the stationary one. With it `phi` may take any value, such as 1 for a random walk.
    """

    mu: Prior = None
    phi: Prior = None
    sigma: Prior = None
    sigma2: Prior = None
    nu: Prior = None
    rho: Prior = None
    beta: Prior = None
    initial_variance: Prior = None

    def __post_init__(self) -> None:
        if self.sigma is not None and self.sigma2 is not None:
            raise InputError("Give a prior for sigma or for sigma2, not for both.")
        if isinstance(self.initial_variance, str) and self.initial_variance == "stationary":
            object.__setattr__(self, "initial_variance", None)
        for name, prior in given(self).items():
            free_phi = name == "phi" and self.initial_variance is not None
            limits = RANGES["mu" if free_phi else name]
            object.__setattr__(self, name, checked(name, prior, limits, EXAMPLES[name]))


def given(priors: Any) -> dict[str, Prior]:
    """The fields of a priors object that are set."""
    values = {field.name: getattr(priors, field.name) for field in fields(priors)}
    return {name: value for name, value in values.items() if value is not None}


def checked(name: str, prior: Prior, limits: tuple[float, float], example: str) -> Prior:
    """A private copy of a prior, which lies within the limits."""
    if is_traced(prior):
        return prior
    where = f"{name} must lie in ({limits[0]}, {limits[1]})"
    if isinstance(prior, dist.Distribution):
        prior = jax.tree.map(lambda x: x.copy() if isinstance(x, np.ndarray) else x, prior)
        kind, shape = type(prior).__name__, prior.shape()
        if prior.support is None or prior.support.is_discrete or isinstance(prior, dist.Delta):
            raise InputError(
                f"The prior for {name} must be continuous, and {kind} is not. To fix {name}, give "
                "a number."
            )
        if any(np.isnan(leaf).any() for leaf in jax.tree.leaves(prior)):
            raise InputError(f"The {kind} prior for {name} has a parameter that is NaN.")
        low, high = bounds(prior)
        low = -math.inf if low is None else np.min(low)
        high = math.inf if high is None else np.max(high)
        if low < limits[0] or high > limits[1] or not low < high:
            raise InputError(
                f"The {kind} prior for {name} has support ({low:g}, {high:g}), but {where}. "
                f"Use a prior on that range, such as {example}."
            )
    else:
        if isinstance(prior, bool | str) or np.asarray(prior).dtype.kind not in "iuf":
            raise InputError(
                f"The prior for {name} must be a NumPyro distribution or a number, such as "
                f"{example}; got {prior!r}."
            )
        values = np.array(prior, dtype=float)
        if not np.all((values > limits[0]) & (values < limits[1])):
            raise InputError(
                f"{name} is fixed at {prior}, but {where}. Give a value in that range or a prior "
                f"such as {example}."
            )
        prior, shape = values if values.ndim else float(values), values.shape
    # Inside a running program, a block in a plate may have a prior for each series.
    if len(shape) > {"beta": 1, "loadings": 2}.get(name, 0) and not _PYRO_STACK:
        raise InputError(
            f"The prior for {name} has shape {shape}, which is too many dimensions. Use a prior "
            f"such as {example}."
        )
    return prior


class ModelPriors(NamedTuple):
    """Priors as programs and kernels take them: a pytree, so that new values need no compiling.

    Each is a `Bounded`, a fixed value, or None where the model lacks the parameter. The two
    switches of the model are whether `nu` and `rho` are None.
    """

    mu: Prior
    phi: Prior
    sigma: Prior
    nu: Prior = None
    rho: Prior = None
    beta: Prior = None
    initial_variance: Prior = None


def check_model(model: Any) -> None:
    if not isinstance(model, str) or model not in MODELS:
        raise InputError(f"Unknown model {model!r}. Choose from {', '.join(map(repr, MODELS))}.")


def with_defaults(priors: Priors | None, model: str, coefficients: int) -> Priors:
    """The priors that a model uses: those given, and the defaults for its other parameters."""
    check_model(model)
    if not isinstance(priors, Priors | None):
        raise InputError(
            "priors must be an sv.Priors, such as sv.Priors(phi=0.95); got "
            f"{type(priors).__name__}."
        )
    chosen = {} if priors is None else given(priors)
    defaults = {"mu": lambda: dist.Normal(0.0, 100.0), "phi": lambda: scaled_beta(5, 1.5)}
    if "sigma2" not in chosen:
        defaults["sigma"] = lambda: dist.HalfNormal(1.0)
    if "t" in model:
        defaults["nu"] = lambda: shifted_exponential(0.1)
    if "l" in model:
        defaults["rho"] = lambda: scaled_beta(4, 4)
    if coefficients:
        defaults["beta"] = lambda: dist.Normal(0.0, 10_000.0)
    remedies = {
        "nu": "use model 'svt' or 'svtl'",
        "rho": "use model 'svl' or 'svtl'",
        "beta": "give mean= or X=",
    }
    for name, remedy in remedies.items():
        if name in chosen and name not in defaults:
            raise InputError(
                f"There is a prior for {name}, but this {model!r} model has only "
                f"{', '.join(defaults)}. Drop the prior, or {remedy}."
            )
    if "beta" in chosen:
        beta = chosen["beta"]
        shape = beta.shape() if isinstance(beta, dist.Distribution) else np.shape(beta)
        if shape not in ((), (coefficients,)):
            raise InputError(
                f"The prior for beta has length {shape[0]}, but the mean has {coefficients} "
                "coefficients."
            )
    return Priors(
        **{name: make() for name, make in defaults.items() if name not in chosen}, **chosen
    )


def resolve(priors: Priors | None, model: str, coefficients: int = 0) -> ModelPriors:
    """Fill in the defaults, and put the priors in the form that programs and kernels take."""
    chosen = given(with_defaults(priors, model, coefficients))
    resolved = {name: bounded(prior) for name, prior in chosen.items()}
    if (square := resolved.pop("sigma2", None)) is not None:
        resolved["sigma"] = _square_root(square)
    return ModelPriors(**resolved)


def bounded(prior: Prior) -> Prior:
    """A distribution with its range attached; a fixed value as it is."""
    return Bounded(prior, *bounds(prior)) if isinstance(prior, dist.Distribution) else prior


def _square_root(prior: Prior) -> Prior:
    if not isinstance(prior, Bounded):
        return prior**0.5
    root = dist.TransformedDistribution(prior.base, PowerTransform(0.5), validate_args=False)
    return Bounded(root, prior.low**0.5, None if prior.high is None else prior.high**0.5)
