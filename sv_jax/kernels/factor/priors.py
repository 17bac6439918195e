"""The factor model's priors and restrictions, as the arrays that its kernels take."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist

from sv_jax.errors import InputError
from sv_jax.kernels.factor.state import PanelPriors, Shrinkage
from sv_jax.priors.choices import ModelPriors, is_traced
from sv_jax.priors.factor import FactorPriors, NormalGamma, path_priors
from sv_jax.priors.ranges import Bounded


def free_loadings(restrict: Any, shape: tuple[int, int]) -> np.ndarray:
    if isinstance(restrict, str) and restrict in ("none", "upper"):
        return ~np.triu(np.full(shape, restrict == "upper"), 1)
    if np.shape(restrict) != shape:
        raise InputError(
            f"restrict must be 'none', 'upper' or a boolean matrix of shape {shape}. "
            "sv.factor.find_restrictions makes one."
        )
    return ~np.asarray(restrict, bool)


def panel_priors(priors: FactorPriors, series: int, count: int, observed: bool) -> PanelPriors:
    own, factor = path_priors(priors, observed)
    shrinkage, loadings, beta = None, priors.loadings, priors.beta
    if isinstance(loadings, NormalGamma) and count:
        shrinkage = Shrinkage._make(
            _floats(x) for x in (loadings.a, loadings.c, loadings.d, loadings.by == "row")
        )
    moments = (
        (beta.loc, beta.scale)
        if isinstance(beta, dist.Normal)
        else (0 if beta is None else beta, 0)
    )
    loc, scale = (_floats(x) + np.zeros(series) for x in moments)
    stacks = _stacks(own._replace(nu=None), series, factor, count)
    return PanelPriors._make(
        [
            stacks,
            None if own.nu is None else jax.tree.map(_floats, own),
            shrinkage,
            loc,
            scale,
        ]
    )


def _floats(values: Any) -> Any:
    """NumPy's floats, which compile nothing, unless the priors were made under `jit`."""
    return jnp.asarray(values, float) if is_traced(values) else np.asarray(values, float)


def _stacks(
    own: ModelPriors, series: int, factor: ModelPriors, count: int
) -> tuple[ModelPriors, ...]:
    """One stack for all paths if their priors have one form, which halves the compile time."""

    def stack(*members: ModelPriors) -> ModelPriors:
        return jax.tree.map(lambda *leaves: _floats(leaves), *members)

    alike = factor
    if (
        isinstance(own.mu, Bounded)
        and type(own.mu.base) is dist.Normal
        and not isinstance(factor.mu, Bounded)
    ):
        alike = factor._replace(mu=jax.tree.map(lambda _: 0.0, own.mu))  # no spread about zero
    if not count or len({jax.tree.structure(alike), jax.tree.structure(own)}) == 1:
        return (stack(*[own] * series, *[alike] * count),)
    return stack(*[own] * series), stack(*[factor] * count)
