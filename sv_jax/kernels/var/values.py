"""Between the user's data and values by name, and the kernels' own form of both."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from sv_jax.kernels.factor import state as factor_state
from sv_jax.kernels.parameters import Params
from sv_jax.kernels.regressions.shrinkage import Gamma, HalfCauchy, Local, Plain, Scales, Tightness
from sv_jax.kernels.var.gaps import BLOCK
from sv_jax.kernels.var.priors import Structure, parted, path_priors
from sv_jax.kernels.var.state import Data, Position, SystemPriors, Triangle
from sv_jax.laws import MODELS
from sv_jax.laws.law import NORMAL
from sv_jax.numerics.special import library
from sv_jax.priors.autoregression import VARPriors
from sv_jax.priors.ranges import allowed
from sv_jax.shapes import NumPyArray

Values = dict[str, Any]
EARLY_SDS = 5  # of its series, in the prior of a gap among the first rows; a trend starts far out
OF_PATH = ("mu", "phi", "sigma", "initial_variance", "h")


class Units(NamedTuple):
    """Of each series, of each coefficient, and of each gap."""

    series: Any
    coefficients: Any
    gaps: Any


def kernel_data(y: Any, X: Any, cells: NumPyArray, structure: Structure, size: int) -> Data:
    """From a row for each date, padded to `size` modelled dates. `cells` are those that are NaN."""
    xp, lags, y = library(y), structure.lags, (y / structure.scales).T
    padding = (0, 0), (0, size + lags - y.shape[1])
    fixed = xp.concatenate([xp.ones((1, y.shape[1])), (X / structure.spreads).T])[:, lags:]
    blocks = None
    if count := len(cells):
        room = BLOCK * -(-count // BLOCK) if count > BLOCK // 4 else BLOCK // 4
        blocks = np.pad(cells, ((0, room - count), (0, 0)), constant_values=-1).astype(np.int32)
        blocks = blocks.reshape(-1, min(room, BLOCK), 2)
    early = xp.stack([xp.nanmean(y, 1), EARLY_SDS**2 * xp.nanvar(y, 1)])
    known, length = (
        xp.where(xp.isnan(y), 0, y) if count else y,
        xp.asarray(y.shape[1] - lags, xp.int32),
    )
    return Data._make(
        [xp.pad(known, padding), xp.pad(fixed, padding), length, blocks, early, None, None]
    )


def units_of(structure: Structure, data: Data) -> Units:
    cells, scales = data.cells, library(data.cells).asarray(structure.scales)
    gaps = None if cells is None else scales[cells[..., 1]]
    return Units(structure.scales, structure.units, gaps)


def rescaled(values: Mapping[str, Any], scales: Any) -> Values:
    """The errors' values, were each series multiplied by its scale."""
    values, level = dict(values), 2 * library(scales).log(scales)
    for name in values.keys() & {"mu", "h_last", "h"}:
        values[name] = values[name] + (level[:, None] if name == "h" else level)
    for name in values.keys() & {"loadings", "volatility", "links"}:
        values[name] = values[name] * scales[:, None] / (scales[None] if name == "links" else 1)
    return values


def regression_values(position: Position, data: Data, priors: SystemPriors, units: Units) -> Values:
    """The coefficients, what their prior learns of them all, and the gaps."""
    prior, shared = priors.coefficients, position.scales.shared
    xp = library(position.coefficients)
    values = parted(
        (prior.mean + _moved(position.coefficients, prior)) * units.coefficients, data.lags
    )
    if isinstance(prior, Tightness):
        values["own"], values["cross"] = shared
    if isinstance(prior, HalfCauchy):
        values["global_scale"] = xp.exp(shared[0, 0] / 2)
    if data.cells is not None:
        values["gaps"] = (position.gaps * units.gaps).ravel()
    return values


def link_values(state: Triangle, prior: Plain) -> Values:
    """In the kernels' units."""
    values = {"links": prior.mean + _moved(state.links, prior)}
    if isinstance(prior, HalfCauchy):
        values["links_scale"] = library(state.links).exp(state.scales.shared[0, 0] / 2)
    return values


def _moved(deviations: Any, prior: Plain) -> Any:
    return library(deviations).where(prior.log_variance > -np.inf, deviations, 0)


def named(position: Position, data: Data, priors: SystemPriors, units: Units) -> Values:
    """All of a position. What only the kernels can read starts with `log_`."""
    state, series = position.errors, len(data.y)
    paths = state.params._replace(law=NORMAL).named()
    values = {name: x[:series] for name, x in (paths | {"h": state.h}).items()}
    values |= {} if state.inverse_tau is None else {"tau": 1 / state.inverse_tau}
    if isinstance(state, Triangle):
        values |= vars(state.params.law) | link_values(state, priors.errors.links)
        values |= {} if state.scales.local is None else {"log_links_local": state.scales.local}
    else:
        values |= {f"factor_{name}": x[series:] for name, x in (paths | {"h": state.h}).items()}
        values |= vars(state.law) | {"loadings": state.loadings, "log_tau2": state.log_tau2}
        values["f"] = state.f
    if isinstance(priors.coefficients, Local):
        values["log_local"] = position.scales.local
    if isinstance(priors.coefficients, Gamma):
        values["log_shared"] = position.scales.shared
    return rescaled(values, units.series) | regression_values(position, data, priors, units)


