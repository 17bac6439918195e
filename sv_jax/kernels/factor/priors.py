"""The factor model's priors and restrictions, as the arrays that its kernels take."""

from collections.abc import Mapping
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
from sv_jax.priors.batches import in_order, members, shape_of
from sv_jax.priors.checks import Prior, given, is_traced
from sv_jax.priors.choices import OF_PANEL_PATHS, FactorPriors
from sv_jax.priors.distributions import NormalGamma, scaled_beta
from sv_jax.priors.ranges import Bounded, bounded

LEVEL_SD = 10.0  # of the default prior for mu


def with_factor_defaults(
    priors: FactorPriors | None,
    model: str,
    mean: str,
    shape: tuple[int, int],
    labels: Mapping[str, Any] | None = None,
) -> FactorPriors:
    """The priors that a model with this shape of loadings uses, in the order of its `labels`.

    Those are the labels of the axes "series" and "factor", where they are known.
    """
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
    defaults = {"loadings": NormalGamma(), "mu": dist.Normal(0.0, LEVEL_SD)}
    defaults |= {"phi": scaled_beta(10, 3), "sigma": dist.HalfNormal(1.0)}
    for name in OF_PANEL_PATHS:
        shared = name in chosen and not isinstance(x := chosen[name], dict) and not shape_of(x)
        defaults[f"factor_{name}"] = chosen[name] if shared else defaults.get(name)
    defaults |= named_model(model, WITHOUT_LEVERAGE).law.default_priors()
    if mean != "zero":
        defaults["beta"] = dist.Normal(0.0, 10_000.0)
    present = {name: x for name, x in defaults.items() if x is not None}
    starts = {"initial_variance", "factor_initial_variance"}
    require_parameters(chosen.keys() - starts, present, model, WITHOUT_LEVERAGE)
    require_floors(chosen, model)
    chosen = {x: _fitted(x, chosen[x], defaults.get(x), shape, labels or {}) for x in chosen}
    del defaults["factor_mu"]  # only observed factors have one
    found = defaults | chosen
    if shape[1] and "initial_variance" in chosen and found["factor_initial_variance"] is None:
        raise InputError("initial_variance differs by series, so give factor_initial_variance too.")
    return FactorPriors(**found)


def _fitted(
    name: str, prior: Prior, default: Prior, shape: tuple[int, int], labels: Mapping[str, Any]
) -> Prior:
    """A prior for all alike, or a batch of the right length."""
    axis, count = ("factor", shape[1]) if name.startswith("factor") else ("series", shape[0])
    if isinstance(prior, dict):
        known: Any = range(1, count + 1) if axis == "factor" else None
        known = known if labels.get(axis) is None else list(labels[axis])
        unnamed = known is None or (known == list(range(count)) and prior.keys().isdisjoint(known))
        if name == "beta" and unnamed and len(prior) == count:
            known = list(prior)  # means of data without names are taken in order
        prior = in_order(name, prior, known, default)
    wanted = shape if name == "loadings" else (count,)
    if (found := shape_of(prior)) not in ((), wanted):
        each = "" if name == "loadings" else f": one for each {axis}"
        raise InputError(
            f"The prior for {name} has shape {found}, but must be scalar or have shape "
            f"{wanted}{each}."
        )
    if found and name != "loadings":
        members(name, prior, count)
    return prior


def axis_labels(Y: Any, factors: Any) -> dict[str, Any]:
    """Of the series and any observed factors, where their tables have named columns."""
    return {"series": getattr(Y, "columns", None), "factor": getattr(factors, "columns", None)}


def _of_paths(priors: FactorPriors, model: str, observed: bool) -> tuple[ModelPriors, ModelPriors]:
    """As they were given. A latent factor's level is 0, which fixes its scale."""
    chosen = {name: prior for name, prior in given(priors).items() if name != "beta"}
    if not observed and priors.factor_mu is not None:
        raise InputError(
            "There is a prior for factor_mu, but only observed factors have a level. Drop it."
        )
    level = dist.Normal(0.0, LEVEL_SD) if shape_of(priors.mu) else priors.mu
    common: Any = {name: chosen.get(f"factor_{name}") for name in OF_PANEL_PATHS}
    common["mu"] = chosen.get("factor_mu", level) if observed else 0.0
    return Params.of(MODELS[model].law, chosen), Params(**common)


