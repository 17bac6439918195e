"""The parameters of one path and its errors, and their priors in the same form."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
from numpyro.distributions.transforms import PowerTransform

from sv_jax.errors import InputError
from sv_jax.laws import MODELS, Model
from sv_jax.laws.law import NORMAL, Law, OfShock
from sv_jax.numerics.tridiagonal import following
from sv_jax.priors.checks import Prior, checked, given
from sv_jax.priors.choices import Priors
from sv_jax.priors.distributions import scaled_beta
from sv_jax.priors.ranges import Bounded, bounded
from sv_jax.shapes import Mask, Path

# The ranges from which chains start. That of mu is about the data's own level.
GUESSES = {
    "mu": (-0.3, 0.3),
    "phi": (0.85, 0.98),
    "sigma": (0.15, 0.4),
    "law": (0.0, 1.0),  # a place within each of the law's own ranges
    "rho": (-0.3, 0.3),
    "initial_variance": (0.9, 1.1),
}
REALIZED = ("realized_bias", "realized_sign", "realized_size", "realized_sigma")
# The keyword of `sv.fit` that brings each parameter of one series' variance.
KEYWORDS = {"gamma": "variance_X", "season": "season"} | dict.fromkeys(REALIZED, "realized")
VECTORS = {
    "beta": "the mean has {} coefficients",
    "gamma": "variance_X has {} columns",
    "season": "the season has {} labels",
}

Shapes = Mapping[str, tuple[int, ...]]


class Params(NamedTuple):
    """Values, draws or priors of the parameters. One that the model lacks is None.

    By name, the parameters of the `law` stand beside the others.
    """

    mu: Any
    phi: Any
    sigma: Any
    law: Law = NORMAL
    rho: Any = None
    beta: Any = None
    initial_variance: Any = None
    gamma: Any = None
    season: Any = None
    realized_bias: Any = None
    realized_sign: Any = None
    realized_size: Any = None
    realized_sigma: Any = None

    @classmethod
    def of(cls, law: type[Law], values: Mapping[str, Any]) -> "Params":
        errors = law(**{name: values.get(name) for name in law.guesses})
        return cls._make(map(values.get, cls._fields))._replace(law=errors)

    def named(self) -> dict[str, Any]:
        pairs = [*zip(self._fields, self, strict=True)]
        pairs[3:4] = vars(self.law).items()
        return {name: value for name, value in pairs if value is not None}

    def replace(self, values: Mapping[str, Any]) -> "Params":
        return Params.of(type(self.law), {**self.named(), **values})

    def map(self, function: Callable[[Any], Any]) -> "Params":
        return self.replace({name: function(value) for name, value in self.named().items()})

    @property
    def first_variance(self) -> Any:
        """The variance of h at the first observation, which is one step after h_0."""
        if self.initial_variance is None:
            return self.sigma**2 / ((1 - self.phi) * (1 + self.phi))
        return self.phi**2 * self.initial_variance + self.sigma**2

    def advance(self, h: Any, eta: Any) -> Any:
        """The next h, after the standard normal step eta."""
        return self.mu + self.phi * (h - self.mu) + self.sigma * eta

    def disturbance(self, h: Any, after: Any) -> Any:
        """The inverse of `advance`, times sigma."""
        return after - self.mu - self.phi * (h - self.mu)

    def innovations(self, h: Any, after: Any = None) -> Any:
        """eta[t], the standardised step from h[t] to the next value, which `after` may give."""
        return self.disturbance(h, following(h) if after is None else after) * (1 / self.sigma)

    def log_step(self, eta: Path, linked: Mask | bool = True) -> OfShock:
        """What z says of the step eta that follows it: eta is N(rho z, 1 - rho^2)."""
        if (rho := self.rho) is None:
            return jnp.zeros_like
        return lambda z: jnp.where(linked, (eta - rho * z) ** 2 * (-0.5 / (1 - rho**2)), 0)


# Each is a `Bounded` or a fixed value. As a pytree, new values need no compiling.
ModelPriors = Params


def guesses(law: type[Law], units: Sequence[Any]) -> dict[str, Any]:
    """Start values, from a number in (0, 1) for each of `GUESSES`."""
    ranges = [law.guesses if name == "law" else {name: ends} for name, ends in GUESSES.items()]
    return {
        name: low + (high - low) * unit
        for some, unit in zip(ranges, units, strict=True)
        for name, (low, high) in some.items()
    }


def named_model(model: Any, among: Mapping[str, Model] = MODELS) -> Model:
    if not isinstance(model, str) or model not in among:
        raise InputError(f"Unknown model {model!r}. Choose from {', '.join(map(repr, among))}.")
    return among[model]


def require_parameters(
    chosen: Iterable[str], present: Mapping[str, Any], model: str, among: Mapping[str, Model]
) -> None:
    """Refuse a prior for a parameter that only other models, or other means, have."""
    for name in sorted(set(chosen) - set(present)):
        others = [
            repr(other)
            for other, parts in among.items()
            if name in parts.law.guesses or (name == "rho" and parts.leverage)
        ]
        remedy = f"use model {' or '.join(others)}" if others else "give mean= or X="
        remedy = f"give sv.fit {KEYWORDS[name]}=" if name in KEYWORDS else remedy
        raise InputError(
            f"There is a prior for {name}, but this {model!r} model has only "
            f"{', '.join(present)}. Drop the prior, or {remedy}."
        )


def require_floors(chosen: Mapping[str, Prior], model: str) -> None:
    """Refuse a prior that reaches where this model's law has no variance."""
    for name, least in MODELS[model].law.floors.items():
        if name in chosen:
            example = f"dist.Uniform({least:g}, 50), or the default"
            checked(f"{name} of {model!r}", chosen[name], least, math.inf, example, axes=2)


