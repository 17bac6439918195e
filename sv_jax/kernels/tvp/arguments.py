"""What the programs, the kernels and the fits of drifting models make of their arguments."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import numpyro.distributions as dist

from sv_jax.errors import InputError
from sv_jax.kernels.parameters import named_model, require_parameters, with_defaults
from sv_jax.laws import WITHOUT_LEVERAGE
from sv_jax.priors.checks import given, is_traced, require_positive
from sv_jax.priors.choices import Priors
from sv_jax.priors.distributions import NormalGamma
from sv_jax.priors.drifting import KINDS, RANDOM_WALK, TrendPriors, TVPPriors, path_priors
from sv_jax.shapes import NumPyArray

START_SD = 100.0  # of a trend's first value


class Scales(NamedTuple):
    """What standardises y and each regressor."""

    y: Any
    X: Any

    @classmethod
    def given(cls, scales: Any, count: int) -> "Scales":
        """A user's, for so many coefficients."""
        shapes = [np.shape(x) for x in scales] if isinstance(scales, tuple | list) else None
        if shapes not in ([(), ()], [(), (count,)]):
            raise InputError(
                f"scales must be a pair: a number for y, and {count} for the regressors."
            )
        y, X = (x if is_traced(x) else np.asarray(x, float) for x in scales)
        require_positive("scales", y=y, X=X)
        return cls(y, X + np.zeros(count))

    @property
    def coefficients(self) -> Any:
        return self.y / self.X


def scales_of(y: NumPyArray, design: NumPyArray) -> Scales:
    """Standard deviations over the dates that have a y. A constant has its size instead."""
    columns = np.column_stack([y, design])[~np.isnan(y)]
    sizes = np.abs(columns).max(0)
    sizes[sizes == 0] = 1
    spreads = (columns / sizes).std(0, ddof=min(1, len(columns) - 1))
    found = sizes * np.where(spreads > 1e-12, spreads, 1)
    return Scales(float(found[0]), found[1:])


def with_tvp_defaults(priors: TVPPriors | None, model: str, coefficients: int) -> TVPPriors:
    """Those given, and the defaults for the model's other parameters."""
    if not isinstance(priors, TVPPriors | None):
        raise InputError(
            "priors must be an sv.TVPPriors, such as sv.TVPPriors(drift=dist.HalfNormal(0.1)); got "
            f"{type(priors).__name__}."
        )
    if not coefficients:
        raise InputError(
            "There is no coefficient to drift. Give X, or a mean such as 'constant' or 'ar1'."
        )
    chosen = priors or TVPPriors()
    found = given(_completed(path_priors(chosen), model))
    for name in KINDS:
        prior = found[name] = given(chosen).get(name, NormalGamma())
        shape = prior.shape() if isinstance(prior, dist.Distribution) else np.shape(prior)
        if shape not in ((), (coefficients,)):
            raise InputError(
                f"The prior for {name} has length {shape[0]}, but there are {coefficients} "
                "coefficients."
            )
    return TVPPriors(**found)


def with_trend_defaults(priors: Any, step_priors: Any, model: str) -> TrendPriors:
    """A log variance is the default random walk, unless one of its own parameters has a prior."""
    found: dict[str, Any] = {}
    for prefix, chosen, law in (("", priors, model), ("step_", step_priors, "sv")):
        if not isinstance(chosen, Priors | None):
            raise InputError(f"{prefix}priors must be an sv.Priors; got {type(chosen).__name__}.")
        names = set(given(chosen or Priors()))
        if foreign := names - {*RANDOM_WALK, "sigma2"} if prefix else names & {"beta", "rho"}:
            whose = "the trend's steps have" if prefix else "this model has"
            raise InputError(f"{prefix}priors has a prior for {min(foreign)}, but {whose} none.")
        if not names & {*RANDOM_WALK, "sigma2"}:
            chosen = replace(chosen or Priors(), **RANDOM_WALK)
        found |= {prefix + name: x for name, x in given(_completed(chosen, law)).items()}
    return TrendPriors(**found)


def _completed(priors: Priors, model: str) -> Priors:
    law = named_model(model, WITHOUT_LEVERAGE).law
    present = dict.fromkeys([*RANDOM_WALK, "sigma2", *law.guesses])
    require_parameters(given(priors), present, model, WITHOUT_LEVERAGE)
    return with_defaults(priors, model, 0)