def path_priors(priors: FactorPriors, model: str, observed: bool) -> tuple[Params, Params]:
    """Of the series, and of the factors. Each is one for all, or a batch."""
    own, common = _of_paths(priors, model, observed)
    return own.map(bounded), common.map(bounded)


def each_path(
    priors: FactorPriors, model: str, shape: tuple[int, int], observed: bool
) -> tuple[list[ModelPriors], list[ModelPriors]]:
    """Of each series, and of each factor."""
    own, common = _of_paths(priors, model, observed)
    return _each(own, shape[0]), _each(common, shape[1])


def _each(priors: ModelPriors, count: int) -> list[ModelPriors]:
    found = {name: members(name, prior, count) for name, prior in priors.named().items()}
    return [priors.replace({name: x[row] for name, x in found.items()}) for row in range(count)]


def factor_traits(priors: FactorPriors, count: int) -> np.ndarray:
    """A column for each factor. Two are equal if those factors' paths have the same priors."""
    chosen = {name: x for name, x in given(priors).items() if name.startswith("factor_")}
    rows = [np.empty((0, count))]
    for name, prior in chosen.items() if count else ():
        leaves = (map(np.ravel, jax.tree.leaves(x)) for x in members(name, prior, count))
        rows.append(np.transpose([np.concatenate(list(x)) for x in leaves]))
    return np.vstack(rows)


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
    (own, factors), (series, count) = each_path(priors, model, shape, observed), shape
    shrinkage, loadings, beta = None, priors.loadings, priors.beta
    if isinstance(loadings, NormalGamma) and count:
        shrinkage = Shrinkage._make(
            _floats(x) for x in (loadings.a, loadings.c, loadings.d, loadings.by == "row")
        )
    fixed = 0 if beta is None else beta
    moments = (beta.loc, beta.scale) if isinstance(beta, dist.Normal) else (fixed, 0)
    loc, scale = (_floats(x) + np.zeros(series) for x in moments)
    stacks = _stacks([x._replace(law=NORMAL) for x in own], factors)
    errors = jax.tree.map(_floats, own[0]) if own[0].law.mixed else None  # all share the law's
    return PanelPriors(stacks, errors, shrinkage, loc, scale)


def _floats(values: Any) -> Any:
    """NumPy's floats, which compile nothing, unless the priors were made under `jit`."""
    return jnp.asarray(values, float) if is_traced(values) else np.asarray(values, float)


def path_stacks(
    series: list[ModelPriors], factor: ModelPriors, count: int
) -> tuple[ModelPriors, ...]:
    """For so many factors that share a prior."""
    return _stacks(series, [factor] * count)


def _stacks(series: list[ModelPriors], factors: list[ModelPriors]) -> tuple[ModelPriors, ...]:
    """One stack for all paths if their priors have one form, which halves the compile time."""

    def stack(*paths: ModelPriors) -> ModelPriors:
        return jax.tree.map(lambda *leaves: _floats(leaves), *paths)

    if not factors:
        return (stack(*series),)
    own, alike = series[0], factors
    if (
        isinstance(own.mu, Bounded)
        and type(own.mu.base) is dist.Normal
        and not isinstance(factors[0].mu, Bounded)
        and all(not is_traced(x.mu) and x.mu == 0 for x in factors)
    ):
        level = jax.tree.map(lambda _: 0.0, own.mu)  # no spread about zero
        alike = [x._replace(mu=level) for x in factors]
    if len({jax.tree.structure(alike[0]), jax.tree.structure(own)}) == 1:
        return (stack(*series, *alike),)
    return stack(*series), stack(*factors)
