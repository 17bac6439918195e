"""A VAR's priors: their defaults, and the arrays that its program and its kernels take."""

from typing import Any, NamedTuple

import jax
import numpy as np
import numpyro.distributions as dist
from numpyro.distributions.transforms import AffineTransform

from sv_jax.errors import InputError
from sv_jax.kernels.factor.priors import path_stacks
from sv_jax.kernels.factor.state import PanelPriors, Shrinkage
from sv_jax.kernels.parameters import ModelPriors, Params, named_model, resolve, with_defaults
from sv_jax.kernels.regressions.shrinkage import Gamma, HalfCauchy, Plain, Tightness
from sv_jax.kernels.var.factored import FactorErrors
from sv_jax.kernels.var.state import SystemPriors
from sv_jax.kernels.var.triangular import TriangularErrors
from sv_jax.laws import WITHOUT_LEVERAGE
from sv_jax.laws.law import NORMAL
from sv_jax.numerics.precision import floats
from sv_jax.priors.autoregression import OF_PATHS, VARPriors
from sv_jax.priors.checks import Prior, given
from sv_jax.priors.choices import Priors
from sv_jax.priors.distributions import Horseshoe, Minnesota, NormalGamma, scaled_beta
from sv_jax.priors.ranges import Bounded, bounded
from sv_jax.shapes import NumPyArray

VAGUE = 100.0
OF_FACTORS = ("loadings", "factor_phi", "factor_sigma")


class Structure(NamedTuple):
    """What the priors depend on. `scales` are the series' s, and `spreads` the regressors' sds."""

    model: str
    lags: int
    factors: int | None
    constant: bool
    scales: NumPyArray
    spreads: NumPyArray

    @property
    def units(self) -> NumPyArray:
        """Of each entry of the kernels' matrix of coefficients."""
        columns = np.concatenate([[1], self.spreads, np.tile(self.scales, self.lags)])
        return self.scales[:, None] / columns

    @property
    def shapes(self) -> dict[str, tuple[int, ...]]:
        series = len(self.scales)
        shapes: dict[str, tuple[int, ...]] = {"coefficients": (self.lags, series, series)}
        shapes |= {"const": (series,), "beta": (series, len(self.spreads))}
        return shapes | {"links": (series, series), "loadings": (series, self.factors or 0)}

    def joined(self, const: Any, beta: Any, coefficients: Any, xp: Any = np) -> Any:
        """As one matrix, a row for each equation."""
        const, beta, coefficients = (
            xp.broadcast_to(xp.asarray(x, float), self.shapes[name])
            for name, x in (("const", const), ("beta", beta), ("coefficients", coefficients))
        )
        return xp.concatenate([const[:, None], beta, *coefficients], 1)


def parted(matrix: Any, lags: int) -> dict[str, Any]:
    """The inverse of `Structure.joined`."""
    series = len(matrix)
    by_lag = matrix[:, -lags * series :].reshape(series, lags, series).swapaxes(0, 1)
    beta = matrix[:, 1 : -lags * series]
    return {"coefficients": by_lag, "const": matrix[:, 0]} | ({"beta": beta} if beta.size else {})


def with_var_defaults(priors: VARPriors | None, structure: Structure) -> VARPriors:
    """The priors that a model uses. Those that depend on the data's units stay None."""
    if not isinstance(priors, VARPriors | None):
        raise InputError(f"priors must be an sv.VARPriors; got {type(priors).__name__}.")
    named_model(structure.model, WITHOUT_LEVERAGE)
    chosen = {} if priors is None else given(priors)
    _require_parts(chosen, structure)
    own = {"phi": scaled_beta(20, 1.5)} | {x: chosen[x] for x in OF_PATHS if x in chosen}
    defaults = given(with_defaults(Priors(**own), structure.model, 0))
    del defaults["mu"]
    if structure.constant:
        del defaults["phi"], defaults["sigma"]
    if structure.factors:
        defaults["loadings"] = NormalGamma()
    return VARPriors(**{"coefficients": Minnesota(), "first_lag": 0.0} | defaults | chosen)


def _require_parts(chosen: dict[str, Prior], structure: Structure) -> None:
    varying = "phi", "sigma", "sigma2", "initial_variance", "factor_phi", "factor_sigma"
    for absent, names, why in (
        (not len(structure.spreads), ["beta"], "there are no regressors X"),
        (structure.factors is not None, ["links"], "factor errors have no links"),
        (not structure.factors, OF_FACTORS, "the errors have no factors"),
        (structure.constant, varying, "the variances are constant"),
    ):
        if absent and (found := [name for name in names if name in chosen]):
            raise InputError(f"There is a prior for {found[0]}, but {why}. Drop it.")
    for name, wanted in (structure.shapes | {"first_lag": structure.scales.shape}).items():
        prior = chosen.get(name, 0)
        shape = prior.shape() if isinstance(prior, dist.Distribution) else np.shape(prior)
        fits = all(a in (1, b) for a, b in zip(shape, wanted, strict=False))
        if shape and not (len(shape) == len(wanted) and fits):
            raise InputError(
                f"The prior for {name} has shape {shape}, but must be scalar or have shape "
                f"{wanted}."
            )
    if isinstance(chosen.get("first_lag"), dict):
        raise InputError("Here the series have no labels, so give first_lag in their order.")


