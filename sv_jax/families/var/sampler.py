"""A VAR in the form that the driver runs."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import jax.numpy as jnp

from sv_jax.families.factor.sampler import AlignedState, FactorProblem, described, followed
from sv_jax.kernels.factor.state import FLOORS
from sv_jax.kernels.var import sweep
from sv_jax.kernels.var.state import Data, Position, SystemPriors, Triangle
from sv_jax.kernels.var.values import Units, link_values, regression_values, rescaled
from sv_jax.numerics.lockstep import when
from sv_jax.sampling.programs import Record, with_squares
from sv_jax.shapes import Count, Key


class VARProblem(NamedTuple):
    """`kinds` is as in a `FactorProblem`."""

    data: Data
    priors: SystemPriors
    units: Units
    kinds: Any


class VARState(NamedTuple):
    """`reference` aligns the loadings of factor errors."""

    position: Position
    tunings: Any
    reference: Any


def _of_factors(state: VARState, problem: VARProblem) -> tuple[AlignedState, FactorProblem]:
    errors, model = state.position.errors, problem.priors.errors
    inner = FactorProblem(model.panel(errors, problem.data), model.priors, None, problem.kinds)
    return AlignedState(errors, state.tunings, state.reference), inner


@dataclass(frozen=True)
class VARSampler:
    lapack = True

    def init(self, start: Position, problem: VARProblem) -> VARState:
        tunings = problem.priors.errors.init(start.errors, problem.data)
        return VARState(start, tunings, getattr(start.errors, "loadings", None))

    def step(
        self, key: Key, state: VARState, problem: VARProblem, sweep_number: Count, warmup: Count
    ) -> VARState:
        data, priors = problem[:2]
        position, info = sweep.step(key, state.position, data, priors, state.tunings)
        state = state._replace(position=position)

        def learn() -> tuple[Any, Any]:
            reference = None if state.reference is None else followed(*_of_factors(state, problem))
            return priors.errors.adapt(state.tunings, position.errors, info, data), reference

        return VARState(position, *when(sweep_number < warmup, learn, state[1:]))

    def record(self, state: VARState, problem: VARProblem) -> tuple[Record, Record, Record]:
        errors, (data, priors, units, _) = state.position.errors, problem
        if isinstance(errors, Triangle):
            records, law = _described(errors, problem), errors.params.law
        else:
            records, law = described(*_of_factors(state, problem)), errors.law
            del records[0]["beta"], records[2]["communality"]
        draw, path, summed = (rescaled(x, units.series) for x in records)
        if (start := errors.params.initial_variance) is not None:
            draw["initial_variance"] = start[: len(data.y)]
        draw |= regression_values(state.position, data, priors, units)
        return draw, path, with_squares(summed) | law.tallies(errors.inverse_tau)


def _described(state: Triangle, problem: VARProblem) -> tuple[Record, Record, Record]:
    model, (mu, phi, sigma, law, *_) = problem.priors.errors, state.params
    varying = 1 - model.constant
    draw = {"mu": mu, "phi": phi * varying, "sigma": sigma * varying, **vars(law)}
    draw |= {"h_last": state.h[:, problem.data.length - 1]} | link_values(state, model.links)
    own = (jnp.exp(state.h).T * law.variance).T + FLOORS[state.h.dtype.name]
    volatility = jnp.sqrt(model.precision(state, problem.data).impacts.T ** 2 @ own)
    return draw, {"h": state.h}, {"h": state.h, "volatility": volatility}
