"""The factor model's priors and restrictions, as the arrays that its kernels take."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist

from sv_jax.errors import InputError
from sv_jax.kernels.factor.state import PanelPriors, Shrinkage
from sv_jax.kernels.parameters import (
    ModelPriors,
    Params,
    named_model,
    require_floors,
    require_parameters,
)
from sv_jax.laws import MODELS, WITHOUT_LEVERAGE
from sv_jax.laws.law import NORMAL
from sv_jax.priors.checks import given, is_traced
from sv_jax.priors.choices import FactorPriors
from sv_jax.priors.distributions import NormalGamma, scaled_beta
from sv_jax.priors.ranges import Bounded, bounded


def with_factor_defaults(
    priors: FactorPriors | None, model: str, mean: str, shape: tuple[int, int]
) -> FactorPriors:
    """The priors that a model with this shape of loadings uses."""
    if not isinstance(priors, FactorPriors | None):
        raise InputError(f"priors must be an sv.FactorPriors; got {type(priors).__name__}.")
    if not isinstance(mean, str) or mean not in ("zero", "constant"):
        raise InputError(
            f"Unknown mean {mean!r} for the factor model. Choose from 'zero', 'constant'."
        )
    chosen = {} if priors is None else given(priors)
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
    defaults = {"loadings": NormalGamma(), "mu": dist.Normal(0.0, 10.0)}
    for name, prior in (("phi", scaled_beta(10, 3)), ("sigma", dist.HalfNormal(1.0))):
        defaults[name] = defaults[f"factor_{name}"] = chosen.get(name, prior)
    defaults |= named_model(model, WITHOUT_LEVERAGE).law.default_priors()
    if mean != "zero":
        defaults["beta"] = dist.Normal(0.0, 10_000.0)
    require_parameters(chosen, defaults, model, WITHOUT_LEVERAGE)
    require_floors(chosen, model)
    return FactorPriors(**defaults | chosen)


def path_priors(priors: FactorPriors, model: str, observed: bool) -> tuple[Params, Params]:
    """Of one series, and of one factor. A latent factor's level is 0, which fixes its scale."""
    chosen = {name: bounded(prior) for name, prior in given(priors).items() if name != "beta"}
    own = Params.of(MODELS[model].law, chosen)
    return own, Params(own.mu if observed else 0.0, chosen["factor_phi"], chosen["factor_sigma"])


def free_loadings(restrict: Any, shape: tuple[int, int]) -> np.ndarray:
    if isinstance(restrict, str) and restrict in ("none", "upper"):
        return ~np.triu(np.full(shape, restrict == "upper"), 1)
    if np.shape(restrict) != shape:
        raise InputError(
            f"restrict must be 'none', 'upper' or a boolean matrix of shape {shape}. "
            "sv.factor.find_restrictions makes one."
        )
    return ~np.asarray(restrict, bool)


def panel_priors(
    priors: FactorPriors, model: str, shape: tuple[int, int], observed: bool
) -> PanelPriors:
    (own, factor), (series, count) = path_priors(priors, model, observed), shape
    shrinkage, loadings, beta = None, priors.loadings, priors.beta
    if isinstance(loadings, NormalGamma) and count:
        shrinkage = Shrinkage._make(
            _floats(x) for x in (loadings.a, loadings.c, loadings.d, loadings.by == "row")
        )
    fixed = 0 if beta is None else beta
    moments = (beta.loc, beta.scale) if isinstance(beta, dist.Normal) else (fixed, 0)
    loc, scale = (_floats(x) + np.zeros(series) for x in moments)
    stacks = path_stacks([own._replace(law=NORMAL)] * series, factor, count)
    errors = jax.tree.map(_floats, own) if own.law.mixed else None
    return PanelPriors(stacks, errors, shrinkage, loc, scale)


def _floats(values: Any) -> Any:
    """NumPy's floats, which compile nothing, unless the priors were made under `jit`."""
    return jnp.asarray(values, float) if is_traced(values) else np.asarray(values, float)


def path_stacks(
    series: list[ModelPriors], factor: ModelPriors, count: int
) -> tuple[ModelPriors, ...]:
    """One stack for all paths if their priors have one form, which halves the compile time."""

    def stack(*members: ModelPriors) -> ModelPriors:
        return jax.tree.map(lambda *leaves: _floats(leaves), *members)

    own, alike = series[0], factor
    if (
        isinstance(own.mu, Bounded)
        and type(own.mu.base) is dist.Normal
        and not isinstance(factor.mu, Bounded)
    ):
        alike = factor._replace(mu=jax.tree.map(lambda _: 0.0, own.mu))  # no spread about zero
    if not count or len({jax.tree.structure(alike), jax.tree.structure(own)}) == 1:
        return (stack(*series, *[alike] * count),)
    return stack(*series), stack(*[factor] * count)