def _moments(prior: Prior, default: Any) -> tuple[Any, Any]:
    """The mean and the sd. A shrinkage prior has the default's, which it then scales."""
    if isinstance(prior, dist.Normal):
        return np.asarray(prior.loc, float), np.asarray(prior.scale, float)
    return (prior, 0.0) if isinstance(prior, float | np.ndarray) else (0.0, default)


def _regression(prior: Prior, mean: Any, sd: Any, shrunk: Any) -> Plain:
    with np.errstate(divide="ignore"):
        known = mean, 2 * np.log(sd)
    if isinstance(prior, Horseshoe):
        return HalfCauchy(*known, shrunk, np.asarray(2 * np.log(prior.scale)))  # type: ignore[arg-type]
    if isinstance(prior, NormalGamma):
        return Gamma(*known, shrunk, *floats((prior.a, prior.c, prior.d)))
    return Plain(*known)


def coefficient_prior(priors: VARPriors, structure: Structure) -> Plain:
    scales, chosen, joined = structure.scales, priors.coefficients, structure.joined
    identity, lags = np.eye(len(scales)), np.arange(1, structure.lags + 1)[:, None, None]
    default = scales[:, None] / scales / (lags if isinstance(chosen, Minnesota) else 1)
    means, sds = zip(
        _moments(priors.const, VAGUE * scales),
        _moments(priors.beta, VAGUE * scales[:, None] / structure.spreads),
        _moments(chosen, default),
        strict=True,
    )
    mean = joined(*means) + joined(0, 0, (lags == 1) * identity * priors.first_lag)
    units = structure.units
    prior = _regression(chosen, mean / units, joined(*sds) / units, joined(0, 0, 1) > 0)
    if not isinstance(chosen, Minnesota):
        return prior
    groups: Any = np.stack([joined(0, 0, identity), joined(0, 0, 1 - identity)])
    learnt = floats((bounded(chosen.own), bounded(chosen.cross)))
    return Tightness(prior.mean, prior.log_variance, groups, learnt)


def link_prior(priors: VARPriors, structure: Structure) -> Plain:
    units = structure.scales[:, None] / structure.scales
    mean, sd = (np.tril(x / units, -1) for x in _moments(priors.links, units))
    return _regression(priors.links, mean, sd, np.tri(len(units), k=-1, dtype=bool))


def path_priors(priors: VARPriors, structure: Structure) -> tuple[list[ModelPriors], ModelPriors]:
    """Of each series, in the kernels' units, and of a factor, whose level is 0."""
    chosen = {name: getattr(priors, name) for name in OF_PATHS}
    still = {"phi": 0.0, "sigma": 1.0} if structure.constant else {}
    own = resolve(Priors(**chosen | still), structure.model)
    common = own._replace(mu=0.0, law=NORMAL).replace(
        {x[7:]: bounded(prior) for x, prior in given(priors).items() if x.startswith("factor_")}
    )
    default = bounded(dist.Normal(0.0, level_sd(structure)))
    levels = [
        default if priors.mu is None else _shifted(own.mu, -2 * np.log(s)) for s in structure.scales
    ]
    return [own._replace(mu=level) for level in levels], common


def level_sd(structure: Structure) -> float:
    """Of the default prior for mu. Where factors explain a series fully, it alone holds h."""
    return VAGUE if structure.factors is None else 10.0


def _shifted(prior: Prior, shift: float) -> Prior:
    if not isinstance(prior, Bounded):
        return prior + shift
    if type(prior.base) is dist.Normal:
        return bounded(dist.Normal(np.asarray(prior.base.loc, float) + shift, prior.base.scale))
    moved = dist.TransformedDistribution(
        prior.base, AffineTransform(shift, 1.0), validate_args=False
    )
    ends = (
        None if end is None else np.asarray(end, float) + shift for end in (prior.low, prior.high)
    )
    return Bounded(moved, *ends)


def stacked(members: list[Any]) -> Any:
    return jax.tree.map(lambda *leaves: np.array(leaves, float), *members)


def system_priors(priors: VARPriors, structure: Structure) -> SystemPriors:
    (own, common), count = path_priors(priors, structure), structure.factors
    coefficients = coefficient_prior(priors, structure)
    if count is None:
        links = link_prior(priors, structure)
        return SystemPriors(coefficients, TriangularErrors(links, stacked(own), structure.constant))
    loadings, shrinkage, zeros = priors.loadings, None, np.zeros(len(own))
    if isinstance(loadings, NormalGamma):
        shrinkage = Shrinkage(*floats((loadings.a, loadings.c, loadings.d, loadings.by == "row")))
    stacks = path_stacks([x._replace(law=NORMAL) for x in own], common, count)
    errors = floats(Params(0, 0, 1, own[0].law)) if own[0].law.mixed else None
    panel = PanelPriors._make([stacks, errors, shrinkage, zeros, zeros])
    constant = np.ones(len(own) + count, bool) if structure.constant else None
    return SystemPriors(coefficients, FactorErrors(panel, constant))