def with_defaults(
    priors: Priors | None, model: str, coefficients: int, extras: Shapes | None = None
) -> Priors:
    """The priors that a model uses: those given, and the defaults for its other parameters.

    `extras` has the shape of each of `KEYWORDS` that the data bring.
    """
    parts = named_model(model)
    if not isinstance(priors, Priors | None):
        raise InputError(
            "priors must be an sv.Priors, such as sv.Priors(phi=0.95); got "
            f"{type(priors).__name__}."
        )
    chosen = {} if priors is None else given(priors)
    defaults = {"mu": dist.Normal(0.0, 100.0), "phi": scaled_beta(5, 1.5)}
    defaults["sigma2" if "sigma2" in chosen else "sigma"] = dist.HalfNormal(1.0)
    defaults |= parts.law.default_priors()
    if parts.leverage:
        defaults["rho"] = scaled_beta(4, 4)
    if coefficients:
        defaults["beta"] = dist.Normal(0.0, 10_000.0)
    for name in extras or ():
        defaults[name] = dist.HalfNormal(1.0) if name == "realized_sigma" else dist.Normal(0.0, 1.0)
    require_parameters(chosen.keys() - {"initial_variance"}, defaults, model, MODELS)
    require_floors(chosen, model)
    wanted = {"beta": (coefficients,), **(extras or {})}
    for name, what in VECTORS.items():
        prior = chosen.get(name, 0)
        shape = prior.shape() if isinstance(prior, dist.Distribution) else np.shape(prior)
        if shape not in ((), wanted.get(name)):
            raise InputError(
                f"The prior for {name} has length {shape[0]}, but {what.format(*wanted[name])}."
            )
    return Priors(**defaults | chosen)


def resolve(
    priors: Priors | None, model: str, coefficients: int = 0, extras: Shapes | None = None
) -> ModelPriors:
    """Fill in the defaults, and put the priors in the form that programs and kernels take."""
    chosen = given(with_defaults(priors, model, coefficients, extras))
    resolved = {name: bounded(prior) for name, prior in chosen.items()}
    if (square := resolved.pop("sigma2", None)) is not None:
        resolved["sigma"] = _square_root(square)
    return Params.of(MODELS[model].law, resolved)


def _square_root(prior: Prior) -> Prior:
    if not isinstance(prior, Bounded):
        return prior**0.5
    root = dist.TransformedDistribution(prior.base, PowerTransform(0.5), validate_args=False)
    return Bounded(root, prior.low**0.5, None if prior.high is None else prior.high**0.5)
