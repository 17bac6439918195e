"""One sweep of a VAR."""

from typing import Any, TypeGuard

import jax

from sv_jax.kernels.regressions import jumps
from sv_jax.kernels.regressions.shrinkage import HalfCauchy, Local, Plain, Tightness, draw_shared
from sv_jax.kernels.series.tuning import Info
from sv_jax.kernels.var import whitened
from sv_jax.kernels.var.coefficients import all_grams, draw_coefficients
from sv_jax.kernels.var.gaps import draw_gaps
from sv_jax.kernels.var.state import Data, Position, SystemPriors, filled, regression
from sv_jax.kernels.var.tightness import draw_tightness
from sv_jax.priors.ranges import Bounded
from sv_jax.shapes import Key


def step(
    key: Key, position: Position, data: Data, priors: SystemPriors, tuned: Any
) -> tuple[Position, Info]:
    """The gaps, the coefficients and their prior's scales; and then the errors' own model."""
    keys, prior = jax.random.split(key, 5), priors.coefficients
    coefficients, scales, gaps, state = position
    precision, mean = priors.errors.precision(state, data), priors.errors.mean(state, data)
    if data.cells is not None:
        gaps = draw_gaps(keys[0], gaps, data, prior.mean + coefficients, mean, precision)
    design, errors = regression(y := filled(data, gaps), data, prior.mean + coefficients, mean)
    grams = all_grams(precision, design)
    coefficients, scales, seen = draw_coefficients(
        keys[1], coefficients, scales, errors, design, precision, grams, data.lags, prior
    )
    if isinstance(prior, Tightness):
        coefficients, scales = draw_tightness(
            keys[2], coefficients, scales, seen, design, precision, prior
        )
    elif isinstance(prior, Local):
        scales = draw_shared(keys[2], scales, coefficients, prior)
    if grams is not None and _whitens(prior):
        response = regression(y, data, prior.mean, mean)[1]
        coefficients, scales = whitened.move(
            keys[4], coefficients, scales, response, design, precision, grams[: len(y)], prior
        )
    errors = regression(y, data, prior.mean + coefficients)[1]
    state, info = priors.errors.step(keys[3], state, errors, data, tuned)
    return Position(coefficients, scales, gaps, state), info


def _whitens(prior: Plain) -> TypeGuard[Tightness | HalfCauchy]:
    if isinstance(prior, Tightness):
        return isinstance(prior.priors[1], Bounded)
    return isinstance(prior, HalfCauchy) and prior.mean.shape[1] <= jumps.SMALL