def position_at(
    values: Mapping[str, Any], data: Data, priors: SystemPriors, structure: Structure
) -> Position:
    """The inverse of `named`."""
    units, xp = units_of(structure, data), library(values["h"])
    values, prior = rescaled(values, 1 / units.series), priors.coefficients
    matrix = structure.joined(values["const"], values.get("beta", 0), values["coefficients"], xp)
    shared = values.get("log_shared")
    if isinstance(prior, Tightness):
        shared = xp.stack([values["own"], values["cross"]])
    if isinstance(prior, HalfCauchy):
        shared = 2 * xp.log(values["global_scale"]).reshape(1, 1)
    gaps = None if data.cells is None else values["gaps"].reshape(units.gaps.shape) / units.gaps

    params = Params.of(MODELS[structure.model].law, values)._replace(beta=None)
    inverse_tau = 1 / values["tau"] if "tau" in values else None
    if structure.factors is None:
        scales = Scales()
        if "links_scale" in values:
            scales = Scales(
                2 * xp.log(values["links_scale"]).reshape(1, 1), values["log_links_local"]
            )
        links = xp.tril(values["links"], -1) - priors.errors.links.mean
        errors: Any = Triangle(links, scales, params, values["h"], inverse_tau)
    else:
        both = {
            x: xp.concatenate([values[x], values[f"factor_{x}"]]) for x in OF_PATH if x in values
        }
        h, zeros = both.pop("h"), xp.zeros_like(values["h"])
        rest = values["loadings"], values["log_tau2"], zeros[:, 0], values["f"], zeros, params.law
        errors = factor_state.Position(Params(**both), h, *rest, inverse_tau)
    scales = Scales(shared, values.get("log_local"))
    return Position(matrix / units.coefficients - prior.mean, scales, gaps, errors)


def usual_values(
    data: Data, chosen: VARPriors, priors: SystemPriors, structure: Structure
) -> Values:
    """A position that the priors allow, and that reads nothing of the data but their scales."""
    prior, scales, count = priors.coefficients, structure.scales, structure.factors
    (series, columns), size = prior.mean.shape, data.fixed.shape[1]
    values = parted(prior.mean * structure.units, structure.lags)
    if isinstance(prior, Tightness):
        values["own"], values["cross"] = map(_allowed, (0.2, 0.01), prior.priors)
    if isinstance(prior, Local):
        values["log_local"] = np.full((series, columns), -6.0) * prior.shrunk
    if isinstance(prior, HalfCauchy):
        values["global_scale"] = np.asarray(0.03)
    if isinstance(prior, Gamma):
        shape = (series, 1) if chosen.coefficients.by == "row" else (1, columns)
        values["log_shared"] = np.full(shape, -3.0)
    if data.cells is not None:
        values["gaps"] = (data.early[0] * scales)[data.cells[..., 1].ravel()]

    own, common = path_priors(chosen, structure)
    guesses = {"mu": 0.0, "phi": 0.9, "sigma": 0.25, "initial_variance": 1.0}
    guesses |= {name: high / 2 for name, (_, high) in own[0].law.guesses.items()}
    errors = {
        name: np.array([_allowed(guesses[name], x.named()[name]) for x in own])
        for name in own[0].named()
    }
    errors["h"] = np.repeat(errors["mu"][:, None], size, 1)
    errors |= {"tau": np.ones((series, size))} if own[0].law.mixed else {}
    if count is None:
        errors["links"] = priors.errors.links.mean
        if isinstance(priors.errors.links, Local):
            errors |= {"links_scale": np.asarray(0.1), "log_links_local": -3 * np.tri(series, k=-1)}
    else:
        for name, x in common.named().items():
            errors[f"factor_{name}"] = np.full(count, _allowed(guesses[name], x))
        errors["factor_h"] = errors["f"] = np.zeros((count, size))
        errors["loadings"] = 0.5 * np.eye(series, count) + 0.1
        sd = getattr(chosen.loadings, "scale", scales[:, None]) / scales[:, None]
        errors["log_tau2"] = 2 * np.log(np.asarray(sd, float)) + np.zeros((series, count))
    return values | rescaled(errors, scales)


def _allowed(guess: float, prior: Any) -> NumPyArray:
    return np.asarray(allowed(guess, prior), float)
